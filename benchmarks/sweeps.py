"""What a second worker gains in a sweep, and whether memory grows with the runs."""

import sys
import tempfile
import time
from typing import Any

import psutil

import pyctrl
from benchmarks.runner import interleaved_medians, paragraph, publish, table, verdict
from pyctrl.core.progress import listening
from pyctrl.study.reading import read_study

RUNS = 1000
MARKS = (100, 250, 500, 1000)
FLAT = 0.05  # the growth from the first mark to the last that counts as none


def gas_lift(samples: int) -> dict[str, Any]:
    tables = read_study("gas-lift-picking").tables
    tables["sweep"] |= {"samples": samples, "pick": None}
    return tables


def seconds(samples: int, workers: int) -> float:
    began = time.perf_counter()
    assert pyctrl.sweep(gas_lift(samples), workers=workers).ok
    return time.perf_counter() - began


def speed() -> str:
    seconds(1, 1)  # fills the cache
    found = interleaved_medians({"one": lambda: seconds(32, 1), "two": lambda: seconds(32, 2)}, 1)
    ratio = found["one"] / found["two"]
    row = (f"{found['one']:.1f} s", f"{found['two']:.1f} s", f"{ratio:.2f}")
    return table(
        ("One worker", "Two workers", "Ratio", "Target"),
        [(*row, verdict("at least 1.5", ratio >= 1.5))],
    )


def memory() -> str:
    tables = gas_lift(RUNS)
    tables["loop"]["duration"] = "5 min"
    tables["methods"] = {"nominal": tables["methods"]["nominal"]}
    own, sizes = psutil.Process(), {}

    def note(activity: str, share: float | None) -> None:
        if activity.startswith("Making") and (done := round((share or 0) * RUNS)) in MARKS:
            children = sum(child.memory_info().rss for child in own.children(recursive=True))
            sizes[done] = (own.memory_info().rss / 1e6, children / 1e6)

    with tempfile.TemporaryDirectory() as folder, listening(note):
        assert pyctrl.sweep(tables, folder, workers=1).ok
    rows = []
    for k, process in enumerate(("The command, with Dask", "The process that makes the runs")):
        is_flat = sizes[MARKS[-1]][k] <= (1 + FLAT) * sizes[MARKS[0]][k]
        cells = [f"{sizes[mark][k]:.0f} MB" for mark in MARKS]
        rows.append((process, *cells, verdict(f"at most {100 * FLAT:g} % more", is_flat)))
    return table(("Resident after", *(f"{mark:,} runs" for mark in MARKS), "Target"), rows)


def main() -> None:
    sizes = memory()  # first, while the process is fresh
    if "--memory" in sys.argv:
        print(sizes)
        return
    publish(
        "sweeps",
        "Sweeps",
        paragraph(
            "64 runs of `gas-lift-picking`, from the call to its return, with the start of the "
            "cluster and a warm cache. Each is measured once."
        ),
        speed(),
        paragraph("Its nominal controller for five samples on 1,000 plants, with one worker."),
        sizes,
    )


if __name__ == "__main__":
    main()
