"""Gulløy (2022): linear and multi-stage linear MPC of a gas-lifted field."""

import statistics
from collections.abc import Iterator

import numpy as np

from pyctrl.study import Results
from reproduce.thesis import Experiment, Row, Thesis, figure, indicator

HOUR = 3600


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
        yield Row(
            "B: step time without blocking over that with",
            "12",
            f"{slow / fast:.0f}",
            "above 1",
            slow > fast,
        )


THESIS = Thesis(
    "R. L. Gulløy",
    "Robust MPC for optimal oil production under the presence of uncertainties",
    2022,
    """No parameter is fitted. Flows are in kg/s, and oil is the mean over the last half hour. The
    published solve times include rebuilding the problem at every sample, and are not comparable.""",
    [
        Experiment("Linear models (section 3.3)", "gas-lift-models", linear_models),
        Experiment(
            "The nominal plant (runs A to C)",
            "gas-lift",
            nominal,
            """The published 222.5 is above the steady optimum at the stated limit of 300, and is
            met at the 305 of the appendix. Run C is met with a limit of 300 and an offset of 2.
            Both are inferred from the match.""",
        ),
    ],
)
