"""NMPC steps against do-mpc and acados, in closed loop with the same plants."""

import statistics
from typing import Any

from benchmarks.race import COLUMNS, Entry, problem, race
from benchmarks.runner import ROUNDS, alone_and_cold, paragraph, publish, table, verdict

# The fastest of those tried that kept the loop running: full and partial condensing, HPIPM and
# qpOASES, with and without reusing Jacobians, and a Hessian mirrored, projected or damped.
TRACKING = {"qp_solver_cond_N": 8, "hpipm_mode": "SPEED", "sim_method_jac_reuse": 1}
ECONOMIC = {
    **{"qp_solver_cond_N": 4, "hpipm_mode": "SPEED"},
    **{"hessian_approx": "EXACT", "regularize_method": "MIRROR"},
}
PLANTS = {
    "compressor": TRACKING,
    "heading": TRACKING,
    "network": ECONOMIC,
    "reactor": TRACKING,
    "crane": TRACKING,
}
Results = dict[str, dict[str, Entry]]


def measure(name: str, acados: dict[str, Any]) -> dict[str, Entry]:
    rivals: dict[str, dict[str, Any]] = {s: {"solver": s} for s in ("rti", "sqp", "do-mpc")}
    rivals["acados"] = {"solver": "acados", "options": acados}
    reference = race(problem(name), {"ipopt": {"solver": "ipopt"}}, 1)
    return race(problem(name), rivals, ROUNDS) | reference


def ratios(results: Results) -> str:
    def faster(ours: str, peer: str) -> list[float]:
        return [each[peer].median / each[ours].median for each in results.values()]

    def worse(ours: str, other: str) -> list[float]:
        pairs = ((each[ours].cost, each[other].cost) for each in results.values())
        return [100 * (cost - best) / abs(best) for cost, best in pairs]

    def speed(title: str, found: list[float], mean: int, least: int) -> tuple[str, ...]:
        middle = statistics.geometric_mean(found)
        target = f"at least {least}" + f", and {mean} in the mean" * (mean > least)
        cells = (f"{ratio:.{int(ratio < 20)}f}" for ratio in (*found, middle))
        return (title, *cells, verdict(target, middle >= mean and min(found) >= least))

    def cost(title: str, found: list[float], most: float) -> tuple[str, ...]:
        cells = (f"{round(excess, 3) + 0:.3f}" for excess in found)
        return (title, *cells, "", verdict(f"at most {most:g}", max(found) <= most))

    return table(
        ("", *results, "Geometric mean", "Target"),
        [
            speed("`rti`: times faster than do-mpc", faster("rti", "do-mpc"), 50, 25),
            cost("`rti`: cost over do-mpc's, %", worse("rti", "do-mpc"), 1),
            speed("`sqp`: times faster than do-mpc", faster("sqp", "do-mpc"), 10, 10),
            cost("`sqp`: cost over our `ipopt`'s, %", worse("sqp", "ipopt"), 0.1),
            speed("`rti`: times faster than acados", faster("rti", "acados"), 1, 1),
        ],
    )


if __name__ == "__main__":
    with alone_and_cold():
        found = {name: measure(name, options) for name, options in PLANTS.items()}
    ours, theirs = (found["compressor"][n].indicators["surge"] for n in ("rti", "acados"))
    publish(
        "nmpc",
        "NMPC against do-mpc and acados",
        paragraph(
            f"""Five closed loops, stated in `benchmarks/problems`. Every rival gets the same scaled
            equations and one Radau element of degree 3 for each interval. do-mpc has its default
            IPOPT. acados is version 0.2.2, the one on PyPI; it runs its real-time iteration with
            the fastest settings that were found to work, from our converged first plan. Its time
            is its own solver's clock, where all others are the whole call, Python included. The
            cost is measured on the plant, with the price of moves. The rivals take turns for
            {ROUNDS} runs each."""
        ),
        ratios(found),
        paragraph(
            f"""acados checks limits at the nodes alone, and the others at every collocation point.
            So on the compressor it has a lower cost, but passes the surge limit by an integral of
            {theirs:.2g} s, against {ours:.2g} s. The set-up of `rti` includes the compiling that
            `sqp` then reuses. Our slowest steps are the first ones, which converge from a guess."""
        ),
        table(
            ("Plant", "Solver", *COLUMNS),
            [(name, s, *e.cells()) for name, each in found.items() for s, e in each.items()],
        ),
    )
