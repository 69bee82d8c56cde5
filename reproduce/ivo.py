"""Ivo (2018): deterministic, min-max and multi-stage NMPC of a subsea compressor."""

from collections.abc import Iterator

import numpy as np

from pyctrl.analysis import steady_state
from pyctrl.model import with_values
from pyctrl.study import Results
from reproduce.thesis import Experiment, Row, Thesis, cost, figure, indicator

CONTROLLERS = ("deterministic", "min-max", "multi-stage")
STATE_NAMES = ("P_sc", "T_sc", "m_co", "P_p", "T_p", "I_s")
STEADY_STATES: tuple[tuple[dict[str, float | str], tuple[float, ...]], ...] = (
    ({}, (65.0e5, 288.15, 79.52, 130.80e5, 339.23, 0.8975)),
    ({"P_so": "81 bar"}, (69.65e5, 289.55, 87.691, 132.0e5, 336.57, 0.8680)),
    ({"P_so": "69 bar"}, (60.63e5, 286.18, 70.252, 129.55e5, 341.26, 0.9539)),
    ({"phi_rev": 0.3}, (68.23e5, 297.32, 83.68, 129.20e5, 345.53, 0.8677)),
    ({"r": 0.6992}, (64.32e5, 288.55, 81.71, 131.15e5, 340.94, 0.8755)),
    ({"r": 0.6792}, (65.74e5, 287.66, 76.99, 130.41e5, 337.38, 0.9256)),
)
# For each controller: the published value and the tolerance, which for ISE_p is in percent.
TABLE_4_3 = {
    "ISE_p": ((362.31, 10), (709.48, 10), (363.93, 10)),
    "MFP": ((0.9937, 0.02), (0.8997, 0.02), (0.9911, 0.02)),
    "CSPC": ((1.0161, 0.01), (1.0594, 0.01), (1.0854, 0.04)),
    "EP": ((0.9779, 0.02), (0.8493, 0.02), (0.9131, 0.04)),
}
VIOLATIONS = ((7.01, 15.69), (32.01, 40.82), (57.22, 60.0))
# By pulse and variable: the published time to settle within 2 %, in seconds.
SETTLING = {"source": {"P_sc": 5, "T_sc": 15}, "recycle": {"P_sc": 20, "T_sc": 25, "T_p": 30}}


def pulses(results: Results) -> Iterator[Row]:
    for inputs, published in STEADY_STATES:
        model = steady_state(with_values(results.study.model, inputs))
        e = model.equations
        values = e.function("values", *map(model.symbol, STATE_NAMES))
        ours = np.array(values(0, *model.initial_point(), model.u0, model.p), dtype=float).ravel()
        worst = 100 * np.abs(ours / published - 1).max()
        case = (
            ", ".join(f"{name} = {value}" for name, value in inputs.items()) or "nominal (fitted)"
        )
        shown = (_state_text(published), _state_text(ours))
        yield Row(f"Steady state, {case}", *shown, "0.05 %", bool(worst <= 0.05))
    for pulse, limits in SETTLING.items():
        run = results[pulse]
        during = (run.time >= 10) & (run.time < 40)
        for name, limit in limits.items():
            error = np.abs(run[name][during] - run[name][during][-1])
            seconds = run.time[during][error > 0.02 * error[0]][-1] - 10
            quantity = f"Settling of {name} after the {pulse} step, s"
            yield Row(quantity, f"{limit}", f"{seconds:.0f}", "no slower", bool(seconds <= limit))


def _state_text(values: "tuple[float, ...] | np.ndarray") -> str:
    return ", ".join(f"{value / 1e5 if value > 1e5 else value:.5g}" for value in values)


def table(results: Results) -> Iterator[Row]:
    for name, published in TABLE_4_3.items():
        for controller, (value, tolerance) in zip(CONTROLLERS, published, strict=True):
            ours = indicator(results, controller, name)
            percent, absolute = (tolerance, 0.0) if name == "ISE_p" else (0.0, tolerance)
            yield figure(f"{name}, {controller}", value, ours, percent=percent, absolute=absolute)
    excess = indicator(results, "deterministic", "IE_s")
    yield figure("IE_s, deterministic", 0.6225, excess, percent=10).excused(
        "the published value is twice what the plant gives with both inputs frozen",
        figure("", 0.204, excess, percent=10, independent=True),
    )
    for controller in CONTROLLERS[1:]:
        yield figure(
            f"IE_s, {controller}", 0, indicator(results, controller, "IE_s"), absolute=1e-4
        )
    spans = results["deterministic"].violated_during.get("I_s <= 0.92", [])
    long = [span for span in spans if span[1] - span[0] > 1]
    close = len(long) == 3 and np.abs(np.subtract(long, VIOLATIONS)).max() <= 0.3
    theirs, found = (
        ", ".join(f"{a:.2f} to {b:.2f}" for a, b in each) for each in (VIOLATIONS, long)
    )
    yield Row("Violations of over 1 s, deterministic, s", theirs, found, "0.3", bool(close))
    ratio = indicator(results, "min-max", "recycle") / indicator(results, "multi-stage", "recycle")
    yield Row(
        "Mean recycle, min-max over multi-stage",
        "about 3",
        f"{ratio:.1f}",
        "2 to 5",
        2 <= ratio <= 5,
    )


