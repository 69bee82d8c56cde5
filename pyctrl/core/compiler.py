"""The C compiler: the system's, else the one in the ziglang wheel."""

import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from pyctrl.core.errors import RunError

LIBRARY_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
# On first use zig would spend over a minute on building run-time libraries that are not needed.
_ZIG_FLAGS = ["-fno-sanitize=undefined"]
_ZIG_FLAGS += ["-rtlib=none"] if (sys.platform, platform.machine()) == ("linux", "x86_64") else []


def compiler_command() -> list[str]:
    """`CC` if it is set, else the first compiler found."""
    if chosen := os.environ.get("CC"):
        return shlex.split(chosen, posix=os.name != "nt")
    for name in ("cc", "gcc", "clang"):
        if found := shutil.which(name):
            return [found]
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc", *_ZIG_FLAGS]
    raise RunError("No C compiler was found. Install gcc or clang, or run: pip install ziglang")


def compile_library(sources: Sequence[Path], library: Path, flags: Sequence[str]) -> None:
    """Compile C files, or link object files, into one shared library."""
    _run(["-shared", "-fPIC", *flags, *map(str, sources), "-o", str(library), "-lm"])


def compile_object(source: Path, target: Path, flags: Sequence[str]) -> None:
    _run(["-c", "-fPIC", *flags, str(source), "-o", str(target)])


def _run(arguments: Sequence[str]) -> None:
    command = [*compiler_command(), *arguments]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise RunError(
            f"Cannot start the C compiler '{command[0]}': {error.strerror}. Check CC."
        ) from None
    if done.returncode != 0:
        raise RunError(f"The C compiler '{command[0]}' failed:\n{done.stderr[-2000:].strip()}")
