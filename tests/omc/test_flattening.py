"""omc as the flattener: what its text loses or spells oddly, its messages, and doing without it."""

import logging
import sys
from dataclasses import replace
from math import exp

import pytest

import pyctrl
from pyctrl.core.errors import InputError, RunError
from pyctrl.model import load, with_values
from pyctrl.model.omc import program


@pytest.fixture
def by_omc(omc, write):
    def load_text(body, flattener="omc", **values):
        return load(write("M.mo", f"model M\n{body}\nend M;\n"), set=values, flattener=flattener)

    return load_text


def values_at(model, time):
    e = model.equations
    point = model.initial_point(time=time)
    values = e.function("values", e.values)(time, *point, model.u0, model.p).elements()
    return dict(zip(model.variables, values, strict=True))


def rates(model):
    e = model.equations
    return e.function("rates", e.ode)(0, *model.initial_point(), model.u0, model.p).elements()


def test_a_bundled_plant_is_the_same_by_either_flattener(omc):
    name = "OilGas.Systems.HeadingWell"
    theirs, ours = (load(name, set={"GOR": 0.02}, flattener=f) for f in ("omc", "rumoca"))
    assert theirs.equations.flattener.startswith("OpenModelica 1.")
    assert theirs.variables.keys() == ours.variables.keys()
    for variable in ours.variables.values():
        other = theirs[variable.name]
        assert other.start == pytest.approx(variable.start, rel=1e-12)
        assert replace(other, start=variable.start) == variable
    assert (theirs.states, theirs.inputs) == (ours.states, ours.inputs)
    assert theirs.equations.experiment == ours.equations.experiment
    assert rates(theirs) == pytest.approx(rates(ours), rel=1e-9)


PARAMETERS = """
  record Data parameter Real a; parameter Real b[2]; end Data;
  function dataOf input Integer n; output Data d; algorithm d.a := n; d.b := {2*n, 3*n}; end dataOf;
  type Mode = enumeration(low, high);
  connector Bus input Real u(start=7); output Real y; end Bus;
  model Part input Real u; protected parameter Real hidden = 5; end Part;
  parameter Integer n = 2;
  parameter Mode mode = Mode.high;
  parameter Real byMode[Mode] = {10, 20};
  parameter Data data = dataOf(n);
  parameter Real free = 1, bound = 2*free, branch = 1;
  final parameter Real locked = 3;
  input Real preset = 4, presets[2] = {5, 6};
  Bus bus;
  Part part(u=time);
  Real z, 'odd name.x'[2] = {time, data.b[2]};
equation
  bus.y = bus.u + byMode[mode];
  if branch > 0 then z = 1; else z = time; end if;
"""


def test_each_variable_has_the_role_that_the_source_gives_it(by_omc):
    model = by_omc(PARAMETERS)
    assert model.inputs == ("preset", "presets[1]", "presets[2]", "bus.u")
    assert model.u0.tolist() == [4, 5, 6, 7]
    assert model.outputs == ("bus.y",)
    settable = {"byMode[1]": 10, "byMode[2]": 20, "data.a": 2, "data.b[1]": 4, "data.b[2]": 6}
    assert dict(zip(model.parameters, model.p, strict=True)) == settable | {"free": 1}
    roles = {name: model[name].role for name in ("n", "mode", "branch", "bound", "locked")}
    assert list(roles.values()) == ["structural"] * 3 + ["computed"] * 2
    assert (model["part.hidden"].role, model["part.hidden"].protected) == ("computed", True)
    assert values_at(with_values(model, {"data.b[2]": 9}), 1)["'odd name.x'[2]"] == 9


def test_structural_values_flatten_again(by_omc):
    found = values_at(by_omc(PARAMETERS, n=3, mode="low", branch=-1), 0.5)
    assert (found["data.a"], found["bus.y"], found["z"]) == (3, 17, 0.5)


FROZEN = """
  record Data parameter Real total; end Data;
  function summed input Real x; output Data d; algorithm
    d.total := 0; for i in 1:2 loop d.total := d.total + x; end for; end summed;
  parameter Real k = 2;
  final parameter Data d = summed(k);
  Real y = d.total*time;
"""


