"""What is lost when an FMU crashes or hangs, or a worker goes away."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from dataclasses import replace

import distributed
import pytest

import pyctrl
from pyctrl.core.progress import listening

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")


def test_in_a_sweep_a_crash_or_a_hang_costs_one_run(treacherous, tmp_path):
    table = {"plants": [{"g": g} for g in (13, 7, 5)]}
    results = pyctrl.sweep(treacherous | {"sweep": table}, tmp_path, workers=1)
    crashed, hung, fine = results["falling"].values()
    assert "crashed (SIGABRT)" in crashed.message
    assert "no progress for 4 s" in hung.message
    assert fine.cost == pytest.approx(1 - 5 * 0.2**2 / 2, 1e-6)
    assert not results.ok
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "SIGABRT" in page
    assert "could not be drawn" not in page


def test_in_a_comparison_a_crash_costs_one_method(treacherous, tmp_path):
    methods = {
        "pushed": {"kind": "fixed", "vary": {"values": {"thrust": [13, 4]}}},
        "planned": {"kind": "collocation", "controls": {"thrust": {"min": 2, "max": 3}}},
    }
    crashed, fine, planned = pyctrl.compare(treacherous | {"methods": methods}, tmp_path).values()
    assert (crashed.status, fine.status) == ("failed", "ok")
    assert "crashed (SIGABRT)" in crashed.message
    assert fine["h"] == pytest.approx(1 - 3 * fine.time**2, 1e-6)
    assert planned.cost == pytest.approx(1 - 4 * 0.2**2, 1e-5)
    expected = planned.predictions[0]
    assert expected["2*h"] == pytest.approx(2 - 8 * expected.time**2, 1e-5)
    assert "could not be drawn" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_fmu_that_crashes_as_it_starts_is_named(treacherous):
    with pytest.raises(pyctrl.RunError, match=r"ball could not be started.*SIGABRT"):
        pyctrl.compare(treacherous | {"plant": treacherous["plant"] | {"set": {"g": 13}}})


def test_an_address_with_no_scheduler(lag, monkeypatch):
    monkeypatch.setattr("pyctrl.sweeps.cluster._SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(pyctrl.InputError, match=f"No scheduler answers at '{address}'"):
            pyctrl.sweep(lag("sweep.plants = [{}]"), scheduler=address)


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture
def start(tmp_path):
    """start(name, program, ...) runs one of Dask's programs in a folder and a cache of its own."""
    processes = []

    def started(name, program, *arguments):
        folder = tmp_path / name
        folder.mkdir()
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *loopback, *arguments]
        own = {"PYCTRL_CACHE": str(folder / "cache"), "DASK_TEMPORARY_DIRECTORY": str(folder)}
        processes.append(subprocess.Popen(command, cwd=folder, env=os.environ | own))
        return processes[-1]

    yield started
    for process in processes:
        process.kill()
        process.wait()


def test_two_workers_of_which_one_is_lost_give_the_serial_results(
    lag, plants, write, start, tmp_path
):
    tables = lag("""
        loop.duration = 5
        sweep = { samples = 16, ranges = { a = [1, 2], b = [1, 3] } }
    """)
    tables["model"]["source"] = str(write("own/plants.mo", plants.read_text()))
    tables["signals"] = {"d": {"table": str(write("own/log.csv", "time,d\n0,0\n1,0.5\n"))}}
    serial = pyctrl.sweep(tables, workers=1)

    note = tmp_path / "scheduler.json"
    start("scheduler", "scheduler", "--port", "0", "--scheduler-file", str(note))
    until(lambda: note.exists() and note.read_text().rstrip().endswith("}"))
    address = json.loads(note.read_text())["address"]
    single = [address, "--no-nanny", "--nthreads", "1"]
    doomed, _ = (start(name, "worker", *single, "--name", name) for name in ("doomed", "spared"))
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        workers = client.scheduler_info()["workers"]
        place = next(key for key, worker in workers.items() if worker["name"] == "doomed")

        def end_it_with_runs_in_hand():
            until(lambda: client.processing()[place])
            doomed.kill()

        def meddle(activity, share):
            if activity.startswith("Making") and share == 0:
                shutil.rmtree(tmp_path / "own")  # from here on, only what was sent is left
            elif share == 0.25:
                doomed.send_signal(signal.SIGSTOP)
                threading.Thread(target=end_it_with_runs_in_hand).start()

        with listening(meddle):
            spread = pyctrl.sweep(tables, tmp_path / "out", scheduler=address)

    assert spread.ok
    assert spread.lost_workers == [place]
    assert place in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for plant, run in serial["held"].items():
        assert replace(spread["held"][plant], solve_seconds=0) == replace(run, solve_seconds=0)
        assert (
            spread.history("held", plant, "x")[1] == serial.history("held", plant, "x")[1]
        ).all()
    assert len(list(tmp_path.glob("spared/cache/models/*.json"))) == 1


@pytest.mark.parametrize(("thrust", "message"), [(13, "crashed (SIGABRT)"), (7, "for 0.5 s")])
def test_a_simulation_keeps_its_rows_when_the_fmu_is_lost(thrust, message, treacherous, write):
    table = write("in.csv", f"time,thrust\n0,0\n0.25,{thrust}\n")
    fmu = treacherous["plant"]["fmu"]
    trace = pyctrl.simulate(fmu, stop=0.4, step=0.1, inputs=table, set={"g": 10}, time_limit=0.5)
    assert trace.status == "failed"
    assert message in trace.message
    assert trace["h"] == pytest.approx([1, 0.95], 1e-6)
