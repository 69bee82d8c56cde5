"""Kinks, roots at zero and constraints that switch with time, against independent answers."""

import re
from math import exp, log
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import linprog

import pyctrl
from pyctrl import NMPC, Collocation, Control, LinearMPC, MultipleShooting, Problem, SingleShooting
from pyctrl.model.signals import Tabulated
from pyctrl.optimize.graphs import probe_around
from pyctrl.optimize.kinks import Kinks

pytestmark = pytest.mark.usefixtures("quick_compiler")

AWKWARD = Path(__file__).with_name("Awkward.mo")
IPOPT, SQP = Collocation(), Collocation(solver="sqp")
both = pytest.mark.parametrize("method", [IPOPT, SQP], ids=["ipopt", "sqp"])


def lag_problem(**keys):
    return Problem(
        **{"horizon": 2, "intervals": 8, "controls": {"u": Control(min=-2, max=2)}} | keys
    )


@pytest.fixture(scope="module")
def lag(plants):
    return pyctrl.load(plants, "Lag")


@pytest.mark.parametrize(
    "method", [IPOPT, SQP, Collocation(scheme="legendre"), MultipleShooting(integrator="cvodes")]
)
def test_absolute_values_match_a_linear_program(method, lag):
    problem = lag_problem(
        node_cost="max(0, abs(x - 0.2) - 0.1)", minimize="0.4*abs(u)", terminal="-a*min(x, 0.25)"
    )
    # The variables are u, then the bounds on |u|, on the dead zone and on the terminal term.
    decay, steps, eye = exp(-0.25), np.arange(1, 9), np.eye(8)
    response = np.tril(decay ** (steps[:, None] - steps)) * (1 - decay)
    free, zero, none = decay**steps, np.zeros((8, 8)), np.zeros((8, 1))
    rows = [[side * eye, -eye, zero, none] for side in (1, -1)]
    rows += [[side * response, zero, -eye, none] for side in (1, -1)]
    best = linprog(
        [*np.zeros(8), *np.full(8, 0.1), *np.ones(8), 1],
        np.vstack([np.block(rows), [*-response[-1], *np.zeros(16), -1]]),
        [*np.zeros(16), *(0.3 - free), *(free - 0.1), free[-1]],
        bounds=[(-2, 2)] * 8 + [(0, None)] * 16 + [(-0.25, None)],
    )
    plan = method.solve(lag, problem)
    assert (plan.solved, plan.cost) == (True, pytest.approx(best.fun, abs=1e-5))


@pytest.mark.parametrize(
    ("method", "error"),
    [(IPOPT, 1e-6), (SQP, 1e-6), (MultipleShooting(integrator="cvodes"), 1e-3)],
    ids=["ipopt", "sqp", "shooting, which rounds the kink"],
)
def test_an_absolute_error_is_driven_to_zero_and_held(method, error, lag):
    """With u = -2, x reaches zero at log(1.5), which is the end of the second interval."""
    plan = method.solve(lag, lag_problem(horizon=4 * log(1.5), minimize="abs(x)"))
    assert (plan.solved, plan.cost) == (True, pytest.approx(1 - 2 * log(1.5), abs=error))


@pytest.mark.parametrize("settings", [NMPC(), NMPC(solver="rti"), LinearMPC()])
def test_a_loop_rests_on_the_kink(settings, lag):
    controller = settings.controller(lag, lag_problem(horizon=4 * log(1.5), minimize="abs(x)"))
    steps = [controller.step(k * log(1.5) / 2, {"x": 0.0}) for k in range(3)]
    assert [step.status for step in steps] == ["ok"] * 3
    assert [step.inputs["u"] for step in steps] == pytest.approx([0] * 3, abs=1e-6)


@both
def test_a_sum_of_absolute_values_as_a_constraint(method, lag):
    """Within a diamond, u + d/2 is largest at a corner."""
    controls = {"u": Control(), "d": Control()}
    problem = lag_problem(
        minimize="-u - d/2", controls=controls, constraints=["abs(u) + abs(d) <= 1"]
    )
    plan = method.solve(lag, problem)
    assert (plan.solved, plan.cost) == (True, pytest.approx(-2, abs=1e-6))


def test_random_kinks_keep_their_values():
    random, w, price = np.random.default_rng(0), ca.SX.sym("w", 3), ca.SX.sym("price")
    kinks = Kinks(w, probe_around(w, np.zeros(3), 1.0, price, [1.0]))

    def expression(depth):
        if not depth:
            return ca.dot(random.normal(size=3), w) + random.normal()
        a, b = expression(depth - 1), expression(random.integers(depth))
        forms = [ca.fabs(a), ca.fmax(a, b), ca.fmin(a, b), a + b, a - b, price * a, a / -3, a * b]
        return forms[random.integers(len(forms))]

    taken_out = 0
    for _ in range(150):
        whole = expression(3)
        smooth, hinges = kinks.in_cost(whole, ca.vertcat(w, price))
        largest = ca.mmax(ca.vertcat(*kinks.in_constraint(whole, soft=False)))
        paid = sum(ca.fmax(row, 0) for row in kinks.in_constraint(whole, soft=True))
        errors = [smooth + sum(ca.fmax(h, 0) for h in hinges), largest, paid + ca.fmin(whole, 0)]
        function = ca.Function("errors", [w, price], [ca.vertcat(*errors) - whole])
        found = function(random.normal(size=(3, 20)), random.normal(size=(1, 20))).full()
        assert np.abs(found).max() < 3e-3  # the width of a rounded kink
        taken_out += bool(hinges)
    assert taken_out > 20


