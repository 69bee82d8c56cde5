"""One small model for each feature of the language, against a closed form."""

from math import cos, exp, pi, sin, sqrt

import numpy as np
import pytest
from scipy.linalg import expm

import pyctrl
from pyctrl.core.errors import RunError


@pytest.fixture
def flattener(any_flattener):
    return any_flattener


PIN = """
connector Pin Real v; flow Real i; end Pin;
model Resistor parameter Real R = 1; Pin p, n;
  equation p.v - n.v = R*p.i; p.i + n.i = 0; end Resistor;
model Capacitor Pin p, n; Real v(start=1, fixed=true);
  equation v = p.v - n.v; der(v) = p.i; p.i + n.i = 0; end Capacitor;
model Ground Pin p; equation p.v = 0; end Ground;
"""
STREAM = """
connector Port Real p; flow Real w; stream Real c[2]; end Port;
model Feed parameter Real w = 1, c = 1; Port port;
  equation port.w = -w; port.c = {c, 2*c}; end Feed;
model Drain Port port; Real seen[2] = inStream(port.c); Real actual = actualStream(port.c[1]);
  equation port.p = 0; port.c = {0, 0}; end Drain;
model Wrapped Port port; Drain drain; equation connect(port, drain.port); end Wrapped;
"""
ROTATION = expm(np.array([[0, 1], [-4, -0.5]])) @ [1, 0]

