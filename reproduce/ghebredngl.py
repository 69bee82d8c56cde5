"""Ghebredngl (2020): an erosion soft sensor and health-aware MPC of three gas-lifted wells."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pyctrl.study import Results, Run
from reproduce import calibration
from reproduce.thesis import Experiment, Row, Thesis, figure, indicator

DAY = 86400
WELLS = (1, 2, 3)
FREE, KNOWING, ESTIMATING = "uncontrolled", "true-erosion", "soft-sensor"


def worn(run: Run) -> np.ndarray:
    """In millimetres, at the end."""
    return 1e3 * np.array([run[f"erosion[{k}]"][-1] for k in WELLS])


def cut_back_days(run: Run) -> list[float]:
    falls = [np.flatnonzero(np.diff(run[f"w_gl[{k}]"]) < -1e-3) for k in WELLS]
    return [float(run.time[rows[0] + 1] / DAY) if len(rows) else math.inf for rows in falls]


def sensor_error(run: Run) -> float:
    """The largest among the wells at the last sample, in percent."""
    return max(
        100 * abs(run[f"estimate.erosion[{k}]"][-2] / run[f"erosion[{k}]"][-2] - 1) for k in WELLS
    )


def rate_error(run: Run) -> float:
    """Of the daily rate, as a root mean square in percent."""
    true, found = (
        np.diff([run[f"{n}[{k}]"][:-1] for k in WELLS]) for n in ("erosion", "estimate.erosion")
    )
    return float(100 * np.sqrt(np.mean((found / true - 1) ** 2)))


def erosion(
    results: Results, method: str, expected: Sequence[float], percent: float
) -> Iterator[Row]:
    for well, value, ours in zip(WELLS, expected, worn(results[method]), strict=True):
        yield figure(
            f"Erosion of well {well}, {method}", value, ours, percent=percent, independent=True
        )


def wear_is_saved_for_little_oil(results: Results) -> Row:
    lost = 100 * (1 - indicator(results, KNOWING, "oil") / indicator(results, FREE, "oil"))
    saved = worn(results[FREE]).max() - worn(results[KNOWING]).max()
    ours = f"{saved:.3f}; {lost:.2f}"
    return Row(
        "Worst erosion saved; oil lost, %",
        "",
        ours,
        "above 0; below 0.5",
        bool(saved > 0 and lost < 0.5),
    )


def the_wells_keep_their_order(results: Results) -> Row:
    first, second, third = worn(results[FREE])
    order = ", ".join(str(k + 1) for k in np.argsort([-first, -second, -third]))
    return Row("Wells by erosion at equal lift gas", "2, 3, 1", order, met=order == "2, 3, 1")


def heavy_sand_drives_the_gas_to_its_minimum(results: Results) -> Row:
    run = results[KNOWING]
    day, gas = min(cut_back_days(run)), max(run[f"w_gl[{k}]"][-1] for k in WELLS)
    met = bool(day < 380 and abs(gas - 0.4) < 1e-3)
    return Row(
        "First cut-back, day; most lift gas at the end",
        "before 380; 0.4",
        f"{day:.0f}; {gas:.3f}",
        met=met,
    )


def others(results: Results) -> Iterator[Row]:
    for name, run in results.items():
        ours = f"{indicator(results, name, 'oil'):.2f}; {worn(run).max():.3f}; {run.failed_steps}"
        yield Row(f"Oil; worst erosion; failed steps, {name}", "", ours)
        if run.estimation:
            ours = f"{sensor_error(run):.2f}; {rate_error(run):.2f}"
            yield Row(f"The sensor's error at the end; in the daily rate, %, {name}", "", ours)


def control_on_the_sensor(results: Results) -> Iterator[Row]:
    run = results[ESTIMATING]
    yield figure(
        "Cut-back of well 2 on the soft sensor, day", 380, cut_back_days(run)[1], absolute=10
    )
    most = worn(run).max()
    yield Row(
        "Worst erosion on the soft sensor",
        "2.008 †",
        f"{most:.3f}",
        "at most 2.03",
        bool(most <= 2.03),
    )


def constant_sand(results: Results) -> Iterator[Row]:
    run = results[KNOWING]
    yield from erosion(results, FREE, (1.619, 2.104, 2.028), 1)
    yield from erosion(results, KNOWING, (1.615, 2.005, 1.972), 2)
    most = worn(run).max()
    yield Row(
        "Worst erosion under MPC", "below 2", f"{most:.3f}", "at most 2.02", bool(most <= 2.02)
    )
    plateau = run.time[np.argmax(run["w_gl[2]"] > 2 - 1e-4) + 1] / DAY  # the end of that sample
    yield figure("Lift gas reaches 2 kg/s, day", 150, plateau, absolute=2, independent=True)
    days = cut_back_days(run)
    yield figure("Cut-back of well 2, day", 380, days[1], absolute=10)
    ours = ", ".join(f"{day:.0f}" for day in days)
    yield Row(
        "Cut-back of each well, day",
        "469, 377, 394 †",
        ours,
        "the order",
        days[1] < days[2] < days[0],
    )
    for method, oil in ((KNOWING, 85.19), (FREE, 85.30)):
        yield figure(
            f"Mean oil, {method}",
            oil,
            indicator(results, method, "oil"),
            absolute=0.1,
            independent=True,
        )
    error = sensor_error(results[FREE])
    yield Row("The soft sensor's error, %", "below 1", f"{error:.2f}", met=bool(error < 1))
    yield wear_is_saved_for_little_oil(results)
    yield the_wells_keep_their_order(results)
    if ESTIMATING in results:
        yield from control_on_the_sensor(results)
    yield from others(results)


def noisy(results: Results) -> Iterator[Row]:
    yield from control_on_the_sensor(results)
    yield from others(results)


def growing_sand(results: Results) -> Iterator[Row]:
    yield from erosion(results, FREE, (1.532, 1.969, 1.900), 2)
    yield from erosion(results, KNOWING, (1.526, 1.883, 1.841), 2)
    yield figure(
        "First cut-back, day",
        422,
        min(cut_back_days(results[KNOWING])),
        absolute=10,
        independent=True,
    )
    yield from others(results)


def heavy_sand(results: Results) -> Iterator[Row]:
    yield from erosion(results, FREE, (7.66, 9.85, 9.50), 3)
    yield from erosion(results, KNOWING, (4.64, 6.24, 6.04), 3)
    yield figure(
        "First cut-back, day",
        166,
        min(cut_back_days(results[KNOWING])),
        absolute=10,
        independent=True,
    )
    yield heavy_sand_drives_the_gas_to_its_minimum(results)
    yield from others(results)


def light_sand(results: Results) -> Iterator[Row]:
    yield from erosion(results, KNOWING, (0.766, 0.985, 0.950), 2)
    is_cut = math.isfinite(min(cut_back_days(results[KNOWING])))
    yield Row("Cut-back", "none", "some" if is_cut else "none", met=not is_cut)
    yield the_wells_keep_their_order(results)


THESIS = Thesis(
    "S. Y. Ghebredngl",
    "Implementation of health-aware MPC-controller in a gas-lifted well network",
    2020,
    """The thesis gives its results mostly as figures, and never states the constant sand rate:
    0.1 kg/s is fitted to the day of the first cut-back. The plant here is the dynamic model, and
    the controllers use the thesis's quasi-steady one. Erosion is in mm on day 500, and oil in
    kg/s. The published operating points are checked by the library's tests.""",
    [
        Experiment("Constant sand (section 4.3.1)", "erosion", constant_sand),
        Experiment(
            "Constant sand, with 15 % noise",
            "erosion-noisy",
            noisy,
            "The published loss of control does not show.",
        ),
        Experiment(
            "Growing sand (section 4.3.2)",
            "erosion-growing",
            growing_sand,
            "The soft sensor leaves its training range in this run, and says so.",
        ),
        Experiment("Growing sand, with 1.5 % noise", "erosion-growing-noisy", others),
        Experiment(
            "Heavy sand",
            "erosion-heavy",
            heavy_sand,
            """The published collapse of the oil rate cannot happen, since the least lift gas still
            gives 81 kg/s; nor can any input keep the erosion under its limit.""",
        ),
        Experiment(
            "Light sand",
            "erosion-light",
            light_sand,
            "The wells do not erode alike, as published: sand scales every rate by one factor.",
        ),
        Experiment(
            "Fitting a model to logs (not in the thesis)",
            calibration.FIELD,
            calibration.rows,
            """Its three productivity indices, from first guesses 12 to 19 % off. The logs are four
            hours of the FMU, every two minutes, with 0.5 bar of noise on two pressures and 2 kg/s
            on the oil of each well, for 50 seeds.""",
            calibration.fits,
        ),
    ],
)