def test_a_parameter_that_omc_evaluates_in_silence_still_takes_effect(by_omc):
    assert values_at(by_omc(FROZEN, k=5), 1)["y"] == 10


LOST = {
    "break": (
        """function f input Real x; output Real y; algorithm y := x;
        for i in 1:5 loop y := y + 1; if y > 2.5 then break; end if; end for; end f;
        Real y = f(time);""",
        3,
    ),
    "modifiers of a function's record": (
        """record R Real a = 1; Real b = 7; end R;
        function f input Real x; output R r(a=2*x); algorithm end f;
        R r = f(time); Real y = r.a + r.b;""",
        9,
    ),
    "a subscript that varies inside a name": (
        """model P parameter Real k; end P; P p[2](k={3, 4}); Real v[2] = p.k;
        Integer i = if time > 0.5 then 2 else 1; Real y = v[i];""",
        4,
    ),
    "signs and powers": ("Real y = -time^2 + (-2*time)^2 - (1 - (3 - time)) - 8/(2*time)/2;", 2),
    "an algorithm that sets elements": (
        "Real v[2], y; algorithm v[1] := time; v[2] := 2*v[1]; y := sum(v); v[1] := 9;",
        3,
    ),
    "a scalar product, which is printed like an elementwise one": (
        """function f input Real A[:, :]; input Real v[:]; output Real y;
        protected Real w[size(v, 1)];
        algorithm w := A*A*v; y := v*w; end f; Real y = f([1, 2; 0, 1], {time, 2});""",
        13,
    ),
    "a comprehension in a function": (
        """function f input Real x[:]; output Real y; protected Real m[1, size(x, 1)];
        algorithm m := {{i*x[i] for i in 1:size(x, 1)}}; y := sum(m[1, i] for i in 1:size(x, 1));
        end f; Real y = f({time, 2});""",
        5,
    ),
}


@pytest.mark.parametrize(("body", "expected"), LOST.values(), ids=LOST)
def test_what_omc_prints_oddly_is_read_rightly(body, expected, by_omc):
    assert values_at(by_omc(body), 1)["y"] == pytest.approx(expected)


DOUBTFUL = """
  function f input Real A[:, :]; input Real v[:]; output Real y[size(v, 1)];
  algorithm y := v; y := %s; end f;
  Real y[2] = f([1, 2; 3, 4], {time, 3});
"""
OVERRULED = """
  record Data parameter Real a, b; end Data;
  function dataOf input Real x; output Data d; algorithm d.a := x; d.b := x; end dataOf;
  model Well parameter Data d = dataOf(1); end Well;
  Well well(d(a=7));
  Real y[2] = {well.d.a, well.d.b}*time;
"""


@pytest.mark.parametrize(
    ("body", "cause", "expected"),
    [
        (DOUBTFUL % "A*(v./(v + y))", "meaning is lost", [1.5, 3.5]),
        (DOUBTFUL % "v.*y", "meaning is lost", [1, 9]),
        (OVERRULED, "ignores .* 'well.d'", [7, 1]),
    ],
    ids=["lost parentheses", "lost dot", "ignored modifier"],
)
def test_where_omc_may_be_wrong_it_is_refused_or_rumoca_stands_in(body, cause, expected, by_omc):
    with pytest.raises(InputError, match=cause):
        by_omc(body)
    model = by_omc(body, "auto")
    assert model.equations.flattener.startswith("rumoca")
    assert "since OpenModelica cannot" in model.equations.fallback
    assert [values_at(model, 1)[f"y[{k}]"] for k in (1, 2)] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("Real level;\nequation\nder(level) = levle;", r"M.mo:4: .*levle.*Did you mean 'level'"),
        ("Real x;\nequation\nder(x) = 1", r"M.mo:5: .*Syntax error"),
        ("Real x[2](start=1);\nequation der(x) = -x;", r"M.mo:2: .*Add 'each'"),
        ("Real x, y;\nequation der(x) = 1;\ny = 1;\ny = 2;", r"M.mo:4, M.mo:5 overdetermine: y"),
        (
            "model P\ninput Real u;\nReal y;\nequation\ny = 1;\ny = u;\nend P;\nP p[1](u={time});",
            r"M.mo:6 \(in p\[1\]\), M.mo:7 \(in p\[1\]\)",
        ),
    ],
)
def test_a_fault_in_the_source_is_given_with_its_line_and_never_passed_on(body, message, by_omc):
    with pytest.raises(InputError, match=message):
        by_omc(body, "auto")


