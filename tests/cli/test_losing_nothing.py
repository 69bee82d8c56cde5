"""Failed steps, files that cannot be written and Ctrl+C: each is told, and costs nothing else."""

import contextlib
import json
import signal

import pytest

from pyctrl.control.fixed import Fixed
from pyctrl.report import page

STUDY = """
model.source = "Tank.mo"
loop.duration = 10
[problem]
horizon = 10
intervals = 10
minimize = "(level - 1)^2"
controls.inflow = {}
[methods.first]
kind = "fixed"
values.inflow = 0.06
[methods.second]
kind = "fixed"
values.inflow = 0.07
"""
BLIND = """
[methods.pi]
kind = "pi"
loops.inflow = { measure = "level", setpoint = 1, gain = 1, integral_time = 1 }
[[faults]]
missing = ["level"]
"""


def methods(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))["methods"]


@pytest.mark.parametrize(("at", "failed", "wins"), [(4, 6, False), (5, 5, True)])
def test_a_loop_in_which_most_steps_failed_cannot_win(run, write, tmp_path, at, failed, wins):
    write("tank.toml", f"{STUDY}{BLIND}at = {at}")
    done = run("compare tank.toml -o out")
    pi = methods(tmp_path / "out")["pi"]
    assert (done.status, pi["status"], pi["mostly_failed"]) == (0, "ok", not wins)
    cause = f"At {at} s: A measurement is not finite"
    assert f"pi: {failed} of 10 steps failed. {cause}" in done.err
    headline = (
        "pi has the lowest cost"
        if wins
        else f"Most steps of pi failed, so it is not ranked. {cause}"
    )
    assert headline in done.out
    assert headline in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_strict_makes_any_failed_step_an_exit_status(run, write):
    write("tank.toml", f"{STUDY}{BLIND}at = 9")
    assert run("compare tank.toml --strict").status == 1
    write("tank.toml", f"{STUDY}{BLIND}at = 11")
    assert run("compare tank.toml --strict").status == 0


@pytest.mark.parametrize("locked", ["first.csv", "summary.json", "report.html"])
def test_a_file_that_cannot_be_written_gets_another_name(run, write, tmp_path, caplog, locked):
    write("tank.toml", STUDY)
    out = tmp_path / "out"
    (out / locked / "in the way").mkdir(parents=True)
    assert run("compare tank.toml -o out").status == 1
    other = locked.replace(".", " (2).")
    written = {"first.csv", "second.csv", "summary.json", "report.html", other} - {locked}
    assert {path.name for path in out.iterdir() if path.is_file()} == written
    (said,) = caplog.messages
    assert locked in said
    assert other in said
    if locked == "first.csv":
        assert [entry["csv"] for entry in methods(out).values()] == [other, "second.csv"]


def test_other_commands_keep_their_results_too(run, write, tmp_path):
    (tmp_path / "out" / "analysis.json" / "in the way").mkdir(parents=True)
    done = run("analyze Tank.mo -o out")
    assert done.status == 1
    assert "analysis (2).json" in done.err
    assert (tmp_path / "out" / "report.html").is_file()


@pytest.mark.parametrize("effect", ["raises", "is swallowed", "becomes an error"])
def test_ctrl_c_keeps_what_had_finished(run, write, tmp_path, monkeypatch, effect):
    """A native solver does the last two."""
    build = Fixed.build

    def interrupted(self, formulation):
        if self.values["inflow"] == 0.07:
            with contextlib.suppress(*[KeyboardInterrupt] * (effect != "raises")):
                signal.raise_signal(signal.SIGINT)
            if effect == "becomes an error":
                raise SystemError
        return build(self, formulation)

    monkeypatch.setattr(Fixed, "build", interrupted)
    write("tank.toml", STUDY + '[methods.third]\nkind = "fixed"\nvalues.inflow = 0')
    done = run("compare tank.toml -o out")
    assert (done.status, done.err.splitlines()[-1][:19]) == (1, "Error: Interrupted.")
    found = {name: entry["message"] for name, entry in methods(tmp_path / "out").items()}
    assert found == {"first": "", "second": "Interrupted."}
    assert (tmp_path / "out" / "report.html").is_file()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_waits_for_the_report(run, write, tmp_path, monkeypatch):
    def interrupted(results):
        signal.raise_signal(signal.SIGINT)
        return "The report"

    monkeypatch.setattr(page, "report_html", interrupted)
    write("tank.toml", STUDY)
    assert run("compare tank.toml -o out").status == 1
    assert (tmp_path / "out" / "report.html").read_text() == "The report"
