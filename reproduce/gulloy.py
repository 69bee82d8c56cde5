"""Gulløy (2022): linear and multi-stage linear MPC of a gas-lifted field."""

import math
import statistics
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import pyctrl
from pyctrl.study import Results
from pyctrl.study.reading import read_study
from pyctrl.sweeps.results import SweepResults
from pyctrl.sweeps.statistics import gain, risk
from reproduce.thesis import Experiment, Row, Thesis, figure, indicator

HOUR = 3600
OVERSHOOT = 0.3  # kg/s by which a controller may pass the separator's limit and still keep it
# Plants 1 to 9, from an independent port of the thesis's code.
OIL_OF_D = (219.2, 215.3, 219.1, 228.5, 242.8, 196.4, 207.0, 201.4, 219.5)
OIL_OF_E = (205.7, 208.7, 219.1, 214.8, 231.2, 181.4, 200.6, 178.5, 205.1)


def linear_models(results: Results) -> Iterator[Row]:
    def excess(method: str, made: int, at: float) -> float:
        run = results[f"large-steps-linearize-{method}"]
        prediction = run.predictions[made * HOUR]
        predicted = np.interp(at * HOUR, prediction.time, prediction["w_op[1]"])
        return float(predicted - np.interp(at * HOUR, run.time, run["w_op[1]"]))

    for gas, start, published in ((1, 20, 5.3), (4.5, 40, 10.1)):
        quantity = f"Steady excess in well 1's oil at {gas} kg/s of gas"
        yield figure(
            f"{quantity}, fixed model", published, excess("once", start, start + 19), absolute=0.1
        )
        updated = excess("everysample", start + 10, start + 19)
        yield figure(f"{quantity}, updated model", 0, updated, absolute=0.01)


def nominal(results: Results) -> Iterator[Row]:
    short = results["A-short"]
    reached = short.time[np.argmax(short["w_total"] > 304.99)] / HOUR
    yield figure("A: the separator's limit is reached after, h", 2.5, reached, absolute=0.2)
    oil = {name: indicator(results, name, "oil") for name in results}
    yield figure("B: oil at a limit of 305", 222.5, oil["B-blocked-capacity-305"], absolute=0.3)
    blocked = oil["B-blocked-capacity-300"]
    yield figure("B: oil at a limit of 300", 219.2, blocked, absolute=0.3, independent=True)
    yield figure("C: oil with the soft limit", 218.3, oil["C-soft"], absolute=0.3)
    if "B-unblocked" in results:
        yield figure(
            "B: oil gained without blocking", 0, oil["B-unblocked"] - blocked, absolute=0.5
        )
        slow, fast = (
            statistics.median(step.seconds for step in results[name].steps)
            for name in ("B-unblocked", "B-blocked-capacity-300")
        )
        yield Row("B: step time without blocking over that with", "12", f"{slow / fast:.0f}")


def swept(study: str) -> SweepResults:
    """The runs are kept, so that an interrupted reproduction goes on from them."""
    tables = read_study(study).tables
    tables["methods"].pop("nonlinear", None)
    return pyctrl.sweep(tables, Path("results", f"{study}-sweep"))


def nonlinear_alone(study: str) -> Results:
    return pyctrl.compare(
        {
            "extends": study,
            "methods": {"nonlinear": read_study(study).tables["methods"]["nonlinear"]},
        }
    )


def swept_with_the_appendix_signs(study: str) -> SweepResults:
    """The thesis's code has the opposite sign to its table for the productivity of two wells."""
    tables = read_study(study).tables
    plants = tables["sweep"]["plants"]
    for plant in plants[1:]:
        signs = plant["wellData"]["PI"]
        signs[:2] = [change.translate(str.maketrans("+-", "-+")) for change in signs[:2]]
    tables["sweep"] = {"plants": plants, "production": "oil"}
    tables["methods"] = {"D-nominal": tables["methods"]["D-nominal"]}
    return pyctrl.sweep(tables, Path("results", f"{study}-appendix-sweep"))


def measured(results: SweepResults, method: str, plant: int, name: str) -> float:
    """NaN for a run that failed, so that no row that rests on it is met."""
    value = results[method][plant].indicators.get(name)
    return value if results[method][plant].status == "ok" and value is not None else math.nan


def keeps(
    results: SweepResults, method: str, limit: float, plants: Iterable[int] = (), where: str = ""
) -> Row:
    peak = np.max([measured(results, method, k, "peak") for k in plants or results[method]])
    where = where or f"all {len(results.plants)} plants"
    quantity = f"{method}: peak flow in {where}"
    return Row(quantity, "limit kept", f"{peak:.2f}", f"at most {limit:g}", bool(peak <= limit))


def overloads(results: SweepResults, peaks: dict[int, float]) -> Iterator[Row]:
    for plant, peak in peaks.items():
        ours = measured(results, "D-nominal", plant, "peak")
        quantity = f"D-nominal: peak flow in plant {plant}"
        yield figure(quantity, peak, ours, absolute=1, independent=True)
    others = [plant for plant in range(1, 10) if plant not in peaks]
    yield keeps(results, "D-nominal", 300 + OVERSHOOT, others, "the rest of plants 1 to 9")