@pytest.mark.parametrize("settings", [NMPC(), NMPC(solver="ipopt"), LinearMPC()])
def test_an_empty_tank_is_filled(settings):
    problem = Problem(horizon=5, intervals=20, minimize="(h - 1)^2", controls={"q": Control()})
    step = settings.controller(pyctrl.load(AWKWARD, "Tank"), problem).step(0, {"h": 0.0})
    assert (step.status, step.inputs["q"]) == ("ok", pytest.approx(1, abs=1e-6))


@both
def test_a_body_at_rest_gets_the_plan_of_one_that_barely_moves(method):
    cost = "(p[1] - 2)^2 + (p[2] - 1)^2 + 0.1*sum(f.^2)"
    problem = Problem(horizon=5, intervals=20, minimize=cost, controls={"f": Control()})
    plan = method.solve(pyctrl.load(AWKWARD, "Boat"), problem)
    assert (plan.solved, plan.cost) == (True, pytest.approx(5.8464, rel=1e-4))


@pytest.mark.parametrize(
    ("cost", "horizon", "message"),
    [
        ("x^2", 2, r"the equation for drive is not finite at time 1(\.00\d*)? s, where stock = "),
        ("acos(1 - u^2)", 0.5, r"a derivative of the cost 'acos.* is not finite at time .* u = 0"),
    ],
)
def test_what_is_not_finite_is_named(cost, horizon, message):
    problem = Problem(horizon=horizon, intervals=3, minimize=cost, controls={"u": Control()})
    plan = IPOPT.solve(pyctrl.load(AWKWARD, "Fading"), problem)
    assert not plan.solved
    assert re.search(message, plan.message), plan.message


@pytest.mark.parametrize("method", [IPOPT, SQP, SingleShooting(integrator="cvodes")])
@pytest.mark.parametrize("time", [0.3, 1])
def test_a_constraint_holds_at_the_very_node(method, time, lag):
    """Three steps of 0.1 are not 0.3 in floating point."""
    limits = ["x <= (if time >= 1 then 0.5 else 9)", "(if time == 0.3*a then x else 1) >= 1"]
    cost = "(x - 0.8)^2"
    plan = method.solve(
        lag, lag_problem(horizon=1, intervals=10, minimize=cost, constraints=limits)
    )
    assert plan.solved
    assert np.interp(time, plan.time, plan["x"]) == pytest.approx(1 if time < 1 else 0.5, abs=1e-6)


@pytest.mark.parametrize("ceiling", ["if time > 1 then 0.5 else 9", "if time == 1 then 0.5 else 9"])
def test_a_loop_meets_a_signal_that_switches_at_a_node(ceiling, loop):
    run = loop(f"""
        signals.ceiling = {{ value = "{ceiling}", known = "ahead" }}
        problem.constraints = ["x <= ceiling"]
        loop.duration = 1.5
        methods.m = {{ kind = "nmpc", solver = "rti" }}""")["m"]
    assert run["x"][4] == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize(
    ("condition", "when"),
    [
        ("time == 0.6", "at 0.6 s"),
        ("time > 0.3 and time < 0.4", "from 0.3 to 0.4 s"),
        ("time == 3", "at 3 s"),
    ],
)
def test_a_constraint_that_no_point_checks_is_refused(condition, when, lag):
    problem = lag_problem(minimize="u^2", constraints=[f"x >= (if {condition} then 1 else -9)"])
    with pytest.raises(pyctrl.InputError, match=f"applies {when}, where this method checks no"):
        IPOPT.solve(lag, problem)


def test_a_table_that_is_finer_than_the_points_is_not_refused(lag):
    times = np.linspace(0, 2, 201)
    floor = Tabulated(times, np.where(np.arange(201) % 2, 0.5, 1))
    assert IPOPT.solve(
        lag, lag_problem(minimize="u^2", constraints=["x >= floor"]), {"floor": floor}
    ).solved


def test_a_gap_in_a_constraint_needs_no_check(lag):
    limit = "x >= (if time > 0.3 and time < 0.4 then -9 else 1)"
    plan = IPOPT.solve(lag, lag_problem(minimize="u^2", constraints=[limit]))
    assert plan.cost == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize(("control", "kind"), [("on", "a Boolean"), ("gear", "an Integer")])
def test_only_real_controls_are_optimised(control, kind):
    model = pyctrl.load(AWKWARD, "Switched")
    problem = Problem(horizon=1, intervals=2, minimize="x^2", controls={control: Control()})
    for attempt in (IPOPT.solve, NMPC().controller, LinearMPC().controller):
        with pytest.raises(pyctrl.InputError, match=f"{control} is {kind} input"):
            attempt(model, problem)


def test_shooting_that_stalls_at_the_optimum_is_solved():
    """No gradient of an unstable plant is good to 1e-14."""
    problem = Problem(
        horizon=6, intervals=12, minimize="x1^2 + x2^2 + u^2", controls={"u": Control(max=0.75)}
    )
    model = pyctrl.load(AWKWARD, "VanDerPol")
    plan = SingleShooting(tolerance=1e-16, max_iterations=60).solve(model, problem)
    assert plan.solved
    assert plan.cost == pytest.approx(Collocation(degree=6).solve(model, problem).cost, rel=1e-6)
