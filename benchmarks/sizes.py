"""How the optimizers grow with the plant and with the horizon."""

from typing import Any

from benchmarks.open_loop import our_plan
from benchmarks.race import problem, race
from benchmarks.runner import alone_and_cold, in_own_process, paragraph, publish, table, verdict

TARGET, MOST_MEGABYTES = 20, 2000
Cost = tuple[float, float, float, float]  # seconds, set-up seconds, megabytes, objective


def wells(count: int) -> dict[str, Any]:
    """All wells share one supply, so the problem does not fall apart."""
    supply = {"constraints": [f"1 <= w_gl_total <= {1.4 * count}"]}
    model = {"set": {"nWells": count}}
    return problem("network", model=model, problem=supply, loop={"duration": "1 h"})


def horizon(count: int) -> dict[str, Any]:
    return problem("crane", problem={"horizon": count / 5, "intervals": count})


def costs(study: dict[str, Any]) -> dict[str, Cost]:
    entry = race(study, {"rti": {"solver": "rti"}}, 1)["rti"]
    found = {"NMPC step, `rti`": (entry.median, entry.setup_seconds, entry.megabytes, entry.cost)}
    for solver in ("sqp", "ipopt"):
        plan, peak = in_own_process(our_plan, study, {"kind": "collocation", "solver": solver})
        found[f"Collocation, `{solver}`"] = (plan.seconds, plan.setup_seconds, peak, plan.cost)
    return found


def rows(title: str, small: dict[str, Cost], large: dict[str, Cost]) -> list[tuple[str, ...]]:
    found: list[tuple[str, ...]] = []
    for work in small:
        times, setups, peaks, objectives = zip(small[work], large[work], strict=True)
        ratio = times[1] / times[0]
        found.append(
            (
                *(title, work, "{:,.1f}; {:,.1f}".format(*(1e3 * time for time in times))),
                *("{:.1f}; {:.1f}".format(*setups), "{:.0f}; {:.0f}".format(*peaks)),
                *("{:.6g}; {:.6g}".format(*objectives), f"{ratio:.1f}"),
                verdict(f"{TARGET}, under 2 GB", ratio <= TARGET and peaks[1] < MOST_MEGABYTES),
            )
        )
    return found


if __name__ == "__main__":
    with alone_and_cold():
        found = rows("5; 50 wells", costs(wells(5)), costs(wells(50)))
        found += rows("40; 400 intervals", costs(horizon(40)), costs(horizon(400)))
    columns = ("Time, ms", "Set-up, s", "Memory, MB", "Cost", "Ratio", "Target")
    publish(
        "sizes",
        "Ten times the problem",
        paragraph(
            """The well network and the crane of `benchmarks/problems`. A step's time is its
            median in closed loop. Collocation is one solve, from a simulated guess. Fifty wells
            have 270 states and 50 inputs, and share one supply of lift gas."""
        ),
        table(("Size", "Work", *columns), found),
    )
