"""What was written for pyctrl 0.1.0 (c41d61b), or stored by it, still works.

Nothing in this folder changes along with the product: a failure here is a broken promise. Additions
pass. Only documented names are used, so modules may move. `programs` holds the examples of that
release's docs, and `interface.json` and `stored` are what `interface.py` recorded of it.
"""

import csv
import json
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import pyctrl
from tests.release import interface
from tests.release.interface import HERE, JOBS, command

RELEASED = json.loads((HERE / "interface.json").read_text(encoding="utf-8"))
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.M | re.S)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A user's folder as the release left it."""
    shutil.copytree(HERE / "given", tmp_path, dirs_exist_ok=True)
    shutil.copytree(HERE / "stored", tmp_path / "stored")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def lost(old, new):
    return sorted(set(old) - set(new))


def test_imports_take_their_arguments():
    assert [name for name in RELEASED["exports"] if not hasattr(pyctrl, name)] == []
    for path, old in RELEASED["arguments"].items():
        new = interface.arguments(path)
        assert new["positional"][: len(old["positional"])] == old["positional"], path
        assert lost(old["keywords"], new["keywords"]) == [], path
        assert lost(new["required"], old["required"]) == [], path


def test_errors_keep_their_bases():
    from pyctrl.fmu import PlantError

    assert issubclass(pyctrl.InputError, ValueError)
    assert issubclass(PlantError, pyctrl.RunError)


def test_commands_take_their_flags():
    for name, old in RELEASED["flags"].items():
        assert lost(old, interface.flags(name)) == [], name


def test_studies_take_their_keys():
    assert lost(RELEASED["study_keys"], interface.study_keys()) == []


def test_bundled_studies_can_be_extended():
    for name in RELEASED["studies"]:
        # The key is refused once the study has been found, and before any long work.
        with pytest.raises(pyctrl.InputError, match="no_such_key"):
            pyctrl.compare({"extends": name, "no_such_key": 1})


def test_bundled_classes_keep_their_names():
    assert lost(RELEASED["classes"], interface.modelica_classes()) == []
    for plant, old in RELEASED["plants"].items():
        new = interface.modelica_names(plant)
        assert [name for role in old for name in lost(old[role], new[role])] == [], plant


@pytest.mark.parametrize("page", sorted(path.name for path in (HERE / "programs").iterdir()))
def test_the_programs_of_the_docs_run(page, tmp_path, monkeypatch, start_plant):
    """They hold their own asserts."""
    monkeypatch.chdir(tmp_path)
    blocks, names = BLOCK.findall((HERE / "programs" / page).read_text(encoding="utf-8")), {}
    assert blocks
    for kind, file, code in blocks:
        if kind == "file":
            Path(file).write_text(code, encoding="utf-8")
        elif kind == "python":
            exec(compile(code, page, "exec"), names)
        else:
            for line in code.splitlines():
                command(line.removeprefix("pyctrl "))
    for name in [name for name in names if name.startswith("test_")]:
        names[name](start_plant)


def differences(old, new, path=""):
    """The keys of a JSON value that are gone or hold another type. Null stands for any type."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            inner = f"{path}.{key}"
            yield from differences(old[key], new[key], inner) if key in new else [inner]
    elif isinstance(old, list) and isinstance(new, list):
        if old:
            yield from differences(old[0], new[0], f"{path}[]") if new else [f"{path}[]"]
    elif path.endswith(".format_version"):
        yield from [path] * (new < old)
    elif old is not None and {type(old), type(new)} not in ({type(old)}, {int, float}):
        yield path


def read_json(path):
    content = json.loads(path.read_text(encoding="utf-8"))
    return content | ({"versions": {}} if "versions" in content else {})


def read_header(path):
    return next(csv.reader(path.read_text(encoding="utf-8").splitlines()))


def read_run(path):
    with np.load(path) as arrays:
        figures = json.loads(arrays["figures"].tobytes()) | {"broken": {}}  # that goes by plant
        return dict.fromkeys(arrays) | {"figures": figures}


@pytest.mark.parametrize("job", JOBS)
def test_results_keep_their_files_keys_and_figures(job, folder):
    old, new = HERE / "stored" / job, folder / "stored" / job
    for path in new.glob("*.*"):
        path.unlink()
    command(JOBS[job])
    assert (new / "report.html").is_file()
    assert lost([p.name for p in old.iterdir()], [p.name for p in new.iterdir()]) == []
    for path in old.glob("*.json"):
        before, after = read_json(path), read_json(new / path.name)
        assert list(differences(before, after)) == [], path.name
        for method, figures in before.get("methods", {}).items():
            assert after["methods"][method].get("status") == figures.get("status")
            for key in figures.keys() & {"cost", "mean_score", "max_violation"}:
                assert after["methods"][method][key] == pytest.approx(figures[key], rel=1e-4)
    for path in old.glob("*.csv"):
        before, after = read_header(path), read_header(new / path.name)
        assert [name for name in after if name in before] == before, path.name
    for path in old.glob("runs/*.npz"):  # a sweep's store keeps what earlier versions put there
        assert (new / "runs" / path.name).read_bytes() == path.read_bytes()
        for made in new.glob("runs/*.npz"):
            assert list(differences(read_run(path), read_run(made))) == []


def test_inspect_keeps_its_keys(folder):
    now = json.loads(command("inspect Tank.mo --json"))
    assert list(differences(read_json(HERE / "stored" / "inspect.json"), now)) == []


def test_a_run_has_the_figures_of_its_summary_as_attributes(folder):
    results = pyctrl.compare("tank.toml")
    figures = read_json(HERE / "stored" / "compare" / "summary.json")["methods"]["held"]
    assert lost(figures, dir(results["held"])) in (["csv"], ["csv", "marked_steps"])
    assert results["held"]["level"][-1] == pytest.approx(2 - np.exp(-2), rel=1e-6)
    assert results.to_pandas().loc["held", "cost"] == results["held"].cost
    assert list(results["held"].to_pandas()["level"]) == list(results["held"]["level"])


def test_a_saved_soft_sensor_opens_whole_and_runs_in_a_study(folder):
    saved = Path("stored/loop/soft.sensor.json")
    pyctrl.FittedSensor.load(saved).save("again.json")
    assert list(differences(read_json(saved), read_json(Path("again.json")))) == []
    study = tomllib.loads(Path("tank.toml").read_text(encoding="utf-8"))
    study["loop"] = {"duration": 40, "measured": []}
    study["estimators"] = {"saved": {"kind": "soft_sensor", "file": str(saved)}}
    study["methods"]["held"]["estimator"] = "saved"
    assert pyctrl.compare(study)["held"]["estimate.level"][-1] == pytest.approx(2, rel=0.02)


def test_a_fitted_model_is_extended_and_imported(folder):
    outlet = read_json(Path("stored/fit/fit.json"))["estimates"]["outlet"]["value"]
    level = 1 / outlet + (1 - 1 / outlet) * np.exp(-outlet * 8 / 2)
    study = tomllib.loads(Path("tank.toml").read_text(encoding="utf-8"))
    del study["model"]
    run = pyctrl.compare(study | {"extends": "stored/fit/fitted.toml"})["held"]
    assert run["level"][-1] == pytest.approx(level, rel=1e-6)
    shutil.copy("stored/fit/TankFitted.mo", ".")
    shown = json.loads(command("inspect TankFitted.mo --json"))["parameters"]
    assert {entry["name"]: entry["start"] for entry in shown}["outlet"] == pytest.approx(outlet)
