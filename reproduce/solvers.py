"""`sqp` and `rti` against IPOPT, at their default settings, on closed loops from the literature."""

import math
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import pyctrl
from pyctrl.study import Results, Run
from reproduce.pages import paragraph, table
from reproduce.thesis import Row

_FOLDER = Path(__file__).parent / "problems"
PROBLEMS: dict[str, Any] = tomllib.loads((_FOLDER / "problems.toml").read_text(encoding="utf-8"))
STARTS = 4  # the model's own, and then random ones
# By solver: how far its cost may be above IPOPT's, and on how many of the runs; both in percent.
TARGETS = {"sqp": (1, 95), "rti": (5, 90)}
_KICK = 0.2  # the most that a state jumps by, as a share of the range of its starts
_NOTICEABLE = 0.01  # a violation, as a share of the size of the constrained quantity


@dataclass(frozen=True)
class Score:
    """Of one solver in one loop."""

    cost: float
    excess: float  # over IPOPT's cost, in percent; infinite if it broke what IPOPT kept
    marked: int  # steps


def study(name: str, start: int, steps: int | None = None) -> dict[str, Any]:
    entry, random = PROBLEMS[name], np.random.default_rng([start, *name.encode()])
    problem, starts = entry["problem"], entry["starts"] if start else {}
    sample, steps = problem["horizon"] / problem["intervals"], steps or entry["steps"]
    values = {state: random.uniform(*span) for state, span in starts.items()}
    kicks = {
        state: random.uniform(0, _KICK) * (high - low) for state, (low, high) in starts.items()
    }
    return {
        "model": {"source": str(_FOLDER / "Classic.mo"), "name": f"Classic.{name}"},
        "plant": {"set": values},
        "faults": [{"at": steps // 3 * sample, "jump": kicks}] if kicks else [],
        "problem": problem,
        "loop": {"duration": steps * sample},
        "methods": {s: {"kind": "nmpc", "solver": s} for s in ("ipopt", *TARGETS)},
    }


def scores(results: Results) -> dict[str, Score]:
    costs = {solver: _cost(results, run) for solver, run in results.items()}
    reference, found = costs["ipopt"], {}
    for solver, run in results.items():
        excess = 100 * (costs[solver] - reference) / abs(reference)
        if math.isinf(costs[solver]) or _violation(results, run) > _NOTICEABLE + _violation(
            results, results["ipopt"]
        ):
            excess = math.inf
        elif math.isinf(reference):
            excess = -math.inf
        found[solver] = Score(costs[solver], excess, sum(s.status != "ok" for s in run.steps))
    return found


def _cost(results: Results, run: Run) -> float:
    """The cost on the plant, with the penalty on moves, and the terminal cost if the task ends."""
    f = results.study.formulation
    if run.cost is None or run.status != "ok":
        return math.inf
    cost = run.cost + (run.evaluate(f.terminal)[0, -1] if f.problem.ends_at else 0)
    for name, weight in zip(f.controls, f.move_weight, strict=True):
        cost += weight * (np.diff(run[name], prepend=f.model[name].start) ** 2).sum()
    return float(cost)


def _violation(results: Results, run: Run) -> float:
    limits = [c.limit for c in results.study.formulation.constraints if not c.terminal]
    shares = (
        run.violations.get(limit.name, 0) / (np.abs(run.evaluate(limit.quantity)).max() or 1)
        for limit in limits
    )
    return float(max(shares, default=0)) if len(run.time) else math.inf


def verdicts(runs: Sequence[dict[str, Score]]) -> Iterator[Row]:
    for solver, (percent, share) in TARGETS.items():
        close = sum(run[solver].excess <= percent for run in runs)
        yield Row(
            f"Runs in which `{solver}` is within {percent} % of IPOPT, or better",
            f"at least {share} %",
            f"{close} of {len(runs)}",
            met=100 * close >= share * len(runs),
        )


def section() -> tuple[str, list[Row]]:
    """Run all loops. Gives the text for the page, and the rows that judge it."""
    found: dict[str, list[dict[str, Score]]] = {}
    for name in PROBLEMS:
        print(f"solvers: {name}", flush=True)
        found[name] = [scores(pyctrl.compare(study(name, start))) for start in range(STARTS)]
    rows = list(verdicts([run for runs in found.values() for run in runs]))
    columns = (f"`{solver}`, % over" for solver in TARGETS)
    parts = [
        "## The fast solvers against IPOPT",
        paragraph(
            f"""{len(PROBLEMS)} closed loops in `reproduce/problems`, with every solver at its
            default settings. Each runs from its model's start, and from {STARTS - 1} random ones
            with a random jump of the states on the way. The plants are well-known ones, written
            down without their sources at hand, and the weights and horizons are our own: the
            reference is IPOPT, not a published figure. The solvers were developed on these
            problems. The cost is measured on the plant, with the penalty on moves, and with the
            terminal cost where the task ends. A run is lost (inf) if it passes a constraint by
            {100 * _NOTICEABLE:g} % more than IPOPT's does."""
        ),
        table(
            ("Quantity", "Target", "Ours", "Met"),
            ((r.quantity, r.published, r.ours, "yes" if r.met else "**no**") for r in rows),
        ),
        table(
            (
                "Problem",
                "Kind",
                "IPOPT's first cost",
                *columns,
                "Marked steps: IPOPT, `sqp`, `rti`",
            ),
            (_cells(name, runs) for name, runs in found.items()),
        ),
    ]
    return "\n\n".join(parts), rows


def _cells(name: str, runs: list[dict[str, Score]]) -> tuple[str, ...]:
    def excess(solver: str, run: dict[str, Score]) -> str:
        text = f"{round(run[solver].excess, 1) + 0:g}"
        return text if run[solver].excess <= TARGETS[solver][0] else f"**{text}**"

    return (
        *(name, PROBLEMS[name]["kind"], f"{runs[0]['ipopt'].cost:.5g}"),
        *(", ".join(excess(solver, run) for run in runs) for solver in TARGETS),
        ", ".join(str(sum(run[solver].marked for run in runs)) for solver in runs[0]),
    )
