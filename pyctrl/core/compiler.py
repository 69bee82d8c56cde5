"""The C compiler: the system's, else the one in the ziglang wheel."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from pyctrl.core.errors import RunError

LIBRARY_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")


def compiler_command() -> list[str]:
    """`CC` if it is set, else the first compiler found."""
    if chosen := os.environ.get("CC"):
        return shlex.split(chosen, posix=os.name != "nt")
    for name in ("cc", "gcc", "clang"):
        if found := shutil.which(name):
            return [found]
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc"]
    raise RunError("No C compiler was found. Install gcc or clang, or run: pip install ziglang")


def compile_library(sources: Sequence[Path], library: Path, flags: Sequence[str]) -> None:
    """Compile C files into one shared library."""
    command = [*compiler_command(), "-shared", "-fPIC", *flags, *map(str, sources)]
    try:
        done = subprocess.run(
            [*command, "-o", str(library), "-lm"], capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise RunError(
            f"Cannot start the C compiler '{command[0]}': {error.strerror}. Check CC."
        ) from None
    if done.returncode != 0:
        raise RunError(f"The C compiler '{command[0]}' failed:\n{done.stderr[-2000:].strip()}")
