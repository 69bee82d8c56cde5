"""Finding sources, setting values, and what is refused."""

import codecs
import os
import shutil
import sys
from math import exp

import pytest
import rumoca

from pyctrl.core.cache import cache_folder
from pyctrl.core.errors import InputError
from pyctrl.model import load, store, with_values

TANK = """
model Tank "A tank, größer als üblich"
  parameter Real area(unit="m2", min=0) = 2;
  parameter Real k = 1/area;
  final parameter Real locked = 3;
  parameter Integer n = 2;
  parameter Real gain[n] = {i for i in 1:n};
  parameter Boolean open[2] = {true, true};
  input Real feed(unit="m3/s", start=0.5);
  Real level(unit="m", displayUnit="mm", start=area, fixed=true, min=0, max=5*area, nominal=3);
  output Real shown(unit="m", max=4, nominal=7) = level "An alias";
  Real y[n] = gain*level;
  Real opened = sum(if open[i] then i else 0 for i in 1:2);
equation
  der(level) = -k*level;
  annotation(experiment(StopTime=20, Tolerance=1e-7));
end Tank;
"""


@pytest.fixture
def tank(write):
    return write("Tank.mo", TANK)


def test_variables_keep_what_the_source_says(tank):
    model = load(tank)
    level, shown = model["level"], model["shown"]
    assert (level.unit, level.display_unit, level.minimum, level.maximum) == ("m", "mm", 0, 10)
    assert (shown.maximum, shown.nominal, shown.description) == (4, 7, "An alias")
    assert (model.states, model.inputs, model.outputs) == (("level",), ("feed",), ("shown",))
    assert model.equations.experiment == {"StopTime": 20, "Tolerance": 1e-7}


def test_a_parameter_needs_no_rebuild_and_derived_ones_follow(tank, values_at):
    model = load(tank)
    changed = with_values(model, {"area": "40000 cm2"})
    assert changed.equations is model.equations
    assert (changed["k"].start, changed["level"].maximum) == pytest.approx((0.25, 20))
    assert values_at(changed, 2)["level"] == pytest.approx(4 * exp(-0.5))


def test_structural_parameters_rebuild(tank, values_at):
    values = values_at(load(tank, set={"gain[3]": 10, "n": 3, "open[1]": False, "level": 1}))
    assert [values[name] for name in ("y[2]", "y[3]", "opened")] == [2, 10, 2]


def test_a_real_parameter_that_shapes_the_model_rebuilds(model_of, values_at):
    body = """parameter Real a = 1, b = 1, table[:] = {1, 2}; Part part if a > 2;
        Real x, total = sum(table); equation if b > 2 then x = 5; else der(x) = 0; end if;"""
    model = model_of(body, "model Part Real y = 4; end Part;", a=3, b=3, table=[1, 2, 3])
    values = values_at(model)
    assert (values["part.y"], values["x"], values["total"]) == (4, 5, 6)


