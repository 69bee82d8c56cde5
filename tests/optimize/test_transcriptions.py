"""Every transcription and solver on problems with known answers."""

from math import exp, sqrt

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import lsq_linear

import pyctrl
from pyctrl import Collocation, Control, MultipleShooting, Problem, SingleShooting, SoftConstraint

pytestmark = pytest.mark.usefixtures("quick_compiler")

METHODS = {
    "radau": Collocation(),
    "legendre": Collocation(scheme="legendre", degree=4),
    "unscaled": Collocation(scaling=False, first_guess="constant"),
    "sqp": Collocation(solver="sqp"),
    "sqp, sparse": Collocation(solver="sqp", qp_form="sparse"),
    "multiple": MultipleShooting(),
    "multiple, idas": MultipleShooting(integrator="idas"),
    "single": SingleShooting(),
}
THREE = {name: METHODS[name] for name in ("radau", "sqp", "multiple", "single")}
REGULATOR = Problem(
    horizon=2, intervals=8, minimize="x^2 + u^2", terminal="3*x^2", controls={"u": Control()}
)


def each(methods):
    return pytest.mark.parametrize("method", methods.values(), ids=methods)


def riccati(step, intervals, terminal):
    """The best cost of der(x) = -x + u from x = 1, with u held over each step (Van Loan)."""
    dynamics = np.array([[-1.0, 1.0], [0.0, 0.0]])
    block = expm(step * np.block([[-dynamics.T, np.eye(2)], [np.zeros((2, 2)), dynamics]]))
    weights, transition = block[2:, 2:].T @ block[:2, 2:], block[2:3, 2:]
    value = terminal
    for _ in range(intervals):
        total = weights + value * transition.T @ transition
        value = total[0, 0] - total[0, 1] ** 2 / total[1, 1]
    return value


def inputs(plan, name="u"):
    return plan.prediction.inputs[name].values


@each(METHODS)
@pytest.mark.parametrize("plant", ["Lag", "Loop"])
def test_the_regulator_matches_the_riccati_recursion(method, plant, plants):
    plan = method.solve(pyctrl.load(plants, plant), REGULATOR)
    assert plan.solved
    assert plan.cost == pytest.approx(riccati(0.25, 8, 3), rel=2e-6)


@pytest.mark.parametrize(
    "method",
    [
        MultipleShooting(integrator="cvodes"),
        SingleShooting(integrator="cvodes", solver="sqpmethod"),
    ],
)
def test_cvodes_and_another_solver(method, plants):
    plan = method.solve(pyctrl.load(plants, "Lag"), REGULATOR)
    assert plan.cost == pytest.approx(riccati(0.25, 8, 3), rel=2e-6)


def test_cvodes_refuses_algebraic_loops(plants):
    with pytest.raises(pyctrl.InputError, match="idas"):
        MultipleShooting(integrator="cvodes").solve(pyctrl.load(plants, "Loop"), REGULATOR)