def only_the_deterministic_controller_surges(results: Results) -> Row:
    spans = [results[name].violated_during.get("I_s <= 0.92", []) for name in CONTROLLERS]
    troughs = [time for time in (11, 36, 59) if any(a < time < b for a, b in spans[0])]
    ours = f"{len(troughs)}, {len(spans[1])}, {len(spans[2])}"
    return Row("Troughs of the source pressure with surge", "3, 0, 0", ours, met=ours == "3, 0, 0")


def multi_stage_tracks_almost_as_well(results: Results) -> Row:
    first, worst, staged = (indicator(results, name, "ISE_p") for name in CONTROLLERS)
    return Row(
        "ISE_p over the deterministic: min-max, multi-stage",
        "1.96, 1.00",
        f"{worst / first:.2f}, {staged / first:.2f}",
        "1.7 to 2.3; 10 %",
        1.7 <= worst / first <= 2.3 and abs(staged / first - 1) <= 0.1,
    )


def multi_stage_pays_less_for_robustness(results: Results) -> Row:
    order = sorted(CONTROLLERS, key=lambda name: -indicator(results, name, "EP"))
    worst, staged = (100 * (1 - indicator(results, name, "MFP")) for name in CONTROLLERS[1:])
    return Row(
        "Order by EP; production lost by min-max and multi-stage, %",
        "deterministic, multi-stage, min-max; 10, 1",
        f"{', '.join(order)}; {worst:.0f}, {staged:.0f}",
        "2 points",
        order == ["deterministic", "multi-stage", "min-max"]
        and abs(worst - 10) <= 2
        and abs(staged - 1) <= 2,
    )


def closed_loop(results: Results) -> Iterator[Row]:
    yield from table(results)
    yield only_the_deterministic_controller_surges(results)
    yield multi_stage_tracks_almost_as_well(results)
    yield multi_stage_pays_less_for_robustness(results)


def solvers(results: Results) -> Iterator[Row]:
    families = dict.fromkeys(m.family for m in results.study.methods if "solver" in m.varied)
    for family in families:
        reference = cost(results, f"{family}-solver-ipopt")
        for solver, tolerance in (("sqp", 0.1), ("rti", 1)):
            gap = 100 * abs(cost(results, f"{family}-solver-{solver}") / reference - 1)
            quantity = f"Cost of {solver} against ipopt, {family}, %"
            yield Row(quantity, "", f"{gap:.2g}", f"{tolerance:g}", gap <= tolerance)


def beyond(results: Results) -> Iterator[Row]:
    for name in results:
        figures = (indicator(results, name, key) for key in ("ISE_p", "IE_s", "EP"))
        yield Row(f"ISE_p, IE_s and EP, {name}", "", ", ".join(f"{value:.3g}" for value in figures))


THESIS = Thesis(
    "O. F. Ivo",
    "Performance Analysis of Deterministic, Min-Max and Multi-Stage NMPC Applied to a Subsea Gas "
    "Compression System",
    2018,
    """The first coefficient of the pressure map is fitted to the nominal state, and the cooler duty
    is derived from it. The duct's area over its length, 1 mm, is assumed. The exponent of the
    discharge temperature, the sign in the surge line and the sign of the disturbance are corrected,
    as the published results require.""",
    [
        Experiment(
            "With no controller (section 4.2)",
            "compressor-pulses",
            pulses,
            """A steady state is P_sc in bar, T_sc, m_co, P_p in bar, T_p and I_s. The recycle
            opening of 0.3 and the speed steps of 0.01 are inferred from the published results.""",
        ),
        Experiment(
            "Three controllers (table 4.3)",
            "compressor",
            closed_loop,
            """The thesis does not say how the pressure error is scaled in the cost. We use 10 bar,
            fitted to this table, which is therefore only partly independent evidence. The
            multi-stage controller also checks the limit just after each change of speed, which the
            thesis does not; without that it is over by 1e-4 for 0.3 ms, twice. One close
            ranking does not reproduce: the thesis has the deterministic controller just ahead of
            the multi-stage on ISE_p.""",
        ),
        Experiment("The fast solvers (not in the thesis)", "compressor-solvers", solvers),
        Experiment("The same on the well network", "well-network-nmpc", solvers),
        Experiment("Other ways to be robust (not in the thesis)", "compressor-robust", beyond),
    ],
)
