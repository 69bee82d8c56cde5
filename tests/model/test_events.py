"""Models with events in the built-in FMU, against closed forms, through both of its interfaces."""

from math import exp, log, sqrt

import numpy as np
import pytest

import pyctrl
from pyctrl.core.errors import InputError
from pyctrl.fmu import Plant, PlantError, build_fmu

BOUNCE = sqrt(2 / 9.81)
# Each case: the model's body, a time, and the values then.
CASES = {
    "reinit": (
        """Real h(start=1, fixed=true), v(start=0, fixed=true); Integer n(start=0, fixed=true);
        equation der(h) = v; der(v) = -9.81;
        when h < 0 then reinit(v, -0.5*pre(v)); n = pre(n) + 1; end when;""",
        2.25 * BOUNCE,
        {"h": 1 / 16, "v": 0, "n": 2},
    ),
    "hysteresis by pre": (
        """Real x(start=0, fixed=true); Boolean up(start=true, fixed=true); equation
        der(x) = if up then 1 else -2; up = not pre(up) and x < 0 or pre(up) and x <= 1;""",
        2.75,
        {"x": 0.5, "up": 0},
    ),
    "sample": (
        """Real x(start=1, fixed=true); discrete Real u(start=0, fixed=true); Integer n(start=0);
        equation der(x) = u; when sample(0, 0.1) then u = -2*x; n = pre(n) + 1; end when;""",
        0.95,
        {"x": 0.8**9 * 0.9, "n": 10},
    ),
    "a sample from the time of the start, read at a tick": (
        """parameter Real t0(fixed=false); Integer n(start=0, fixed=true);
        initial equation t0 = time;
        equation when sample(t0, 0.02) then n = pre(n) + 1; end when;""",
        0.2,
        {"n": 11},
    ),
    "a late sample, and the left limit of a continuous variable": (
        """Real y = if time < 0.5 then time else 9; discrete Real seen(start=-1, fixed=true);
        equation when sample(0.5, 10) then seen = pre(y); end when;""",
        1,
        {"seen": 0.5},
    ),
    "initial() and a list of conditions": (
        """discrete Real since; Integer n(start=0, fixed=true); Real x(start=0, fixed=true);
        equation der(x) = 1;
        when {initial(), x > 0.25, time > 0.5} then since = time; n = pre(n) + 1; end when;""",
        1,
        {"since": 0.5, "n": 3},
    ),
    "a condition that is true from the start": (
        "Integer n(start=0, fixed=true); equation when time > -1 then n = pre(n) + 1; end when;",
        1,
        {"n": 0},
    ),
    "events that cause events": (
        """Boolean a = time > 0.5; Boolean b(start=false, fixed=true); Integer n(start=0);
        equation b = pre(a); when change(b) then n = 7; elsewhen edge(a) then n = 3; end when;""",
        1,
        {"n": 7},
    ),
    "a timer that ends a millisecond later": (
        """Real x(start=1, fixed=true), dose(start=0, fixed=true); discrete Real t0;
        initial equation t0 = -1; equation der(x) = -x; when x < 0.5 then t0 = time; end when;
        der(dose) = if time >= t0 and time < t0 + 1e-3 then 1000 else 0;""",
        5,
        {"t0": log(2), "dose": 1},
    ),
    "a when in an algorithm, and an initial algorithm": (
        """discrete Real next, total; initial algorithm next := 0.25; total := 1; algorithm
        when time >= pre(next) then total := 2*total; total := total + 1;
        next := next + 0.25; end when;""",
        0.8,
        {"total": 15, "next": 1},
    ),
    "a counter of whole numbers": (
        """Real x(start=0.5, fixed=true); Integer n(start=0, fixed=true); equation der(x) = x;
        when integer(x) > pre(n) then n = pre(n) + 1; end when;""",
        log(9),
        {"n": 4},
    ),
    "an ideal diode in a loop": (
        """Real v(start=0, fixed=true), s, i; Boolean off(start=true, fixed=true);
        Integer n(start=0); equation off = s < 0; i = if off then 1e-12*s else s; der(v) = i;
        (if time < 1 then 1 else -1) - v - i = if off then s else 0;
        when off then n = pre(n) + 1; end when;""",
        3,
        {"v": 1 - exp(-1), "n": 1},
    ),
    "a delay in the feedback": (
        "Real x(start=1, fixed=true); equation der(x) = -delay(x, 1);",
        3,
        {"x": -1 / 6},
    ),
    "a delayed jump": (
        """Real u = if time < 0.3 then 0 else 1; Real y(start=0, fixed=true);
        equation der(y) = delay(u, 0.45) - y;""",
        2,
        {"y": 1 - exp(-1.25)},
    ),
    "a branch that is undefined past its condition": (
        """Real x(start=1, fixed=true), y(start=0, fixed=true); Integer n(start=0, fixed=true);
        equation der(x) = -1; der(y) = if x > 0 then x*log(x) else 1;
        when x < 0 then n = 1; end when;""",
        2,
        {"y": 0.75, "n": 1},
    ),
}