@pytest.mark.parametrize(("scheme", "order"), [("radau", -1), ("legendre", 0)])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_collocation_has_its_order(scheme, order, degree, plants):
    model, errors = pyctrl.load(plants, "Lag"), []
    for count in (4, 8):
        problem = Problem(horizon=1, intervals=count, controls={"u": Control(min=0, max=0)})
        plan = Collocation(scheme=scheme, degree=degree).solve(model, problem)
        errors.append(abs(plan["x"][-1] / plan["x"][0] - exp(-1)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * degree + order, abs=0.15)


def test_a_high_degree_is_exact(plants):
    plan = Collocation(degree=12).solve(pyctrl.load(plants, "Lag"), REGULATOR)
    assert plan.cost / plan["x"][0] ** 2 == pytest.approx(riccati(0.25, 8, 3), rel=1e-9)


@each(THREE)
def test_bryson_and_denhams_problem(method, plants):
    """A cart must turn back within a distance l; the least effort is 4/(9 l)."""
    problem = Problem(
        horizon=1,
        intervals=48,
        minimize="force^2/2",
        controls={"force": Control()},
        constraints=["position <= 1/8"],
        terminal_constraints=["position == 0", "speed == -1"],
    )
    plan = method.solve(pyctrl.load(plants, "Cart"), problem)
    assert plan.cost == pytest.approx(32 / 9, rel=1e-3)
    assert plan["position"].max() == pytest.approx(1 / 8, abs=1e-6)


@each(THREE)
def test_limits_that_vary_in_time_hold_at_every_node_and_the_last(method, plants):
    problem = Problem(
        horizon=2,
        intervals=8,
        minimize="-x",
        controls={"u": Control(min=-50, max="if time < 0.5 then 1 else 50")},
        constraints=["x <= ceiling"],
    )
    signals = {"ceiling": pyctrl.signal("1 + time"), "d": pyctrl.signal("0*time")}
    plan = method.solve(pyctrl.load(plants, "Lag"), problem, signals)
    nodes = np.isclose(plan.time % 0.25, 0)
    assert inputs(plan)[:2] == pytest.approx([1, 1])
    assert plan["x"][-1] == pytest.approx(3, abs=0.01)
    assert (plan["x"][nodes] <= 1 + plan.time[nodes] + 1e-6).all()


@each(THREE)
@pytest.mark.parametrize(
    ("demand", "expected"),
    [("sin(3*time)", 1 + (1 - np.cos(6)) / 3), ("if time < 0.6 then 0 else 2", 1 + 2 * 1.4)],
)
def test_signals_are_followed_inside_the_intervals(method, demand, expected, plants):
    model = pyctrl.load(plants, "Lag", set={"a": 0})
    problem = REGULATOR.model_copy(update={"controls": {"u": Control(min=0, max=0)}})
    plan = method.solve(model, problem, {"d": pyctrl.signal(demand)})
    assert plan["x"][-1] == pytest.approx(expected, rel=1e-5)


@each(THREE)
def test_node_costs_moves_and_blocks_match_bounded_least_squares(method, plants):
    problem = Problem(
        horizon=2,
        intervals=8,
        node_cost="(x - 3)^2",
        blocks=[1, 2, 2, 2],
        control_horizon=6,
        controls={"u": Control(move_weight=0.3, max_move=1.5)},
    )
    plan = method.solve(pyctrl.load(plants, "Lag"), problem)
    steps, starts, decay = np.arange(1, 9)[:, None], np.array([0, 1, 3, 5]), exp(-0.25)
    responses = 1 - decay ** np.maximum(steps - starts, 0)
    matrix = np.vstack([responses, sqrt(0.3) * np.eye(4)])
    moves = lsq_linear(matrix, [*(3 - decay ** steps[:, 0]), 0, 0, 0, 0], (-1.5, 1.5), tol=1e-14).x
    assert moves[0] == pytest.approx(1.5)
    assert inputs(plan) == pytest.approx(np.repeat(np.cumsum(moves), [1, 2, 2, 3]), abs=1e-5)


@each({**THREE, "sqp, sparse": METHODS["sqp, sparse"]})
def test_a_soft_limit_is_broken_as_far_as_it_pays(method, plants):
    """(u - 5)^2 + 2 s + 3 s^2 with s = u - 1 is least at u = 1.75."""
    limit = SoftConstraint(limit="u <= 1", penalty=2, squared_penalty=3)
    problem = Problem(
        horizon=2, intervals=2, minimize="(u - 5)^2", controls={"u": Control()}, constraints=[limit]
    )
    plan = method.solve(pyctrl.load(plants, "Lag"), problem)
    assert inputs(plan) == pytest.approx([1.75, 1.75], abs=1e-6)
    assert plan.cost == pytest.approx(2 * 3.25**2)


@each(THREE)
def test_a_floor_in_the_source_binds_when_it_must(method, plants):
    problem = Problem(
        horizon=1, intervals=4, terminal="x", controls={"draw": Control(min=0, max=9)}
    )
    assert method.solve(pyctrl.load(plants, "Store"), problem).cost == pytest.approx(0.5, abs=1e-6)


@each({name: METHODS[name] for name in ("radau", "sqp")})
def test_unknowns_and_the_artificial_steady_state(method, plants):
    """At rest x = u, so the zone on the steady state caps the last input."""
    problem = Problem(
        horizon=2,
        intervals=4,
        terminal="(u - 5)^2 + (offset - steady(x))^2",
        controls={"u": Control(move_weight=1e-6)},
        unknowns={"offset": {}},
        terminal_constraints=["steady(x) <= 2"],
    )
    plan = method.solve(pyctrl.load(plants, "Loop"), problem)
    assert (inputs(plan)[-1], plan["offset"][0], plan.cost) == pytest.approx((2, 2, 9), abs=1e-5)


@each(THREE)
def test_an_infeasible_problem_names_its_limit_and_time(method, plants):
    problem = REGULATOR.model_copy(
        update={"controls": {"u": Control(min=0, max=1)}, "constraints": ["x >= 4*time - 3"]}
    )
    plan = method.solve(pyctrl.load(plants, "Lag"), problem)
    assert not plan.solved
    assert "'x >= 4*time - 3' cannot be met at time 1." in plan.message


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controls": {"x": Control()}}, "'x' is not an input.*u, d"),
        ({"controls": {"u": Control(min=2, max=1)}}, "minimum of u, 2, is above"),
        ({"controls": {"u": Control(min="time", max=1)}}, "both min and max from time 1 s"),
        ({"controls": {"u": Control(max="x")}}, "controls.u.max: .*cannot depend on 'x'"),
        ({"constraints": ["a <= 0"]}, "false whatever the inputs"),
        ({"minimize": "xx^2"}, "minimize: There is no variable 'xx'"),
    ],
)
def test_wrong_problems_are_refused(changes, message, plants):
    with pytest.raises(pyctrl.InputError, match=message):
        Collocation().solve(pyctrl.load(plants, "Lag"), REGULATOR.model_copy(update=changes))