# Each case: the classes before the model, its body, and the values at time 1.
CASES = {
    "decay": ("", "Real x(start=2, fixed=true); equation der(x) = -3*x;", {"x": 2 * exp(-3)}),
    "implicit derivative": (
        "",
        "Real x(start=1, fixed=true); equation 2*der(x) + x = 0;",
        {"x": exp(-0.5)},
    ),
    "derivative of an expression": (
        "",
        "parameter Real m = 2; Real x(start=1, fixed=true); equation der(m*x^2) = 6;",
        {"x": 2},
    ),
    "matrix": (
        "",
        """parameter Real A[2, 2] = [0, 1; -4, -0.5]; Real x[2](start={1, 0}, each fixed=true);
        equation der(x) = A*x;""",
        {"x[1]": ROTATION[0], "x[2]": ROTATION[1]},
    ),
    "array functions": (
        "",
        """Real v[3] = {1.0, 2, 3}*time; Real B[3, 3] = transpose(outerProduct(v, {1.0, 0, 2}));
        Real c[3] = cross(v, {0, 0, 1.0}); Real j[5] = cat(1, v[1:2], B[:, 2]);
        Real s = sum(v.^2) + product(v) + max(v) + v*v + size(j, 1) + v[end];
        Real d[2] = (diagonal({2.0, 3}) + identity(2))^2*linspace(time, 2.0, 2);""",
        {"B[3,2]": 4, "c[2]": -1, "j[5]": 4, "s": 14 + 6 + 3 + 14 + 5 + 3, "d[2]": 32},
    ),
    "Integer vectors in cross and skew": (
        "",
        """Real c[3] = cross({1, 2, 3}*time, cross({1, 0, 0}, {0, 1, 0}));
        Real S[3, 3] = skew({1, 2, 3});""",
        {"c[1]": 2, "c[2]": -1, "S[1,2]": -3},
    ),
    "a variable named like a built-in": (
        "",
        "Real skew(start=1, fixed=true); equation der(skew) = 1;",
        {"skew": 2},
    ),
    "long for-equation": (
        "",
        """Real x[7](each start=0, each fixed=true); equation der(x[1]) = 1;
        for i in 2:7 loop der(x[i]) = i*x[i - 1]; end for;""",
        {f"x[{i}]": 1 for i in range(1, 8)},
    ),
    "nested for-equation": (
        "",
        """Real x[3, 4](each start=1, each fixed=true); equation
        for i in 1:3, j in 1:4 loop der(x[i, j]) = -(i + 0.1*j)*x[i, j]; end for;""",
        {f"x[{i},{j}]": exp(-i - 0.1 * j) for i in (1, 2, 3) for j in (1, 2, 3, 4)},
    ),
    "array of components": (
        "model Lag parameter Real k; Real x(start=1, fixed=true); equation der(x) = -k*x; end Lag;",
        "Lag lag[3](k={1, 2, 3}); Real a = sum(lag.x); Real b = sum(i*lag[i].x for i in 2:3);",
        {"a": exp(-1) + exp(-2) + exp(-3), "b": 2 * exp(-2) + 3 * exp(-3)},
    ),
    "records": (
        """record Point Real a; Real b[2]; end Point;
        function twice input Point p; output Point q;
        algorithm q.a := 2*p.a; q.b := 2*p.b; end twice;
        """,
        "Point p, q; equation p = Point(b={time, 3}, a=5); q = twice(p);",
        {"q.a": 10, "q.b[1]": 2, "q.b[2]": 6},
    ),
    "function with a loop and branches": (
        """function f input Real x; input Real c[:] = {1, -2, 3}; output Real y = 0; algorithm
        for i in 1:size(c, 1) loop
          if c[i]*x > 0 then y := y + c[i]*x^i; elseif x > 5 then y := 0; else y := y - 1; end if;
        end for; end f;""",
        "Real a = f(2*time), b = f(-time), v[2] = f({2, -1}*time);",
        {"a": 2 - 1 + 24, "b": -1 - 2 - 1, "v[1]": 25, "v[2]": -4},
    ),
    "while loop": (
        """function root input Real x; output Real y; algorithm y := x;
        while abs(y*y - x) > 1e-12 loop y := (y + x/y)/2; end while; end root;""",
        "Real y = root(1 + time);",
        {"y": sqrt(2)},
    ),
    "early return": (
        """function clip input Real x; output Real y; algorithm
        if x > 1 then y := 1; return; end if; y := x; end clip;""",
        "Real a = clip(3*time), b = clip(time/2);",
        {"a": 1, "b": 0.5},
    ),
    "recursion": (
        """function power input Real x; input Integer n; output Real y; algorithm
        y := if n <= 0 then 1 else x*power(x, n - 1); end power;""",
        "Real y = power(2*time, 5);",
        {"y": 32},
    ),
    "several outputs": (
        """function polar input Real a; output Real s, c;
        algorithm s := sin(a); c := cos(a); end polar;
        """,
        "Real s, c; equation (s, c) = polar(time);",
        {"s": sin(1), "c": cos(1)},
    ),
    "algorithm section": (
        "",
        "Real y; algorithm y := time; if time > 0.5 then y := 9*time; end if;",
        {"y": 9},
    ),
    "algorithm section in components": (
        """model Part parameter Real k; Real y, v[2];
        algorithm y := k*time; for i in 1:2 loop v[i] := i*y; end for; end Part;""",
        "Part one(k=2), other(k=4);",
        {"one.v[2]": 4, "other.v[2]": 8},
    ),
    "index 2: capacitors in parallel": (
        PIN.replace("(start=1, fixed=true)", ""),
        """Capacitor a, b(v(start=1, fixed=true)); Resistor r; Ground g; equation connect(a.p, b.p);
        connect(a.p, r.p); connect(a.n, g.p); connect(b.n, g.p); connect(r.n, g.p);""",
        {"a.v": exp(-0.5), "a.p.i": -exp(-0.5) / 2},
    ),
    "index 3: masses joined by a lever": (
        "",
        """parameter Real ratio = 2; Real a(start=1, fixed=true), b, va, vb, f; equation
        der(a) = va; der(b) = vb; der(va) = -20*a - ratio*f; der(vb) = f; b = ratio*a;""",
        {"b": 2 * cos(2), "f": -8 * cos(2)},
    ),
    "index 3: a prescribed path": (
        "",
        "Real x, v, f; equation der(x) = v; 2*der(v) = f; x = sin(time);",
        {"f": -2 * sin(1)},
    ),
    "index 2: a curved tie": (
        "",
        """Real volume, h(start=1, fixed=true), rise; equation
        der(volume) = 3*h^2; rise = der(h); volume = h^3;""",
        {"h": 2, "volume": 8},
    ),
    "imports and aliases": (
        "package P constant Real a = 2, b = 3; package Q constant Real c = 5; end Q; end P;",
        "import P.{a, b}; import R = P.Q; import P.Q.*; Real y = a*b*R.c + c;",
        {"y": 35},
    ),
    "inner and outer": (
        """model Air parameter Real T = 1; end Air;
        model Part outer Air air; Real y = air.T; end Part;""",
        "inner Air air(T=7); Part part;",
        {"part.y": 7},
    ),
    "if-expression": (
        "",
        "Real x(start=0, fixed=true); equation der(x) = if x < 0.5 then 1 else 3;",
        {"x": 2},
    ),
    "if-equation in another order": (
        "",
        """Real a, b; equation
        if time > 0.5 then a = 1; b = 2*a; else b = 5; a = b + 1; end if;""",
        {"a": 1, "b": 2},
    ),
    "Boolean and Integer variables": (
        "",
        """Boolean on = time > 0.5 and not time > 2; Integer k = if on then 3 else 1;
        parameter Real table[3] = {5, 6, 7};
        Real y = table[k] + mod(7.5*time, 2) + div(7*time, 2);""",
        {"on": 1, "y": 7 + 1.5 + 3},
    ),
    "initial equation": (
        "",
        "Real x; initial equation x^3 = 8; equation der(x) = -x;",
        {"x": 2 * exp(-1)},
    ),
    "steady start": (
        "",
        """Real h(start=1), y(start=7); initial equation der(h) = 0;
        equation der(h) = 3 - sqrt(h); der(y) = h;""",
        {"h": 9, "y": 16},
    ),
    "fixed start on an algebraic variable": (
        "",
        "Real m, p(start=6, fixed=true); equation p = 2*m; der(m) = 1;",
        {"m": 4},
    ),
    "start of a variable that is preferred as the state": (
        "",
        """Real m, level(start=3, stateSelect=StateSelect.prefer);
        equation m = 2*level; der(m) = 1;""",
        {"m": 7},
    ),
    "parameter found at the start": (
        "",
        """parameter Real k(fixed=false, start=1); Real x(start=2, fixed=true);
        initial equation der(x) = -6; equation der(x) = -k*x;""",
        {"k": 3, "x": 2 * exp(-3)},
    ),
    "linear loop": (
        PIN,
        """Capacitor c; Resistor a(R=1), b(R=2), d(R=2); Ground g; equation
        connect(c.p, a.p); connect(a.n, b.p); connect(a.n, d.p);
        connect(b.n, g.p); connect(d.n, g.p); connect(c.n, g.p);""",
        {"c.v": exp(-0.5), "b.p.i": exp(-0.5) / 4},
    ),
    "nonlinear loop": (
        "",
        """Real x(start=0, fixed=true), a(start=1), b; equation
        a^3 + b = (1 + time)^3 + 2*(1 + time); b = 2*a; der(x) = a;""",
        {"a": 2, "x": 1.5},
    ),
    "jump in an unknown": ("", "Real y(start=3); equation y + sign(y) = 4;", {"y": 3}),
    "streams": (
        STREAM,
        """Feed feed[2](w={1, 3}, c={10, 20}); Wrapped sink[1]; equation
        connect(feed[1].port, sink[1].port); connect(feed[2].port, sink[1].port);""",
        {"sink[1].drain.seen[1]": 17.5, "sink[1].drain.seen[2]": 35, "sink[1].drain.actual": 17.5},
    ),
    "enumeration, conditional component and redeclaration": (
        """type Mode = enumeration(low, high);
        model One parameter Real k = 1; Real y = k; end One; model Two extends One(k=2); end Two;
        model Holder replaceable model Part = One; Part part; end Holder;""",
        """parameter Mode mode = Mode.high; Holder h(redeclare model Part = Two);
        One extra if mode == Mode.high; Real y = if mode == Mode.low then 0 else h.part.y;""",
        {"y": 2, "extra.y": 1},
    ),
    "homotopy, smooth and noEvent": (
        "",
        "Real y = homotopy(2*time, 0) + smooth(0, noEvent(if time > 0 then time else 0));",
        {"y": 3},
    ),
    "basics of the standard library": (
        "",
        """import SI = Modelica.Units.SI; import Modelica.Constants.pi;
        Modelica.Blocks.Interfaces.RealInput u(start=2);
        SI.Length y = u*Modelica.Math.sin(pi*time/6) + Modelica.Constants.g_n;""",
        {"y": 2 * sin(pi / 6) + 9.80665},
    ),
}


