"""Built-in FMUs as other importers see them."""

import ctypes
import shutil
import zipfile
from pathlib import Path

import casadi as ca
import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

from pyctrl.core.compiler import LIBRARY_SUFFIX, compile_library, compile_object
from pyctrl.core.errors import InputError
from pyctrl.fmu import Plant, PlantError, build_fmu, export_fmu
from pyctrl.model import load

TYPES = ["CoSimulation", "ModelExchange"]


def lag(time, x0=1.0, u=0.5, tau=2.0, gain=3.0):
    return gain * u + (x0 - gain * u) * np.exp(-np.asarray(time) / tau)


@pytest.fixture
def start(fmu, tmp_path):
    """start(name) gives an initialised FMPy instance and the value references."""
    instances = []

    def instantiate(name, **experiment):
        folder = fmpy.extract(fmu(name), tmp_path / f"{name}{len(instances)}")
        description = fmpy.read_model_description(folder)
        instances.append(instance := fmpy.instantiate_fmu(folder, description, "CoSimulation"))
        instance.setupExperiment(tolerance=1e-10, **experiment)
        instance.enterInitializationMode()
        instance.exitInitializationMode()
        return instance, {v.name: v.valueReference for v in description.modelVariables}

    yield instantiate
    for instance in instances:
        instance.freeInstance()


@pytest.mark.parametrize("name", ["Lag", "Counted", "Loop", "Static", "Pulses", "Text"])
def test_passes_validation(fmu, name):
    assert validate_fmu(str(fmu(name))) == []


@pytest.mark.parametrize("kind", TYPES)
def test_runs_in_fmpy(fmu, kind):
    result = fmpy.simulate_fmu(
        str(fmu("Lag")),
        fmi_type=kind,
        stop_time=4,
        output_interval=0.5,
        relative_tolerance=1e-9,
        start_values={"tau": 3, "x0": 4, "u": 1},
    )
    assert result["y"] == pytest.approx(lag(result["time"], x0=4, u=1, tau=3) + 1, rel=1e-6)


@pytest.mark.parametrize("kind", TYPES)
def test_fmpy_steps_over_no_pulse(fmu, kind):
    names = ["once", "open", "repeated"]
    result = fmpy.simulate_fmu(
        str(fmu("Pulses")),
        fmi_type=kind,
        stop_time=10,
        output_interval=5,
        relative_tolerance=1e-8,
        start_values={"width": 1e-3},
        output=names,
    )
    assert [result[name][-1] for name in names] == pytest.approx([1, 1, 10], rel=1e-5)


def test_loads_in_casadi(fmu, tmp_path):
    builder = ca.DaeBuilder("lag", str(fmpy.extract(fmu("Lag"), tmp_path / "lag")))
    rates = builder.create("rates", ["x", "u"], ["ode"])
    assert float(rates(2, 1)) == pytest.approx((3 * 1 - 2) / 2)
    slopes = rates.factory("slopes", ["x", "u"], ["jac:ode:x", "jac:ode:u"])(2, 1)
    assert [float(slope) for slope in slopes] == pytest.approx([-0.5, 1.5])


def test_describes_units_and_structure(fmu):
    description = fmpy.read_model_description(fmu("Lag"))
    units = {unit.name: unit for unit in description.unitDefinitions}
    pascal, bar, celsius = units["Pa"].baseUnit, *units["Pa"].displayUnits, *units["K"].displayUnits
    assert (pascal.kg, pascal.m, pascal.s, pascal.factor) == pytest.approx((1, -1, -2, 1))
    assert (bar.name, bar.factor) == ("bar", pytest.approx(1e-5))
    assert (celsius.factor, celsius.offset) == pytest.approx((1, -273.15))
    assert {v.name for v in description.outputs[0].dependencies} == {"x", "u"}
    through_loop = fmpy.read_model_description(fmu("Loop")).outputs[0]
    assert [v.name for v in through_loop.dependencies] == ["x"]


def test_directional_derivatives_follow_algebraic_loops(start):
    instance, at = start("Loop")
    found = instance.getDirectionalDerivative([at["der(x)"], at["z"]], [at["x"], at["u"]], [2, 5])
    dz = 2 / (3 * 2**2 + 1)
    assert found == pytest.approx([5 - dz, dz])


