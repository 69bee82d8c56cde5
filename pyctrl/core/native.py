"""Compile C for this machine, once."""

import functools
import os
import platform
import shlex
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import casadi as ca

from pyctrl.core.cache import cached_file, digest
from pyctrl.core.compiler import LIBRARY_SUFFIX, compile_library, compiler_command

# Above this many characters of generated code, optimising harder takes longer than it saves.
_LARGE_SOURCE = 1_500_000


def native_library(files: Mapping[str, str]) -> Path:
    """The shared library of the first of these files, which may include the others."""
    level = "-O3" if sum(map(len, files.values())) < _LARGE_SOURCE else "-O1"
    flags = [level, "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd"]
    flags += ["-march=native"] if platform.machine().lower() in ("x86_64", "amd64") else []
    flags += shlex.split(os.environ.get("PYCTRL_CFLAGS", ""))

    def build(library: Path) -> None:
        with tempfile.TemporaryDirectory(prefix="pyctrl-") as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8")
            compile_library([Path(folder, next(iter(files)))], library, flags)

    key = digest(*files.values(), *flags, *compiler_command(), _processor())
    return cached_file("native", key + LIBRARY_SUFFIX, build)


def generated_code(functions: Sequence[ca.Function]) -> str:
    generator = ca.CodeGenerator("generated.c")
    for function in functions:
        generator.add(function)
    return str(generator.dump())


def compiled(functions: Sequence[ca.Function]) -> list[ca.Function]:
    """The same functions as machine code."""
    library = str(native_library({"generated.c": generated_code(functions)}))
    return [ca.external(function.name(), library) for function in functions]


@functools.cache
def _processor() -> str:
    """Its instruction set, so that a cache shared between machines never gives foreign code."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        return platform.processor() + platform.node()
    return next((line for line in lines if line.startswith(("flags", "Features"))), "")
