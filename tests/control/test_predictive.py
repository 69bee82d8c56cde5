"""NMPC and linear MPC around small plants."""

from math import exp, nan

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import pyctrl
from pyctrl import NMPC, Control, LinearMPC, Problem

pytestmark = pytest.mark.usefixtures("quick_compiler")

CONTROLLERS = {
    "ipopt": 'kind = "nmpc", solver = "ipopt"',
    "sqp": 'kind = "nmpc"',
    "rti": 'kind = "nmpc", solver = "rti"',
    "linear": 'kind = "linear_mpc"',
}
VARIANTS = {
    "shooting": 'kind = "nmpc", transcription = "multiple_shooting"',
    "riccati": 'kind = "linear_mpc", qp_form = "riccati"',
    "linear once": 'kind = "linear_mpc", linearize = "once"',
    **{
        f"{solver}, {form}": f'kind = "linear_mpc", qp_solver = "{solver}", qp_form = "{form}"'
        for solver in ("daqp", "piqp", "qpoases", "ipopt")
        for form in ("condensed", "sparse")
    },
}
SETTINGS = {
    "ipopt": lambda **keys: NMPC(solver="ipopt", **keys),
    "sqp": NMPC,
    "rti": lambda **keys: NMPC(solver="rti", **keys),
    "sparse": lambda **keys: NMPC(qp_form="sparse", **keys),
    "linear": LinearMPC,
}
DECAY = exp(-0.25)


def each(table, name="method"):
    return pytest.mark.parametrize(name, table.values(), ids=table)


def regulated(count):
    """The inputs of the infinite-horizon regulator in the state [x - 2, last input - 2]."""
    a, b = np.array([[DECAY, 1 - DECAY], [0, 1]]), np.array([[1 - DECAY], [1]])
    value = solve_discrete_are(a, b, np.diag([1.0, 0]), 0.1)
    gain = np.linalg.solve(0.1 + b.T @ value @ b, b.T @ value @ a)
    states = [np.linalg.matrix_power(a - b @ gain, k + 1) @ [-1, -2] for k in range(count)]
    return np.array(states)[:, 1] + 2


@each(CONTROLLERS | VARIANTS)
def test_without_limits_it_is_the_linear_quadratic_regulator(method, loop):
    run = loop(f"loop.duration = 2\nmethods.m = {{ {method} }}")["m"]
    assert run.failed_steps == 0
    assert run["u"][:-1] == pytest.approx(regulated(8), abs=2e-5)


@each({name: CONTROLLERS[name] for name in ("ipopt", "sqp", "linear")})
def test_a_plant_with_an_algebraic_loop(method, loop):
    run = loop(f'model.name = "Loop"\nloop.duration = 2\nmethods.m = {{ {method} }}')["m"]
    assert run["u"][:-1] == pytest.approx(regulated(8), abs=2e-5)


@each(CONTROLLERS)
@pytest.mark.parametrize(("known", "differs"), [("never", False), ("now", False), ("ahead", True)])
def test_only_a_signal_known_ahead_can_change_the_present_move(method, known, differs, loop):
    def moves(later):
        signal = f'signals.d = {{ value = "if time < 1 then 0.5 else {later}", known = "{known}" }}'
        return loop(f"{signal}\nloop.duration = 2\nmethods.m = {{ {method} }}")["m"]["u"]

    calm, stormy = moves(0.5), moves(-3)
    assert (calm[:4] != stormy[:4]).any() == differs
    # The step shows in the state one sample after it happens, and in a measured signal at once.
    assert (calm[4] != stormy[4]) == (known != "never")
    assert calm[5] != stormy[5]


@each(CONTROLLERS)
def test_the_disturbance_estimate_removes_offset(method, loop):
    results = loop(f"""
        plant.set = {{ b = 0.6, d = -0.3 }}
        loop.duration = 15
        methods.plain = {{ {method} }}
        methods.estimating = {{ {method}, offset_gain = 0.5 }}""")
    assert abs(results["plain"]["x"][-1] - 2) > 0.1
    assert results["estimating"]["x"][-1] == pytest.approx(2, abs=1e-5)


