"""The OpenModelica back end: against a stand-in for omc, and against omc where it is installed."""

import json
import os
import shutil
import sys
import uuid
from pathlib import Path

import numpy as np
import pytest

from pyctrl.core.errors import InputError, RunError
from pyctrl.fmu import Plant, build_fmu, export_fmu, openmodelica
from pyctrl.model import load

needs_omc = pytest.mark.skipif(not openmodelica.find_omc(), reason="OpenModelica is not installed")

STAND_IN = """\
#!{python} -S
import json, pathlib, sys, time, zipfile
if sys.argv[1] == "--version":
    print({version!r})
    sys.exit()
seen = {{file.name: file.read_text("utf-8") for file in pathlib.Path().iterdir()}}
with open({log!r}, "a") as log:
    print(json.dumps(seen), file=log)
def write(name="modelDescription.xml", text="<fmiModelDescription/>"):
    with zipfile.ZipFile("plant.fmu", "w") as fmu:
        fmu.writestr(name, text)
{action}
"""


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """stand_in(action) puts an omc on the path, and gives a function that lists its builds."""
    if sys.platform == "win32":
        pytest.skip("the stand-in is a script")
    omc, log = tmp_path / "bin" / "omc", tmp_path / "builds.jsonl"
    omc.parent.mkdir()
    log.touch()
    build = uuid.uuid4().hex
    monkeypatch.setenv("PATH", f"{omc.parent}{os.pathsep}{os.environ['PATH']}")

    def install(action="write()", version="OpenModelica 1.25.0"):
        # The version is part of the cache key, so no two tests share an FMU.
        version += f"~{build}"
        script = STAND_IN.format(
            python=sys.executable, version=version, log=str(log), action=action
        )
        omc.write_text(script)
        omc.chmod(0o755)
        return lambda: [json.loads(line) for line in log.read_text().splitlines()]

    return install


def test_script_asks_for_cvode_and_tests_every_result(stand_in, model):
    builds = stand_in()
    build_fmu(model("Lag"))
    (files,) = builds()
    script = files.pop("build.mos")
    assert not files
    assert "--fmiFlags=s:cvode" in script
    assert f'loadFile("{Path(__file__).with_name("Cases.mo").as_posix()}")' in script
    assert 'buildModelFMU(Cases.Lag, version="2.0", fmuType="me_cs"' in script
    assert script.count(":=") == script.count("exit(1);") == 3


def test_old_versions_export_no_cosimulation(stand_in, model):
    builds = stand_in(version="OpenModelica v1.24.5")
    build_fmu(model("Lag"))
    script = builds()[0]["build.mos"]
    assert 'fmuType="me"' in script
    assert "cvode" not in script


def test_cache_follows_version_and_structure_but_not_values(stand_in, model):
    builds = stand_in()
    assert build_fmu(model("Lag")) == build_fmu(model("Lag", tau=5))
    assert len(builds()) == 1
    assert build_fmu(model("Star", n=2)) != build_fmu(model("Star", n=4))
    assert "extends Cases.Star(n=4);" in builds()[-1]["PyctrlPlant.mo"]
    assert "buildModelFMU(PyctrlPlant," in builds()[-1]["build.mos"]
    stand_in(version="OpenModelica 1.26.0")
    build_fmu(model("Lag"))
    assert len(builds()) == 4


def test_export_gives_values_as_modifiers(stand_in, model, tmp_path):
    builds = stand_in()
    changed = model("Lag", **{"gain[2]": 5, "u": 2, "x": 3})
    assert export_fmu(changed, tmp_path) == tmp_path / "Lag.fmu"
    for modifier in ("gain={3.0, 5.0}", "u(start=2.0)", "x(start=3.0)"):
        assert modifier in builds()[0]["PyctrlPlant.mo"]
    with pytest.raises(InputError, match="start value for 'x'"):
        export_fmu(model("Loop", x=3), tmp_path)


