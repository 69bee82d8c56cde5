"""A few of the closed loops from the literature: one of each kind, and fewer steps."""

import pytest

import pyctrl
from pyctrl.optimize.guesses import RestartSchedule
from reproduce import solvers


@pytest.mark.parametrize(
    ("name", "start", "steps"),
    [("Pendulum", 1, 12), ("Ramsey", 2, 6), ("Unicycle", 3, 9), ("FourTanks", 0, 6)],
)
def test_the_fast_solvers_are_as_good_as_ipopt(name, start, steps, quick_compiler, missed):
    results = pyctrl.compare(solvers.study(name, start, steps))
    assert not missed(solvers.verdicts([solvers.scores(results)]))


def test_a_kite_does_not_follow_one_optimum_out_of_the_wind(monkeypatch):
    tables = solvers.study("Kite", 0, 80)
    tables["methods"] = {"rti": tables["methods"]["rti"]}
    restarting = pyctrl.compare(tables)["rti"]
    monkeypatch.setattr(RestartSchedule, "is_due", lambda *_: False)
    assert restarting.cost < 1.1 * pyctrl.compare(tables)["rti"].cost < 0
    assert restarting.failed_steps == 0
