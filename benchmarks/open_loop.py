"""The three transcriptions on the well network, and what `make compare` costs."""

import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.runner import interleaved_medians, paragraph, process_cost, publish, table, verdict

STUDY = "well-network"
ROUNDS = 3


def whole_comparison() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pyctrl", "compare", STUDY, "-o", folder]
        for cache in ("cold", "warm"):
            seconds, megabytes = process_cost(command, {"PYCTRL_CACHE": str(Path(folder, "cache"))})
            target = verdict("a minute and 1 GB", seconds <= 60 and megabytes < 1000)
            rows.append((cache, f"{seconds:.0f} s", f"{megabytes:.0f} MB", target))
    return table(("Cache", "Time", "Peak memory", "Target"), rows)


def transcriptions() -> str:
    # Imported late: a child process starts with the memory peak of its parent.
    import pyctrl
    from pyctrl.study import load_study

    study = load_study(STUDY)
    methods = {
        "collocation": pyctrl.Collocation(),
        "multiple shooting": pyctrl.MultipleShooting(),
        "single shooting": pyctrl.SingleShooting(),
    }
    iterations = {}

    def solve(name: str) -> float:
        plan = methods[name].plan(study.formulation)
        if not plan.solved:
            raise pyctrl.RunError(f"{name} failed: {plan.message}")
        iterations[name] = plan.iterations
        return plan.seconds

    rows = []
    medians = interleaved_medians({name: partial(solve, name) for name in methods}, ROUNDS)
    for name, seconds in medians.items():
        ratio = seconds / medians["collocation"]
        target = verdict("at most 3", ratio <= 3) if name == "multiple shooting" else ""
        rows.append((name, f"{seconds:.2f} s", str(iterations[name]), f"{ratio:.1f}", target))
    return table(("Method", "Solve", "Iterations", "Times collocation", "Target"), rows)


if __name__ == "__main__":
    comparison = whole_comparison()
    publish(
        "open_loop",
        "Open loop on the well network",
        paragraph(
            f"""The study `{STUDY}` has 27 states, 5 inputs and 60 intervals. All methods have their
            default settings. Each time is the median of {ROUNDS} solves, with the first guess and
            without set-up. Nalum (2013) found multiple shooting about 40 times slower than
            collocation."""
        ),
        transcriptions(),
        paragraph(
            """`make compare` after installation, from its start to the finished report, measured
            once. A cold cache adds the import of the model and all compiling. The memory is that
            of the largest process, the C compiler included."""
        ),
        comparison,
    )
