"""How importing, building and simulating grow with the number of wells."""

import json
import os
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

from benchmarks.runner import paragraph, process_cost, publish, table, verdict

WELLS = (5, 50, 500)
TARGET = 15
STAGES = ("rumoca", "Lowering", "Building", "Simulating")

# It runs in a process of its own, so that the peak memory is that of one size.
RUN = """
import json, os, sys
import rumoca, pyctrl

wells, times, clock = int(sys.argv[1]), [0.0], lambda: sum(os.times()[:4])

class Timed:
    def __init__(self, untimed=rumoca.Session, **options):
        self._session = untimed(**options)

    def load(self, *arguments, **options):
        began = clock()
        model = self._session.load(*arguments, **options)
        times[0] += clock() - began
        return model

rumoca.Session = Timed
began = clock()
model = pyctrl.load("OilGas.Systems.WellNetwork", set={"nWells": wells})
times.append(clock() - began - times[0])
began = clock()
pyctrl.build_fmu(model, "builtin")
times.append(clock() - began)
began = clock()
run = pyctrl.simulate(model, set={"w_gl": 1.2}, stop="6 h", step="5 min", backend="builtin")
times.append(clock() - began)
json.dump([len(model.states), run["w_oil"][-1] / wells, *times, clock()], open(sys.argv[2], "w"))
"""


def measure(wells: int) -> list[float]:
    """States, oil for each well, the time of each stage, the whole time, and the memory."""
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result.json")
        command = [sys.executable, "-c", RUN, str(wells), str(result)]
        _, megabytes = process_cost(command, {"PYCTRL_CACHE": str(Path(folder, "cache"))})
        return [*json.loads(result.read_text()), megabytes]


if __name__ == "__main__":
    os.environ["PYCTRL_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    found = {wells: measure(wells) for wells in WELLS}
    rows = [
        (
            *(str(wells), str(states), *(f"{seconds:.1f} s" for seconds in times)),
            *(f"{megabytes:,.0f} MB", f"{oil:.7f}", ""),
        )
        for wells, (states, oil, *times, megabytes) in found.items()
    ]
    for few, many in pairwise(WELLS):
        ratios = [b / a for a, b in zip(found[few][2:], found[many][2:], strict=True)]
        target = verdict(f"at most {TARGET}", max(ratios[-2:]) <= TARGET)
        rows.append((f"{many} over {few}", "", *(f"{r:.1f}" for r in ratios), "", target))
    publish(
        "growth",
        "From 5 to 500 wells",
        paragraph(
            """`OilGas.Systems.WellNetwork` is imported with an empty cache, built as an FMU, and
            simulated for six hours after a step in lift gas. Each size is measured once. Times
            are processor time, the C compiler's included, and the memory is that of the largest
            process. The wells repeat in fives, so all sizes must give the same oil for each well.
            rumoca's time grows with the square of the size, because its type check searches all
            components for each parameter binding. The whole stays near the target only while
            the other stages, which grow in proportion, are a large part of it. This benchmark
            takes over ten minutes."""
        ),
        table(("Wells", "States", *STAGES, "In all", "Peak memory", "Oil, kg/s", "Target"), rows),
    )
