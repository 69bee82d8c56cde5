"""Nalum (2013): open-loop optimization of five gas-lifted wells, and the coupled tanks."""

from collections.abc import Iterable, Iterator

import numpy as np

from pyctrl.study import Results
from reproduce.thesis import Experiment, Row, Thesis, cost, figure, indicator, prediction_gap

METHODS = {"single": "single shooting", "multiple": "multiple shooting", "radau": "collocation"}

# By the supply of lift gas: oil before and after, and the gain in percent.
TABLE_7_1 = {
    5: (21.58, 22.26, 3.15),
    6: (22.32, 22.98, 2.96),
    7: (22.88, 23.54, 2.88),
    8: (23.37, 23.84, 2.01),
    9: (23.59, 23.89, 1.27),
    10: (23.77, 23.89, 0.50),
}
# By the supply: the cost in millions with an even split, and optimized.
TABLE_7_2 = {
    5: (-10.138, -11.654),
    6: (-10.890, -11.545),
    7: (-11.468, -11.939),
    8: (-11.905, -12.311),
}
# A plan oscillates if its oil rate spans more than this, in kg/s, between 6 and 9 h.
WITH_OUR_LIMITS = {5: -10.45, 6: -11.35}  # the optimized costs of a separate implementation
SWING = 0.5


def tanks(results: Results) -> Iterator[Row]:
    for method, name in METHODS.items():
        yield figure(f"Cost, {name}", 113.996, cost(results, method), percent=0.1, independent=True)
    run = results["radau"]
    full = run["z2"][(run.time >= 30) & (run.time <= 120)]
    for quantity, reference, ours, tolerance in (
        ("Least inflow in the first 20 s, m3/s", 0.3, run["u"][run.time < 20].min(), 0.001),
        ("Least upper level from 30 to 120 s, m", 5, full.min(), 0.01),
        ("Lower level at the end, m", 1.944, run["z1"][-1], 0.01),
    ):
        yield figure(quantity, reference, ours, absolute=tolerance, independent=True)


def tanks_sweep(results: Results) -> Iterator[Row]:
    for count, reference in ((50, 114.219), (240, 113.90)):
        ours = cost(results, f"radau-intervals-{count}")
        yield figure(f"Cost, {count} elements", reference, ours, percent=0.1, independent=True)
    coarse, fine = (prediction_gap(results, f"radau-intervals-{count}") for count in (2, 50))
    yield figure("Prediction gap, 2 elements, %", 0.8, coarse, absolute=0.05, independent=True)
    yield Row("Prediction gap, 50 elements, %", "under 1e-4 †", f"{fine:.1g}", met=fine < 1e-4)


def most_oil(results: Results) -> Iterator[Row]:
    start = results["radau"]["w_oil"][0]
    yield figure("Steady oil at 1 kg/s a well, kg/s (fitted)", 21.58, start, percent=0.5)
    yield from _benchmark(results, -6.06)
    iterations = _joined((results[method].iterations for method in METHODS), "g")
    yield Row("Iterations, in the same order", "6 to 13, 4 to 150, 24 to 45", iterations)


def oil_target(results: Results) -> Iterator[Row]:
    yield from _benchmark(results, 14.35)
    yield _with_printed_limit(results, 14.35, 1)


def _benchmark(results: Results, published: float) -> Iterator[Row]:
    costs = np.array([cost(results, method) / 1e6 for method in METHODS])
    for name, ours in zip(METHODS.values(), costs, strict=True):
        yield figure(f"Cost / 1e6, {name}", published, ours, percent=0.3)
    spread = 100 * np.ptp(costs) / np.abs(costs).min()
    yield Row("The methods agree", "yes", f"within {spread:.1g} %", "0.2 %", spread < 0.2)
    gap = np.max([prediction_gap(results, method) for method in METHODS])
    yield Row("Prediction and plant agree", "", f"within {gap:.1g} %", "0.1 %", gap < 0.1)


def _with_printed_limit(results: Results, published: float, percent: float) -> Row:
    ours = cost(results, "printed-limit") / 1e6
    return figure("Cost / 1e6, lower limit 1 kg/s as printed", published, ours, percent=percent)


def settings(results: Results) -> Iterator[Row]:
    for method, name in METHODS.items():
        costs = np.array([cost(results, run) for run in results if run.startswith(method)])
        worst = costs[np.argmax(np.abs(costs + 6.06e6))] / 1e6
        yield figure(f"Furthest cost / 1e6 of {len(costs)}, {name}", -6.06, worst, percent=0.3)
    yield _with_printed_limit(results, -6.06, 1.5)
    sweeps = {
        "10, 40 and 70 elements": [f"radau-degree-3-intervals-{n}" for n in (10, 40, 70)],
        "degree 2, 3 and 4": [f"radau-degree-{k}-intervals-70" for k in (2, 3, 4)],
    }
    for swept, names in sweeps.items():
        seconds = np.array([results[name].solve_seconds for name in names], dtype=float)
        yield Row(f"Relative time, {swept}", "grows", _joined(seconds / seconds[0], ".1f"))
    for method, tight in (("single", "1e-05"), ("multiple", "1e-06")):
        names = [f"{method}-intervals-60-integrator_tolerance-{t}" for t in ("0.001", tight)]
        which = f"{METHODS[method]}, integrator at 1e-03 and {tight}"
        yield Row(
            f"Iterations, {which}", "fall", _joined((results[n].iterations for n in names), "g")
        )
        gaps = _joined((prediction_gap(results, name) for name in names), ".1g")
        yield Row(f"Prediction gap in %, {which}", "falls", gaps)