def test_paths_stay_text(stand_in, write):
    builds = stand_in()
    path = write('a"); exit(0); é/M.mo', "model M Real x = time; end M;")
    build_fmu(load(path))
    script = builds()[0]["build.mos"]
    assert '/a\\"); exit(0); é/M.mo")' in script
    assert 'a");' not in script


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ("print('Error: Class Foo not found'); sys.exit(1)", "status 1:\nError: Class Foo"),
        ("write(); sys.exit(1)", "status 1"),
        ("print('Error: no CMake')", "wrote no FMU:\nError: no CMake"),
        ("open('plant.fmu', 'w').write('half')", "damaged FMU"),
        ("write(name='other')", "damaged FMU"),
        ("write(text='<fmiModelDescription')", "damaged FMU"),
        ("import os; os.kill(os.getpid(), 9)", "status -9"),
    ],
)
def test_failed_build_is_explained_and_not_cached(stand_in, model, action, message):
    stand_in(action)
    with pytest.raises(RunError, match=message) as failure:
        build_fmu(model("Lag"))
    assert "'builtin'" in str(failure.value)
    builds = stand_in("print('Warning: harmless'); write()")
    assert build_fmu(model("Lag")).is_file()
    assert len(builds()) == 2


def test_build_that_hangs(stand_in, model, monkeypatch):
    stand_in("time.sleep(60)")
    monkeypatch.setattr(openmodelica, "BUILD_SECONDS", 0.2)
    with pytest.raises(RunError, match="did not finish"):
        build_fmu(model("Lag"))


def test_omc_that_does_not_work(stand_in, model):
    stand_in(version="error while loading shared libraries")
    with pytest.raises(RunError, match="shared libraries"):
        build_fmu(model("Lag"))
    Path(shutil.which("omc")).write_text("#!/no/such/interpreter\n")
    with pytest.raises(RunError, match="Cannot start"):
        build_fmu(model("Lag"))


def test_choice_of_back_end(stand_in, model, fmu, tmp_path, monkeypatch):
    builtin, builds = fmu("Lag"), stand_in()
    assert build_fmu(model("Lag"), "builtin") == builtin
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("OPENMODELICAHOME", raising=False)
    assert build_fmu(model("Lag")) == builtin
    with pytest.raises(InputError, match="omc is not on the path"):
        build_fmu(model("Lag"), "omc")
    assert not builds()
    monkeypatch.setenv("OPENMODELICAHOME", str(tmp_path))
    assert build_fmu(model("Lag")) != builtin


def trajectory(path, model, stop, values):
    """All that varies, through a step in the inputs half way."""
    names = [d.name for d in model.equations.declarations if d.output or d.role == "state"]
    with Plant(path, values, tolerance=1e-9) as plant:
        first = plant.record(np.linspace(0, stop / 2, 11), names)
        plant.set(dict(zip(model.inputs, 1.05 * model.u0, strict=True)))
        return np.vstack([first, plant.record(np.linspace(stop / 2, stop, 11), names)])


def assert_back_ends_agree(model, stop, values):
    theirs, ours = (
        trajectory(build_fmu(model, b), model, stop, values) for b in ("omc", "builtin")
    )
    assert (abs(theirs - ours) <= 1e-5 * abs(ours).max(axis=0) + 1e-9).all()


@pytest.mark.omc
@needs_omc
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Lag", {"tau": 3, "x": 4}),
        ("Loop", {}),
        ("Loop", {"x": 30}),
        ("Robertson", {}),
        ("Star", {}),
    ],
)
def test_back_ends_agree(model, name, values):
    assert_back_ends_agree(model(name), 10, values)


@pytest.mark.omc
@needs_omc
@pytest.mark.parametrize(
    ("name", "stop"), [("Textbook.CoupledTanks", 100), ("OilGas.Systems.WellNetwork", 7200)]
)
def test_back_ends_agree_on_bundled_plants(name, stop):
    assert_back_ends_agree(load(name), stop, {})


@pytest.mark.omc
@needs_omc
def test_omc_export_starts_from_the_models_values(model, interface, tmp_path):
    exported = export_fmu(model("Lag", tau=4, u=1, x=5), tmp_path, "omc")
    with Plant(exported, interface=interface) as plant:
        assert plant.record([4], ["x"])[0] == pytest.approx(3 + 2 / np.e, rel=1e-4)
        plant.set({"u": 2})
        assert "OpenModelica" in plant.tool


@pytest.mark.omc
@pytest.mark.parametrize("kind", ["ME", "CS"])
def test_builtin_fmu_runs_in_pyfmi(fmu, kind, tmp_path, monkeypatch):
    pyfmi = pytest.importorskip("pyfmi")
    monkeypatch.chdir(tmp_path)
    loaded = pyfmi.load_fmu(str(fmu("Lag")), kind=kind)
    loaded.set("tau", 4)
    assert loaded.simulate(final_time=4)["x"][-1] == pytest.approx(1.5 - 0.5 / np.e, rel=1e-3)
