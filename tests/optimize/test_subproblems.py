"""The Riccati form of SQP, and plants that fall into groups, against IPOPT."""

import numpy as np
import pytest

import pyctrl
from pyctrl import NMPC, Collocation, Control, Problem
from pyctrl.optimize.sqp import condensed

pytestmark = pytest.mark.usefixtures("quick_compiler")

PLANTS = """
model Cart
  parameter Real drag = 0.3;
  parameter Real slope = 0;
  input Real push(start=0), brake(start=0);
  Real x(start=0, fixed=true), v(start=0, fixed=true);
equation
  der(x) = v;
  der(v) = push - 0.5*brake - drag*v*sqrt(1 + v^2) + slope;
end Cart;

model Rooms "Pairs of rooms that share nothing but the weather, each with an algebraic loop"
  parameter Integer n = 8;
  input Real heat[n](each start=0), weather(start=0);
  Real a[n](each start=0, each fixed=true), b[n](each start=0, each fixed=true), q[n];
equation
  for i in 1:n loop
    der(a[i]) = heat[i] - q[i];
    der(b[i]) = q[i] - (1 + i/n)*b[i]*sqrt(1 + b[i]^2) + weather;
    q[i] + q[i]^3 = a[i] - b[i];
  end for;
end Rooms;
"""
SHAPES = {
    "plain": ({}, {}),
    "blocks": ({"blocks": [1, 2, 3]}, {}),
    "held": ({"control_horizon": 5}, {}),
    "scenarios": ({"blocks": [2, 1, 1, 3]}, {"robust_horizon": 1}),
    "tree": ({}, {"robust_horizon": 2}),
    "one sequence": ({}, {"robust_horizon": 0}),
}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("plants") / "plants.mo"
    path.write_text(PLANTS)
    return path


@pytest.fixture
def no_qp_solver(monkeypatch):
    monkeypatch.setattr(condensed, "solve_qp", lambda *_: pytest.fail("Riccati gave up"))


def cart_problem(random, **keys):
    """Every kind of limit and price. Only numbers that need no new code are random."""
    return Problem(
        horizon=5,
        intervals=10,
        node_cost="(x - 2 - shift)^2 + 0.1*push^2 + 0.1*brake + 0.05*brake^2",
        terminal="3*shift^2",
        unknowns={"shift": {}},
        controls={
            "push": Control(min=-1, max=random.uniform(0.6, 2), max_move=random.uniform(0.3, 1)),
            "brake": Control(min=0, max=1, move_weight=random.uniform(0, 1)),
        },
        constraints=[
            "v <= 1",
            "push + v <= 1.3",
            {"limit": "v <= 0.6", "penalty": random.uniform(0, 3), "squared_penalty": 2},
            {"limit": "x <= 1.5", "penalty": random.uniform(0.1, 2)},
        ],
        **keys,
    )


@pytest.mark.usefixtures("no_qp_solver")
@pytest.mark.parametrize(("keys", "tree"), SHAPES.values(), ids=SHAPES)
def test_riccati_finds_the_plans_of_ipopt_from_random_states(keys, tree, source):
    random, model = np.random.default_rng(len(str((keys, tree)))), pyctrl.load(source, "Cart")
    if tree:
        tree = {**tree, "scenarios": [{"slope": -0.1}, {"slope": 0.1, "drag": 0.5}]}
        tree["weights"] = random.uniform(0.5, 2, 2).tolist()
    problem = cart_problem(random, **keys)
    ours = NMPC(qp_form="riccati", **tree).controller(model, problem)
    theirs = NMPC(solver="ipopt", tolerance=1e-10, **tree).controller(model, problem)
    for sample in range(5):
        state = {"x": random.uniform(-1, 2), "v": random.uniform(-0.5, 0.3)}
        assert ours.step(0.5 * sample, state).status == "ok"
        assert theirs.step(0.5 * sample, state).status == "ok"
        for name in ("push", "brake", "x", "shift"):
            assert ours.prediction()[name] == pytest.approx(theirs.prediction()[name], abs=2e-4)


def test_an_infeasible_subproblem_is_named_as_such(source):
    problem = cart_problem(np.random.default_rng(0))
    controller = NMPC(qp_form="riccati").controller(pyctrl.load(source, "Cart"), problem)
    step = controller.step(0, {"x": 0, "v": 3})
    assert step.status == "failed"
    assert "v <= 1" in step.message


def test_riccati_refuses_a_worst_case(source):
    settings = NMPC(qp_form="riccati", scenarios=[{}, {"slope": 1}], objective="worst")
    with pytest.raises(pyctrl.InputError, match="Leave qp_form out"):
        settings.controller(pyctrl.load(source, "Cart"), cart_problem(np.random.default_rng(0)))


@pytest.mark.usefixtures("no_qp_solver")
@pytest.mark.parametrize("pairs", [4, 12], ids=["wide groups", "narrow groups"])
def test_groups_that_are_tied_only_by_cost_and_limits(pairs, source):
    model = pyctrl.load(source, "Rooms", set={"n": pairs})
    problem = Problem(
        horizon=3,
        intervals=6,
        minimize="sum((b .- 1).^2) + (sum(a) - 2)^2 + sum(heat.*q) + weather^2 + sum(heat.^2)",
        controls={"heat": Control(min=0, max=1), "weather": Control(max=0.5)},
        constraints=["sum(heat) <= 0.8"],
    )
    ours, theirs = (Collocation(solver=s).solve(model, problem) for s in ("sqp", "ipopt"))
    assert (ours.message, theirs.solved) == ("solved", True)
    assert ours.iterations <= 10  # Newton's rate, which a wrong Hessian would lose
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-6)
    assert ours["heat[2]"] == pytest.approx(theirs["heat[2]"], abs=1e-4)