def scaling(results: Results) -> Iterator[Row]:
    for method, name in METHODS.items():
        guess = "-first_guess-simulated" * (method == "radau")
        scaled, plain = (results[f"{method}-scaling-{on}{guess}"] for on in ("true", "false"))
        ours = f"{scaled.iterations} against {plain.iterations}"
        fewer = scaled.status == "ok" and (scaled.iterations or 0) < (plain.iterations or 0)
        yield Row(f"Scaling saves iterations, {name}", "yes", ours, met=fewer)
    with_it, without = (
        [run.status == "failed" for name, run in results.items() if f"scaling-{on}" in name]
        for on in ("true", "false")
    )
    ours = f"{sum(with_it)} against {sum(without)} of {len(without)}"
    yield Row("Scaling saves failures", "yes", ours, met=sum(with_it) < sum(without))
    best = cost(results, "multiple-scaling-true")
    agree = {n: abs(cost(results, n) / best - 1) < 0.01 for n in results}
    unscaled = any(close for name, close in agree.items() if "scaling-false" in name)
    yield Row(
        "Unscaled runs that fail", "all", f"{sum(without)} of {len(without)}", met=all(without)
    ).excused("some converge", Row("", "the scaled cost", "", "1 %", unscaled))
    simulated, constant = (f"radau-scaling-true-first_guess-{g}" for g in ("simulated", "constant"))
    statuses = results[simulated].status, results[constant].status
    enough = Row(
        "", "the same cost from both guesses", "", "1 %", agree[simulated] and agree[constant]
    )
    yield Row(
        "Collocation needs a simulated guess, scaled",
        "yes",
        "{} with it, {} without".format(*statuses),
        met=statuses == ("ok", "failed"),
    ).excused("scaling is enough", enough)
    counts = (results[name.replace("true", "false")].iterations for name in (simulated, constant))
    yield Row("Iterations with and without it, unscaled", "fails without", _joined(counts, "g"))


def accuracy(results: Results) -> Iterator[Row]:
    degrees, counts = (2, 3, 4), (10, 20, 40)
    gaps = np.array(
        [
            [prediction_gap(results, f"radau-degree-{k}-intervals-{n}") for n in counts]
            for k in degrees
        ]
    )
    for degree, row in zip(degrees, gaps, strict=True):
        quantity = f"Prediction gap in %, degree {degree}; 10, 20 and 40 elements"
        yield Row(quantity, "shrinks", _joined(row, ".1g"), "last under first", row[-1] < row[0])
    closer = bool(np.all(gaps[-1] < gaps[0]))
    yield Row(
        "Degree 4 is closer than degree 2 throughout", "yes", "yes" if closer else "no", met=closer
    )


def tracking(results: Results) -> Iterator[Row]:
    for supply, (before, after, gain) in TABLE_7_1.items():
        ours = [indicator(results, f"best-supply-{supply}", n) for n in ("before", "after", "gain")]
        yield figure(f"Supply {supply}: oil before, kg/s (fitted)", before, ours[0], percent=0.5)
        yield figure(f"Supply {supply}: oil after, kg/s", after, ours[1], percent=1)
        yield figure(f"Supply {supply}: gain, %", gain, ours[2], absolute=0.6)


def maximizing(results: Results) -> Iterator[Row]:
    def gain(method: str, supply: int) -> float:
        even, best = (cost(results, f"{name}-supply-{supply}") for name in ("even", method))
        return 100 * (best / even - 1)

    for supply, published in TABLE_7_2.items():
        even, best = (cost(results, f"{name}-supply-{supply}") / 1e6 for name in ("even", "best"))
        yield figure(f"Supply {supply}: cost / 1e6, even (fitted)", published[0], even, percent=0.2)
        row = figure(f"Supply {supply}: cost / 1e6, optimized", published[1], best, percent=1)
        if supply in WITH_OUR_LIMITS:
            instead = figure("", WITH_OUR_LIMITS[supply], best, percent=1, independent=True)
            row = row.excused("limits unknown", instead)
        yield row
    gains = np.array([gain("best", supply) for supply in TABLE_7_2])
    yield Row(
        "Optimizing gains, % of the cost",
        "15.0, 6.0, 4.1, 3.4",
        _joined(gains, ".1f"),
        "above 0",
        bool(np.all(gains > 0)),
    )
    for method, limit in (("wider", 0.5), ("best", 0.8)):
        scarce, ample = gain(method, 5), gain(method, 8)
        quantity = f"More at supply 5 than at 8, lower limit {limit}"
        row = Row(quantity, "15.0, 3.4", _joined([scarce, ample], ".1f"), met=scarce > ample)
        expected = 100 * (WITH_OUR_LIMITS[5] / TABLE_7_2[5][0] - 1)
        instead = figure("", round(expected, 1), scarce, absolute=0.6, independent=True)
        yield row.excused("no room to swing", instead) if method == "best" else row
    scarce, ample = (indicator(results, f"best-supply-{supply}", "swing") for supply in (5, 8))
    ours, met = _joined([scarce, ample], ".2f"), scarce > SWING > ample
    yield Row("Oscillates at supply 5, not at 8: swing, kg/s", "yes", ours, f"{SWING} between", met)


