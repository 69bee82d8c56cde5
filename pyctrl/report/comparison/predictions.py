"""What the methods expected, against what the plant did."""

from dataclasses import replace

import casadi as ca
import numpy as np

from pyctrl.optimize.plan import Prediction
from pyctrl.report.comparison.entrants import Entrant
from pyctrl.report.comparison.histories import add_limits, time_chart
from pyctrl.report.comparison.subjects import Subject, Subjects
from pyctrl.report.shell.blocks import Block, Legend, Panels, Text
from pyctrl.report.shell.chart import Chart
from pyctrl.report.shell.display import DisplayUnit, in_words
from pyctrl.report.shell.pens import CIRCLE, INK, Pen
from pyctrl.study import Study

_MOST_SUBJECTS, _MOST_METHODS, _MOST_BRANCHES = 3, 6, 27
_MOST_DOTS = 30
_EXPECTED = Pen(INK, 0.6, opacity=0.7)
_DOT = Pen(INK, 0, marker=CIRCLE)


def plans(
    study: Study, entrants: list[Entrant], subjects: Subjects, clock: DisplayUnit
) -> list[Block]:
    """Open loop: each plan's own prediction, and how far the replay is from it."""
    planners = [e for e in entrants if e.run.predictions and not e.run.closed_loop]
    states = [name for name in study.model.states if name in study.plant.varying]
    candidates = [*subjects.outputs, *subjects.limited, *subjects.named(states[:_MOST_SUBJECTS])]
    smooth = {s.title: s for s in candidates if _is_known(study, s) and not _jumps(study, s)}
    both, gaps = [], []
    for subject in list(smooth.values())[:_MOST_SUBJECTS] if planners else ():
        chart, gap = time_chart(subject, clock), time_chart(subject, clock)
        gap.unit, gap.y.least_span = subject.unit.of_differences.name, 1e-6 * subject.size
        for k, entrant in enumerate(planners):
            run, prediction = entrant.run, entrant.run.predictions[0.0]
            expected = subject.unit(prediction.evaluate(subject.formula)[0])
            measured, at = subject.along(run), _on_rows(prediction.time, run.time)
            time = prediction.time[at]
            chart.line(clock(run.time), measured, replace(entrant.pen, width=0.9, marker=()))
            stride = max(len(time) * len(planners) // _MOST_DOTS, 1)
            dots = slice(k * stride // len(planners), None, stride)
            for branch in expected[:_MOST_BRANCHES, at]:
                dot = replace(entrant.pen, width=0, marker=entrant.pen.marker or CIRCLE)
                chart.points(clock(time[dots]), branch[dots], dot)
                gap.line(clock(time), np.interp(time, run.time, measured) - branch, entrant.pen)
        gap.y.include([0.0])
        both.append(chart.drawn())
        gaps.append(gap.drawn())
    if not both:
        return []
    return [
        Legend([(entrant.name, entrant.pen) for entrant in planners]),
        Panels(both, "The plant (lines) and each plan's prediction (dots)"),
        Panels(gaps, "Plant minus prediction"),
    ]


def forecasts(
    study: Study, entrants: list[Entrant], subjects: Subjects, clock: DisplayUnit
) -> list[Block]:
    """Closed loop: every scenario's trajectory, from the times at which they were kept."""
    controllers = [e for e in entrants if e.run.predictions and e.run.closed_loop]
    if not controllers:
        return []
    known = [s for s in (*subjects.outputs, *subjects.limited) if _is_known(study, s)]
    known.sort(key=lambda s: (not s.target, all(bound.declared for bound in s.bounds)))
    shown = known[: _MOST_SUBJECTS - 1]
    shown += subjects.controls[: _MOST_SUBJECTS - len(shown)]
    keys = [("prediction, one line for each scenario", _EXPECTED), ("when it was made", _DOT)]
    blocks: list[Block] = [Legend(keys)]
    for entrant in controllers[:_MOST_METHODS]:
        panels = [_forecast(subject, entrant, clock).drawn() for subject in shown]
        blocks.append(Panels(panels, f"{entrant.name}, with the plant in colour"))
    if rest := controllers[_MOST_METHODS:]:
        blocks.append(Text(f"Not shown: {in_words(e.name for e in rest)}.", "quiet"))
    return blocks


def _forecast(subject: Subject, entrant: Entrant, clock: DisplayUnit) -> Chart:
    run, chart = entrant.run, time_chart(subject, clock)
    horizon, measured = entrant.method.problem.horizon, subject.along(entrant.run)
    near = (run.time >= min(run.predictions) - horizon / 2) & (
        run.time <= max(run.predictions) + 1.5 * horizon
    )
    pen = replace(entrant.pen, width=1.4, dashes=(), marker=(), layer=None)
    chart.line(clock(run.time[near]), measured[near], pen, held=subject.is_control)
    for made, prediction in run.predictions.items():
        for time, values in _branches(subject, prediction, made):
            chart.line(clock(time), values, _EXPECTED, held=subject.is_control)
        chart.points([made * clock.factor], [np.interp(made, run.time, measured)], _DOT)
    add_limits(chart, subject, [entrant], clock)
    return chart


def _branches(
    subject: Subject, prediction: Prediction, made: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    time, values = prediction.time, subject.unit(prediction.evaluate(subject.formula)[0])
    if subject.is_control:  # a prediction gives the input that led up to each time
        time, values = np.append(made, time), np.hstack([values, values[:, -1:]])
    values = np.unique(values, axis=0)
    spread = np.linspace(0, len(values) - 1, min(len(values), _MOST_BRANCHES)).round()
    return [(time, values[k]) for k in spread.astype(int)]


def _is_known(study: Study, subject: Subject) -> bool:
    """The plant may have variables that the model lacks."""
    return all(name in study.model.variables for name in subject.formula.names)


def _jumps(study: Study, subject: Subject) -> bool:
    """Whether it may jump with an input. A row and a prediction then show different sides."""
    model = study.model
    sudden = ca.vertcat(model.equations.u, model.equations.z)
    return any(ca.depends_on(model.symbol(name), sudden) for name in subject.formula.names)


def _on_rows(times: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The times that are also rows, where the plant needs no interpolation; if enough are."""
    position = np.interp(times, rows, np.arange(len(rows)))
    inside = times <= rows[-1] * (1 + 1e-12)
    exact = inside & (np.abs(position - position.round()) < 1e-6)
    return exact if exact.sum() >= 3 else inside
