"""What the benchmarks share: measuring, and writing down what was measured and where."""

import multiprocessing
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar
from unittest.mock import patch

from pyctrl.study import Run, Study
from pyctrl.study.methods import Method
from pyctrl.study.runner import Runner
from reproduce.pages import DOCS, paragraph, replace_section, table

__all__ = ["interleaved_medians", "paragraph", "process_cost", "publish", "table", "verdict"]

ROUNDS = 2
Result = TypeVar("Result")


def interleaved_medians(rivals: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """Each rival gives a time. They take turns, so that a busy spell slows them all."""
    times = [[measure() for measure in rivals.values()] for _ in range(rounds)]
    return dict(zip(rivals, map(statistics.median, zip(*times, strict=True)), strict=True))


def process_cost(command: Sequence[str], environment: Mapping[str, str]) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the process or of its largest child."""
    began = time.perf_counter()
    process = subprocess.Popen(
        command, env={**os.environ, **environment}, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    in_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - began, in_bytes / 1e6


def in_own_process(work: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    """Its result, and the peak megabytes of that process. Needs Linux."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def _with_peak(work: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    result = work(*arguments)
    # Unlike getrusage, this does not begin at the parent's peak.
    kilobytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return result, int(kilobytes) * 1024 / 1e6


@contextmanager
def alone_and_cold() -> Iterator[None]:
    """From now on, processes get one thread each. Those in the block share a new cache."""
    os.environ.update(PYCTRL_THREADS="1", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, PYCTRL_CACHE=folder):
        yield


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else '**missed**'}"


def publish(name: str, title: str, *parts: str) -> None:
    """Print a benchmark's paragraphs and tables, and make them its section of the page."""
    source = paragraph(f"Measured by `make bench ONLY={name}` on {_machine()}.")
    text = "\n\n".join([f"## {title}", *parts, source])
    print(text)
    replace_section(DOCS / "performance.md", name, text)


def _machine() -> str:
    from pyctrl.core.batch import usable_threads

    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return (
        f"{named[1] if named else platform.machine()} with {os.cpu_count()} cores, using "
        f"{usable_threads()}; {platform.system()}, Python {platform.python_version()}, "
        f"CasADi {version('casadi')}"
    )


def in_turns(study: Study, rivals: Mapping[str, Method]) -> dict[str, list[Run]]:
    """The rivals take turns, so that a busy spell slows them all."""
    runs: dict[str, list[Run]] = {name: [] for name in rivals}
    for _ in range(ROUNDS):
        for name, method in rivals.items():
            runner = Runner(study, method)
            runner.run()
            runs[name].append(runner.result)
    return runs
