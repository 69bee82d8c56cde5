"""Studies of small plants from several fields, whose answers can be worked by hand."""

import tomllib
from math import cos, exp, sin

import numpy as np
import pytest

import pyctrl

PLANTS = """
model Cart "Its speed is the input"
  parameter Real gain = 1, bias = 0;
  input Real u(start=0), wind(start=0);
  Real x(start=0, fixed=true);
equation
  der(x) = gain*u + wind + bias;
end Cart;

model Sluggish extends Cart(gain=0.5); end Sluggish;

model Battery "Charged through a nonlinear resistor"
  input Real v(start=0.5);
  Real i(start=0.3), q(start=1);
initial equation
  q^3 + q = 2;
equation
  v = i + i^3;
  der(q) = i;
end Battery;

model Room
  parameter Real C(unit="kJ/K") = 100, G(unit="kW/K") = 0.1;
  input Real heat(unit="kW", start=1, min=0, max=5);
  Real T(unit="degC", start=10, fixed=true);
equation
  C*der(T) = heat - G*(T - 5);
end Room;
"""
THREE_METHODS = """
[methods.m]
vary = { kind = ["single_shooting", "multiple_shooting", "collocation"] }
"""
CART = """
[problem]
horizon = 4
intervals = 4
"""
IDLE = """
controls.u = {}
[methods.idle]
kind = "fixed"
"""


@pytest.fixture
def compare(write):
    """compare(class, text): the text begins inside [model]."""
    write("plants.mo", PLANTS)

    def run(name, text):
        return pyctrl.compare(
            write("study.toml", f'[model]\nsource = "plants.mo"\nname = "{name}"\n{text}')
        )

    return run


def test_an_algebraic_loop_and_an_initial_equation_through_all_methods(compare):
    # From q = 1, a constant current costs 2*i^2 + (2*i - 3)^2, which is least at i = 1.
    problem = '[problem]\nhorizon = 2\nintervals = 3\nminimize = "i^2"\nterminal = "(q - 4)^2"\n'
    results = compare("Battery", f"{problem}controls.v = {{}}{THREE_METHODS}")
    assert results.ok
    for run in results.values():
        assert (run.cost, run.predicted_cost) == pytest.approx((3, 3), rel=1e-6)
        assert run["v"] == pytest.approx(2, rel=1e-4)


def test_limits_that_vary_in_time_through_all_methods(compare):
    # Full speed as far as the moving wall allows: x is 1, 2, 3.5 and 4 at the nodes.
    problem = """minimize = "-x"
        constraints = ["x <= 2 + time/2"]
        controls.u = { min = 0, max = "if time < 2 then 1 else 3" }"""
    for run in compare("Cart", CART + problem + THREE_METHODS).values():
        assert run["x"][::10] == pytest.approx([0, 1, 2, 3.5, 4], abs=1e-5)
        assert run["u"][[19, 20, -1]] == pytest.approx([1, 1.5, 0.5], abs=1e-5)
        assert run.cost == pytest.approx(-8.5, rel=1e-5)


def test_units_that_are_not_si_and_a_steady_start(compare):
    # At 2 kW the room rests at 25 degC. Held below that, it has to cool first.
    run = compare(
        "Room",
        """set = { heat = "2000 W" }
        start = "steady"
        [problem]
        horizon = "1000 s"
        intervals = 1
        minimize = "-heat"
        terminal_constraints = ["T <= 293.15 K"]
        controls.heat = {}
        [methods.radau]
        kind = "collocation"
        degree = 6""",
    )["radau"]
    assert run["T"][[0, -1]] == pytest.approx([25, 20])
    assert run["heat"] == pytest.approx(2 - 0.5 / (1 - exp(-1)))


@pytest.mark.parametrize(
    ("plant", "speed"),
    [
        ("", 2 + 1),
        ("set = { gain = 3 }", 3 + 1),
        ('name = "Sluggish"\nset = { bias = 0 }', 2),
        ('fmu = "Cart.fmu"\nset = { bias = 5 }', 2 + 5),
    ],
)
def test_the_plant_is_laid_over_the_model(plant, speed, compare, tmp_path):
    fmu = pyctrl.build_fmu(pyctrl.load(tmp_path / "plants.mo", "Cart"))
    (tmp_path / "Cart.fmu").write_bytes(fmu.read_bytes())
    text = f"set = {{ gain = 2, bias = 1, u = 1 }}\n[plant]\n{plant}{CART}{IDLE}"
    assert compare("Cart", text)["idle"]["x"][-1] == pytest.approx(4 * speed)


@pytest.mark.parametrize(
    ("known", "inputs"), [("ahead", [-1, -1, -3, -3]), ("now", [-1] * 4), ("never", [0] * 4)]
)
def test_a_method_uses_only_what_it_knows_of_a_signal(known, inputs, compare):
    run = compare(
        "Cart",
        f"""[signals]
        wind = {{ value = "if time < 2 then 1 else 3", known = "{known}" }}{CART}minimize = "x^2"
        controls.u = {{}}
        [methods.radau]
        kind = "collocation" """,
    )["radau"]
    assert run["u"][:-1:10] == pytest.approx(inputs, abs=1e-6)
    assert run["x"][-1] == pytest.approx(8 + sum(inputs), abs=1e-6)


