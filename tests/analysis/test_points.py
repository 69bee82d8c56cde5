"""Steady states, linear models, steps and cycles, against closed forms and SciPy."""

import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pyctrl


def test_finds_every_steady_state_and_tells_the_unstable_one(point):
    found = point("Scalar").steady_states
    assert [s["x"] for s in found] == pytest.approx([1, 0, -1], abs=1e-9)
    assert [s.eigenvalues[0] for s in found] == pytest.approx([-2, 1, -2])
    assert [s.kind for s in found] == ["stable node", "unstable node", "stable node"]


def test_a_steady_state_outside_the_source_limits_is_left_out(point):
    assert [s["x"] for s in point("Scalar", {"linear": 36}).steady_states] == pytest.approx(
        [0, 6], abs=1e-9
    )


def test_a_run_that_diverges_is_not_mistaken_for_a_steady_state(forms):
    # x' = -1 + 0.1 x - 0.4 |x| is negative everywhere.
    model = pyctrl.load(forms, "Scalar", set={"u": -1, "linear": 0.1, "cube": 0, "kink": -0.4})
    with pytest.raises(pyctrl.RunError, match="No steady state"):
        pyctrl.steady_state(model)


def test_an_integrator_at_rest_is_not_called_stable(plants):
    found = pyctrl.analyze(plants, name="Store", steps={}).points["nominal"].steady_states
    assert [steady.kind for steady in found] == ["marginal"]


def test_the_linear_model_of_a_dae_has_names_and_takes_parameters(plants):
    model = pyctrl.load(plants, "Loop", set={"u": 2, "a": 3, "x": 5})
    linear = pyctrl.linearize(model, ["x", "y^2"], ["u", "a"])
    assert (linear.states, linear.inputs, linear.outputs) == (("x",), ("u", "a"), ("x", "y^2"))
    whole = np.block([[linear.A, linear.B], [linear.C, linear.D]])
    assert whole == pytest.approx(np.array([[-3, 1, -5], [1, 0, 0], [0, 4, 0]]))
    assert linear.gain == pytest.approx(np.array([[1 / 3, -5 / 3], [4, 0]]))


def test_converts_to_python_control(monkeypatch):
    linear = pyctrl.linearize(pyctrl.load("OilGas.Systems.HeadingWell"), ["w_oil"])
    system = linear.to_control()
    assert system.state_labels == ["well_m_ga", "well_m_gt", "well_m_lt"]
    assert system["w_oil", "choke"].dcgain() == pytest.approx(linear.gain[0, 0])
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(pyctrl.InputError, match="pip install control"):
        linear.to_control()


def test_steps_on_the_fmu_and_on_the_linear_model(point):
    values = {"linear": 0, "square": -1, "cube": 0, "u": 1}  # x' = u - x^2
    (step,) = point("Scalar", values, steps={"u": "+300 %"}, duration=2).steps
    t = step.nonlinear.time
    true, linear = 2 * np.tanh(2 * t + np.arctanh(0.5)), 2.5 - 1.5 * np.exp(-2 * t)
    assert step.nonlinear["x"] == pytest.approx(true, rel=1e-6)
    assert step.linear["x"] == pytest.approx(linear, rel=1e-9)
    assert step.gap("x") == pytest.approx((linear - true)[-1] / (true[-1] - 1), rel=1e-5)


def test_with_no_steady_state_the_steps_are_from_the_start(plants):
    analysis = pyctrl.analyze(plants, name="Store", set={"draw": 0.1}, steps={"draw": 0.1})
    found = analysis.points["nominal"]
    assert (found.steady_states, found.linear.gain) == ([], None)
    for motion in (found.steps[0].linear, found.steps[0].nonlinear):
        assert motion["x"] == pytest.approx(1 - 0.2 * motion.time, abs=1e-7)


def test_the_cycle_of_the_hopf_normal_form(point):
    (cycle,) = point("Hopf", outputs=["x", "x^2"]).cycles
    assert cycle.period == pytest.approx(np.pi, rel=1e-6)
    assert (cycle.minimum["x"], cycle.maximum["x"]) == pytest.approx((-0.5, 0.5), rel=1e-5)
    assert cycle.mean == pytest.approx({"x": 0, "x^2": 0.125}, abs=1e-6)
    assert cycle.multiplier == pytest.approx(np.exp(-2 * 0.25 * np.pi), rel=1e-2)


@pytest.mark.parametrize(
    ("mu", "period", "peak"), [(1, 6.66328686, 2.00861986), (10, 19.07837, 2.014285)]
)
def test_van_der_pol(point, mu, period, peak):
    (cycle,) = point("Planar", {"pol": 1, "mu": mu}).cycles
    assert (cycle.period, cycle.maximum["x"]) == pytest.approx((period, peak), rel=1e-5)


def test_a_slowly_dying_spiral_is_no_cycle(point):
    assert point("Hopf", {"mu": -0.01}).cycles == []


def test_orbits_that_do_not_attract_are_told_from_limit_cycles(point):
    cycles = point("Planar", {"prey": 1}).cycles
    assert [cycle.attracts for cycle in cycles] == [False]
    assert cycles[0].mean == pytest.approx({"x": 1, "y": 1}, rel=1e-5)  # Volterra's principle


def test_a_doubled_period_is_not_taken_for_the_single_one(point):
    def rates(t, v):
        return -v[1] - v[2], v[0] + 0.2 * v[1], 0.2 + v[2] * (v[0] - 3.5)

    run = solve_ivp(rates, (0, 300), [1, 1, 0], "DOP853", rtol=1e-8, events=lambda t, v: v[1])
    (cycle,) = point("Rossler", {"c": 3.5}).cycles
    assert cycle.period == pytest.approx(run.t_events[0][-1] - run.t_events[0][-5], rel=1e-4)


def test_the_paths_of_a_portrait_start_on_both_sides_of_the_cycle(point):
    paths = point("Hopf", portrait=["x", "y"], duration=60).paths
    radii = np.array([np.hypot(path["x"], path["y"])[[0, -1]] for path in paths])
    assert radii[:, 0].min() < 0.1 < 0.6 < radii[:, 0].max()
    assert radii[:, 1] == pytest.approx(0.5, rel=1e-4)


def test_a_steady_state_outside_the_limits_is_told(tmp_path):
    found = pyctrl.analyze("Textbook.CoupledTanks", tmp_path, steps={}, portrait=[], starts=5)
    level = (0.4 * 0.1 * 7.1 / 0.02) ** 2 / (2 * 9.81)
    said = f"z2 = {level:.5g} m is above its max of 5 m"
    assert found.points["nominal"].steady_states == []
    assert "exists only outside" in found.lines()[0][1]
    for file in ("analysis.json", "report.html"):
        assert said in (tmp_path / file).read_text(encoding="utf-8")
    with pytest.raises(pyctrl.RunError, match=said):
        pyctrl.steady_state(found.request.model)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Real x(start=1, min=0); equation der(x) = x + 2;", "x = -2 is below its min of 0"),
        (
            "Real x(start=1), y(max=3) = 2*x; equation der(x) = 2 - x;",
            "y = 4 is above its max of 3",
        ),
        ("Real x(start=1, max=3); equation der(x) = 1 + x^2;", "no steady state"),
    ],
)
def test_any_variable_may_be_outside(write, text, said):
    found = pyctrl.analyze(write("M.mo", f"model M {text} end M;"), steps={}, starts=5)
    assert found.lines()[0][1].endswith(said)
