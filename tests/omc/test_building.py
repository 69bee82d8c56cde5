"""omc as the back end. Recordings give the descriptions; only a real omc's FMUs can run."""

import json
import tomllib
import zipfile
from math import exp
from pathlib import Path

import numpy as np
import pytest

import pyctrl
from pyctrl.cli import main
from pyctrl.core.errors import InputError, RunError
from pyctrl.core.options import merged
from pyctrl.fmu import Plant, build_fmu, export_fmu
from pyctrl.fmu.archive import open_fmu
from pyctrl.model import load
from pyctrl.model.omc import program
from pyctrl.model.source import find_source
from pyctrl.study import load_study
from pyctrl.study.source_plant import true_plant

HERE = Path(__file__).parent
PLANTS = HERE / "Plants.mo"
needs_omc = pytest.mark.omc

STUDY = """
loop.duration = 8
problem = { horizon = 2, intervals = 4, minimize = "(x - 1)^2", controls.u = {} }
methods.held = { kind = "fixed", values.u = 1 }
"""


def study(name, changes=""):
    tables = merged(tomllib.loads(STUDY), {"model": {"source": str(PLANTS), "name": name}})
    return merged(tables, tomllib.loads(changes))


def lag(time, start=1.0, gain=3.0, u=0.5, load=0.25):
    return gain * u - load + (start - gain * u + load) * exp(-time / 2)


def test_its_fmu_has_the_names_and_roles_of_the_built_in_one(omc):
    model = load(PLANTS, "Lag")
    theirs, ours = (open_fmu(build_fmu(model, backend)) for backend in ("omc", "builtin"))
    roles = [{n: v.role for n, v in f.catalogue.variables.items()} for f in (theirs, ours)]
    assert roles[0] == roles[1] | {"alias": "state"}
    assert (theirs.catalogue.states, theirs.catalogue.rates) == (("x",), ("der(x)",))
    variables = theirs.catalogue.variables
    assert [variables[name].start for name in ("x", "u", "load")] == [1, 0.5, 0.125]
    assert (variables["x"].output, variables["x"].unit) == (True, "m")
    assert theirs.description.modelName == "Plants.Lag"
    assert theirs.description.description == "A lag whose output is its state"


def test_one_build_serves_all_values_and_looks_for_no_library(omc):
    fmu = build_fmu(load(PLANTS, "Lag"), "omc")
    assert build_fmu(load(PLANTS, "Lag", set={"data[1].gain": 5}), "omc") == fmu
    for script in omc:
        assert "--loadMissingLibraries=false" in script
        assert script.count("loadFile(") == script.count('.mo", uses=false)') >= 1
    assert sum("buildModelFMU" in script for script in omc) <= 1


def test_it_is_built_again_where_omc_chose_other_states(omc):
    variables = true_plant(PLANTS, "Tied", {"a": 5}, "omc").variables
    assert (variables["a"].role, variables["b"].role) == ("state", "algebraic")


def test_a_plant_that_is_not_imported_refuses_what_a_model_does(omc):
    plant = true_plant(PLANTS, "Lag", {}, "omc")
    assert plant.model is None
    assert plant.varying == ("u", "load", "loads[1]", "x", "alias", "copy")
    for values, message in (
        ({"copy": 1}, "'copy' is computed by the equations"),
        ({"n": 1}, "'n' shapes the model"),
        ({"frist": 1}, "Did you mean 'first'"),
    ):
        with pytest.raises(InputError, match=message):
            plant.with_values(values)
    assert plant.with_values({"first": 0.75}).starts == {"u": 0.75, "first": 0.75}


def test_switch_times_are_known_without_an_import(omc):
    times = true_plant(PLANTS, "Pulse", {}, "omc").compiled.switch_times
    assert times.names == ("begin",)
    assert times.stops(0, {"begin": 10})[-1] == 10
    assert times.stops(10, {"begin": 10})[-1] == pytest.approx(10.001, abs=1e-12)


@needs_omc
def test_nmpc_calls_the_fmu_of_a_class_with_no_equations_to_import():
    results = pyctrl.compare(study("External", 'methods.best.kind = "nmpc"'))
    simple = pyctrl.compare(study("Simple", 'methods.best.kind = "nmpc"'))
    assert results["best"].cost == pytest.approx(simple["best"].cost, rel=1e-4)
    assert "rate is an external function" in " ".join(results.study.route.notes)


