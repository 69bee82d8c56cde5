"""The standard library: a stand-in for it always, and a real one where one is installed."""

import shutil
from math import cos, exp
from pathlib import Path

import numpy as np
import pytest
from scipy import interpolate, io

import pyctrl
from pyctrl.core.errors import InputError
from pyctrl.model import load
from pyctrl.model.diagram import read_classes
from pyctrl.model.source import find_source

STAND_IN = Path(__file__).with_name("stand_in_library")
X, Y = np.array([0, 1, 2.5, 3, 5, 6]), np.array([1, 3, 2, 2.5, 7, 7.5])
POINTS = "table=[" + "; ".join(f"{x}, {y}" for x, y in zip(X, Y, strict=True)) + "]"
GRID = "table=[0, 1, 2, 4; 0, 1, 3, 2; 2, 5, 4, 9; 3, 0, 1, 2]"
BLOCKS = "import Modelica.Blocks.*; import Modelica.Blocks.Types.*;"
LAG = "model M Modelica.Blocks.Continuous.FirstOrder lag(k=3, T=2, u=1); {} end M;"


@pytest.fixture
def installed():
    try:
        find_source("Modelica.Blocks.Continuous.PID")
    except InputError:
        pytest.skip("the Modelica Standard Library is not installed")


@pytest.fixture
def stand_in(monkeypatch):
    monkeypatch.setenv("MODELICAPATH", str(STAND_IN))


@pytest.fixture
def flattener():
    return "auto"


@pytest.fixture(params=["stand_in", "installed", pytest.param("by_omc", marks=pytest.mark.omc)])
def library(request):
    request.getfixturevalue("stand_in" if request.param == "stand_in" else "installed")


def over_time(model, times):
    e = model.equations
    rows = e.function("values", e.values).map(len(times))(times, [], [], [], model.p).full()
    return dict(zip(model.variables, rows, strict=True))


@pytest.mark.parametrize(
    ("variable", "value", "place"),
    [
        ("MODELICAPATH", "libraries", "libraries/Modelica"),
        ("MODELICAPATH", "libraries/Modelica", "libraries/Modelica"),
        ("HOME", "", ".openmodelica/libraries/Modelica 4.0.0+maint.om"),
        ("OPENMODELICAHOME", "", "lib/omlibrary/Modelica 3.2.3"),
    ],
)
def test_where_it_is_found(variable, value, place, write, tmp_path, monkeypatch, values_at):
    monkeypatch.delenv("MODELICAPATH", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "nobody"))
    monkeypatch.setenv(variable, str(tmp_path / value))
    shutil.copytree(STAND_IN / "Modelica", tmp_path / place)
    model = load(write("own/M.mo", LAG.format("")))
    assert model.source.standard_library == (tmp_path / place / "package.mo",)
    assert values_at(model, 1)["lag.y"] == pytest.approx(3 * (1 - exp(-0.5)))


@pytest.mark.parametrize(
    ("uses", "release"), [("", "4.10.0"), ('annotation(uses(Modelica(version="3.2.2")));', "3.2.3")]
)
def test_the_release_is_the_one_that_the_model_uses(uses, release, write, tmp_path, monkeypatch):
    for version in ("3.2.3", "4.2.0", "4.10.0"):
        write(f"all/Modelica {version}/package.mo", "package Modelica end Modelica;")
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "all"))
    (found,) = find_source(write("M.mo", LAG.format(uses))).standard_library
    assert found.parent.name == f"Modelica {release}"


def test_a_misspelt_class_gets_the_nearest_in_the_library(stand_in, model_of):
    with pytest.raises(InputError, match=r"M.mo:3: .*mean 'Modelica.Blocks.Continuous.FirstOrder'"):
        model_of("Modelica.Blocks.Continuous.FirstOder lag;")


