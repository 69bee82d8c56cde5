"""Sweeps of a first-order lag, whose every run is known in closed form."""

import csv
import json
import math
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from scipy.stats import beta

import pyctrl
from pyctrl.cli import main
from pyctrl.core.progress import listening
from pyctrl.study import load_study
from pyctrl.sweeps.parcel import Parcel

GRID = """
title = "<script>alert(1)</script>"
methods."=held" = { kind = "fixed", vary.values.u = [0.5, 1] }

[sweep]
design = "grid"
production = "last"
ranges = { a = [1, 2], b = "+-50 %" }
"""
PLANTS = dict(enumerate(((a, b) for a in (1, 1.5, 2) for b in (0.5, 1, 1.5)), 1))


def level(a, b, u, time):
    return b * u / a + (1 - b * u / a) * np.exp(-a * time)


@pytest.fixture(scope="module")
def tables(lag):
    tables = lag(GRID)
    del tables["methods"]["held"]
    return tables


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("sweep")


@pytest.fixture(scope="module")
def results(tables, folder):
    return pyctrl.sweep(tables, folder, workers=2)


def test_every_run_matches_the_closed_form(results):
    assert results.ok
    for method, u in (("=held-u-0.5", 0.5), ("=held-u-1", 1)):
        for plant, (a, b) in PLANTS.items():
            run, last = results[method][plant], level(a, b, u, 2)
            assert run.indicators["last"] == pytest.approx(last, 1e-6)
            assert run.cost == pytest.approx((2 * b * u + 1 - last) / a, 1e-6)
            assert run.excess["x <= 1.2"] == pytest.approx(max(last, 1) - 1.2, 1e-5)
            assert bool(run.broken) == (last > 1.2)
            time, x = results.history(method, plant, "x")
            assert x == pytest.approx(level(a, b, u, time), 1e-6)


