"""A few of the closed loops from the literature: one of each kind, and fewer steps."""

import pytest

import pyctrl
from reproduce import solvers


@pytest.mark.parametrize(
    ("name", "start", "steps"),
    [("Pendulum", 1, 12), ("Ramsey", 2, 6), ("Unicycle", 3, 9), ("FourTanks", 0, 6)],
)
def test_the_fast_solvers_are_as_good_as_ipopt(name, start, steps, quick_compiler, missed):
    results = pyctrl.compare(solvers.study(name, start, steps))
    assert not missed(solvers.verdicts([solvers.scores(results)]))
