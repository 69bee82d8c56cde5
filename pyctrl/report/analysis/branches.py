"""The section of a branch: its bifurcation diagrams."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pyctrl.analysis.branch import Branch, Curve
from pyctrl.analysis.cycles import Cycle
from pyctrl.model.formulas import Formula
from pyctrl.report.analysis import labels
from pyctrl.report.analysis.labels import MOST_OUTPUTS, Label, kind_of, label
from pyctrl.report.shell.blocks import Block, Cell, Column, Grid, Legend, Panel, Panels, Text
from pyctrl.report.shell.chart import Axis, Chart
from pyctrl.report.shell.display import duration, number, time_unit
from pyctrl.report.shell.pens import CIRCLE, DIAMOND, GUIDE, RED, SQUARE, TRIANGLE, Pen

_STABLE, _UNSTABLE = Pen(labels.BLUE, 1.7), Pen(labels.BLUE, 1.1, (3.0, 2.5))
_EXTREME = Pen(labels.ORANGE, 0, (), CIRCLE, 3.4)
_MEAN = Pen("#7a4b22", 0, (), DIAMOND, 4.2)
_MARKS = {"hopf": CIRCLE, "fold": SQUARE, "branch": TRIANGLE, "switch": DIAMOND}


def branch_blocks(branch: Branch, outputs: Sequence[Formula]) -> list[Block]:
    if not branch.curves:
        return []
    along = label(branch.model, branch.along, np.array(branch.range))
    shown = [
        label(branch.model, y, branch.curves[0].outputs[y.text]) for y in outputs[:MOST_OUTPUTS]
    ]
    panels = [*(_diagram(branch, along, output) for output in shown), _growth(branch, along)]
    entries = {"stable": _STABLE, "unstable": _UNSTABLE}
    entries |= {kind_of(replace(b, lyapunov=None)): _mark(b.kind) for b in branch.bifurcations}
    if branch.cycles:
        panels.append(_periods(branch, along))
        entries |= {"extremes of the cycle": _EXTREME, "its mean": _MEAN}
    return [
        *_table(branch, along, shown),
        Panels(panels, legend=Legend(list(entries.items()))),
        *labels.left_out(outputs),
        *(Text(note, "quiet") for note in branch.notes),
    ]


def _table(branch: Branch, along: Label, outputs: Sequence[Label]) -> list[Block]:
    columns = [Column(shown.name, shown.unit.name) for shown in (along, *outputs)]
    rows = [
        [
            Cell(kind_of(found), pen=_mark(found.kind)),
            Cell(number(float(along.unit(found.value)), 6)),
            *(Cell(number(float(y.unit(found.outputs[y.name])), 5)) for y in outputs),
            Cell(duration(found.period, 4)),
        ]
        for found in branch.bifurcations
    ]
    grid = Grid([Column("Bifurcation", numeric=False), *columns, Column("Period")], rows)
    return [grid.without_empty_columns()] if rows else []


def _diagram(branch: Branch, along: Label, output: Label) -> Panel:
    name, unit = output.name, output.unit
    chart = Chart(name, unit.name, output.description, Axis(along.axis, margin=0.02))
    _draw_curves(chart, branch, along, lambda curve: unit(curve.outputs[name]))
    for value, cycle in branch.cycles.items():
        x = float(along.unit(value))
        chart.points([x, x], unit(np.array([cycle.minimum[name], cycle.maximum[name]])), _EXTREME)
        chart.points([x], [float(unit(cycle.mean[name]))], _MEAN)
    for found in branch.bifurcations:
        x, y = float(along.unit(found.value)), float(unit(found.outputs[name]))
        chart.points([x], [y], _mark(found.kind))
    return chart.drawn()


def _growth(branch: Branch, along: Label) -> Panel:
    about = "The largest real part of an eigenvalue"
    chart = Chart("Growth rate", "1/s", about, Axis(along.axis, margin=0.02))
    chart.line(along.unit(np.array(branch.range)), [0, 0], GUIDE)
    _draw_curves(chart, branch, along, lambda curve: curve.growth)
    return chart.drawn()


def _periods(branch: Branch, along: Label) -> Panel:
    cycles: dict[float, Cycle] = branch.cycles
    clock = time_unit(max(cycle.period for cycle in cycles.values()))
    chart = Chart("Period", clock.name, "Of the limit cycle", Axis(along.axis))
    for value, cycle in cycles.items():
        chart.points([float(along.unit(value))], [float(clock(cycle.period))], _EXTREME)
    for found in branch.bifurcations:
        if found.period:
            chart.points(
                [float(along.unit(found.value))], [float(clock(found.period))], _mark("hopf")
            )
    return chart.drawn()


def _draw_curves(
    chart: Chart, branch: Branch, along: Label, heights: Callable[[Curve], np.ndarray]
) -> None:
    for curve in branch.curves:
        for part, pen in _stretches(curve):
            chart.line(along.unit(curve.values[part]), heights(curve)[part], pen)


def _stretches(curve: Curve) -> Iterator[tuple[slice, Pen]]:
    stable = curve.stable[1:] & curve.stable[:-1]
    edges = [0, *(np.flatnonzero(np.diff(stable)) + 1), len(stable)]
    for first, last in pairwise(edges):
        yield slice(first, last + 1), _STABLE if stable[first] else _UNSTABLE


def _mark(kind: str) -> Pen:
    return Pen(RED, 0, (), _MARKS[kind], 6)