@pytest.mark.parametrize(
    ("output", "archive", "cause"),
    [
        ("Error: no CMake", None, "wrote no FMU: no CMake"),
        ("", {"other": ""}, "damaged FMU"),
        ("", {"modelDescription.xml": "<fmiModelDescription"}, "damaged FMU"),
    ],
)
def test_a_failed_build_falls_back_and_says_so(
    output, archive, cause, recorded, monkeypatch, tmp_path, caplog
):
    replay = program._run

    def run(command, folder, seconds):
        if not folder or "buildModelFMU" not in (folder / "script.mos").read_text():
            return replay(command, folder, seconds)
        assert command[1].startswith("-n=")
        if archive:
            with zipfile.ZipFile(folder / "plant.fmu", "w") as fmu:
                fmu.writestr(*next(iter(archive.items())))
        return 0, output

    monkeypatch.setattr(program, "_run", run)
    with pytest.raises(RunError, match=f"(?s){cause}.*'builtin'"):
        load_study(study("Simple", 'plant.backend = "omc"'))
    if archive:
        return
    results = pyctrl.compare(study("Simple"), tmp_path)
    assert results["held"]["x"][-1] == pytest.approx(1 - exp(-8))
    route = json.loads((tmp_path / "summary.json").read_text())["route"]
    assert (route["flattener"], route["backend"]) == ("OpenModelica 1.25.7", "built in")
    for text in (caplog.text, route["notes"][0], (tmp_path / "report.html").read_text()):
        assert "since OpenModelica cannot: OpenModelica 1.25.7 wrote no FMU: no CMake" in text


@needs_omc
def test_the_report_says_that_the_check_was_independent(live, tmp_path):
    results = pyctrl.compare(study("Simple"), tmp_path)
    assert results["held"]["x"][-1] == pytest.approx(1 - exp(-8))
    assert "Independent of pyctrl" in (tmp_path / "report.html").read_text()


@needs_omc
@pytest.mark.parametrize(
    ("values", "steady", "expected"),
    [
        (
            {"x": 4, "data[1].gain": 5, "load": 0.5, "loads[1]": 0.5},
            False,
            lag(2, start=4, gain=5, load=1),
        ),
        ({"first": 2, "n": 4}, False, lag(2, gain=4, u=2)),
        ({"u": 1}, True, 2.75),
    ],
)
def test_values_reach_the_fmu(values, steady, expected):
    trace = pyctrl.simulate(PLANTS, "Lag", stop=2, step=1, set=values, steady=steady, backend="omc")
    assert trace["x"][-1] == pytest.approx(expected, rel=1e-6)
    assert list(trace) == ["time", "u", "load", "loads[1]", "x", "alias", "copy"]


@needs_omc
@pytest.mark.parametrize("interface", ["model exchange", "co-simulation"])
def test_an_export_starts_from_the_models_values(interface, tmp_path):
    model = load(PLANTS, "Lag", set={"data[1].gain": 5, "u": 1, "x": 4})
    with Plant(export_fmu(model, tmp_path, "omc"), interface=interface) as plant:
        assert plant.record([2], ["x"])[0] == pytest.approx(lag(2, 4, 5, 1), rel=1e-4)
        assert "OpenModelica" in plant.tool


@needs_omc
def test_a_millisecond_is_not_stepped_over():
    trace = pyctrl.simulate(PLANTS, "Pulse", stop="1 h", step="1 h", set={"begin": 777})
    assert (trace["total"][-1], trace["seen"][-1]) == pytest.approx((1, 1), rel=1e-5)


@needs_omc
def test_a_class_with_no_equations_to_import_is_inspected_built_and_swept(tmp_path, capsys):
    for command in (["inspect", "--json"], ["build", "-o", str(tmp_path)]):
        with pytest.raises(SystemExit) as exited:
            main([*command, str(PLANTS), "--model", "External", "--set", "gain=2"])
        assert exited.value.code == 0
    listed = json.loads(capsys.readouterr().out.rpartition("}")[0] + "}")
    assert [(v["name"], v["start"]) for v in listed["parameters"] + listed["states"]] == [
        ("gain", 2),
        ("x", 0),
    ]
    with Plant(tmp_path / "External.fmu", {"u": 1}) as plant:
        assert plant.record([1], ["x"])[0] == pytest.approx(2 * (1 - exp(-1)), rel=1e-6)
    swept = 'indicators.end.final = "x"\nsweep.plants = [{ gain = 2 }, { gain = "+200 %" }]'
    runs = pyctrl.sweep(study("External", swept), tmp_path / "sweep", workers=1)["held"]
    assert [runs[k].indicators["end"] for k in (1, 2)] == pytest.approx([2, 3], rel=1e-3)


@needs_omc
def test_it_is_the_plant_for_a_simpler_model():
    changes = 'plant = { name = "External", set.gain = 2 }\nmethods.best.kind = "nmpc"'
    results = pyctrl.compare(study("Simple", changes))
    assert results["held"]["x"][-1] == pytest.approx(2, rel=1e-3)
    assert results["best"].status == "ok"
    assert "do not come from one class" in results.study.route.check


