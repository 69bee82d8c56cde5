"""The three transcriptions on the well network, against rockit and against each other."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from benchmarks.runner import alone_and_cold, in_own_process, paragraph, publish, table, verdict
from pyctrl.optimize.transcriptions import Transcription
from pyctrl.study import load_study

STUDY = "well-network"
KINDS = ("collocation", "multiple_shooting", "single_shooting")
ROUNDS, TARGET, PATIENCE = 3, 3, 120


@dataclass(frozen=True)
class Solve:
    solved: bool
    cost: float
    iterations: int
    seconds: float
    setup_seconds: float


def our_plan(tables: Mapping[str, Any], method: Mapping[str, Any]) -> Solve:
    study = load_study({**tables, "methods": {"plan": method}})
    settings, began = study.methods[0].settings, time.perf_counter()
    assert isinstance(settings, Transcription)
    plan = settings.plan(study.formulation)
    setup = time.perf_counter() - began - plan.seconds
    return Solve(plan.solved, plan.cost, plan.iterations, plan.seconds, setup)


def their_plan(kind: str) -> Solve:
    from benchmarks.peers.with_rockit import solve

    return Solve(**solve(load_study(STUDY).formulation, kind, PATIENCE))


def middle(runs: list[tuple[Solve, float]]) -> tuple[Solve, float]:
    """The median solve, with the set-up of the first, which compiles."""
    solve, peak = sorted(runs, key=lambda run: run[0].seconds)[len(runs) // 2]
    return replace(solve, setup_seconds=runs[0][0].setup_seconds), peak


def measure(kind: str) -> dict[str, tuple[Solve, float]]:
    methods = {"pyctrl": {"kind": kind}}
    if kind == "collocation":
        methods["pyctrl with IPOPT"] = {"kind": kind, "solver": "ipopt"}
    runs: dict[str, list[tuple[Solve, float]]] = {name: [] for name in (*methods, "rockit")}
    for _ in range(ROUNDS):
        for name, method in methods.items():
            runs[name].append(in_own_process(our_plan, {"extends": STUDY}, method))
        if kind == "collocation" or not runs["rockit"]:
            runs["rockit"].append(in_own_process(their_plan, kind))
    return {name: middle(each) for name, each in runs.items()}


def row(kind: str, name: str, found: dict[str, tuple[Solve, float]]) -> tuple[str, ...]:
    (solve, peak), theirs = found[name], found["rockit"][0]
    ratio = theirs.seconds / solve.seconds
    return (
        *(
            kind.replace("_", " "),
            name,
            f"{solve.seconds:.2f}{', unfinished' * (not solve.solved)}",
        ),
        *(str(solve.iterations), f"{solve.setup_seconds:.1f}", f"{peak:.0f}", f"{solve.cost:.8g}"),
        "" if name == "rockit" else f"{'over ' * (not theirs.solved)}{ratio:.1f}",
        verdict(str(TARGET), solve.solved and ratio >= TARGET) if name == "pyctrl" else "",
    )


if __name__ == "__main__":
    with alone_and_cold():
        results = {kind: measure(kind) for kind in KINDS}
    shooting, collocation = (
        results[kind][name][0].seconds
        for kind, name in (("multiple_shooting", "pyctrl"), ("collocation", "pyctrl with IPOPT"))
    )
    columns = ("Solve, s", "Iterations", "Set-up, s", "Memory, MB", "Cost", "Times faster")
    publish(
        "open_loop",
        "Open loop against rockit",
        paragraph(
            f"""The study `{STUDY}` has 27 states, 5 inputs and 60 intervals. Our methods have their
            default settings, and their time is the median of {ROUNDS} solves, first guess included.
            rockit gets the same scaled equations, guess and tolerances. Its collocation is
            expanded. It shoots with CVODES and a limited-memory Hessian, since one exact Hessian
            takes over a minute, and is stopped at the first iteration after {PATIENCE} s."""
        ),
        table(
            ("Method", "Tool", *columns, "Target"),
            [row(kind, name, found) for kind, found in results.items() for name in found],
        ),
        paragraph(
            f"""With IPOPT in both, multiple shooting takes {shooting / collocation:.1f} times as
            long as collocation ({verdict("target 3", shooting <= 3 * collocation)}). Nalum (2013)
            found about 40 times."""
        ),
    )