@pytest.fixture
def flattener(any_flattener):
    return any_flattener


@pytest.mark.parametrize(("body", "time", "expected"), CASES.values(), ids=CASES)
def test_it_matches_its_closed_form(body, time, expected, model_of):
    fmu = build_fmu(model_of(body), "builtin")
    for interface, accuracy in (("co-simulation", 2e-6), ("model exchange", 1e-4)):
        with Plant(fmu, interface=interface) as plant:
            found = plant.record(np.linspace(0, time, 3), list(expected))[-1]
        assert found == pytest.approx(list(expected.values()), abs=accuracy), interface


@pytest.mark.parametrize("interface", ["co-simulation", "model exchange"])
def test_a_set_input_is_an_event(interface, model_of):
    model = model_of(
        """input Real u(start=0); Integer n(start=0, fixed=true); Real late = delay(u, 1);
        equation when u > 0 then n = pre(n) + 1; end when;"""
    )
    with Plant(build_fmu(model, "builtin"), interface=interface) as plant:
        for k, u in enumerate([1, 0, 2, 3]):
            plant.set({"u": u})
            plant.advance(k + 0.5)
            assert plant.read(["n", "late"]) == pytest.approx([(1, 1, 2, 2)[k], (0, 1, 0, 2)[k]])
            plant.advance(k + 1)


@pytest.mark.parametrize("interface", ["co-simulation", "model exchange"])
@pytest.mark.parametrize("more", ["n = 0;", "when time > 3 then n = 1; end when;"])
def test_chattering_stops_with_the_conditions_name(more, interface, model_of):
    model = model_of(
        "Real x(start=1, fixed=true); Integer n;\n"
        f"equation der(x) = if x > 0 then -1 else 1;\n{more}"
    )
    with (
        Plant(build_fmu(model, "builtin"), interface=interface) as plant,
        pytest.raises(PlantError, match=r"condition on x at M.mo:4 switches back and forth"),
    ):
        plant.advance(2)


def test_discrete_variables_that_never_settle_stop_the_run(model_of):
    trace = pyctrl.simulate(
        model_of("Boolean b(start=false, fixed=true); equation b = time > 1 and not pre(b);"),
        stop=2,
        step=2,
        backend="builtin",
    )
    assert "At time 1 s: the discrete variables never settle" in trace.message


def test_the_methods_get_the_discrete_variables_held(model_of):
    model = model_of(CASES["hysteresis by pre"][0])
    e = model.equations
    assert (e.held, model.p.tolist()) == (("up",), [1])
    assert [float(e.function("rate", e.ode)(0, 5, [], [], up)) for up in (1, 0)] == [1, -2]
    with pytest.raises(InputError, match="'up' is computed"):
        pyctrl.model.with_values(model, {"up": 0})


def test_a_condition_that_repeats_another_must_go_on_agreeing(model_of):
    model = model_of(
        """parameter Real a = 1; Real v(start=1, fixed=true), w(start=a, fixed=true), i;
        equation v = w; der(v) = i; der(w) = -v - i;"""
    )
    run = {"stop": 2, "step": 2, "backend": "builtin"}
    assert pyctrl.simulate(model, **run)["w"][-1] == pytest.approx(exp(-1), rel=1e-6)
    assert "too many initial conditions" in pyctrl.simulate(model, set={"a": 2}, **run).message
