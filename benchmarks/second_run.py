"""What a second `pyctrl compare` of an unchanged study still spends on setting up."""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.runner import paragraph, publish, table, verdict
from pyctrl.core.compiler import compiler_command

STUDIES = ("well-network", "compressor")
LATER_RUNS = 3


@dataclass(frozen=True)
class Cost:
    start: float  # until the first method begins
    methods: float  # the sum of their own set-up
    whole: float
    compilations: int
    costs: list[float]

    @property
    def set_up(self) -> float:
        return self.start + self.methods


def compare(study: str, folder: Path) -> Cost:
    """The command says what it is doing, and a wrapper around the compiler counts its calls."""
    calls = folder / "calls"
    calls.write_text("")
    counting = ["sh", "-c", 'echo >> "$0"; exec "$@"', str(calls), *compiler_command()]
    environment = {"PYCTRL_CACHE": str(folder / "cache"), "CC": shlex.join(counting)}
    command = [sys.executable, "-m", "pyctrl", "compare", study, "-o", str(folder)]
    began = time.perf_counter()
    with subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        assert process.stderr
        starts = [
            time.perf_counter() - began
            for line in process.stderr
            if line.startswith((b"Solving", b"Setting up"))
        ]
    whole = time.perf_counter() - began
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    methods = json.loads((folder / "summary.json").read_text())["methods"].values()
    own, costs = (sum(m["setup_seconds"] for m in methods), [m["cost"] for m in methods])
    return Cost(starts[0], own, whole, len(calls.read_text()), costs)


def rows(study: str) -> Iterator[tuple[str, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        first, *later = (compare(study, Path(folder)) for _ in range(1 + LATER_RUNS))
    second = sorted(later, key=lambda cost: cost.set_up)[LATER_RUNS // 2]
    for name, cost in (("first", first), ("second", second)):
        share = cost.set_up / first.set_up
        change = max(abs(a / b - 1) for a, b in zip(cost.costs, first.costs, strict=True))
        met = share < 0.1 and not any(run.compilations for run in later)
        yield (
            *(f"`{study}`", name, str(cost.compilations)),
            *(f"{seconds:.1f} s" for seconds in (cost.start, cost.methods, cost.whole)),
            *(f"{100 * share:.1f} %", f"{change:.0g}"),
            verdict("no compiling, under 10 %", met) if cost is second else "",
        )


if __name__ == "__main__":
    columns = ("Compiler calls", "Start", "Methods' set-up", "Whole command", "Set-up of the first")
    publish(
        "second_run",
        "A second comparison",
        paragraph(
            f"""`pyctrl compare` with an empty cache, and then again: the median of {LATER_RUNS}
            more runs. Set-up is the start, which holds Python's imports, the model, the FMU and
            the checks of the study, plus what each method builds before it solves. The rest of
            the command solves, simulates, and writes the results and the report."""
        ),
        table(
            ("Study", "Run", *columns, "Change in cost", "Target"),
            [row for study in STUDIES for row in rows(study)],
        ),
    )