@each(CONTROLLERS)
def test_a_failed_step_follows_the_last_plan_then_holds_within_all_limits(method, loop):
    run = loop(f"""
        signals.floor = {{ value = "if time < 0.5 or time >= 2 then 0 else 9", known = "now" }}
        problem = {{ horizon = 1, intervals = 4, constraints = ["x >= floor"] }}
        loop.duration = 2.5
        [methods]
        m = {{ {method}, if_infeasible = "fall back", controls.u = {{ max = 3, max_move = 0.1 }} }}
        """)["m"]
    assert (run.status, run.failed_steps) == ("ok", 6)
    assert run["u"][:-1] == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5, 0.5, 0.5, 0.5, 0.6, 0.7])
    assert "'x >= floor' cannot be met at time 0." in run.steps[2].message
    assert run.steps[2].message.endswith("Applied the plan from 0.25 s.")
    assert run.steps[5].message.endswith("Held the last input.")


@each({name: CONTROLLERS[name] for name in ("sqp", "rti", "linear")})
def test_relaxing_drives_towards_a_limit_that_cannot_be_met(method, loop):
    run = loop(f"""
        problem = {{ constraints = ["x <= 0.5"], controls.u.min = 0 }}
        methods.m = {{ {method}, if_infeasible = "relax" }}""")["m"]
    assert run["u"][:2] == pytest.approx([0, 0], abs=1e-7)
    assert (run.steps[0].status, run.steps[-1].status) == ("relaxed", "ok")
    assert "'x <= 0.5'" in run.steps[0].message
    assert run["x"][-1] == pytest.approx(0.5, abs=1e-5)


@each(SETTINGS, "settings")
def test_a_measurement_that_is_not_finite_is_a_failed_step(settings, plants):
    problem = Problem(horizon=2, intervals=2, node_cost="(x - 2)^2", controls={"u": Control()})
    controller = settings().controller(pyctrl.load(plants, "Lag"), problem)
    steps = [controller.step(time, {"x": x}) for time, x in enumerate([2.0, nan, 2.0])]
    assert [step.status for step in steps] == ["ok", "failed", "ok"]
    assert [step.inputs["u"] for step in steps] == pytest.approx([2, 2, 2], abs=1e-5)


@each(SETTINGS, "settings")
@pytest.mark.parametrize(
    ("keys", "first_move"),
    [
        # With x' = u + d from 0, the cost is x(1)^2 + x(2)^2 + u0^2 + u1^2. Given d, the best u1
        # leaves (u0 + 2 d)^2 / 2, so the sum is least at u0 = -4 E[d] / 5.
        ({}, -0.8),
        ({"weights": [3, 1]}, 0.0),
        # If d may change after one interval, then E[d] takes the place of the second d.
        ({"weights": [3, 1], "robust_horizon": 2}, 0.0),
        ({"scenarios": [{"d": 3}]}, -2.4),
        ({"objective": "worst", "scenarios": [{"d": 2}, {"d": 3}]}, -2.4),
        # Here it is a tie: 2.5 u^2 + 4 u d + 3 d^2 is the same for both at u = -3 (d1 + d2) / 4.
        ({"objective": "worst"}, -1.5),
    ],
)
def test_scenarios_share_the_first_move(settings, keys, first_move, plants):
    problem = Problem(horizon=2, intervals=2, node_cost="x^2 + u^2", controls={"u": Control()})
    chosen = settings(**{"scenarios": [{"d": -1}, {"d": 3}], **keys})
    controller = chosen.controller(pyctrl.load(plants, "Lag", set={"a": 0}), problem)
    step = controller.step(0, {"x": 0})
    assert step.status == "ok"
    assert step.inputs["u"] == pytest.approx(first_move, abs=1e-4)


