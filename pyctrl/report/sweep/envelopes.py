"""Each quantity over time: the band that the plants fill, and the worst of them."""

import warnings
from dataclasses import replace

import numpy as np

from pyctrl.report.shell.blocks import Block, Legend, Panels, Text
from pyctrl.report.shell.chart import Axis, Chart, share_y
from pyctrl.report.shell.display import DisplayUnit, in_words, number, time_unit
from pyctrl.report.shell.pens import GREY, INK, LIMIT, Pen
from pyctrl.report.sweep.labels import Labels
from pyctrl.sweeps.statistics import worst_plant
from pyctrl.sweeps.watched import Watched

_MOST_METHODS = 9
_MOST_PANELS = 60
_WORST = Pen(INK, 0.9, (3.0, 1.5))
_ALL, _MIDDLE = 0.18, 0.3  # opacities


def envelopes(labels: Labels) -> list[Block]:
    """One quantity of one method is in memory at a time."""
    results = labels.results
    methods = labels.methods[:_MOST_METHODS]
    watched = results.watched[: _MOST_PANELS // len(methods)]
    worst = {method: worst_plant(results, method) or 1 for method in methods}
    clock = time_unit(max(map(results.study.duration, results.study.methods)))
    groups = []
    for k, one in enumerate(watched):
        charts: list[Chart] = []
        unit = None
        for method in methods:
            found = {plant: results.curves(method, plant, str(k)) for plant in results[method]}
            if curves := {p: c for p, c in found.items() if c is not None and np.isfinite(c).any()}:
                first = next(iter(curves))
                unit = unit or labels.unit_of(one.formula, float(np.nanmax(np.abs(curves[first]))))
                time = clock(results.history(method, first, one.title)[0])
                x = Axis(f"time [{clock.name}]", margin=0)
                chart = Chart(one.title, unit.name, method, x)
                _fill(chart, time, curves, worst[method], unit, labels.pens[method])
                _add_bounds(chart, time, curves.get(worst[method], curves[first]), one, unit)
                charts.append(chart)
        share_y(charts)
        groups.append([chart.drawn() for chart in charts])
    if not any(groups):
        return []
    keys = [("all plants", Pen(GREY, 8, opacity=_ALL)), ("middle 80 %", Pen(GREY, 8, opacity=0.45))]
    keys += [("median", Pen(GREY)), ("worst plant", _WORST), ("limit", LIMIT)]
    if len(methods) == 1:
        groups = [[panel for group in groups for panel in group]]
    blocks: list[Block] = [Legend(keys), *(Panels(group) for group in groups if group)]
    left_out = [
        *labels.methods[len(methods) :],
        *(w.title for w in results.watched[len(watched) :]),
    ]
    return blocks + [Text(f"Not shown: {in_words(left_out)}.", "quiet")] * bool(left_out)


def _fill(
    chart: Chart,
    time: np.ndarray,
    curves: dict[int, np.ndarray],
    worst: int,
    unit: DisplayUnit,
    pen: Pen,
) -> None:
    values, lows, highs = (np.array([c[row] for c in curves.values()]) for row in range(3))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN")  # after every run has failed
        low, high = np.nanmin(lows, axis=0), np.nanmax(highs, axis=0)
        lower, median, upper = unit(np.nanpercentile(values, [10, 50, 90], axis=0))
    chart.band(time, unit(low), unit(high), Pen(pen.color, opacity=_ALL))
    chart.band(time, lower, upper, Pen(pen.color, opacity=_MIDDLE))
    chart.line(time, median, Pen(pen.color))
    if worst in curves:
        chart.line(time, unit(curves[worst][0]), _WORST)


def _add_bounds(
    chart: Chart, time: np.ndarray, curves: np.ndarray, one: Watched, unit: DisplayUnit
) -> None:
    """One so far off that it would flatten the band becomes a note."""
    low, high = chart.y.low, chart.y.high
    for bound in unit(curves[3 : 3 + len(one.bounds)]):
        distance = np.nan_to_num(np.maximum(bound - high, low - bound), nan=np.inf)
        if distance.min() <= 2 * (high - low):
            chart.line(time, bound, replace(LIMIT, width=1.1))
        elif np.isfinite(distance.min()):
            chart.notes.append(f"Limit out of view: {number(bound[distance.argmin()])}.")