def test_saved_state_is_restored_in_another_instance(start):
    first, at = start("Lag")
    second, _ = start("Lag")
    first.setReal([at["tau"], at["u"]], [5, 2])
    first.doStep(0, 1)
    saved = first.getFMUstate()
    data = first.serializeFMUstate(saved)
    first.doStep(1, 7)
    first.setFMUstate(saved)
    first.freeFMUstate(saved)
    assert second.getReal([at["x"]]) == [1]
    second.setFMUstate(second.deSerializeFMUstate(data))
    for instance in (first, second):
        instance.doStep(1, 2)
        assert instance.getReal([at["x"]]) == pytest.approx([lag(3, u=2, tau=5)], rel=1e-8)
    with pytest.raises(FMICallException):
        start("Loop")[0].deSerializeFMUstate(data)


def test_reset_forgets_everything(start):
    instance, at = start("Lag")
    instance.setReal([at["tau"], at["x"]], [5, 9])
    instance.doStep(0, 1)
    instance.reset()
    assert instance.getReal([at["tau"], at["x"]]) == [2, 1]


def test_wrong_calls_are_refused(start):
    instance, at = start("Lag")
    for call in (
        lambda: instance.setReal([at["y"]], [1]),
        lambda: instance.getReal([10**6]),
        lambda: instance.doStep(0, -1),
        lambda: instance.doStep(5, 1),
        lambda: instance.setRealInputDerivatives([at["u"]], [4], [1]),
    ):
        with pytest.raises(FMICallException):
            call()


def test_a_step_past_the_stop_time_is_an_error(start):
    instance, _ = start("Lag", stopTime=1)
    instance.doStep(0, 1)
    with pytest.raises(FMICallException):
        instance.doStep(1, 0.5)


def test_an_inputs_start_lies_within_its_bounds(write):
    source = write("M.mo", "model M input Real u(min=2, max=3); output Real y = u; end M;")
    built = build_fmu(load(source), "builtin")
    u = next(v for v in fmpy.read_model_description(built).modelVariables if v.name == "u")
    assert 2 <= float(u.start) <= 3


def test_relations_are_frozen_between_events(write, tmp_path):
    text = "model M Real x(start=0, fixed=true); equation der(x) = if x > 0 then 2 else 1; end M;"
    folder = fmpy.extract(build_fmu(load(write("M.mo", text)), "builtin"), tmp_path / "m")
    description = fmpy.read_model_description(folder)
    m = fmpy.instantiate_fmu(folder, description, "ModelExchange")
    count = description.numberOfEventIndicators
    x, rate, signs = (ctypes.c_double * 1)(1), (ctypes.c_double * 1)(), (ctypes.c_double * count)()

    def after_event():
        m.newDiscreteStates()
        m.enterContinuousTimeMode()
        m.getEventIndicators(signs, count)
        return signs[0]

    m.setupExperiment()
    m.enterInitializationMode()
    m.exitInitializationMode()
    at_restart = after_event()
    m.setContinuousStates(x, 1)
    m.getDerivatives(rate, 1)
    m.getEventIndicators(signs, count)
    assert (rate[0], np.sign(at_restart * signs[0])) == (1, -1)
    m.enterEventMode()
    assert after_event() != 0
    m.getDerivatives(rate, 1)
    assert rate[0] == 2
    m.freeInstance()