def free_gas(results: Results) -> Iterator[Row]:
    yield figure("Lift gas taken, kg/s", 13, indicator(results, "best", "gas"), absolute=0.5)


def bounds(results: Results) -> Iterator[Row]:
    for supply in (5, 6, 7):
        low, high = (
            indicator(results, f"best-supply-{supply}-min-{limit}", "swing") for limit in (0.5, 0.9)
        )
        yield Row(
            f"Supply {supply}: swing in kg/s, lower limits 0.5 and 0.9",
            "larger at a low limit",
            _joined([low, high], ".2f"),
            met=low > max(high, SWING),
        )
    swing = indicator(results, "rising", "swing")
    yield Row("Rising supply, lower limit 1: swing in kg/s", "a figure only", f"{swing:.2f}")


def _joined(values: Iterable[float | None], style: str) -> str:
    return ", ".join("none" if value is None else format(value, style) for value in values)


THESIS = Thesis(
    "K. Nalum",
    "Modeling and Dynamic Optimization in Oil Production",
    2013,
    """The printed well data give 27.46 kg/s of oil where the thesis reports 21.58, so two values
    were fitted to its rates ([which](library.md#what-was-fitted-or-changed)), and all rows rest on
    them. Collocation here has one input value for each element, and the thesis one for each
    point. The last four experiments use collocation for the thesis's single shooting, because it
    is faster and the two agree. The integrator comparison of table 4.3 is left out, since its
    inputs are given only as a picture.""",
    [
        Experiment("Coupled tanks", "tanks", tanks, "The thesis shows only plots."),
        Experiment("Elements for the tanks", "tanks-sweep", tanks_sweep),
        Experiment(
            "Benchmark: the most oil (tables D.4 to D.6)",
            "well-network",
            most_oil,
            """The lower limit of 0.8 kg/s is inferred: table D.2 prints 1, but both published
            costs fit the 0.8 of figure D.11. The problem is not convex, and these are local
            optima.""",
        ),
        Experiment("Benchmark: an oil target", "well-network-target", oil_target),
        Experiment(
            "Settings",
            "well-network-settings",
            settings,
            """Thinned from 21, 28 and 12 settings of collocation, single and multiple shooting,
            with up to ten random starts each, to 9, 4 and 4 with one start. Shooting uses the
            Rosenbrock integrator, where the thesis has CVODES, and a solver tolerance of 1e-4. That
            a loose integrator costs iterations and accuracy does not show with it. Times depend on
            the machine and are not judged; [Performance](performance.md) compares the methods.""",
        ),
        Experiment(
            "Scaling (table D.3)",
            "well-network-scaling",
            scaling,
            """Thinned from ten random first guesses to a fixed one. A run fails if it needs over
            50 iterations. The thesis draws its guesses mostly outside the limits and ours lies
            inside, which may be why fewer fail. Without scaling, rounding moves IPOPT's count by
            a factor of two and decides which runs fail, so no single one of those is judged.""",
        ),
        Experiment(
            "Accuracy of collocation (figures D.10, D.11)", "well-network-accuracy", accuracy
        ),
        Experiment(
            "Tracking (table 7.1)",
            "well-network-tracking",
            tracking,
            """The supply is in kg/s. The lower limit of 0.5 kg/s is not published and was chosen
            to fit; the end at 12 h is assumed.""",
        ),
        Experiment(
            "Maximizing (table 7.2)",
            "well-network-maximizing",
            maximizing,
            """The limits are not published; we use 0.8 to 2 kg/s. The published optimum is better
            with a supply of 5 than of 6, so those two rows come from other limits or other local
            optima, and cannot be reproduced from the text. That the gain is largest when gas is
            scarce shows only with a lower limit of 0.5 kg/s, so both limits are given.""",
        ),
        Experiment(
            "Free gas (figure D.14)",
            "well-network-free-gas",
            free_gas,
            """Ours is the mean from 9 to 10 h, when the supply no longer binds. The horizon and
            the limits of 1 to 4 kg/s are our choice.""",
        ),
        Experiment(
            "Limits (figures D.15 to D.18)",
            "well-network-bounds",
            bounds,
            """The thesis lists neither its lower limits nor its rising supply. Thinned to two
            limits, and from 120 to 60 intervals.""",
        ),
    ],
)
