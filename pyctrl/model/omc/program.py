"""Finding `omc`, and running a script with it."""

import functools
import os
import re
import shutil
import signal
import subprocess
from dataclasses import dataclass
from pathlib import Path

from pyctrl.core.batch import usable_threads
from pyctrl.core.errors import RunError


class OmcUnusable(RunError):
    """OpenModelica is absent or has failed, through no known fault of the model."""


@dataclass(frozen=True)
class Omc:
    path: str
    banner: str  # what `--version` prints

    @property
    def version(self) -> tuple[int, ...]:
        return tuple(map(int, self._number.split(".")))

    @property
    def name(self) -> str:
        return f"OpenModelica {self._number}"

    @property
    def _number(self) -> str:
        return str(re.findall(r"\d+(?:\.\d+)+", self.banner)[0])

    def run(self, script: str, folder: Path, seconds: float) -> tuple[int, str]:
        """The exit status and the output. `folder` takes the script and omc's scratch files."""
        (folder / "script.mos").write_text(script, encoding="utf-8")
        # With no number of jobs, a build starts a compiler for each of some 100 files at once.
        return _run([self.path, f"-n={usable_threads()}", "script.mos"], folder, seconds)


def find_omc() -> str | None:
    """`PYCTRL_OMC` if it is set, else `omc` on the path, else that in OPENMODELICAHOME."""
    if chosen := os.environ.get("PYCTRL_OMC"):
        return None if chosen.lower() == "none" else shutil.which(chosen) or chosen
    home = os.environ.get("OPENMODELICAHOME")
    return shutil.which("omc") or (shutil.which("omc", path=Path(home, "bin")) if home else None)


def working_omc() -> Omc:
    path = find_omc()
    if path is None:
        raise OmcUnusable("OpenModelica's omc is not on the path or in OPENMODELICAHOME.")
    try:
        return _identified(os.fspath(Path(path).absolute()), Path(path).stat().st_mtime_ns)
    except OSError as error:
        raise OmcUnusable(f"Cannot start '{path}': {error.strerror}.") from None


@functools.cache
def _identified(path: str, modified: int) -> Omc:
    status, said = _run([path, "--version"], None, 60)
    if status != 0 or not re.search(r"\d+\.\d+", said):
        raise OmcUnusable(f"'{path} --version' failed: {said[-2000:].strip()}")
    return Omc(path, said.strip())


def _run(command: list[str], folder: Path | None, seconds: float) -> tuple[int, str]:
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | {"LANGUAGE": "en"},  # its messages are read, and it translates them
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
    except OSError as error:
        raise OmcUnusable(f"Cannot start '{command[0]}': {error.strerror}.") from None
    with process:
        try:
            said, _ = process.communicate(timeout=seconds)
        except BaseException as error:
            _end_with_its_compilers(process)
            if isinstance(error, subprocess.TimeoutExpired):
                raise OmcUnusable(f"OpenModelica did not finish in {seconds:g} s.") from None
            raise
    return process.returncode, said


def _end_with_its_compilers(process: "subprocess.Popen[str]") -> None:
    if hasattr(os, "killpg") and process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()
