"""NMPC steps against do-mpc, in closed loop with the same plant."""

import statistics
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.peers.with_do_mpc import DoMpc
from benchmarks.runner import ROUNDS, in_turns, paragraph, publish, table, verdict
from pyctrl.report.shell.display import number
from pyctrl.study import Run, load_study

PRESSURES = [{"P_so": f"{bar} bar"} for bar in (69, 75, 81)]


def race(study: Mapping[str, Any], scenarios: list[dict[str, str]]) -> dict[str, list[Run]]:
    settings = {"kind": "nmpc", "scenarios": scenarios}
    methods = {solver: settings | {"solver": solver} for solver in ("sqp", "rti")}
    loaded = load_study({**study, "methods": methods})
    rivals = {"do-mpc": replace(loaded.methods[0], settings=DoMpc(scenarios=scenarios))}
    rivals |= {method.name: method for method in loaded.methods}
    return in_turns(loaded, rivals)


def rows(
    title: str, runs: dict[str, list[Run]], targets: Mapping[str, int]
) -> list[tuple[str, ...]]:
    times = {name: [s.seconds for run in each for s in run.steps] for name, each in runs.items()}
    found: list[tuple[str, ...]] = []
    for name, seconds in times.items():
        ratio = statistics.median(times["do-mpc"]) / statistics.median(seconds)
        run = runs[name][-1]
        found.append(
            (
                *(title, name, number(1e3 * statistics.median(seconds), 3)),
                *(
                    number(1e3 * float(np.percentile(seconds, 99)), 3),
                    f"{run.cost:.5g}",
                    str(run.failed_steps),
                ),
                f"{ratio:.0f}",
                verdict(f"{targets[name]}", ratio >= targets[name]) if name in targets else "",
            )
        )
    return found


if __name__ == "__main__":
    compressor = {"extends": "compressor", "output": {"step": 1}}
    publish(
        "nmpc",
        "NMPC against do-mpc",
        paragraph(
            f"""The closed loop of the study `compressor`: 60 steps, 40 intervals, Radau elements of
            degree 3. do-mpc gets the same scaled equations, costs and limits at the same points,
            and its default IPOPT. A step is the controller's whole call, Python included. The
            rivals take turns for {ROUNDS} runs each. The slowest steps are the first ones, which
            start from a cold guess."""
        ),
        table(
            (
                "Controller",
                "Solver",
                "Median, ms",
                "99 %, ms",
                "Cost",
                "Failed",
                "Times faster",
                "Target",
            ),
            [
                *rows("deterministic", race(compressor, [{}]), {"sqp": 8, "rti": 30}),
                *rows("multi-stage, 3 scenarios", race(compressor, PRESSURES), {"rti": 10}),
            ],
        ),
    )
