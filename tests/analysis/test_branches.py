"""Continuation, against normal forms."""

import numpy as np
import pytest

from pyctrl import RunError


def found(branch):
    return [(b.kind, pytest.approx(b.value, abs=1e-6)) for b in branch.bifurcations]


def test_goes_around_both_folds_of_an_s_curve(branch):
    s = branch("Scalar", {}, "u", -1, 1)
    assert found(s) == [("fold", -2 / 27**0.5), ("fold", 2 / 27**0.5)]
    assert [b.outputs["x"] for b in s.bifurcations] == pytest.approx([3**-0.5, -(3**-0.5)])
    (curve,) = s.curves
    x = curve.outputs["x"]
    assert curve.values == pytest.approx(x**3 - x, abs=1e-9)
    assert curve.values[[0, -1]] == pytest.approx([-1, 1])
    assert (curve.stable == (3 * x**2 > 1 - 1e-6)).all()


def test_a_fold_beyond_which_there_is_no_steady_state(branch):
    fold = branch("Scalar", {"linear": 0, "square": -1, "cube": 0}, "u", -1, 1)
    assert (found(fold), len(fold.curves)) == ([("fold", 0)], 1)


def test_a_closed_curve_is_followed_once(branch):
    ring = branch("Scalar", {"linear": 0, "square": -1, "cube": 0, "ring": 1}, "u", -2, 2)
    assert (found(ring), len(ring.curves)) == ([("fold", -1), ("fold", 1)], 1)


@pytest.mark.parametrize("values", [{}, {"square": -1, "cube": 0}], ids=["pitchfork", "exchange"])
def test_curves_that_cross_have_a_branch_point_and_no_fold(branch, values):
    crossing = branch("Scalar", values, "linear", -1, 1)
    assert (found(crossing), len(crossing.curves)) == ([("branch", 0)], 2)


def test_a_corner_is_a_switch(branch):
    corner = branch("Scalar", {"linear": 0.1, "cube": 0, "kink": -0.4}, "u", -0.1, 1)
    assert [(b.kind, round(b.value, 4)) for b in corner.bifurcations] == [("switch", 0)]
    assert (len(corner.curves), corner.notes) == (1, [])


def test_a_curve_ends_at_a_limit_of_the_source(branch):
    line = branch("Scalar", {"linear": -1, "cube": 0}, "u", -10, 0)
    assert line.curves[0].values.min() == pytest.approx(-5, abs=1e-4)
    assert "a limit of x" in line.notes[0]


def test_with_no_steady_state_in_the_range_it_says_so(branch):
    with pytest.raises(RunError, match="for u from -2 to -1"):
        branch("Scalar", {"linear": 0, "square": -1, "cube": 0}, "u", -2, -1)


def test_the_brusselator(branch):
    (hopf,) = branch("Planar", {"brussels": 1}, "b", 1, 5).bifurcations
    assert (hopf.value, hopf.period) == pytest.approx((1 + 1.5**2, 2 * np.pi / 1.5), rel=1e-8)
    assert hopf.kind == "hopf"
    # Kuznetsov's -(2 + a^2)/(2 a (1 + a^2)) is for an eigenvector of another length, with
    # |q|^2 = (1 + 2 a^2)/(1 + a^2).
    assert hopf.lyapunov == pytest.approx(-(2 + 1.5**2) / (2 * 1.5 * (1 + 2 * 1.5**2)), rel=1e-4)


def test_cycles_grow_from_a_supercritical_hopf_point_of_a_dae(branch):
    soft = branch("Hopf", {}, "mu", -1, 1, cycles=3)
    assert found(soft) == [("hopf", 0)]
    assert soft.bifurcations[0].lyapunov == pytest.approx(-1, rel=1e-4)  # 2 a/omega
    assert list(soft.cycles) == pytest.approx([1 / 6, 1 / 2, 5 / 6, 1])
    assert [c.maximum["x"] ** 2 for c in soft.cycles.values()] == pytest.approx(
        list(soft.cycles), rel=1e-4
    )


def test_past_a_subcritical_hopf_point_a_cycle_surrounds_the_stable_state(branch):
    hard = branch("Hopf", {"a": 1, "b": 1}, "mu", -0.6, 0.4, cycles=2)
    assert hard.bifurcations[0].lyapunov == pytest.approx(1, rel=1e-4)
    mu = np.array(list(hard.cycles))
    assert mu == pytest.approx([-0.1, 0.1, 0.3, 0.4])
    radii = [cycle.maximum["x"] for cycle in hard.cycles.values()]
    assert radii == pytest.approx(np.sqrt(0.5 + np.sqrt(0.25 + mu)), rel=1e-4)
