"""What pyctrl offers its users, read through its public interface alone.

Run as a script with a release on the path, this writes `interface.json` and `stored/`.
"""

import contextlib
import inspect
import io
import json
import pkgutil
import re
import shlex
import shutil
import tempfile
from pathlib import Path

import pyctrl
from pyctrl.cli import main  # what the installed command calls

HERE = Path(__file__).parent
COMMANDS = ("compare", "sweep", "analyze", "simulate", "build", "fit", "inspect", "new", "schema")
# Each writes into `stored`, from the files in `given`.
JOBS = {
    "compare": "compare tank.toml -o stored/compare",
    "loop": "compare loop.toml -o stored/loop",
    "sweep": "sweep tank.toml --workers 1 -o stored/sweep",
    "analyze": "analyze tank.toml -o stored/analyze",
    "fit": "fit Tank.mo log.csv --estimate outlet -o stored/fit",
}
_MEMBERS = {
    "pyctrl.fmu": ("Plant", "PlantError", "build_fmu", "export_fmu"),
    "pyctrl.model": ("load",),
    "pyctrl.core.tables": ("TableFormat", "read_table"),
    "pyctrl": (
        *(f"Plant.{name}" for name in ("set", "read", "advance", "record", "close")),
        *(f"{name}.solve" for name in ("Collocation", "MultipleShooting", "SingleShooting")),
        *(f"{name}.controller" for name in ("NMPC", "LinearMPC", "PI", "Fixed")),
        *(f"{name}.estimator" for name in ("KalmanFilter", "EKF", "UKF", "ParticleFilter", "MHE")),
        *("SoftSensor.fit", "FittedSensor.save", "FittedSensor.load", "FittedSensor.estimator"),
    ),
}
_UNDOCUMENTED = {"Plant": ("links",)}
_PLANTS = (
    *("Textbook.CoupledTanks", "Textbook.CSTR", "OilGas.Systems.HeadingWell"),
    *(f"OilGas.Systems.{name}" for name in ("WellNetwork", "SubseaCompression")),
    *(f"OilGas.Systems.{name}" for name in ("GasLiftField", "ErodingField")),
)


def command(line):
    """What the command prints. It must exit with 0."""
    printed, status = io.StringIO(), 0
    with contextlib.redirect_stdout(printed):
        try:
            main(shlex.split(line))
        except SystemExit as exited:
            status = exited.code
    assert not status, f"pyctrl {line}"
    return printed.getvalue()


def arguments(path):
    """Of "module:name": those that go by position, those by keyword, and those required."""
    target = pkgutil.resolve_name(path)
    if isinstance(target, type) and issubclass(target, Exception):
        return {"positional": [], "keywords": [], "required": []}
    if fields := getattr(target, "model_fields", None):
        required = [name for name, field in fields.items() if field.is_required()]
        return {"positional": [], "keywords": list(fields), "required": required}
    given = [
        p
        for p in inspect.signature(target).parameters.values()
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        and p.name not in ("self", *_UNDOCUMENTED.get(path.partition(":")[2], ()))
    ]
    return {
        "positional": [p.name for p in given if p.kind != p.KEYWORD_ONLY],
        "keywords": [p.name for p in given if p.kind != p.POSITIONAL_ONLY],
        "required": [p.name for p in given if p.default is p.empty],
    }


def flags(name):
    """Each flag, and each of its choices as `--flag=choice`."""
    text = command(f"{name} --help")
    choices = re.findall(r"(--[\w-]+) <(\S+\|\S+)>", text)
    found = re.findall(r"(?:^  |, )(--?[a-z][\w-]*)", text, re.M)
    return sorted({*found, *(f"{flag}={c}" for flag, listed in choices for c in listed.split("|"))})


def study_keys():
    """Dotted paths, with a kind in place of a table's name, and each choice as `key=choice`."""
    schema = json.loads(command("schema"))

    def below(node, path):
        if reference := node.get("$ref"):
            node = schema["definitions"][reference.rpartition("/")[2]] | node
        keys = node.get("properties", {})
        kinds = _choices(keys.get("kind", {}))
        for path_here in [f"{path}.{kind}" for kind in kinds] or [path]:
            for key, inner in keys.items():
                yield f"{path_here}.{key}"
                yield from below(inner, f"{path_here}.{key}")
        yield from (f"{path}={choice}" for choice in _choices(node) if not path.endswith(".kind"))
        for inner in (node.get("additionalProperties"), node.get("items"), *node.get("anyOf", ())):
            if isinstance(inner, dict):
                yield from below(inner, path)

    return sorted({path[1:] for path in below(schema, "")})


def _choices(node):
    return node.get("enum", [node["const"]] if "const" in node else [])


def modelica_names(plant):
    """Without subscripts. A parameter may become structural, since it can still be set."""
    shown = json.loads(command(f"inspect {plant} --json"))
    lists = {role: shown[role] for role in ("inputs", "states", "outputs")}
    lists["parameters"] = shown["parameters"] + shown["structural_parameters"]
    return {
        role: sorted({re.sub(r"\[.*?\]", "", entry["name"]) for entry in entries})
        for role, entries in lists.items()
    }


def modelica_classes():
    library = Path(pyctrl.__file__).parent.parent / "modelica"
    files = (path.relative_to(library).with_suffix("") for path in library.rglob("*.mo"))
    return sorted(".".join(file.parts) for file in files if file.name != "package")


def _shortened(value):
    """A curve's first point shows its form."""
    if isinstance(value, dict):
        return {key: _shortened(item) for key, item in value.items()}
    return list(map(_shortened, value[:1])) if isinstance(value, list) else value


def _record():
    paths = [f"pyctrl:{name}" for name in pyctrl.__all__ if name != "Model"]
    paths += [f"{module}:{name}" for module, names in _MEMBERS.items() for name in names]
    studies = Path(pyctrl.__file__).parent.parent / "studies"
    found = {
        "exports": pyctrl.__all__,
        "arguments": {path: arguments(path) for path in paths},
        "flags": {name: flags(name) for name in ("", *COMMANDS)},
        "study_keys": study_keys(),
        "studies": sorted(path.stem for path in studies.glob("*.toml")),
        "classes": modelica_classes(),
        "plants": {plant: modelica_names(plant) for plant in _PLANTS},
    }
    text = json.dumps(found, indent=1)
    text = re.sub(
        r"\[[^\[\]]*\]", lambda m: " ".join(m[0].split()) if len(m[0]) < 300 else m[0], text
    )
    (HERE / "interface.json").write_text(text + "\n")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(HERE / "given", ".", dirs_exist_ok=True)
        for line in JOBS.values():
            command(line)
        Path("stored/inspect.json").write_text(command("inspect Tank.mo --json"))
        analysis = Path("stored/analyze/analysis.json")
        analysis.write_text(json.dumps(_shortened(json.loads(analysis.read_text())), indent=1))
        shutil.copytree("stored", HERE / "stored", ignore=shutil.ignore_patterns("*.html"))


if __name__ == "__main__":
    _record()