def test_the_files_hold_the_risk_and_the_worst_plant(results, folder):
    found = json.loads((folder / "summary.json").read_text())["methods"]["=held-u-1"]
    interval = {"low": beta.ppf(0.025, 1, 9), "high": beta.ppf(0.975, 2, 8)}
    assert found["limits"]["x <= 1.2"] == pytest.approx({"count": 1, "total": 9, **interval})
    assert PLANTS[found["worst_plant"]] == (1, 1.5)
    with (folder / "runs.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(float(row["a"]), float(row["b"])) for row in rows] == [*PLANTS.values()] * 2
    assert rows[0]["method"] == "'=held-u-0.5"


def test_the_report_names_the_safe_method_and_keeps_text_as_text(results, folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "=held-u-0.5 keeps every limit in all 9 plants." in page
    for section in ("Production against risk", "Over all plants", "What matters most"):
        assert section in page
    assert "could not be drawn" not in page
    assert "<script" not in page


def test_the_command_remakes_only_what_is_missing_or_damaged(
    results, tables, folder, tmp_path, capsys, caplog
):
    shutil.copytree(folder / "runs", tmp_path / "runs")
    lost, cut, *kept = sorted((tmp_path / "runs").iterdir())
    lost.unlink()
    cut.write_bytes(cut.read_bytes()[:200])
    before = [path.stat().st_ino for path in kept]
    (tmp_path / "study.toml").write_text(tomli_w.dumps(tables | {"title": "Renamed"}))
    with pytest.raises(SystemExit) as exited:
        main(["sweep", str(tmp_path / "study.toml"), "-o", str(tmp_path), "--workers", "1"])
    assert exited.value.code == 0
    printed = capsys.readouterr()
    assert "already stored: 16" in printed.out
    assert "Running" not in printed.err
    assert not caplog.records
    assert [path.stat().st_ino for path in kept] == before
    assert len(list((tmp_path / "runs").iterdir())) == 18


def test_an_interrupted_sweep_keeps_its_runs_and_a_changed_one_reuses_none(
    results, tables, folder, tmp_path
):
    def interrupt(activity, share):
        if share and share > 0.15:
            raise KeyboardInterrupt

    shutil.copytree(folder / "runs", tmp_path / "runs")
    with listening(interrupt), pytest.raises(KeyboardInterrupt):
        pyctrl.sweep(tables | {"signals": {"d": 0.1}}, tmp_path, workers=1)
    assert json.loads((tmp_path / "summary.json").read_text())["missing_runs"] == 15
    assert "unfinished, with 15 runs to go" in (tmp_path / "report.html").read_text("utf-8")


def test_a_run_s_key_follows_the_content_of_its_files(lag, plants, write):
    def key(source, log, changes=""):
        tables = lag(changes) | {"signals": {"d": {"table": str(write("log.csv", log))}}}
        tables["model"] = {"source": str(write("plants.mo", source)), "name": "Plants.Lag"}
        study = load_study(tables)
        return Parcel.of(study).key(study.methods[0])

    source, log = plants.read_text(), "time,d\n0,1\n"
    same = key(source, log)
    assert key(source, log, 'methods.other.kind = "fixed"\nplant.time_limit = 9') == same
    assert key(source, log, "methods.held.values.u = 2") != same
    heir = 'methods.held.like = "other"\nmethods.other = { kind = "fixed", intervals = %d }'
    assert key(source, log, heir % 2) != key(source, log, heir % 4)
    loop = "loop.duration = 1\nmethods.held.seed = "
    assert key(source, log, loop + "1") != key(source, log, loop + "2")
    assert key(source, log, "plant.set.b = 2") != same
    assert key(source, "time,d\n0,2\n") != same
    assert key(source.replace("b = 1", "b = 2"), log) != same


def test_a_worker_gets_only_what_the_model_uses_of_the_standard_library(
    lag, write, tmp_path, monkeypatch
):
    monkeypatch.setenv("MODELICAPATH", str(Path(__file__).parents[1] / "model/stand_in_library"))
    text = """model M input Real u(start=0); output Real x = lag.y;
        Modelica.Blocks.Continuous.FirstOrder lag(k=3, T=2, u=u); end M;"""
    study = load_study(lag() | {"model": {"source": str(write("own/M.mo", text))}})
    parcel = Parcel.of(study)
    assert [name.removeprefix("model/own/") for name in parcel.files] == [
        "Modelica/Blocks/package.mo",
        "Modelica/package.mo",
        "M.mo",
    ]
    monkeypatch.delenv("MODELICAPATH")
    monkeypatch.setenv("PYCTRL_CACHE", str(tmp_path / "worker"))
    assert parcel.unpacked().model.equations.key == study.model.equations.key


def test_a_steady_plant_starts_at_its_own_steady_state(lag):
    study = load_study(lag('model = { start = "steady", set.u = 1 }'))
    with study.with_plant({"a": 4}).plant.open() as plant:
        assert plant.read(["x"]) == pytest.approx([0.25])


@pytest.mark.usefixtures("quick_compiler")
def test_picked_scenarios_are_as_safe_as_cautious_ones_and_yield_more(lag, tmp_path):
    """With x held at 1.2 at most, a step may close the gap only for the largest gain assumed."""
    tables = lag("""
        problem = { horizon = 0.5, intervals = 1, minimize = "-x", controls.u = { max = 9 } }
        loop.duration = 0.5
        [sweep]
        production = "last"
        plants = [{ b = 0.8 }, { b = 0.9 }, { b = 1.25 }, { b = 1.2 }]
        pick = { method = "cautious", count = 2 }
    """)
    cautious = {"kind": "linear_mpc", "scenarios": [{}, {"b": 2}]}
    tables["methods"] = {"nominal": {"kind": "linear_mpc"}, "cautious": cautious}
    results = pyctrl.sweep(tables, tmp_path, workers=1)
    free = math.exp(-0.5)
    for method, assumed in (("nominal", 1), ("cautious", 2), ("cautious-picked", 1.25)):
        expected = [free + (1.2 - free) * b / assumed for b in (0.8, 0.9, 1.25, 1.2)]
        assert list(results.scores(method).values()) == pytest.approx(expected, 1e-5)
    written = tomllib.loads((tmp_path / "picked.toml").read_text())["methods"]["cautious-picked"]
    assert written == {"kind": "linear_mpc", "scenarios": [{}, {"b": 1.25}], "weights": [0.5, 0.5]}
    assert len(load_study(tmp_path / "picked.toml").methods) == 3
    gain = (1.2 - free) * np.mean([0.8, 0.9, 1.2]) * (1 / 1.25 - 1 / 2)
    assert f"cautious has {gain:.3f} (" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "Give 1 or more"),
        ({"workers": 1, "scheduler": "tcp://127.0.0.1:1"}, "either workers or scheduler"),
        ({}, r"no \[sweep\] table"),
    ],
)
def test_wrong_options(lag, options, message):
    with pytest.raises(pyctrl.InputError, match=message):
        pyctrl.sweep(lag(), **options)
