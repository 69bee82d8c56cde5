"""`pyctrl inspect`, `pyctrl new` and `pyctrl schema`."""

import json
import tomllib

import jsonschema
import pytest

import pyctrl
from pyctrl.study import load_study, methods, observation
from pyctrl.study.json_schema import study_schema
from pyctrl.study.reading import bundled_studies

OTHER_FIELDS = r"""
package Fields
  model Pendulum "Upright, with \"no\" bounds\nand no outputs"
    parameter Real g = 9.81 "Gravity\n[methods.stray]";
    input Real torque;
    Real angle(start=0.05, fixed=true), speed(start=0, fixed=true);
  equation
    der(angle) = speed;
    der(speed) = g*sin(angle) + torque;
  end Pendulum;

  model Rocket "Has no steady state, and soon no fuel"
    input Real thrust[2](each start=7500, each min=0, each max=15000);
    output Real height(start=0, fixed=true);
    Real speed(start=0, fixed=true), mass(start=1000, fixed=true);
  equation
    der(height) = speed;
    der(speed) = sum(thrust)/mass - 9.81;
    der(mass) = -sum(thrust)/100;
    assert(mass > 300, "No fuel");
  end Rocket;
end Fields;
"""


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft7Validator.check_schema(study_schema())
    return jsonschema.Draft7Validator(study_schema())


def test_inspect_lists_the_variables(run):
    rows = [line.split() for line in run("inspect Tank.mo --set area=2").out.splitlines()]
    assert ["inflow", "0.05", "m3/s"] in rows
    assert ["area", "2", "m2", "0"] in rows
    assert rows.count(["level", "1", "m"]) == 2  # a state and an output


def test_inspect_shows_values_as_they_are_typed(run, write):
    write(
        "Modes.mo",
        """model Modes type Mode = enumeration(low, high); parameter Mode mode = Mode.high;
        parameter Boolean on = true; parameter Integer map[2, 2] = [1, 2; 3, 4]; end Modes;""",
    )
    rows = [line.split() for line in run("inspect Modes.mo").out.splitlines()]
    assert rows[-3:] == [["mode", "high"], ["on", "true"], ["map[2,2]", "(see", "--all)"]]
    assert "map[2,1]" in run("inspect Modes.mo --all").out


def test_inspect_reads_a_model_and_its_fmu_alike(run):
    assert run("build Tank.mo -o .").status == 0
    for source in ("Tank.mo", "Tank.fmu"):
        found = json.loads(run(f"inspect {source} --json").out)
        assert [entry["name"] for entry in found["inputs"]] == ["inflow", "demand"]
        (area,) = found["parameters"]
        assert [area[key] for key in ("start", "unit", "minimum", "maximum")] == [1, "m2", 0, None]
    assert found["fmu"]["version"] == "2.0"
    assert run("inspect Tank.fmu --set area=2").status == 2


@pytest.mark.usefixtures("quick_compiler")
@pytest.mark.parametrize("source", ["Tank.mo", "F.mo --model Pendulum", "F.mo --model Rocket"])
def test_a_new_study_runs_and_control_pays(run, write, tmp_path, validator, source):
    write("F.mo", OTHER_FIELDS)
    assert run(f"new {source} -o 'my studies/first.toml'").status == 0
    path = tmp_path / "my studies/first.toml"
    text = path.read_text(encoding="utf-8")
    schema = path.parent / text.splitlines()[0].removeprefix("#:schema ")
    assert json.loads(schema.read_text(encoding="utf-8")) == validator.schema
    validator.validate(tomllib.loads(text))
    results = pyctrl.compare(path)
    assert (results.ok, list(results)) == (True, ["constant", "nmpc", "linear"])
    assert max(results["nmpc"].cost, results["linear"].cost) < results["constant"].cost


def test_new_finds_limits_on_an_alias_and_gives_every_input_a_value(run, write, tmp_path):
    write(
        "Valve.mo",
        """model Valve input Real u(start=0.5); input Boolean shut; Real x(start=0, fixed=true);
        Real opening(max=1) = u; equation der(x) = if shut then -x else opening - x; end Valve;""",
    )
    assert run("new Valve.mo").status == 0
    study = load_study(tmp_path / "Valve.toml")
    assert "# max = 1 is in the source" in study.text
    assert list(study.signals) == ["shut"]


def test_new_overwrites_nothing(run, write):
    schema = write("pyctrl.schema.json", "mine")
    assert run("new Tank.mo --set 'area=2 m2'").status == 0
    study = write("Tank.toml", "mine")
    done = run("new Tank.mo")
    assert (done.status, "exists already" in done.err) == (2, True)
    assert study.read_text() == schema.read_text() == "mine"


def test_a_model_with_no_input_gets_a_study_to_analyse(run, request):
    forms = request.path.parent.parent / "analysis" / "Forms.mo"
    assert "pyctrl analyze Planar.toml" in run(f"new '{forms}' --model Planar --set pol=1").out
    assert pyctrl.analyze("Planar.toml", portrait=[]).points["nominal"].cycles


def test_the_schema_accepts_every_bundled_study(validator):
    studies = {
        n: tomllib.loads(p.read_text(encoding="utf-8")) for n, p in bundled_studies().items()
    }
    errors = {
        n: e.json_path for n, tables in studies.items() for e in validator.iter_errors(tables)
    }
    assert errors == {}


def test_the_schema_knows_every_kind_and_its_keys(run, validator):
    assert json.loads(run("schema").out) == validator.schema
    for section, kinds in (("methods", methods.KINDS), ("estimators", observation.KINDS)):
        for kind in kinds:
            assert validator.is_valid({"model": {}, section: {"a": {"kind": kind}}})
            assert not validator.is_valid({"model": {}, section: {"a": {"kind": kind, "typo": 1}}})


@pytest.mark.parametrize(
    "text",
    [
        "title = 'No model'",
        "model.sorce = 'Tank.mo'",
        "model = {}\nproblem.horizon = '1 h'",
        "model = {}\nmethods.a.kind = 'mpc'",
        "model = {}\nmethods.a = { kind = 'fixed', degree = 3 }",
        "model = {}\nanalysis.branches.a = { along = 'u', range = [0] }",
    ],
)
def test_the_schema_refuses_mistakes(validator, text):
    assert not validator.is_valid(tomllib.loads(text))