def test_tables_agree_with_scipy(library, model_of):
    def block(name, more):
        return f"Tables.CombiTable1Ds {name}({POINTS}, u=time, {more});"

    model = model_of(
        BLOCKS
        + block("line", "columns={2}")
        + block("held", "extrapolation=Extrapolation.HoldLastPoint")
        + block("round", "extrapolation=Extrapolation.Periodic")
        + block("steps", "smoothness=Smoothness.ConstantSegments")
        + block("akima", "smoothness=Smoothness.ContinuousDerivative")
        + block("makima", "smoothness=Smoothness.ModifiedContinuousDerivative")
        + block("pchip", "smoothness=Smoothness.MonotoneContinuousDerivative1")
        + block("steffen", "smoothness=Smoothness.MonotoneContinuousDerivative2")
        + f"""Tables.CombiTable1Dv two(table=[0, 0, 1; 1, 2, 4], u={{time, -time}});
        Tables.CombiTable2Ds map({GRID}, u1=time/2, u2=5 - time);
        Tables.CombiTable2Ds tiles({GRID}, u1=time/2, u2=5 - time,
          smoothness=Smoothness.ConstantSegments);
        Tables.CombiTable2Dv maps({GRID}, n=2, u1={{0, time/2}}, u2={{1, 5 - time}});"""
    )
    t = np.linspace(-1.03, 7.1, 60)
    found = over_time(model, t)
    plane = interpolate.RegularGridInterpolator(
        ([0, 2, 3], [1, 2, 4]), [[1, 3, 2], [5, 4, 9], [0, 1, 2]], "linear", False, None
    )((t / 2, 5 - t))
    line = interpolate.make_interp_spline(X, Y, k=1)(t)
    # SciPy's PCHIP has other slopes at the ends. Steffen's are worked by hand.
    pchip = interpolate.PchipInterpolator(X, Y)(np.where((t > 1) & (t < 5), t, np.nan))
    steffen = interpolate.CubicHermiteSpline(X, Y, [2, 0, 0, 1.25, 1, 0.5], extrapolate=False)
    expected = {
        "line.y[1]": line,
        "held.y[1]": np.interp(t, X, Y),
        "round.y[1]": np.interp(t % 6, X, Y),
        "steps.y[1]": np.where((t > 0) & (t < 6), Y[np.searchsorted(X, t) - 1], line),
        "akima.y[1]": interpolate.Akima1DInterpolator(X, Y)(t),
        "makima.y[1]": interpolate.Akima1DInterpolator(X, Y, method="makima")(t),
        "pchip.y[1]": pchip,
        "steffen.y[1]": steffen(t),
        "two.y[1]": 2 * t,
        "two.y[2]": 1 - 3 * t,
        "map.y": plane,
        "maps.y[2]": plane,
        "tiles.y": np.select([(t < 1) | (t > 4), t < 3], [plane, 3], 1),
    }
    for name, values in expected.items():
        known = np.isfinite(values)
        assert found[name][known] == pytest.approx(values[known]), name
    assert [model[n].start for n in ("line.u_max", "map.u_min[2]", "map.u_max[1]")] == [6, 1, 3]


def test_sources_are_integrated_exactly_by_the_fmu(library, model_of, quick_compiler):
    areas = {
        "Sources.Pulse a(period=2, width=0.1, amplitude=5, nperiod=3, startTime=1);": 0.03,
        "Sources.SawTooth b(period=4, amplitude=2, offset=1);": 10 + 4 + 4 + 1,
        "Sources.Trapezoid c(period=5, rising=1, width=2, falling=0.5);": 2 * 2.75,
        "Sources.TimeTable d(table=[0, 0; 2, 2; 2, 5; 20, 5], startTime=1);": 2 + 7 * 5,
        """Sources.CombiTimeTable e(table=[0, 1; 1, 3; 2, 0], timeScale=2, offset={1},
        smoothness=Smoothness.ConstantSegments, extrapolation=Extrapolation.Periodic);""": 28,
        "Sources.BooleanPulse f(period=3, width=10);": 4 * 0.3,
    }
    model = model_of(
        f"""{BLOCKS} {" ".join(areas)} Real area[6](each start=0, each fixed=true);
        equation der(area) = {{a.y, b.y, c.y, d.y, e.y[1], if f.y then 1 else 0}};"""
    )
    trace = pyctrl.simulate(model, stop=10, step=10, backend="builtin")
    found = [trace[f"area[{k}]"][-1] for k in range(1, 7)]
    assert found == pytest.approx(list(areas.values()), rel=1e-6)


def test_a_table_can_be_set_and_keeps_its_icon(library, model_of):
    body = f"""{BLOCKS} parameter Real top = 2; Tables.CombiTable1Ds curve(
        final table=[0, 0; 1, top], u=time, extrapolation=Extrapolation.NoExtrapolation);"""
    model = model_of(body, top=8)
    assert over_time(model, [0.5])["curve.y[1]"] == [4]
    holds = model.equations.function("holds", model.equations.holds)
    assert [float(holds(time, [], [], [], model.p)) for time in (1, 1.1)] == [1, 0]
    assert (
        "Icon" in read_classes(model.source)["Modelica.Blocks.Tables.CombiTable1Ds"]["annotation"]
    )


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (
            '1Ds t(u=1, tableOnFile=true, fileName="t.txt")',
            r"no table file .*t.txt. Correct 'fileName'",
        ),
        ("1Ds t(u=1, table=[0, 0; 2, 1; 1, 1])", "must rise, but 1 follows 2"),
        ("2Ds t(u1=1, u2=1)", "The table is empty"),
        (f"2Ds t(u1=1, u2=1, {GRID}, smoothness=Smoothness.ContinuousDerivative)", "Splines"),
    ],
)
def test_tables_that_are_refused(block, message, stand_in, model_of):
    with pytest.raises(InputError, match=message):
        model_of(f"{BLOCKS} Tables.CombiTable{block};")