def test_the_sources_of_two_fmus_link_together(fmu, tmp_path):
    """FMPy's copy of the standard's header adds no prefix, so that is put back."""
    headers, objects = shutil.copytree(f"{fmpy.__path__[0]}/c-code", tmp_path / "headers"), []
    plain = (headers / "fmi2Functions.h").read_text()
    prefixed = "#define fmi2FullName(name) JOIN(FMI2_FUNCTION_PREFIX, name)"
    joins = "#define JOIN(a, b) JOINED(a, b)\n#define JOINED(a, b) a##b\n"
    (headers / "fmi2Functions.h").write_text(
        joins + plain.replace("#define fmi2FullName(name) name", prefixed)
    )
    for name in ("Lag", "Loop"):
        folder = Path(fmpy.extract(fmu(name), tmp_path / name))
        (files,) = fmpy.read_model_description(folder).buildConfigurations[0].sourceFileSets
        flags = [f"-I{headers}", f"-DFMI2_FUNCTION_PREFIX={name}_", "-O0"]
        for file in files.sourceFiles:
            objects.append(folder / f"{file}.o")
            compile_object(folder / "sources" / file, objects[-1], flags)
    compile_library(objects, both := tmp_path / f"both{LIBRARY_SUFFIX}", [])
    library = ctypes.CDLL(str(both))
    assert [hasattr(library, f"{p}fmi2DoStep") for p in ("Lag_", "Loop_", "")] == [1, 1, 0]


def test_sources_rebuild_the_binary(fmu, tmp_path):
    folder = tmp_path / "lag"
    fmpy.extract(fmu("Lag"), folder)
    files = fmpy.read_model_description(folder).buildConfigurations[0].sourceFileSets[0].sourceFiles
    (library,) = folder.glob(f"binaries/*/*{LIBRARY_SUFFIX}")
    library.unlink()
    headers = f"-I{fmpy.__path__[0]}/c-code"
    compile_library([folder / "sources" / name for name in files], library, [headers])
    with Plant(folder) as plant:
        assert plant.record([3], ["x"])[0] == pytest.approx(lag(3))
    with zipfile.ZipFile(fmu("Lag")) as archive:
        assert not [name for name in archive.namelist() if "py" in name.lower()]


def test_parameter_values_need_no_compiler(model, fmu, monkeypatch):
    built = fmu("Lag")
    monkeypatch.setenv("CC", "no-such-compiler")
    assert build_fmu(model("Lag", tau=7, u=3), "builtin") == built


@pytest.mark.parametrize("kind", TYPES)
def test_export_starts_from_the_models_values(model, tmp_path, kind):
    exported = export_fmu(model("Lag", tau=7, u=3, x=5), tmp_path, "builtin")
    assert exported == tmp_path / "Lag.fmu"
    assert validate_fmu(str(exported)) == []
    starts = {v.name: v.start for v in fmpy.read_model_description(exported).modelVariables}
    assert [float(starts[name]) for name in ("tau", "u", "x")] == [7, 3, 5]
    result = fmpy.simulate_fmu(str(exported), fmi_type=kind, stop_time=2, relative_tolerance=1e-9)
    assert result["y"][-1] == pytest.approx(lag(2, x0=5, u=3, tau=7) + 3, rel=1e-6)


def test_text_stays_text(fmu):
    assert fmpy.read_model_description(fmu("Text")).description == '<b>&amp; "quoted" */ ]]> é'
    with Plant(fmu("Text")) as plant:
        assert plant.variables["x"].description == '</Real> "%s" \\ ??/ é'
        assert plant.read(["'odd */ \"name\"'"]) == [2]
        with pytest.raises(PlantError) as failure:
            plant.advance(2)
    assert '100%s %n #r0# "); exit(1); /* \\ ??/ é' in str(failure.value)


def test_large_network_matches_another_solver(model):
    """This size is factorised by LU, and its functions are compiled in pieces."""
    from scipy.integrate import solve_ivp

    n = 200
    speeds = 1 + np.arange(1, n + 1) / n

    def rates(_, y):
        return np.append((y[-1] - y[:-1]) * speeds - y[:-1] ** 3, y[:-1].mean() - y[-1])

    expected = solve_ivp(rates, (0, 3), [1] * n + [0], rtol=1e-11, atol=1e-12).y[:, -1]
    built = build_fmu(model("Star", n=n), "builtin")
    with Plant(built) as plant:
        names = [f"x[{i + 1}]" for i in range(n)] + ["manifold"]
        assert plant.record([3], names)[0] == pytest.approx(expected, abs=1e-7)


def test_unknown_back_end(model):
    with pytest.raises(InputError, match="Did you mean 'builtin'"):
        build_fmu(model("Lag"), "built-in")
