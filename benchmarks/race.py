"""Closed loops of several controllers on one problem, each run in a process of its own."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.runner import in_own_process
from pyctrl import NMPC, RunError
from pyctrl.control.controller import Feedback
from pyctrl.report.shell.display import number
from pyctrl.study import load_study
from pyctrl.study.runner import Runner

PROBLEMS = Path(__file__).parent / "problems"
COLUMNS = ("Median, ms", "99 %, ms", "Set-up, s", "Memory, MB", "Cost")


@dataclass(frozen=True)
class Entry:
    seconds: list[float]  # of each step
    setup_seconds: float
    cost: float
    indicators: dict[str, float | None]
    megabytes: float = 0.0

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)

    def cells(self) -> tuple[str, ...]:
        return (
            *(number(1e3 * float(t), 3) for t in np.percentile(self.seconds, [50, 99])),
            *(f"{self.setup_seconds:.1f}", f"{self.megabytes:.0f}", f"{self.cost:.6g}"),
        )


def race(
    study: Mapping[str, Any], rivals: Mapping[str, Mapping[str, Any]], rounds: int
) -> dict[str, Entry]:
    """Each rival has a `solver`, ours or a peer. Taking turns, a busy spell slows them all."""
    turns = [[in_own_process(_run, study, keys) for keys in rivals.values()] for _ in range(rounds)]
    return dict(zip(rivals, map(_pooled, zip(*turns, strict=True)), strict=True))


def problem(name: str, **changes: Any) -> dict[str, Any]:
    return {"extends": str(PROBLEMS / f"{name}.toml"), **changes}


def _pooled(runs: Sequence[tuple[Entry, float]]) -> Entry:
    """The set-up is that of the first round, which compiles."""
    seconds = [time for entry, _ in runs for time in entry.seconds]
    return replace(runs[0][0], seconds=seconds, megabytes=max(peak for _, peak in runs))


def _controller(solver: str, **keys: Any) -> Feedback:
    if solver == "do-mpc":
        from benchmarks.peers.with_do_mpc import DoMpc

        return DoMpc(**keys)
    if solver == "acados":
        from benchmarks.peers.with_acados import Acados

        return Acados(**keys)
    return NMPC.model_validate({"solver": solver, **keys})


def _run(tables: Mapping[str, Any], keys: Mapping[str, Any]) -> Entry:
    study, settings = load_study(tables), _controller(**keys)
    runner = Runner(study, replace(study.methods[0], settings=settings))
    runner.run()
    run, formulation = runner.result, study.formulation
    if run.cost is None or run.setup_seconds is None or run.failed_steps:
        raise RunError(f"{keys['solver']} failed {run.failed_steps} steps. {run.message}")
    # A run's cost leaves the price of moves out, but that is part of what the rivals minimise.
    cost = run.cost
    for name, weight in zip(formulation.controls, formulation.move_weight, strict=True):
        cost += weight * float((np.diff(run[name], prepend=study.model[name].start) ** 2).sum())
    seconds = getattr(settings, "solver_seconds", [step.seconds for step in run.steps])
    return Entry(seconds, run.setup_seconds, cost, run.indicators)