@pytest.mark.parametrize(("before", "body", "expected"), CASES.values(), ids=CASES)
def test_feature_matches_its_closed_form(before, body, expected, model_of, values_at):
    values = values_at(model_of(body, before), 1.0)
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_loops_are_torn_to_few_unknowns(model_of):
    linear = model_of(CASES["linear loop"][1], PIN)
    nonlinear = model_of(CASES["nonlinear loop"][1])
    assert linear.equations.algebraics == ()
    assert nonlinear.equations.algebraics == ("a",)


def test_the_state_that_the_source_prefers_is_kept(model_of):
    body = "Real a{}, b{}, q; equation der(a) = q; der(b) = 1 - q; a = 2*b;"
    prefer = "(stateSelect=StateSelect.prefer)"
    assert model_of(body.format(prefer, "(start=1)")).states == ("a",)
    assert model_of(body.format("(start=1)", prefer)).states == ("b",)


def test_a_derivative_with_no_closed_form_runs_in_the_fmu(model_of, quick_compiler):
    model = model_of("Real x(start=0, fixed=true); equation der(x)^3 + der(x) = 10;")
    assert pyctrl.simulate(model, stop=3, step=3, backend="builtin")["x"][-1] == pytest.approx(6)


def test_a_huge_guess_passes_no_false_root(model_of, values_at):
    assert values_at(model_of("Real y(start=1e12); equation y^3 + y = 10;"))["y"] == pytest.approx(
        2
    )
    with pytest.raises(RunError, match="loop in y could not be solved"):
        model_of("Real y(start=1e12); equation y^2 + 1 = 0;").initial_point()


