"""Multi-stage NMPC against do-mpc, and against the number of scenarios."""

import numpy as np

from benchmarks.race import COLUMNS, problem, race
from benchmarks.runner import alone_and_cold, paragraph, publish, table, verdict

TARGET = 30
PEERS_STEPS = 3


def tree(solver: str, values: int, depth: int) -> dict[str, object]:
    pressures = [{"P_so": f"{bar} bar"} for bar in np.linspace(69, 81, values)]
    return {"solver": solver, "scenarios": pressures, "robust_horizon": depth}


def against_do_mpc() -> str:
    at_once = {"P_so": {"value": "75 bar*(1 - 0.08*sin(floor(time)/4))"}}
    study, rows = problem("compressor", loop={"duration": PEERS_STEPS}, signals=at_once), []
    for count in (3, 9):
        found = race(study, {s: tree(s, count, 1) for s in ("rti", "sqp", "do-mpc")}, 1)
        for solver, entry in found.items():
            ratio = found["do-mpc"].median / entry.median
            target = verdict(str(TARGET), ratio >= TARGET) if solver != "do-mpc" else ""
            rows.append((str(count), solver, *entry.cells(), f"{ratio:.0f}", target))
    return table(("Scenarios", "Solver", *COLUMNS, "Times faster", "Target"), rows)


def growth() -> str:
    shapes = {"3": (3, 1), "9, a tree": (3, 2), "27, a tree": (3, 3)}
    shapes |= {"9 values": (9, 1), "27 values": (27, 1)}
    found = race(problem("compressor"), {n: tree("rti", *s) for n, s in shapes.items()}, 3)
    rows = []
    for name, (values, depth) in shapes.items():
        ratio, most = found[name].median / found["3"].median, values**depth // 3
        target = verdict(f"at most {most}", ratio <= most) if most > 1 else ""
        rows.append((name, *found[name].cells(), f"{ratio:.1f}", target))
    return table(("Scenarios", *COLUMNS, "Times 3 scenarios", "Target"), rows)


if __name__ == "__main__":
    with alone_and_cold():
        tables = against_do_mpc(), growth()
    publish(
        "scenarios",
        "Multi-stage NMPC",
        paragraph(
            f"""The compressor problem above, with source pressures from 69 to 81 bar that branch
            once. do-mpc takes so long that the loop has only {PEERS_STEPS} steps, and the source
            pressure swings from the start. It is not raced on 27 scenarios, or on a tree: there it
            had not solved its first step after two minutes."""
        ),
        tables[0],
        paragraph(
            """`rti` over the whole loop, three times in turns. A tree has three pressures that
            branch for two or three intervals. Among many different pressures, some branch nearly
            always changes the limits that bind, which costs all of them more recursions."""
        ),
        tables[1],
    )
