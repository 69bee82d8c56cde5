"""What keeps `sqp` and `rti` from losing in silence."""

from math import pi

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import pyctrl
from pyctrl import NMPC, Control, Problem
from pyctrl.optimize.sqp import backup

pytestmark = pytest.mark.usefixtures("quick_compiler")

WELLS = Problem(
    horizon=4,
    intervals=16,
    node_cost="(x^2 - 1)^2 + 0.1*u^2",
    controls={"u": Control(min=-3, max=3)},
)
SWING = Problem(
    horizon=4,
    intervals=16,
    node_cost="1 - cos(angle) + 0.1*w^2 + 0.01*u^2",
    controls={"u": Control(min=-9, max=9)},
    constraints=["sin(angle/2) <= ceiling"],
)
PENDULUM = """
model Pendulum
  input Real u(start=0), ceiling(start=2);
  Real angle(start=0, fixed=true), w(start=0, fixed=true);
equation
  der(angle) = w;
  der(w) = 4*sin(angle) + u;
end Pendulum;
"""


@pytest.fixture(scope="module")
def pendulum(tmp_path_factory):
    path = tmp_path_factory.mktemp("plants") / "Pendulum.mo"
    path.write_text(PENDULUM)
    return pyctrl.load(path)


@pytest.fixture
def alone(monkeypatch):
    """SQP gets no other guess, and no IPOPT."""
    for name in ("_try_sqp", "_try_ipopt"):
        monkeypatch.setattr(backup.WithBackup, name, lambda *_, **__: None)


@pytest.mark.usefixtures("alone")
@pytest.mark.parametrize("form", ["riccati", "condensed"])
def test_a_saddle_point_is_left(form, plants):
    controller = NMPC(qp_form=form).controller(pyctrl.load(plants, "Lag"), WELLS)
    assert controller.step(0, {"x": 0}).status == "ok"
    assert abs(controller.prediction()["x"][-2]) > 0.9


@pytest.mark.usefixtures("alone")
def test_a_horizon_over_which_the_plant_grows_by_1e26(plants):
    growth, problem = (
        np.exp(15 * 0.05),
        WELLS.model_copy(
            update={"intervals": 80, "node_cost": "x^2 + 0.1*u^2", "controls": {"u": Control()}}
        ),
    )
    a, b = growth, (growth - 1) / 15
    value = solve_discrete_are([[a]], [[b]], 1, 0.1)[0, 0]
    controller = NMPC().controller(pyctrl.load(plants, "Lag", set={"a": -15}), problem)
    for k, x in enumerate([0.0, 0.1, -0.3]):
        step = controller.step(0.05 * k, {"x": x})
        gain = a * b * value / (0.1 + b * b * value)
        assert (step.status, step.inputs["u"]) == ("ok", pytest.approx(-gain * x, rel=1e-3))


@pytest.mark.usefixtures("alone")
def test_an_infeasible_linearisation_is_not_believed(pendulum):
    """Near the bottom the constraint has almost no slope, so no QP from there can meet it."""
    falling = {"angle": pi - 0.02, "w": 0.0}
    problem = SWING.model_copy(
        update={
            "constraints": [],
            "terminal_constraints": ["cos(angle) >= 0.5"],
            "node_cost": "u^2",
        }
    )
    controller = NMPC().controller(pendulum, problem)
    assert controller.step(0, falling).status == "ok"
    assert np.cos(controller.prediction()["angle"][-1]) == pytest.approx(0.5, abs=1e-6)


def test_rti_iterates_after_a_jolt_and_says_so(pendulum):
    fast, exact = (NMPC(solver=s).controller(pendulum, SWING) for s in ("rti", "ipopt"))
    angles = [0.01, 0.01, 2.0]
    steps = [fast.step(0.25 * k, {"angle": angle, "w": 0}) for k, angle in enumerate(angles)]
    assert [(step.status, step.iterations > 1) for step in steps[1:]] == [
        ("ok", False),
        ("iterated", True),
    ]
    assert steps[2].inputs == pytest.approx(exact.step(0, {"angle": 2.0, "w": 0}).inputs, abs=1e-3)


def test_rti_recovers_after_a_failure(pendulum):
    controller = NMPC(solver="rti").controller(pendulum, SWING)
    ceilings = [2, -2, 2, 2]
    steps = [
        controller.step(0.25 * k, {"angle": 0.1, "w": 0, "ceiling": c})
        for k, c in enumerate(ceilings)
    ]
    assert [step.status == "failed" for step in steps] == [False, True, False, False]
    assert steps[3].inputs == pytest.approx(steps[0].inputs, abs=1e-3)


@pytest.mark.parametrize("solver", ["sqp", "rti", "ipopt"])
@pytest.mark.parametrize(
    ("keys", "most", "reason"),
    [
        ({"max_step_iterations": 3}, 3, "maximum iterations"),
        ({"max_step_time": 1e-9}, 1, "max_step_time"),
    ],
)
def test_a_step_keeps_its_budget_and_is_marked(solver, keys, most, reason, pendulum):
    controller = NMPC(solver=solver, **keys).controller(pendulum, SWING)
    assert controller.step(0, {"angle": 0.1, "w": 0}).status == "ok"
    step = controller.step(0.25, {"angle": 2.5, "w": 0})
    assert (step.status, step.iterations <= most) == ("failed", True)
    assert reason in step.message.lower()


def test_the_budget_covers_the_backup(pendulum):
    controller = NMPC(max_iterations=30, max_step_iterations=35).controller(pendulum, SWING)
    controller.step(0, {"angle": 0.1, "w": 0})
    step = controller.step(0.25, {"angle": 0.1, "w": 0, "ceiling": -2})
    assert (step.status, step.iterations <= 35) == ("failed", True)


def test_a_solve_that_was_cut_short_goes_on(pendulum):
    controller = NMPC(max_step_iterations=3).controller(pendulum, SWING)
    controller.step(0, {"angle": 0.1, "w": 0})
    statuses = [controller.step(0.25, {"angle": 2.0, "w": 0}).status for _ in range(8)]
    assert (statuses[0], statuses[-1]) == ("failed", "ok")