@needs_omc
@pytest.mark.parametrize("flattener", ["omc", "rumoca"])
def test_a_parameter_that_omc_evaluates_is_built_in_again(flattener):
    loaded = load_study(study("Frozen", f'model.flattener = "{flattener}"\nplant.backend = "omc"'))
    with loaded.with_plant({"k": 3}).plant.open() as plant:
        assert plant.record([1], ["x"])[0] == pytest.approx(6)


@pytest.fixture
def heated():
    try:
        find_source(HERE / "Heated.mo")
    except InputError:
        pytest.skip("the Modelica Standard Library is not installed")
    return HERE / "Heated.mo"


@needs_omc
def test_real_water_simulates_from_its_source(heated):
    trace = pyctrl.simulate(heated, stop=1000, step=100)
    # 10 kW into 0.2 kg/s of water, in a volume of 50 kg.
    rise = 1e4 / (0.2 * 4181) * (1 - np.exp(-trace.time / (49.85 / 0.2)))
    assert trace["T"] == pytest.approx(293.15 + rise, abs=0.03)


@needs_omc
def test_nmpc_holds_the_temperature_of_real_water(heated):
    problem = {"horizon": 300, "intervals": 10, "minimize": "(T - 320)^2", "controls": {"heat": {}}}
    study = {"problem": problem, "loop": {"duration": 600}, "methods": {"nmpc": {"kind": "nmpc"}}}
    run = pyctrl.compare({"model": {"source": str(heated)}, **study})["nmpc"]
    assert (run.failed_steps, run["T"][-1]) == (0, pytest.approx(320, abs=0.01))
    assert run["heat"][-1] == pytest.approx(0.2 * 4180 * (320 - 293.15), rel=2e-3)


@needs_omc
@pytest.mark.parametrize("name", ["Textbook.CoupledTanks", "OilGas.Systems.WellNetwork"])
def test_the_back_ends_agree_on_bundled_plants(name):
    theirs, ours = (
        pyctrl.simulate(name, stop=600, step=60, backend=backend, flattener=flattener)
        for backend, flattener in (("omc", "omc"), ("builtin", "rumoca"))
    )
    assert sorted(theirs) == sorted(ours)
    for column, values in ours.items():
        assert theirs[column] == pytest.approx(values, abs=1e-5 * abs(values).max() + 1e-9)


@needs_omc
@pytest.mark.parametrize("kind", ["ME", "CS"])
def test_a_built_in_fmu_runs_in_pyfmi(kind, tmp_path, monkeypatch):
    pyfmi = pytest.importorskip("pyfmi")
    monkeypatch.chdir(tmp_path)
    loaded = pyfmi.load_fmu(str(build_fmu(load(PLANTS, "Lag"), "builtin")), kind=kind)
    assert loaded.simulate(final_time=4)["x"][-1] == pytest.approx(lag(4), rel=1e-3)


@needs_omc
def test_a_wrong_flattening_stops_the_study(monkeypatch, tmp_path):
    monkeypatch.setenv("PYCTRL_CACHE", str(tmp_path))
    monkeypatch.setattr("pyctrl.model.frontend.flatten.require_safe_modifiers", lambda source: None)
    with pytest.raises(InputError, match=r"'pipe.heat.loss' is 1 in the model and 5 .*\"omc\""):
        load_study(study("Misflattened", 'model.flattener = "rumoca"'))


@needs_omc
def test_a_condition_that_no_rate_depends_on_is_not_missed(write):
    """OpenModelica does not update such a condition for its event indicators."""
    source = write(
        "M.mo",
        """model M Real x(start=0, fixed=true), wave = sin(x);
        discrete Real at(start=0, fixed=true);
        equation der(x) = 1; when wave > 0.5 then at = time; end when; end M;""",
    )
    trace = pyctrl.simulate(source, stop=2, step=0.1, backend="omc", max_step=0.1)
    assert trace["at"][-1] == pytest.approx(np.pi / 6, abs=1e-6)


@needs_omc
def test_every_tick_of_a_clock_is_met_or_the_model_is_refused(write):
    """OpenModelica names a clock's next tick only in the call that fires the last one."""
    text = """model M Real x(start=0, fixed=true), sum(start=0); Integer m(start=0);
        equation der(x) = hold(sum); when Clock(20.0) then sum = previous(sum) + 1; end when;
        when {} then m = pre(m) + 1; end when; end M;"""
    source = write("M.mo", text.format("x > 5"))
    trace = pyctrl.simulate(source, stop=190, step=190, backend="omc")
    assert trace["x"][-1] == pytest.approx(20 * sum(range(10)) + 10 * 10, rel=1e-6)
    with pytest.raises(InputError, match="both a Clock and sample"):
        pyctrl.simulate(write("M.mo", text.format("sample(0.3, 70)")), stop=1, step=1)
