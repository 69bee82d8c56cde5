"""What the plant did: all methods together, over time and against each other."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from pyctrl.report.comparison.entrants import Entrant
from pyctrl.report.comparison.subjects import Bound, Subject, Subjects
from pyctrl.report.shell.blocks import Block, Legend, Panels, Text
from pyctrl.report.shell.chart import Axis, Chart, share_y
from pyctrl.report.shell.display import DisplayUnit, in_words, number
from pyctrl.report.shell.pens import CIRCLE, CROSS, GUIDE, INK, LIMIT, RED, TRIANGLE, Pen
from pyctrl.study import Study
from pyctrl.study.results import Run

_MOST_ELEMENTS = 12  # of one array
_MOST_IN_SMALL_CHARTS = 8  # methods
_MOST_PANELS = 36  # of one group
_SHADE = Pen(RED, 8, opacity=0.15)
_START = Pen(INK, 0, marker=CIRCLE)
_STEP_PENS = {
    "iterated": Pen(INK, 0, marker=CIRCLE, marker_size=3),
    "backup": Pen(INK, 0, marker=CIRCLE),
    "relaxed": Pen("#e0620d", 0, marker=TRIANGLE, marker_size=6),
    "failed": Pen(RED, 0, marker=CROSS, marker_size=6),
}


def histories(entrants: list[Entrant], subjects: Subjects, clock: DisplayUnit) -> list[Block]:
    groups = {
        "Inputs": [*subjects.controls, *subjects.signals],
        "Outputs and limits": [*subjects.outputs, *subjects.limited],
    }
    everything = [subject for group in groups.values() for subject in group]
    large = len(entrants) > _MOST_IN_SMALL_CHARTS
    if len(everything) <= 3:  # they fill one row
        groups = {"": everything}
    statuses = {step.status for entrant in entrants for step in entrant.run.steps}
    keys = [(entrant.name, entrant.pen) for entrant in entrants]
    keys += [("limit", LIMIT)] * any(subject.bounds for subject in everything)
    keys += [("target", GUIDE)] * any(subject.target for subject in everything)
    keys += [("limit broken", _SHADE)] * any(entrant.breaches for entrant in entrants)
    keys += [(f"{status} step", pen) for status, pen in _STEP_PENS.items() if status in statuses]
    longest = max(entrants, key=lambda entrant: entrant.run.time[-1])
    anyone = [replace(longest, pen=Pen(), run=replace(longest.run, steps=[]))]
    blocks: list[Block] = [Legend(keys)]
    for title, group in groups.items():
        charts: list[Chart] = []
        left_out: list[Subject] = []
        for _, members in groupby(group, lambda subject: subject.array):
            array = list(members)
            room = min(_MOST_ELEMENTS, _MOST_PANELS - len(charts))
            lines = anyone if array[0] in subjects.signals else entrants
            multiples = [_history(subject, lines, clock) for subject in array[:room]]
            share_y(multiples)
            for chart, subject in zip(multiples, array, strict=False):
                add_limits(chart, subject, lines, clock)
                chart.notes += ["No method sets this."] * (lines is anyone)
            charts += multiples
            left_out += array[room:]
        if charts:
            blocks.append(Panels([replace(c, large=large).drawn() for c in charts], title, large))
        if left_out:
            names = in_words(subject.title for subject in left_out)
            blocks.append(Text(f"Not shown: {names}. Name any in [report] plot.", "quiet"))
    return blocks


def time_chart(subject: Subject, clock: DisplayUnit) -> Chart:
    time = Axis(f"time [{clock.name}]", margin=0)
    values = Axis(least_span=1e-4 * subject.size)
    return Chart(subject.title, subject.unit.name, subject.description, time, values)


def _history(subject: Subject, entrants: list[Entrant], clock: DisplayUnit) -> Chart:
    chart = time_chart(subject, clock)
    any_finished = any(entrant.finished for entrant in entrants)
    for entrant in entrants:
        run, values = entrant.run, subject.along(entrant.run)
        held = subject.is_control or np.mean(np.diff(values, append=np.nan) == 0) > 0.8
        chart.line(clock(run.time), values, entrant.pen, held=held, fit=False)
        chart.x.include(clock(run.time))
        if entrant.finished or not any_finished:
            chart.y.include(values)
        spans = [span for bound in subject.bounds for span in _broken(bound, run)]
        chart.shade([(a * clock.factor, b * clock.factor) for a, b in spans], entrant.pen.layer)
    for entrant in entrants:
        run, values = entrant.run, subject.along(entrant.run)
        if not entrant.finished:
            # A run that blew up must not flatten the others.
            reach = 3 * max(chart.y.high - chart.y.low, abs(chart.y.high))
            chart.y.include(values.clip(chart.y.low - reach, chart.y.high + reach))
        for status, pen in _STEP_PENS.items():
            if times := [step.time for step in run.steps if step.status == status]:
                rows = np.searchsorted(run.time, np.array(times) * (1 - 1e-12))
                at = values[rows.clip(max=len(values) - 1)]
                chart.points(clock(np.array(times)), at, replace(pen, layer=entrant.pen.layer))
    return chart


def add_limits(chart: Chart, subject: Subject, entrants: list[Entrant], clock: DisplayUnit) -> None:
    """Limits and the target. A limit so far off that it would flatten the lines becomes a note."""
    longest = max(entrants, key=lambda entrant: entrant.run.time[-1]).run
    if subject.target:
        target = subject.unit(longest.evaluate(subject.target)[0])
        chart.y.include(target)
        chart.line(clock(longest.time), target, GUIDE, fit=False)
    low, high = chart.y.low, chart.y.high
    span = high - low if high - low > 1e-3 * max(abs(high), subject.size) else np.inf
    far = []
    stated = {bound.limit.relation for bound in subject.bounds if not bound.declared}
    for bound in subject.bounds:
        is_broken = any(bound.limit.name in entrant.run.violated_during for entrant in entrants)
        if bound.declared and bound.limit.relation in stated and not is_broken:
            continue
        follows_the_run = any(_differs(bound, entrant.run, longest) for entrant in entrants)
        values = subject.unit(bound.along(longest))
        distance = np.maximum(values - high, low - values).min()
        reach = min(span, abs(high)) / 2 if bound.declared and not subject.is_control else 2 * span
        if not distance <= reach:
            if not bound.declared and np.isfinite(values).all():
                nearest = values.min() if values.min() > high else values.max()
                far.append(f"{bound.limit.relation} {number(nearest)}")
            continue
        own = [(e.run, replace(LIMIT, layer=e.pen.layer, color=e.pen.color)) for e in entrants]
        for run, pen in own if follows_the_run else [(longest, LIMIT)]:
            values = subject.unit(bound.along(run))
            chart.y.include(values[np.maximum(values - high, low - values) <= reach])
            chart.line(clock(run.time), values, pen, fit=False)
        if follows_the_run:
            chart.notes.append("Thin dashes: the limit along each run.")
    if far:
        limits = " and ".join(far).replace("<=", "≤").replace(">=", "≥")
        chart.notes.append(f"Limit out of view: {limits}.")


def _differs(bound: Bound, run: Run, longest: Run) -> bool:
    rows = min(len(run.time), len(longest.time)) - 1
    return not np.allclose(bound.along(run)[:rows], bound.along(longest)[:rows], 1e-6, 0, True)


def _broken(bound: Bound, run: Run) -> list[tuple[float, float]]:
    """The spans are scored for a whole array, so each goes to the elements that are at fault."""
    spans = run.violated_during.get(bound.limit.name, [])
    if not spans or bound.limit.excess.size == 1:
        return spans
    excess = run.evaluate(bound.limit.excess)
    near = -0.01 * np.abs(run.evaluate(bound.limit.quantity)).max()
    own = []
    for span in spans:
        first, last = np.searchsorted(run.time, span)
        worst = excess[:, max(first - 1, 0) : last + 1].max(axis=1)
        if worst[bound.element] > 0 or worst[bound.element] == worst.max() > near:
            own.append(span)
    return own


def cross_plots(study: Study, entrants: list[Entrant], subjects: Subjects) -> list[Block]:
    panels = []
    keys: dict[str, Pen] = {}
    for plot in study.file.report.cross_plots:
        x, y = (subjects.of(study.vocabulary.scalar(text))[0] for text in (plot.x, plot.y))
        title = plot.title or f"{plot.y} against {plot.x}"
        chart = Chart(title, x=Axis(_label(x)), y=Axis(_label(y)), large=True)
        for entrant in entrants:
            chart.line(x.along(entrant.run), y.along(entrant.run), entrant.pen)
        for name, pair in plot.curves.items():
            dashes = ((6.0, 2.0), (1.5, 2.0), (6.0, 2.0, 1.5, 2.0))[len(keys) % 3]
            pen = keys.setdefault(name, Pen(INK if keys else RED, 1.1, dashes))
            formulas = [study.vocabulary.scalar(text) for text in pair]
            curves = [np.vstack([e.run.evaluate(f) for f in formulas]) for e in entrants]
            for curve in _as_one(curves):
                chart.line(x.unit(curve[0]), y.unit(curve[1]), pen)
        for entrant in entrants:
            chart.points(x.along(entrant.run)[:1], y.along(entrant.run)[:1], _START)
        panels.append(chart.drawn())
    entries = [*((e.name, e.pen) for e in entrants), *keys.items(), ("start", _START)]
    return [Legend(entries), Panels(panels, large=True)] if panels else []


def _as_one(curves: list[np.ndarray]) -> list[np.ndarray]:
    """Runs go back and forth along a fixed curve, which would fill in its dashes."""
    points = np.hstack(curves)
    for along in (0, 1):
        ordered = points[:, np.argsort(points[along])]
        if np.abs(np.diff(ordered[1 - along])).sum() <= 3 * np.ptp(ordered[1 - along]):
            return [ordered]
    return curves


def _label(subject: Subject) -> str:
    name = f"{subject.description}, {subject.title}" if subject.description else subject.title
    name = name if len(name) <= 50 else subject.title[:50]
    return f"{name} [{subject.unit.name}]" if subject.unit.name else name
