"""The section of an operating point."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pyctrl.analysis.balance import SteadyState
from pyctrl.analysis.cycles import Cycle
from pyctrl.analysis.point import OperatingPoint
from pyctrl.analysis.steps import StepResponse
from pyctrl.model import Model
from pyctrl.model.formulas import Formula
from pyctrl.report.analysis import labels
from pyctrl.report.analysis.labels import MOST_OUTPUTS, label
from pyctrl.report.analysis.matrices import matrices, modes
from pyctrl.report.shell.blocks import Block, Cell, Column, Grid, Legend, Panel, Panels, Text
from pyctrl.report.shell.chart import Axis, Chart
from pyctrl.report.shell.display import duration, number, percent, time_unit
from pyctrl.report.shell.pens import CIRCLE, GREY, Pen, plain_pen

_MOST_STATES, _MOST_STEPPED = 30, 6
_PATH, _START = Pen(labels.BLUE, 0.7, opacity=0.7), Pen(labels.BLUE, 0, (), CIRCLE, 3.2)
_DASHES = (4.0, 2.5)
_RUNAWAY = 2.5  # times the true response


def point_blocks(point: OperatingPoint, outputs: Sequence[Formula]) -> list[Block]:
    blocks: list[Block] = [Text(note, "warn") for note in point.notes]
    if point.steady_states:
        many = len(point.steady_states) > 1
        named = {
            f"Steady state {k}" if many else "Steady state": s
            for k, s in enumerate(point.steady_states, 1)
        }
        blocks.append(steady_table(named, outputs))
        blocks += [Text("The linear model and the steps are at the first.", "quiet")] * many
    if point.linear:
        blocks += [*modes(point.linear), *matrices(point.linear)]
    stepped = list(dict.fromkeys(step.input for step in point.steps))
    for name in stepped[:_MOST_STEPPED]:
        blocks += _steps(point.model, [s for s in point.steps if s.input == name], outputs)
    if len(stepped) > _MOST_STEPPED:
        blocks.append(Text("The steps in the other inputs are in analysis.json.", "quiet"))
    for cycle in point.cycles:
        blocks.append(_cycle(point.model, cycle, outputs))
    if point.steps or point.cycles:
        blocks += labels.left_out(outputs)
    return blocks + _portrait(point)


def steady_table(states: Mapping[str, SteadyState], outputs: Sequence[Formula]) -> Grid:
    found = list(states.values())
    model, shown = found[0].model, {output.text for output in outputs}
    groups: dict[str, Sequence[str | Formula]] = {
        "Inputs": model.inputs,
        "Outputs": outputs,
        "States": [name for name in model.states if name not in shown][:_MOST_STATES],
    }
    kinds = (Cell(steady.kind, tone="good" if steady.stable else "bad") for steady in found)
    rows: list[list[Cell] | str] = [[Cell("Stability"), *kinds, Cell(""), Cell("")]]
    for title, subjects in groups.items():
        rows += [title] * bool(subjects)
        for subject in subjects:
            values = np.array(
                [
                    s.values[subject] if isinstance(subject, str) else s.evaluate(subject)
                    for s in found
                ]
            )
            named = label(model, subject, values)
            cells = (Cell(number(float(value), 5)) for value in named.unit(values))
            rows.append(
                [
                    Cell(named.name),
                    *cells,
                    Cell(named.unit.name),
                    Cell(named.description, tone="quiet"),
                ]
            )
    name, unit, about = (Column(title, numeric=False) for title in ("", "Unit", ""))
    return Grid([name, *map(Column, states), unit, about], rows)


def _steps(model: Model, steps: Sequence[StepResponse], outputs: Sequence[Formula]) -> list[Block]:
    clock, cause = time_unit(steps[0].linear.time[-1]), label(model, steps[0].input)
    pens = [Pen(plain_pen(k).color, 1.5) for k in range(len(steps))]
    panels = []
    for output in outputs[:MOST_OUTPUTS]:
        name, before = output.text, steps[0].before[output.text]
        shown = label(model, output, before)
        chart = Chart(
            name, shown.unit.name, shown.description, Axis(f"time [{clock.name}]", margin=0.01)
        )
        for step, pen in zip(steps, pens, strict=True):
            true, linear = step.nonlinear, step.linear
            chart.line(
                clock(np.append(0, true.time)), shown.unit(np.append(before, true[name])), pen
            )
            # A linear response that runs away would flatten the true one, so it is cut short.
            reach = _RUNAWAY * np.abs(true[name] - before).max(initial=0)
            near = np.logical_and.accumulate(np.abs(linear[name] - before) <= reach)
            dashed = replace(pen, width=1.0, dashes=_DASHES)
            chart.line(clock(linear.time[near]), shown.unit(linear[name][near]), dashed)
        if gaps := [gap for step in steps if (gap := step.gap(name)) is not None]:
            chart.notes.append(
                f"The linear model is off by up to {percent(max(gaps))} of the response."
                if max(gaps) < _RUNAWAY
                else "The linear response runs away from the true one."
            )
        panels.append(chart.drawn())
    sizes = [
        f"{'+' * (step.size > 0)}{cause.unit.of_differences.text(step.size)}" for step in steps
    ]
    kinds = [("FMU", Pen(GREY, 1.5)), ("linear", Pen(GREY, 1.0, _DASHES))]
    legend = Legend([*zip(sizes, pens, strict=True), *kinds])
    failures = [
        Text(f"After the step of {size}, the FMU stopped. {step.nonlinear.message}", "warn")
        for size, step in zip(sizes, steps, strict=True)
        if step.nonlinear.message
    ]
    return [Panels(panels, f"Steps in {cause.name}", legend=legend), *failures]


def _cycle(model: Model, cycle: Cycle, outputs: Sequence[Formula]) -> Panels:
    clock, panels = time_unit(cycle.period), []
    for output in outputs[:MOST_OUTPUTS]:
        name = output.text
        shown = label(model, output, cycle.motion[name])
        chart = Chart(
            name, shown.unit.name, shown.description, Axis(f"time [{clock.name}]", margin=0.01)
        )
        chart.line(clock(cycle.motion.time), shown.unit(cycle.motion[name]), labels.CYCLE)
        low, mean, high = (
            shown.unit.text(f[name]) for f in (cycle.minimum, cycle.mean, cycle.maximum)
        )
        chart.notes.append(f"From {low} to {high}, with a mean of {mean}.")
        panels.append(chart.drawn())
    kind = "A limit cycle" if cycle.attracts else "One of a family of closed orbits"
    return Panels(panels, f"{kind}, with a period of {duration(cycle.period, 4)}")


def _portrait(point: OperatingPoint) -> list[Block]:
    paths = [path for path in point.paths if len(path.time)]
    if not paths:
        return []
    x, y = (label(point.model, axis, paths[0][axis.text][0]) for axis in point.axes)
    chart = Chart(f"{y.name} against {x.name}", x=Axis(x.axis), y=Axis(y.axis), large=True)
    entries = {"start": _START, "path on the FMU": _PATH}
    for path in paths:
        chart.points(x.unit(path[x.name][:1]), y.unit(path[y.name][:1]), _START)
    for cycle in point.cycles:
        chart.x.include(x.unit(cycle.motion[x.name]))
        chart.y.include(y.unit(cycle.motion[y.name]))
    room = [
        (a.low - 2 * (a.high - a.low), a.high + 2 * (a.high - a.low)) for a in (chart.x, chart.y)
    ]
    for path in paths:  # one that runs away leaves the picture
        line = x.unit(path[x.name]), y.unit(path[y.name])
        stays = all(
            low <= v.min() and v.max() <= high for v, (low, high) in zip(line, room, strict=True)
        )
        chart.line(*line, _PATH, fit=stays)
    for cycle in point.cycles:
        chart.line(x.unit(cycle.motion[x.name]), y.unit(cycle.motion[y.name]), labels.CYCLE)
        entries["cycle"] = labels.CYCLE
    for steady in point.steady_states:
        pen = labels.STABLE if steady.stable else labels.UNSTABLE
        across, up = (steady.evaluate(axis) for axis in point.axes)
        chart.points([float(x.unit(across))], [float(y.unit(up))], pen)
        entries["stable steady state" if steady.stable else "unstable or marginal steady state"] = (
            pen
        )
    if len(point.model.states) > 2:
        chart.notes.append("The model has more than two states, so paths may seem to cross.")
    panels: list[Panel] = [chart.drawn()]
    return [Panels(panels, "Phase portrait", large=True, legend=Legend(list(entries.items())))]