def test_a_warning_reaches_the_user_with_its_line(by_omc, caplog):
    with caplog.at_level(logging.WARNING):
        by_omc("Real y = k*time;\nparameter Real k(start=2);")
    assert "M.mo:3: Parameter k has no value" in caplog.text


@pytest.mark.omc
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_package_in_another_encoding_and_an_odd_folder(encoding, tmp_path):
    folder = tmp_path / 'a"); exit(0); é' / "P"
    folder.mkdir(parents=True)
    (folder / "package.mo").write_text("package P end P;")
    text = 'within P;\r\nmodel M "Größe"\r\n Real x;\r\nequation der(x) = {};\r\nend M;'
    (folder / "M.mo").write_bytes(text.format("-x").encode(encoding))
    assert load(folder, "P.M", flattener="omc").equations.description == "Größe"
    (folder / "M.mo").write_bytes(text.format("-y").encode(encoding))
    with pytest.raises(InputError) as refusal:
        load(folder, "P.M", flattener="omc")
    assert f"{folder / 'M.mo'}:4" in str(refusal.value)


def test_a_path_stays_text_in_the_script(write, monkeypatch):
    scripts = []

    def run(command, folder, seconds):
        scripts.append(folder and (folder / "script.mos").read_text(encoding="utf-8"))
        return (1, "") if folder else (0, "v1.25.7")

    monkeypatch.setenv("PYCTRL_OMC", __file__)
    monkeypatch.setattr(program, "_run", run)
    with pytest.raises(RunError):
        load(write('a"); exit(0); é/M.mo', "model M Real x = time; end M;"), flattener="omc")
    assert '/a\\"); exit(0); é/M.mo"' in scripts[-1]
    assert 'a");' not in scripts[-1]


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a script")
@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo error while loading shared libraries; exit 127", "shared libraries"),
        ('[ "$1" = --version ] && echo v1.22.0 || echo Error: Unknown option x', "Unknown option"),
        ('[ "$1" = --version ] && echo v1.25.1 || kill -9 $$', "status -9"),
        ('[ "$1" = --version ] && echo v1.25.2 || sleep 60', "did not finish"),
    ],
)
def test_an_omc_that_does_not_work_is_done_without(script, cause, write, monkeypatch, caplog):
    omc = write("omc", f"#!/bin/sh\n{script}\n")
    omc.chmod(0o755)
    monkeypatch.setenv("PYCTRL_OMC", str(omc))
    monkeypatch.setattr("pyctrl.model.omc.flatten.FLATTEN_SECONDS", 0.2)
    source = write("M.mo", "model M Real x(start=1, fixed=true); equation der(x) = -x; end M;")
    assert pyctrl.simulate(source, stop=1, step=1)["x"][-1] == pytest.approx(exp(-1))
    assert "The built-in back end builds M, since OpenModelica cannot" in caplog.text
    assert cause in caplog.text
    with pytest.raises(RunError, match=f"(?s){cause}.*'builtin'"):
        pyctrl.simulate(source, stop=1, step=1, backend="omc")
    with pytest.raises(RunError, match=f"(?s){cause}.*'rumoca'"):
        load(source, flattener="omc")


def test_asking_for_an_omc_that_is_not_there(plants):
    with pytest.raises(InputError, match="omc is not on the path"):
        load(plants, "Lag", flattener="omc")
    with pytest.raises(InputError, match="omc is not on the path"):
        pyctrl.simulate(plants, "Lag", stop=1, step=1, backend="omc")
    with pytest.raises(InputError, match=r"not a flattener. Did you mean 'rumoca'"):
        load(plants, "Lag", flattener="rumoka")