def test_an_enumeration_is_set_by_its_literal(model_of, values_at):
    body = "parameter Mode mode = Mode.low; Real y = if mode == Mode.low then 1 else 2;"
    assert values_at(model_of(body, "type Mode = enumeration(low, high);", mode="high"))["y"] == 2


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"k": 1}, "'k' is computed.*area"),
        ({"locked": 1}, "'locked' is computed, final"),
        ({"shown": 1}, "computed by the equations"),
        ({"aera": 1}, "Did you mean 'area'"),
        ({"area": "2 kg"}, "area: 'kg' does not convert to 'm2'"),
        ({"area": -1}, "allows 0 to inf m2"),
        ({"n": 2.5}, "whole number"),
        ({"n": "3); end X; model Y(a=1"}, "n: "),
        ({"open": [1, 0], "y[1]": [1, 2]}, "has 1 element"),
    ],
)
def test_wrong_settings_are_refused(tank, values, message):
    with pytest.raises(InputError, match=message):
        load(tank, set=values)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("Real x;\nequation\nder(x) = 1", r"M.mo:6: Syntax error"),
        ("Real level;\nequation\nder(level) = levle;", r"M.mo:5: .*levle.*Did you mean 'level'"),
        ("Pmup pump;", r"M.mo:3: .*Pmup"),
        ("Real x, lost; equation der(x) = 1;", "1 equations for 2 unknowns.*lost"),
        ("Real x, y;\nequation der(x) = 1;\ny = 1;\ny = 2;", r"M.mo:5, M.mo:6 overdetermine: y"),
        (
            """Real x(start=1), y, u, v, f; equation der(x) = u; der(y) = v;
            der(u) = -f*x; der(v) = -f*y - 9.8; x^2 + y^2 = 1;""",
            "higher index.*M.mo:4 tie x, y .*independent states",
        ),
        ("Real x, y; equation der(x) = y; x = floor(time);", "higher index.*tie x by a condition"),
        ("input Real u; Real x, y; equation der(x) = y; x = u;", "tie x to the input u.*filter"),
        ("Real x, y, z; equation der(x) = y + z; x = 1; x = time;", "singular.*determine: .*y, z"),
        (
            "input Real u; Real y = pre(u);",
            "M.mo:3: M uses 'pre' in a way that rumoca",
        ),
        ("Real c = sample(time, Clock(0.1)), y = hold(c);", "M.mo:3.*Install OpenModelica"),
        ("Real y; algorithm y := 0; for i in 1:3 loop y := y + time; end for;", "into a function"),
        ("Buildings.Fluid.Pipe pipe;", "M.mo:3: .*put that on MODELICAPATH"),
        ("input Real u(min=3, max=1);", "min of 'u', 3, is above its max, 1"),
        ("Real y[100000000];", "M.mo:3: 'y' has more than 1,000,000 elements"),
        ("Real S[2, 2] = symmetric([time, 2; 3, 4]);", "M.mo.*symmetric"),
        (
            """function f input Real x; output Real y; algorithm y := 0;
            for i in 1:3 loop if x > i then y := i; return; end if; end for; end f;
            Real y = f(time);""",
            "no return inside a loop",
        ),
        ("input Real u; Real y = der(u);", r"der\(u\) is not supported"),
        ("Real x(fixed=true); initial equation x = 1; equation der(x) = 1;", "too many initial"),
        (
            'function f input Real a; output Real b; external "C"; end f; Real y = f(time);',
            "external",
        ),
        ("Modelica.Blocks.Continuous.PID pid;", "M.mo:3: .*Standard Library.*MODELICAPATH"),
    ],
)
def test_what_cannot_be_imported_is_refused_by_name(body, message, model_of, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("OPENMODELICAHOME", str(tmp_path))
    monkeypatch.delenv("MODELICAPATH", raising=False)
    with pytest.raises(InputError, match=message):
        model_of(body)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_files_as_windows_saves_them(encoding, tmp_path):
    path = tmp_path / "mein Behälter" / "tank v2.mo"
    path.parent.mkdir()
    path.write_bytes(codecs.encode(TANK.replace("\n", "\r\n"), encoding))
    assert load(path).equations.description == "A tank, größer als üblich"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_file_name_in_a_legacy_code_page(write):
    path = write(os.fsdecode(b"Beh\xe4lter.mo"), 'model M equation assert(time < 1, ""); end M;')
    assert load(path).equations.assertions[0].location == "Beh\N{REPLACEMENT CHARACTER}lter.mo:1"


def test_packages_and_neighbouring_libraries(write, values_at):
    write("Parts.mo", "package Parts model Gain Real y = 3; end Gain; end Parts;")
    folder = write("Site/package.mo", "package Site constant Real c = 2; end Site;").parent
    first = write("Site/A.mo", "within Site; model A Parts.Gain g; Real y = c*g.y; end A;")
    assert values_at(load(folder))["y"] == 6
    write("Site/B.mo", "within Site; model B Real y = c; end B;")
    assert load(first).name == "Site.A"
    assert load(folder, "B").name == "Site.B"
    with pytest.raises(InputError, match=r"several models: Site.A, Site.B"):
        load(folder)


def test_quoted_names(write):
    inner = "model 'Tank 1' parameter Real 'the level' = 2; end 'Tank 1';"
    path = write("site.mo", f"package 'My site' {inner} end 'My site';")
    assert load(path).name == load(path, "'Tank 1'").name == "'My site'.'Tank 1'"
    assert load(path, set={"'the level'": 3})["'the level'"].start == 3


def test_the_cache_goes_by_content(tank, tmp_path, monkeypatch):
    key = load(tank).equations.key
    copy = shutil.copy(tank, tmp_path / "Copy.mo")
    copy.write_text(TANK.replace("= 2;", "= 4;"), encoding="utf-8")
    assert load(copy)["area"].start == 4
    monkeypatch.setattr(store, "_lowered", None)
    tank.touch()
    assert load(tank).equations.key == key


def test_a_truncated_cache_entry_is_rebuilt(write):
    path = write("Cut.mo", "model Cut Real y = 5; end Cut;")
    entry = cache_folder() / "models" / f"{load(path).equations.key}.json"
    entry.write_text(entry.read_text()[:50])
    store._read.cache_clear()
    assert float(load(path).symbol("y")) == 5


def test_a_nonlinear_model_agrees_with_rumocas_simulator(write, values_at):
    path = write(
        "Chain.mo",
        """
        model Chain
          function valve input Real d; output Real q; algorithm q := d/(d^2 + 1e-4)^0.25; end valve;
          Real h[4](start={3, 1, 2, 0.5}, each fixed=true);
          Real q[5];
        equation
          q[1] = 1 + sin(time);
          for i in 2:4 loop q[i] = valve(h[i - 1] - h[i]); end for;
          q[5] = 0.5*h[4];
          for i in 1:4 loop der(h[i]) = q[i] - q[i + 1]; end for;
        end Chain;
        """,
    )
    config = rumoca.SimConfig(rtol=1e-10, atol=1e-12)
    theirs = rumoca.Session().load(path).simulate(5.0, config=config)
    ours = values_at(load(path), 5.0)
    for name in ("h[1]", "h[2]", "h[3]", "h[4]"):
        assert ours[name] == pytest.approx(theirs[name][-1], rel=1e-6)
