"""Methods are ranked on all that the study asks of them."""

import math

import pytest

import pyctrl
from pyctrl.report.page import headlines, report_html

pytestmark = pytest.mark.usefixtures("quick_compiler")

IDLE = {"kind": "fixed"}
PUSH = {"kind": "fixed", "values": {"force": 1}}  # the speed is then the time


@pytest.fixture
def cart(plants):
    """cart(methods, duration, **problem) compares them on a cart that starts at rest."""

    def compare(methods, duration=None, signals=None, **problem):
        tables = {
            "model": {"source": str(plants), "name": "Cart", "set": {"speed": 0}},
            "problem": {"horizon": 4, "intervals": 20, "controls": {"force": {}}} | problem,
            "signals": signals or {},
            "methods": methods,
        }
        return pyctrl.compare(tables | ({"loop": {"duration": duration}} if duration else {}))

    return compare


def test_doing_nothing_misses_a_terminal_constraint(cart):
    results = cart(
        {"nmpc": {"kind": "nmpc"}, "idle": IDLE},
        duration=4,
        ends_at=4,
        minimize="force^2",
        terminal_constraints=["position == 1", "speed == 0"],
    )
    # The least effort to move by 1 in time T is 12/T^3, for an input that may change all the time.
    assert results["nmpc"].total_cost == pytest.approx(12 / 4**3, rel=0.005)
    assert results["idle"].violations == {"position == 1": 1, "speed == 0": 0}
    assert results["idle"].violated_during == {"position == 1": [(4, 4)]}
    assert headlines(results)[0].startswith("Only nmpc finishes within the limits")


def test_doing_nothing_pays_the_terminal_cost(cart):
    methods = {"nmpc": {"kind": "nmpc"}, "idle": IDLE}
    results = cart(methods, duration=4, ends_at=4, terminal="(position - 1)^2 + speed^2")
    idle = results["idle"]
    assert (idle.cost, idle.terminal_cost, idle.total_cost) == (0, 1, 1)
    assert headlines(results)[0].startswith("nmpc has the lowest total cost")
    assert "at the end of the task" in report_html(results)


@pytest.mark.parametrize(
    ("duration", "ends_at", "end"),
    [(4, None, None), (2, 3, None), (3, 3, 3), (4, 2.93, 2.93), (None, None, 4), (None, 3, 3)],
)
def test_terminal_terms_apply_where_the_task_ends(cart, duration, ends_at, end):
    ending = {"ends_at": ends_at} if ends_at else {}
    problem = {"minimize": "1", "terminal": "speed", "terminal_constraints": ["speed <= 1"]}
    run = cart({"push": PUSH}, duration, **problem, **ending)["push"]
    assert run.terminal_cost == pytest.approx(end)
    assert run.violations == pytest.approx({"speed <= 1": end - 1} if end else {})
    assert run.cost == pytest.approx(duration or 4 + end)
    assert run.total_cost == pytest.approx((duration or 4) + (end or 0))


@pytest.mark.parametrize("duration", [None, 4])
def test_a_soft_constraint_has_its_price_and_bars_no_method(cart, duration):
    soft = {"limit": "speed <= 3", "penalty": 0.4, "squared_penalty": 0.3}
    final = {"limit": "position <= 7", "penalty": 2}
    problem = {"minimize": "-speed", "ends_at": 4, "terminal_constraints": [final]}
    results = cart({"push": PUSH, "idle": IDLE}, duration, constraints=[soft], **problem)
    run = results["push"]
    # The excess rises from 0 to 1 in the last second, and an interval is 0.2 s.
    assert run.penalty == pytest.approx((0.4 / 2 + 0.3 / 3) / 0.2 + 2 * (8 - 7))
    assert (run.cost, run.total_cost) == pytest.approx((-8, -8 + run.penalty))
    assert headlines(results)[0].startswith("push has the lowest total cost, ")
    soft["penalty"] = 4
    results = cart({"push": PUSH, "idle": IDLE}, duration, constraints=[soft], **problem)
    assert headlines(results)[0].startswith("idle has the lowest total cost")


