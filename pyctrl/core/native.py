"""Compile C for this machine, once."""

import functools
import os
import platform
import re
import shlex
import sys
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import casadi as ca

from pyctrl.core.batch import usable_threads
from pyctrl.core.cache import cache_folder, cached_file, digest
from pyctrl.core.compiler import LIBRARY_SUFFIX, compile_library, compile_object, compiler_command

# In characters. Above these, optimising harder takes longer than it saves.
_LARGE_SOURCE = 1_500_000  # from -O3 down to -O1
_LONG_FUNCTIONS = 600_000  # straight-line code gains little past -O1, and goes down to -O0
_CALL = re.compile(r"\bcalled_([0-9a-f]{24})_")


def native_library(files: Mapping[str, str], linked: Sequence[str] = ()) -> Path:
    """The shared library of the first of these files, which may include the others.

    Each piece of generated code in `linked` is compiled beside it, and is cached on its own.
    """
    units = [(files, "-O3" if sum(map(len, files.values())) < _LARGE_SOURCE else "-O1")]
    for code in linked:
        units.append(({"generated.c": code}, "-O1" if len(code) < _LONG_FUNCTIONS else "-O0"))
    keyed = [(_key(texts, level), texts, level) for texts, level in units]

    def build(library: Path) -> None:
        with ThreadPoolExecutor(usable_threads()) as pool:
            objects = list(pool.map(lambda unit: _object_file(*unit), keyed))
        called = {key for code in (*files.values(), *linked) for key in _CALL.findall(code)}
        objects += [cache_folder() / "native" / (key + LIBRARY_SUFFIX) for key in sorted(called)]
        compile_library(objects, library, _user_flags())

    return cached_file("native", digest(*(key for key, _, _ in keyed)) + LIBRARY_SUFFIX, build)


def callable_library(files: Mapping[str, str]) -> tuple[str, Path]:
    """A library that names its functions with the macro `PREFIX`. Also gives that prefix.

    Code that calls these functions is linked to it.
    """
    key = _key(files, "-O2")
    first, prefix = next(iter(files)), f"called_{key}_"
    texts = {**files, first: f"#define PREFIX {prefix}\n{files[first]}"}

    def build(library: Path) -> None:
        # The name that others record is its final one, and not that of the scratch file.
        final = cache_folder() / "native" / (key + LIBRARY_SUFFIX)
        flags = ["-install_name", str(final)] if sys.platform == "darwin" else []
        compile_library([_object_file(key, texts, "-O2")], library, flags + _user_flags())

    return prefix, cached_file("native", key + LIBRARY_SUFFIX, build)


def _flags(level: str) -> list[str]:
    flags = [level, "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd"]
    flags += ["-fno-semantic-interposition"] if sys.platform == "linux" else []
    flags += ["-march=native"] if platform.machine().lower() in ("x86_64", "amd64") else []
    return flags + _user_flags()


def _user_flags() -> list[str]:
    return shlex.split(os.environ.get("PYCTRL_CFLAGS", ""))


def _key(files: Mapping[str, str], level: str) -> str:
    return digest(*files.values(), *_flags(level), *compiler_command(), _processor())


def _object_file(key: str, files: Mapping[str, str], level: str) -> Path:
    def build(target: Path) -> None:
        with tempfile.TemporaryDirectory(prefix="pyctrl-") as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8")
            compile_object(Path(folder, next(iter(files))), target, _flags(level))

    return cached_file("native", f"{key}.o", build)


def generated_code(functions: Sequence[ca.Function]) -> str:
    generator = ca.CodeGenerator(f"{functions[0].name()}_code.c")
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
