"""What the methods cost in computing, and how that changes with their settings."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from pyctrl.core.errors import InputError
from pyctrl.core.units import quantity
from pyctrl.report.comparison.entrants import Entrant
from pyctrl.report.shell.blocks import Block, Cell, Column, Grid, Legend, Panels
from pyctrl.report.shell.chart import Axis, Chart
from pyctrl.report.shell.display import DisplayUnit, counted, duration, percent
from pyctrl.report.shell.pens import CROSS, LIMIT, RED, Pen, plain_pen

_MOST_TIMES = 3
_UNFIT = Pen(RED, 0, marker=CROSS, marker_size=7.5)
# Title, unit, whether the axis is logarithmic, and the figure itself.
_FIGURES: list[tuple[str, str, bool, Callable[[Entrant], float | None]]] = [
    ("Solve time", "s", True, lambda e: None if e.is_baseline else e.run.solve_seconds),
    ("Iterations", "", False, lambda e: None if e.is_baseline else e.run.iterations),
    ("Cost on the plant", "", False, lambda e: e.run.total_cost),
    ("Prediction gap", "% of the cost", True, lambda e: 100 * (e.prediction_gap or 0) or None),
]


def step_times(entrants: list[Entrant], clock: DisplayUnit) -> list[Block]:
    controllers = [e for e in entrants if e.run.steps and not e.is_baseline]
    if not controllers:
        return []
    spread = Chart("Steps done within a time", "%", x=Axis("time for a step [ms]", log=True))
    course = Chart("Time for each step", "ms", x=Axis(f"time [{clock.name}]", margin=0))
    work = Chart("Iterations in each step", x=Axis(course.x.label, margin=0))
    course.y.log = True
    work.y.include([0])
    rows = []
    for e in controllers:
        steps, sample = e.run.steps, e.method.problem.step
        time, seconds = np.array([(step.time, step.seconds) for step in steps]).T
        shares = np.linspace(0, 100, len(steps) + 1)
        spread.line(1e3 * np.sort([seconds.min(), *seconds]), shares, e.pen, held=True)
        course.line(clock(time), 1e3 * seconds, e.pen)
        work.line(clock(time), [step.iterations for step in steps], e.pen, held=True)
        late, worst = e.run.overrun_steps, steps[seconds.argmax()]
        when = ", ".join(map(clock.text, late[:_MOST_TIMES])) + ", …" * (len(late) > _MOST_TIMES)
        effort = f"at {clock.text(worst.time)}, {counted(worst.iterations, 'iteration')}"
        usual = [e.run.setup_seconds, *np.percentile(seconds, [50, 95])]
        rows.append(
            [
                Cell(e.name, pen=e.pen),
                *(Cell(duration(value)) for value in usual),
                *(Cell(duration(worst.seconds), effort), Cell(duration(sample))),
                Cell(percent(worst.seconds / sample)),
                Cell(
                    f"{len(late):,} of {len(steps):,}", when and f"at {when}", "bad" if late else ""
                ),
            ]
        )
    for sample in {e.method.problem.step for e in controllers}:
        spread.rule(1e3 * sample, LIMIT)
        course.line([course.x.low, course.x.high], [1e3 * sample] * 2, LIMIT)
    titles = ("Set-up", "Median", "95 % within", "Slowest", "Sample time", "Most used", "Too late")
    return [
        Legend([*((e.name, e.pen) for e in controllers), ("sample time", LIMIT)]),
        Panels([chart.drawn() for chart in (spread, course, work)]),
        Grid([Column("Method", numeric=False), *map(Column, titles)], rows),
    ]


def settings(entrants: list[Entrant]) -> list[Block]:
    """For each key in `vary`: one line for each family and each choice of its other keys."""
    blocks: list[Block] = []
    started = [entrant for entrant in entrants if entrant.started]
    for key in dict.fromkeys(key for entrant in started for key in entrant.method.varied):
        lines: dict[str, list[Entrant]] = defaultdict(list)
        for e in started:
            if key in e.method.varied:
                others = [f"{k} = {_text(v)}" for k, v in e.method.varied.items() if k != key]
                lines[", ".join([e.method.family, *others])].append(e)
        if all(len(line) == 1 for line in lines.values()):
            continue
        keys = [(name, plain_pen(k)) for k, name in enumerate(lines)]
        unfit = any(not e.can_win for line in lines.values() for e in line)
        charts = [_against(key, list(lines.values()), *figure) for figure in _FIGURES]
        panels = [chart.drawn() for chart in charts if chart.y.low <= chart.y.high]
        keys += [("failed, or breaks a limit", _UNFIT)] * unfit
        blocks += [Panels(panels, f"Against {key}", large=True, legend=Legend(keys))] * bool(panels)
    return blocks


def _against(
    key: str,
    lines: list[list[Entrant]],
    title: str,
    unit: str,
    log: bool,
    figure: Callable[[Entrant], float | None],
) -> Chart:
    axis, places = _axis(key, [e.method.varied[key] for line in lines for e in line])
    chart = Chart(title, unit, x=axis, y=Axis(log=log), large=True)
    unfit = []
    for k, line in enumerate(lines):
        x = np.array([places[_text(e.method.varied[key])] for e in line])
        y = np.array([figure(e) for e in line], dtype=float)
        chart.points(np.sort(x), y[np.argsort(x)], plain_pen(k))
        unfit += [point for e, *point in zip(line, x, y, strict=True) if not e.can_win]
    if unfit:
        x, y = np.transpose(unfit)
        chart.points(x, y, _UNFIT)
    return chart


def _axis(key: str, values: list[Any]) -> tuple[Axis, dict[str, float]]:
    """The axis, and the place of each value on it. Values that are no numbers are spaced evenly."""
    texts = list(dict.fromkeys(map(_text, values)))
    try:
        places = {text: quantity(text) for text in texts}
    except InputError:
        return Axis(key, categories=texts), {text: k for k, text in enumerate(texts)}
    if any(isinstance(value, str) for value in values):  # shown with the units they were typed in
        texts.sort(key=places.__getitem__)
        return Axis(key, categories=texts), {text: k for k, text in enumerate(texts)}
    low, high = min(places.values()), max(places.values())
    return Axis(key, log=low > 0 and high > 12 * low, marks=sorted(places.values())), places


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