ASSERTS = {
    "plain": ("", 'Real y = 1; equation assert(time < 2, "late");'),
    "in an if-equation": (
        "",
        """Real y; equation if time < 1.5 then y = 1; else y = 2;
        for i in 1:2 loop assert(time < 4 - i, "late"); end for; end if;""",
    ),
    "in a branch that is not taken at first": (
        """function f input Real t; output Real y; algorithm
        assert(t > 1 and t < 2, "late"); y := t; end f;""",
        "Real y = if time > 1.5 then f(time) else 0;",
    ),
    "in a call on constants that an earlier branch has too": (
        """function f input Integer n; output Real y; algorithm
        assert(n > 0, "late"); y := n; end f;""",
        "Real a = if time > 5 then f(0) else 0, b = if time > 2 then f(0) else 0;",
    ),
    "error of the standard library": (
        """package Streams function error input String s; external "C"; end error;
        function print input String s; external "C"; end print; end Streams;
        function f input Real t; output Real y; algorithm Streams.print("hello"); y := t;
        if t > 2 then Streams.error("late"); end if; end f;""",
        "Real y = f(time);",
    ),
    "terminate": ("", 'Real y = 1; equation if time > 2 then terminate("late"); end if;'),
}


@pytest.mark.parametrize(("before", "body"), ASSERTS.values(), ids=ASSERTS)
def test_no_assert_is_dropped(before, body, model_of):
    e = model_of(body, before).equations
    holds = e.function("holds", e.holds)
    assert [all(holds(time, [], [], [], []).elements()) for time in (0, 1.9, 2.1)] == [1, 1, 0]
    assert "late" in e.assertions[-1].message


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("if time > 1 and time < 1.001 then 1 else 0", [1, 1.001]),
        ("if mod(time, 2) < 0.25 then 1 else 0", [0.25, 2, 2.25]),
        ("noEvent(if abs(time - 2) < 0.5 then 1 else 0)", [1.5, 2, 2.5]),
    ],
)
def test_switch_times_are_known_ahead(expression, expected, model_of):
    e = model_of(f"Real y = {expression};").equations
    candidates = e.function("times", e.switch_times)
    found = [0.0]
    while found[-1] < 3:
        now = found[-1] + 1e-9
        found.append(min([t for t in candidates(now, [], [], [], []).elements() if t > now] + [9]))
    assert found[1:-1] == pytest.approx(expected)