def test_a_hard_terminal_constraint_is_not_softened_by_its_name(cart):
    soft = {"limit": "speed <= 3", "penalty": 1e-3}
    problem = {"minimize": "-speed", "constraints": [soft], "terminal_constraints": ["speed <= 3"]}
    results = cart({"push": PUSH, "idle": IDLE}, **problem)
    assert results["push"].violations["speed <= 3 at the end"] == pytest.approx(1)
    assert headlines(results)[0].startswith("Only idle")


@pytest.mark.parametrize("duration", [None, 4])
@pytest.mark.parametrize(
    ("limit", "excess", "when"),
    [
        ("speed <= (if time >= 4 then 3 else 6)", 1, 4),
        ("speed <= ceiling", 1, 4),
        ("(if time == 0.6 then speed else 1) >= 1", 0.4, 0.6),
        ("(if time >= 1.23 and time <= 1.23 then speed else 2) >= 2", 0.77, 1.23),
        ("speed >= (if time <= 0 then 1 else 0)", 1, 0),
        ("speed <= (if time > 4 then 3 else 6)", 0, None),
        ("force <= (if time >= 4 then 0 else 1)", 0, None),  # that input never acts
    ],
)
def test_a_constraint_that_changes_at_an_instant_holds_there(cart, duration, limit, excess, when):
    signals = {"ceiling": "if time >= 4 then 3 else 6"} if "ceiling" in limit else None
    run = cart({"push": PUSH}, duration, signals, constraints=[limit])["push"]
    assert run.max_violation == pytest.approx(excess, abs=1e-6)
    assert list(run.violated_during.values()) == ([[(when, when)]] if excess else [])


def test_a_soft_waypoint_is_paid_for_once(cart):
    waypoint = {"limit": "(if time == 0.6 then speed else 1) >= 1", "penalty": 10}
    assert cart({"push": PUSH}, constraints=[waypoint])["push"].penalty == pytest.approx(4)


def test_a_loop_gives_its_worst_step_and_its_overruns(loop, monkeypatch):
    seconds = iter([0, 0, *(t for k in range(20) for t in (0, {3: 0.3, 7: 0.9}.get(k, 0.1)))])
    monkeypatch.setattr("pyctrl.study.runner.clock", type("Clock", (), {}))
    monkeypatch.setattr("pyctrl.study.runner.clock.perf_counter", seconds.__next__, raising=False)
    pi = 'loops.u = { measure = "x", setpoint = 2, gain = 1, integral_time = 1 }'
    results = loop(f'[methods.pi]\nkind = "pi"\n{pi}')
    summary = results["pi"].summary()
    assert (summary["worst_step"]["time"], summary["worst_step"]["seconds"]) == (1.75, 0.9)
    assert summary["overrun_steps"] == [0.75, 1.75]
    assert "2 steps of pi took longer than the sample time" in report_html(results)


def test_a_sweep_judges_by_the_total_cost_and_distrusts_failed_loops(plants):
    soft = {"limit": "x <= 0", "penalty": 1}
    pi = {"measure": "x", "setpoint": 0, "gain": 1, "integral_time": 1}
    study = {
        "model": {"source": str(plants), "name": "Lag"},
        "problem": {"horizon": 2, "intervals": 4, "constraints": [soft], "controls": {"u": {}}},
        "loop": {"duration": 2},
        "faults": [{"at": 0, "missing": ["x"]}],
        "methods": {"idle": IDLE, "blind": {"kind": "pi", "loops": {"u": pi}}},
        "sweep": {"plants": [{"a": 2}]},
    }
    from pyctrl.sweeps.statistics import risk

    results = pyctrl.sweep(study, workers=1)
    assert results.scores("idle") == pytest.approx({1: 1 - math.exp(-4)})
    assert (risk(results, "idle").count, risk(results, "blind").count) == (0, 1)
    assert (results.scores("blind"), results.ok) == ({}, True)