@pytest.mark.parametrize("name", ["data.txt", "data.csv", "data.mat"])
def test_a_table_on_file_is_read_again_when_it_changes(name, stand_in, model_of, write, tmp_path):
    body = f"""{BLOCKS} Tables.CombiTable1Ds curve(u=time, columns={{3}}, tableOnFile=true,
        tableName="b", fileName="{name}", nHeaderLines=1);"""
    for top in (8, 12):
        text = "#1\r\ndouble a(1,2)\n0 9\nfloat b(2, 3) # note\n0, 0, 2\n4\t0 {};\n"
        write("data.txt", text.format(top))
        write("data.csv", f"t,a,b\n0,0,2\n4, 0, {top}\n")
        io.savemat(tmp_path / "data.mat", {"a": [[0, 9]], "b": [[0, 0, 2], [4, 0, top]]})
        model = model_of(body)
        assert over_time(model, [2])["curve.y[1]"] == [1 + top / 2]
        assert model["curve.u_max"].start == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#1\ndouble tab(2,2)\n0 1\n1 2", "no table 'tab1'.*Did you mean 'tab'"),
        ("#1\ndouble tab1(3,2)\n0 1\n1 2", "declared 3 by 2, but has 4 numbers"),
        ("#1\ndouble tab1(2,2)\n0 1\n1 two", "'two' is not a number"),
    ],
)
def test_a_faulty_table_file_is_named(text, message, stand_in, model_of, write):
    write("t.txt", text)
    block = 'CombiTable1Ds t(u=1, tableOnFile=true, tableName="tab1", fileName="t.txt")'
    with pytest.raises(InputError, match=f"t.txt: .*{message}"):
        model_of(f"{BLOCKS} Tables.{block};")


# Each case: the body of a model, and its values at time 1.
COMPONENTS = {
    "blocks": (
        f"""{BLOCKS} Sources.Step step(height=4); Math.Gain gain(k=2);
        Nonlinear.Limiter limit(uMax=3);
        Continuous.TransferFunction lag(b={{1}}, a={{2, 1}}, initType=Init.InitialState);
        Continuous.LimPID pi(controllerType=SimpleController.PI, k=2, Ti=4, yMax=99, u_s=1, u_m=0);
        Continuous.FirstOrder rest(T=1, k=2, u=3, initType=Init.SteadyState);
        equation connect(step.y, gain.u); connect(gain.y, limit.u); connect(limit.y, lag.u);""",
        {"lag.y": 3 * (1 - exp(-0.5)), "pi.y": 2.5, "rest.y": 6},
    ),
    "filter": (
        f"""{BLOCKS} Continuous.Filter f(u=1, f_cut=1/(2*Modelica.Constants.pi), order=2,
        analogFilter=AnalogFilter.CriticalDamping, normalized=false, init=Init.InitialState);""",
        {"f.y": 1 - 2 * exp(-1)},
    ),
    "heat": (
        """import Modelica.Thermal.HeatTransfer.*;
        Components.HeatCapacitor a(C=1, T(start=400, fixed=true)), b(C=3);
        Components.ThermalConductor wall(G=2); Sources.FixedTemperature air(T=300); equation
        connect(a.port, b.port); connect(b.port, wall.port_a); connect(wall.port_b, air.port);""",
        {"b.T": 300 + 100 * exp(-0.5)},
    ),
    "circuit": (
        """import Modelica.Electrical.Analog.Basic.*; Ground g; Inductor l(L=1);
        Capacitor a(C=1, v(start=2, fixed=true)), b(C=3); equation connect(a.p, b.p);
        connect(a.p, l.p); connect(a.n, g.p); connect(b.n, g.p); connect(l.n, g.p);""",
        {"b.v": 2 * cos(0.5)},
    ),
    "gears": (
        """import Modelica.Mechanics.Rotational.*; Sources.ConstantTorque motor(tau_constant=6);
        Components.Inertia a(J=1), b(J=8); Components.IdealGear gear(ratio=2); equation
        connect(motor.flange, a.flange_a); connect(a.flange_b, gear.flange_a);
        connect(gear.flange_b, b.flange_a);""",
        {"a.w": 2, "b.phi": 0.5},
    ),
    "spring": (
        """import Modelica.Mechanics.Translational.Components.*; Fixed wall;
        SpringDamper spring(c=8, d=0); Mass mass(m=2, s(start=1, fixed=true), v(fixed=true));
        equation connect(wall.flange, spring.flange_a); connect(spring.flange_b, mass.flange_a);""",
        {"mass.s": cos(2)},
    ),
}


@pytest.mark.parametrize(("body", "expected"), COMPONENTS.values(), ids=COMPONENTS)
def test_components_match_their_closed_forms(body, expected, installed, model_of, values_at):
    values = values_at(model_of(body), 1.0)
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=1e-6)


@pytest.mark.omc
def test_clutches_keep_the_angular_momentum(installed, quick_compiler):
    name = "Modelica.Mechanics.Rotational.Examples.CoupledClutches"
    trace = pyctrl.simulate(name, set={"sin1.amplitude": 0}, stop=1.5, step=0.5, backend="builtin")
    assert sum(trace[f"J{k}.w"][-1] for k in range(1, 5)) == pytest.approx(10, rel=1e-5)
    assert trace["J2.w"][-1] > 1