def uncertain(results: SweepResults) -> Iterator[Row]:
    nominal, robust = "D-nominal", "E-multi-stage"
    yield from overloads(results, {4: 306.6, 5: 316.2})
    yield keeps(results, robust, 300 + OVERSHOOT)
    least = np.min(
        [
            results.history(robust, plant, f"w_op[{well}]")[1].min(initial=math.inf)
            for plant in range(1, 10)
            for well in (1, 2, 3)
        ]
    )
    quantity = f"{robust}: least oil of any well in plants 1 to 9"
    yield Row(quantity, "no well dies", f"{least:.1f}", "above 40", bool(least > 40))
    for method, expected in ((nominal, OIL_OF_D), (robust, OIL_OF_E)):
        for plant, oil in enumerate(expected, 1):
            percent = 3 if method == robust and plant > 7 else 1  # there the QP is indefinite
            ours = measured(results, method, plant, "oil")
            quantity = f"{method}: oil in plant {plant}"
            yield figure(quantity, oil, ours, percent=percent, independent=True)
    for method, gas in ((nominal, 9.11), (robust, 7.66)):
        ours = measured(results, method, 1, "gas")
        yield figure(f"{method}: lift gas in plant 1", gas, ours, absolute=0.2, independent=True)


def nonlinear(results: Results) -> Iterator[Row]:
    for method in results:
        ours = ", ".join(f"{indicator(results, method, n):.2f}" for n in ("oil", "gas", "peak"))
        yield Row(f"{method}: oil, lift gas and peak flow", "", ours)


def appendix_signs(results: SweepResults) -> Iterator[Row]:
    return overloads(results, {2: 305.4, 4: 307.0, 5: 314.4})


def scenarios(results: SweepResults) -> Iterator[Row]:
    trees = {"F-three": 214.51, "F-ten": 214.54, "F-three-unblocked": 214.49}
    oil = {method: measured(results, method, 1, "oil") for method in (*trees, "G-soft")}
    for method, expected in trees.items():
        quantity = f"{method}: oil in plant 1"
        yield figure(quantity, expected, oil[method], absolute=0.5, independent=True)
        yield keeps(results, method, 310 + OVERSHOOT)
    spread = float(np.ptp([oil[method] for method in trees]))
    yield figure("F: how far apart those three oil rates are", 0, spread, absolute=0.5)
    yield figure("G-soft: oil in plant 1", 209.3, oil["G-soft"], percent=1, independent=True)
    yield keeps(results, "G-soft", 310)
    failed = sum(run.failed_steps for run in results["G-soft"].values())
    yield Row("G-soft: infeasible steps", "0", str(failed), "0", not failed)
    few, many = (
        statistics.median(run.solve_seconds or math.nan for run in results[method].values())
        for method in ("F-three", "F-ten")
    )
    quantity = "F: step time with 10 scenarios over that with 3"
    yield Row(quantity, "3.3", f"{many / few:.1f}", "above 1", many > few)


def picked(results: SweepResults) -> Iterator[Row]:
    assert results.pick
    for method in results:
        share, oil = risk(results, method), statistics.fmean(results.scores(method).values())
        yield Row(f"{method}: unsafe plants", "", f"{share.count} of {share.total}")
        yield Row(f"{method}: mean oil", "", f"{oil:.2f}")
    if found := gain(results, results.pick.method, results.pick.rival, results.pick.plants):
        quantity = "Oil gained by picking, in the plants not picked, with its 95 % interval"
        yield Row(quantity, "", f"{found.mean:.2f} ± {found.margin:.2f}")


THESIS = Thesis(
    "R. L. Gulløy",
    "Robust MPC for optimal oil production under the presence of uncertainties",
    2022,
    """No parameter is fitted. Flows are in kg/s, and oil is the mean over the last half hour. The
    published solve times include rebuilding the problem at every sample, so none is compared.""",
    [
        Experiment("Linear models (section 3.3)", "gas-lift-models", linear_models),
        Experiment(
            "The nominal plant (runs A to C)",
            "gas-lift",
            nominal,
            """The published 222.5 is above the steady optimum at the stated limit of 300, and is
            met at the 305 of the appendix. Run C is met with a limit of 300 and an offset of 2.
            Both are inferred from the match. Blocking saves the thesis time and saves us none,
            since a Riccati recursion costs the same for any number of input values.""",
        ),
        Experiment(
            "Uncertain plants (runs D and E)",
            "gas-lift-robust",
            uncertain,
            """Plants 2 to 9 have the signs of table 4.1. The thesis draws plants 10 to 15 with no
            seed, and here they are a Latin hypercube with seed 0. It does not say how many
            scenarios run E has; three are assumed.""",
            swept,
        ),
        Experiment(
            "Multi-stage NMPC (not in the thesis)",
            "gas-lift-robust",
            nonlinear,
            """On the three scenarios of run E, in plant 5 alone; `pyctrl sweep` runs it on all. It
            keeps the limit, but gives less oil than run E does there. With the richest scenario's
            parameters the measured state is not at rest, and the predicted flow rises by about 25
            kg/s, for which the controller leaves room. Run E drops that drift; with `drift = true`
            it gives as little oil.""",
            nonlinear_alone,
        ),
        Experiment(
            "Run D with the signs of the thesis's code",
            "gas-lift-robust",
            appendix_signs,
            """The appendix has the opposite sign to table 4.1 for the productivity of wells 1
            and 2.""",
            swept_with_the_appendix_signs,
        ),
        Experiment(
            "More scenarios, and a soft limit (runs F and G)",
            "gas-lift-scenarios",
            scenarios,
            """The same 15 plants. The limit of 310 and the four hours are from the appendix. Ten
            scenarios without blocking, for which the thesis gives only times, are not run.""",
            swept,
        ),
        Experiment(
            "Scenarios picked from a sweep",
            "gas-lift-picking",
            picked,
            "The thesis proposes this, and has no figures for it.",
            swept,
        ),
    ],
)