@pytest.mark.parametrize(
    ("signal", "distance"),
    [
        ('"cos(5*time)"', sin(20) / 5),
        ('"if time > 1.01 and time < 1.02 then 100 else 0"', 1),
        ('{ table = "log.csv" }', 2 * 2.5),
        ('{ table = "log.csv", column = "gust", interpolate = true }', 1.5 * 2 + 4 * 2.5),
    ],
)
def test_the_plant_follows_a_signal_between_rows(signal, distance, compare, write):
    write("log.csv", "time,wind,gust\n0,0,0\n1.5,2,4\n")
    run = compare("Cart", f"[signals]\nwind = {signal}\n[output]\nstep = 4{CART}{IDLE}")["idle"]
    assert run["x"] == pytest.approx([0, distance], abs=1e-6)


def test_figures_are_measured_between_rows(compare):
    # x = sin(time), and only the first and the last row are kept.
    run = compare(
        "Cart",
        f"""[signals]
        wind = "cos(time)"
        target = "time"
        [output]
        step = 4
        [indicators]
        area = {{ integral = "x", start = 1, stop = 2.25 }}
        lead = {{ mean = "target" }}
        top = {{ max = "x" }}
        bottom = {{ min = "x" }}
        early = {{ initial = "x", start = 0.33 }}
        late = {{ final = "x", stop = 3.33 }}
        above = {{ time_violated = "x <= 0.5" }}
        range = "top - bottom + cost"
        beyond = {{ mean = "x", start = 5 }}{CART}minimize = "x"
        terminal = "10*x"
        constraints = ["x <= 0.5"]{IDLE}""",
    )["idle"]
    cost = 1 - cos(4) + 10 * sin(4)
    assert run.cost == pytest.approx(cost)
    assert run.violations == pytest.approx({"x <= 0.5": 0.5}, abs=1e-3)
    assert run.violated_during["x <= 0.5"][0] == pytest.approx((np.pi / 6, 5 * np.pi / 6), abs=1e-3)
    assert run.indicators.pop("beyond") is None
    assert run.indicators == pytest.approx(
        {"area": cos(1) - cos(2.25), "lead": 2, "top": 1, "bottom": sin(4), "early": sin(0.33)}
        | {"late": sin(3.33), "above": 2 * np.pi / 3, "range": 1 - sin(4) + cost},
        abs=1e-3,
    )


def test_overrides_and_vary_are_scored_on_the_studys_own_problem(compare):
    results = compare(
        "Cart",
        f"""{CART}minimize = "(u - wanted)^2"
        define = {{ wanted = 1 }}
        controls.u = {{ min = -5, max = 2 }}
        [methods.radau]
        kind = "collocation"
        controls.u.max = 3
        vary = {{ define.wanted = [-9, 9], intervals = [2] }}""",
    )
    assert list(results) == ["radau-wanted--9-intervals-2", "radau-wanted-9-intervals-2"]
    low, high = results.values()
    assert (low.cost, low.predicted_cost) == pytest.approx((4 * 6**2, 4 * 4**2))
    assert (high.cost, high.violations["u <= 2"]) == pytest.approx((4 * 2**2, 1))


def test_a_loop_has_its_own_duration_and_no_terminal_cost(compare):
    text = f'[loop]\nduration = 6.5{CART}minimize = "u"\nterminal = 100{IDLE}values.u = "time"'
    run = compare("Cart", text)["idle"]
    assert (run.time[-1], run.cost) == pytest.approx((6.5, 1 + 2 + 3 + 4 + 5 + 6 / 2))


def test_a_failed_solve_names_the_limit_and_the_others_still_run(compare):
    results = compare(
        "Cart",
        f"""{CART}constraints = ["x >= 2*time"]
        controls.u.max = 1
        [methods.radau]
        kind = "collocation"
        [methods.idle]
        kind = "fixed" """,
    )
    assert (results.ok, results["idle"].status) == (False, "ok")
    assert (results["radau"].status, results["radau"].predicted_cost) == ("failed", None)
    assert "'x >= 2*time' cannot be met" in results["radau"].message


def test_a_signal_that_stops_being_a_number_ends_the_run(compare):
    run = compare("Cart", f'[signals]\nwind = "sqrt(2 - time)"{CART}{IDLE}')["idle"]
    assert (run.status, run.cost) == ("failed", None)
    assert "wind is not finite" in run.message


def test_a_study_can_be_built_from_python(write):
    source = write("plants.mo", PLANTS)
    problem = pyctrl.Problem(
        horizon="1 s", intervals=2, minimize="u^2", terminal="(x - 2)^2", controls={"u": {}}
    )
    plan = pyctrl.Collocation().solve(pyctrl.load(source, "Cart"), problem)
    assert (plan.cost, plan["x"][-1]) == pytest.approx((2, 1))
    tables = tomllib.loads(IDLE.replace("controls.u = {}", ""))
    results = pyctrl.compare(
        tables | {"model": {"source": str(source), "name": "Cart"}, "problem": problem}
    )
    assert results["idle"].cost == pytest.approx(4)
    with pytest.raises(KeyError, match="Did you mean 'wind'"):
        results["idle"]["wnid"]
