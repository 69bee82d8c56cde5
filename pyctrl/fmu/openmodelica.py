"""The OpenModelica back end: an FMU built by `omc` from the Modelica source."""

from __future__ import annotations

import functools
import math
import os
import re
import shutil
import subprocess
import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from pyctrl.core.cache import cached_file, digest
from pyctrl.core.errors import InputError, RunError

if TYPE_CHECKING:
    from pyctrl.model.model import Model

BUILD_SECONDS = 3600

# Before this version the CVODE inside an FMU evaluated the model at the wrong states.
_FIRST_WITH_CVODE = (1, 25)
_PREFIX = "plant"  # short, because CMake fails on long paths under Windows
_WRAPPER = "PyctrlPlant"
_QUOTED = r"'(?:[^'\\]|\\.)*'"
_REMEDY = "The built-in back end needs no OpenModelica: choose the back end 'builtin'."


def find_omc() -> str | None:
    """`omc` on the path, else in OPENMODELICAHOME."""
    home = os.environ.get("OPENMODELICAHOME")
    return shutil.which("omc") or (shutil.which("omc", path=Path(home, "bin")) if home else None)


def compile_fmu(model: Model, changes: Mapping[str, float]) -> Path:
    """The cached FMU whose start values are the source's, apart from `changes`."""
    omc = find_omc()
    if omc is None:
        raise InputError(f"OpenModelica's omc is not on the path or in OPENMODELICAHOME. {_REMEDY}")
    version = _version(omc, Path(omc).stat().st_mtime_ns)
    source = model.source
    modifiers = ", ".join(filter(None, [source.modifiers, *_modifiers(model, changes)]))
    # A script takes a class name as code, so only a plain one is written there.
    wrapper = ""
    if modifiers or not re.fullmatch(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", source.name, re.ASCII):
        wrapper = _wrapper(source.name, modifiers, model.equations.experiment)
    files = [Path(file).absolute().as_posix() for file in source.files]
    if wrapper:
        files.append(f"{_WRAPPER}.mo")
    name = _WRAPPER if wrapper else source.name
    key = digest(source.key, version, wrapper, _script([], name, version))
    script = _script(files, name, version)
    return cached_file("fmus", f"{key}.fmu", lambda path: _build(omc, script, wrapper, path))


@functools.cache
def _version(omc: str, modified: int) -> str:
    done = _run([omc, "--version"], None, 60)
    if done.returncode != 0 or not re.search(r"\d+\.\d+", done.stdout):
        raise RunError(f"'{omc} --version' failed:\n{done.stdout[-2000:].strip()}\n{_REMEDY}")
    return done.stdout.strip()


def _script(files: Sequence[str], name: str, version: str) -> str:
    """A failed statement does not stop a script, so each result is tested."""
    major, minor = re.findall(r"(\d+)\.(\d+)", version)[0]
    with_cvode = (int(major), int(minor)) >= _FIRST_WITH_CVODE
    options = "--fmiFilter=internal --fmuRuntimeDepends=modelica"
    if with_cvode:
        options += " --fmiFlags=s:cvode"
    kind = "me_cs" if with_cvode else "me"
    build = (
        f'buildModelFMU({name}, version="2.0", fmuType="{kind}", '
        f'fileNamePrefix="{_PREFIX}", platforms={{"static"}})'
    )
    steps = [
        (f"setCommandLineOptions({_string(options)})", "not result", "set the options"),
        *((f"loadFile({_string(file)})", "not result", f"load {file}") for file in files),
        (build, 'result == ""', "build the FMU"),
    ]
    lines = ["echo(false);"]
    for number, (call, failed, aim) in enumerate(steps):
        lines += [
            f"result{number} := {call};",
            f"if {failed.replace('result', f'result{number}')} then",
            f'  print({_string(f"Could not {aim}.")} + "\\n" + getErrorString());',
            "  exit(1);",
            "end if;",
        ]
    return "\n".join([*lines, "print(getErrorString());\n"])


def _string(text: str) -> str:
    escapes = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"}
    return '"' + "".join(escapes.get(character, character) for character in text) + '"'


def _wrapper(name: str, modifiers: str, experiment: Mapping[str, float]) -> str:
    settings = ", ".join(f"{key}={float(value)!r}" for key, value in experiment.items())
    annotation = f"  annotation(experiment({settings}));\n" if settings else ""
    return f"model {_WRAPPER}\n  extends {name}({modifiers});\n{annotation}end {_WRAPPER};\n"


def _modifiers(model: Model, changes: Mapping[str, float]) -> list[str]:
    """Modelica cannot modify one element of an array, so whole arrays are given."""
    if not changes:
        return []
    import casadi as ca

    e = model.equations
    starts = ca.Function("starts", [e.p], [e.start])(model.p).full().ravel().tolist()
    arrays: dict[str, dict[tuple[int, ...], str]] = {_split(name)[0]: {} for name in changes}
    roles = {}
    for declared, start in zip(e.declarations, starts, strict=True):
        path, index = _split(declared.name)
        if path not in arrays:
            continue
        value = changes.get(declared.name, start)
        is_free = declared.type != "Enumeration" and math.isfinite(value)
        if declared.role == "state" and declared.name in changes:
            row = e.states.index(declared.name)
            is_free &= bool(ca.is_equal(e.initial_state[row], e.x_start[row]))
        # Giving a computed element its value would cut it off from its parameters.
        if not is_free or (declared.role == "computed" and declared.name not in changes):
            raise InputError(
                f"OpenModelica cannot be given a start value for '{declared.name}'. "
                f"Change it in the source. {_REMEDY}"
            )
        texts = {"Boolean": "true" if value else "false", "Integer": str(round(value))}
        arrays[path][index] = texts.get(declared.type, repr(float(value)))
        roles[path] = declared.role
    return [
        f"{path}(start={_array(items)})"
        if roles[path] != "parameter"
        else f"{path}={_array(items)}"
        for path, items in arrays.items()
    ]


def _split(name: str) -> tuple[str, tuple[int, ...]]:
    """`a[1].b[2,3]` is element (1, 2, 3) of `a.b`."""
    subscripts = rf"({_QUOTED})|\[([\d,]+)\]"
    indices = ",".join(found for _, found in re.findall(subscripts, name) if found)
    path = re.sub(subscripts, lambda found: found[1] or "", name)
    return path, tuple(int(index) for index in indices.split(",") if index)


def _array(items: Mapping[tuple[int, ...], str]) -> str:
    if () in items:
        return items[()]
    rows: dict[int, dict[tuple[int, ...], str]] = {}
    for index in sorted(items):
        rows.setdefault(index[0], {})[index[1:]] = items[index]
    return "{" + ", ".join(map(_array, rows.values())) + "}"


def _build(omc: str, script: str, wrapper: str, target: Path) -> None:
    # omc writes its scratch files to the working folder, under names that builds would share.
    with tempfile.TemporaryDirectory(prefix="omc", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        (folder / "build.mos").write_text(script, encoding="utf-8")
        if wrapper:
            (folder / f"{_WRAPPER}.mo").write_text(wrapper, encoding="utf-8")
        done = _run([omc, "build.mos"], folder, BUILD_SECONDS)
        built = folder / f"{_PREFIX}.fmu"
        if done.returncode != 0:
            problem = f"failed with status {done.returncode}"
        elif not built.is_file():
            problem = "wrote no FMU"
        elif not _is_fmu(built):
            problem = "wrote a damaged FMU"
        else:
            shutil.copyfile(built, target)
            return
    said = f":\n{done.stdout[-3000:].strip()}" if done.stdout.strip() else "."
    raise RunError(f"OpenModelica {problem}{said}\n{_REMEDY}")


def _is_fmu(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            root = ElementTree.fromstring(archive.read("modelDescription.xml"))
    except (zipfile.BadZipFile, KeyError, ElementTree.ParseError):
        return False
    return root.tag == "fmiModelDescription"


def _run(
    command: list[str], folder: Path | None, seconds: float
) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            timeout=seconds,
        )
    except OSError as error:
        raise RunError(f"Cannot start '{command[0]}': {error.strerror}. {_REMEDY}") from None
    except subprocess.TimeoutExpired:
        raise RunError(f"OpenModelica did not finish in {seconds:g} s. {_REMEDY}") from None
