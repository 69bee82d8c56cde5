"""Compiling a model's equations and packing them as an FMU."""

import os
import re
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import casadi as ca
import fmpy
import numpy as np

from pyctrl.core.cache import cached_file, code_digest, digest
from pyctrl.core.compiler import LIBRARY_SUFFIX, compile_library, compiler_command
from pyctrl.core.garbage import uncollected
from pyctrl.fmu.builtin.description import describe
from pyctrl.fmu.builtin.functions import SourceFile
from pyctrl.fmu.builtin.generate import model_sources, prefixed_names
from pyctrl.fmu.builtin.program import make_program
from pyctrl.fmu.builtin.runtime import casadi_headers
from pyctrl.fmu.variables import OUR_TOOL
from pyctrl.model.equations import Equations

_WRAPPER = Path(__file__).with_name("c")
_FMI_HEADERS = Path(fmpy.__file__).with_name("c-code")
# Fused multiply-add would round differently on each processor. zig traps by default at -O0.
_FLAGS = ["-std=c99", "-fvisibility=hidden", "-ffp-contract=off", "-fno-math-errno"]
_FLAGS += ["-fno-sanitize=undefined", "-g0"]
_MOST_COMPILERS = 8


def compile_fmu(equations: Equations, changes: Mapping[str, float]) -> Path:
    """The cached FMU whose start values are the source's, apart from `changes`."""
    equations = equations.with_events or equations
    values = repr(sorted((name, float(value)) for name, value in changes.items()))
    key = digest(equations.key, values, _toolchain_key())
    return cached_file("fmus", f"{key}.fmu", lambda path: _write(equations, changes, key, path))


def _toolchain_key() -> str:
    versions = (OUR_TOOL, ca.__version__, fmpy.__version__, fmpy.platform_tuple)
    return digest(code_digest("fmu/builtin"), *versions)


@uncollected()
def _write(equations: Equations, changes: Mapping[str, float], key: str, path: Path) -> None:
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, key)}}}"
    identifier = "fmu_" + re.sub(r"\W", "_", equations.name.split(".")[-1], flags=re.ASCII)[:40]
    p = _parameters(equations, changes)
    free = set(equations.states + equations.inputs)
    presets = {name: float(value) for name, value in changes.items() if name in free}
    generated = model_sources(equations, make_program(equations), guid, p, presets)
    wrapper = [SourceFile(f.name, f.read_text("utf-8"), True) for f in sorted(_WRAPPER.glob("*.c"))]
    headers = casadi_headers() | {f.name: f.read_text("utf-8") for f in _WRAPPER.glob("*.h")}
    headers["names.h"] = prefixed_names([*headers.values(), *(source.text for source in generated)])
    texts = headers | {source.name: source.text for source in wrapper + generated}
    names = [source.name for source in wrapper + generated]

    with tempfile.TemporaryDirectory(prefix="pyctrl") as scratch:
        folder = Path(scratch)
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")
        library = folder / (identifier + LIBRARY_SUFFIX)
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_COMPILERS))
        try:
            jobs = [pool.submit(_wrapper_object, folder, source) for source in wrapper]
            longest_first = sorted(generated, key=lambda source: -len(source.text))
            jobs += [pool.submit(_model_object, folder, source) for source in longest_first]
            description = describe(equations, identifier, guid, names, p, presets)
            objects = [job.result() for job in jobs]
        finally:
            pool.shutdown(cancel_futures=True)
        compile_library(objects, library, [] if sys.platform == "darwin" else ["-s"])
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("modelDescription.xml", description)
            archive.write(library, f"binaries/{fmpy.platform}/{library.name}")
            for name, text in texts.items():
                archive.writestr(f"sources/{name}", text)


def _parameters(equations: Equations, changes: Mapping[str, float]) -> np.ndarray:
    starts = ca.Function("starts", [equations.p], [equations.start])(0).full().ravel()
    return np.array([changes.get(n, starts[equations.index[n]]) for n in equations.parameters])


def _wrapper_object(folder: Path, source: SourceFile) -> Path:
    """The wrapper is the same for every model, so it is compiled once."""
    key = digest(_toolchain_key(), source.name, *compiler_command())
    return cached_file("objects", f"{key}.o", lambda to: _compile(folder / source.name, to, "-O2"))


def _model_object(folder: Path, source: SourceFile) -> Path:
    target = (folder / source.name).with_suffix(".o")
    _compile(folder / source.name, target, "-O1" if source.optimise else "-O0")
    return target


def _compile(source: Path, target: Path, level: str) -> None:
    compile_library([source], target, ["-c", level, *_FLAGS, f"-I{_FMI_HEADERS}"])