@pytest.mark.parametrize(("robust_horizon", "last_inputs"), [(0, 1), (1, 2), (2, 4)])
def test_the_tree_branches_for_the_robust_horizon(robust_horizon, last_inputs, plants):
    problem = Problem(horizon=3, intervals=3, node_cost="x^2 + u^2", controls={"u": Control()})
    settings = NMPC(scenarios=[{"a": "-50 %"}, {"a": "2*a", "d": 1}], robust_horizon=robust_horizon)
    controller = settings.controller(pyctrl.load(plants, "Lag"), problem)
    controller.step(0, {"x": 1})
    planned = controller.prediction()["u"]
    assert len(set(planned[:, 0])) == 1
    assert len(set(planned[:, -1])) == last_inputs


def test_weights_move_to_the_scenario_that_is_true(loop):
    scenarios = 'kind = "nmpc", scenarios = [{ d = -1 }, { d = 0 }, { d = 1 }]'
    results = loop(f"""
        signals.d = {{ value = 1, known = "never" }}
        methods.equal = {{ {scenarios} }}
        methods.adapting = {{ {scenarios}, adapt_weights = true }}""")
    offsets = {name: abs(run["x"][-1] - 2) for name, run in results.items()}
    assert offsets["adapting"] < 0.1 * offsets["equal"]


def test_an_indefinite_qp_ends_on_a_bound(plants):
    problem = Problem(
        horizon=3, intervals=3, node_cost="-x^2", controls={"u": Control(min=-1, max=2)}
    )
    step = LinearMPC().controller(pyctrl.load(plants, "Lag"), problem).step(0, {"x": 1})
    assert (step.status, step.inputs) == ("ok", {"u": 2})


def test_the_fast_solvers_match_ipopt_on_the_tanks(monkeypatch):
    monkeypatch.delenv("PYCTRL_CFLAGS")
    results = pyctrl.compare(
        {
            "model": {"name": "Textbook.CoupledTanks"},
            "plant": {"set": {"a1": 0.033}},
            "problem": {
                **{"horizon": 300, "intervals": 30},
                **{"minimize": "(z1 - 2)^2 + u^2", "controls": {"u": {}}},
            },
            "loop": {"duration": 400},
            "methods": {"m": {"kind": "nmpc", "vary": {"solver": ["ipopt", "sqp", "rti"]}}},
        }
    )
    ipopt, sqp, rti = (run.cost for run in results.values())
    assert sqp == pytest.approx(ipopt, rel=1e-3)
    assert rti == pytest.approx(ipopt, rel=1e-2)


def test_ipopt_takes_over_where_sqp_gives_up(plants, monkeypatch):
    from pyctrl.optimize.sqp import condensed, qp

    problem = Problem(horizon=2, intervals=2, node_cost="(x - 2)^2", controls={"u": Control()})
    controller = NMPC().controller(pyctrl.load(plants, "Lag"), problem)
    monkeypatch.setattr(condensed, "solve_qp", lambda *_: qp.Verdict.FAILED)
    step = controller.step(0, {"x": 2})
    assert (step.status, step.inputs["u"]) == ("backup", pytest.approx(2))


def test_noise_is_seeded_and_the_same_for_every_method(loop):
    def run(seed):
        return loop(f"""
            loop = {{ noise.x = 0.05, seed = {seed} }}
            methods = {{ a.kind = "linear_mpc", b.kind = "linear_mpc" }}""")

    first, again, other = run(1), run(1), run(2)
    assert first["a"].cost == first["b"].cost == again["a"].cost != other["a"].cost


def test_a_controller_gets_only_what_is_measured(loop):
    with pytest.raises(pyctrl.InputError, match=r"methods\.m: .*x.*measured"):
        loop('loop.measured = ["u"]\nmethods.m.kind = "nmpc"')


def test_a_horizon_that_ends_at_a_date_ignores_what_follows(loop):
    """With a cost of x + u^2/2, the best input is exp(t - end) - 1."""
    run = loop("""
        problem = { node_cost = 0, minimize = "x + u^2/2", controls.u.move_weight = 1e-9 }
        methods.shrinking = { kind = "nmpc", ends_at = 5 }
    """)["shrinking"]
    assert run["u"][:-1] == pytest.approx(np.exp(run.time[:-1] + 0.125 - 5) - 1, abs=0.005)
