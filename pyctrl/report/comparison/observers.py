"""How well the estimators did, and what the diagnosis made of the faults."""

import math

import numpy as np

from pyctrl.report.comparison.entrants import Entrant
from pyctrl.report.comparison.subjects import Subjects
from pyctrl.report.shell.blocks import Block, Cell, Column, Grid, Legend, Panel, Panels, Text
from pyctrl.report.shell.chart import Axis, Chart
from pyctrl.report.shell.display import MISSING, DisplayUnit, duration, number, percent
from pyctrl.report.shell.pens import CIRCLE, CROSS, DIAMOND, GREY, INK, LIMIT, RED, TRIANGLE, Pen
from pyctrl.study import Study
from pyctrl.study.observation import DiagnosisRecord, Estimation

_MOST_CHARTS, _MOST_LANES = 12, 12
_SIGNIFICANT = 0.05
_MARKS = {
    "fault": Pen(RED, 0, marker=CROSS, marker_size=9),
    "alarm": Pen("#f0a030", 0, marker=TRIANGLE, marker_size=9),
    "isolated": Pen(INK, 0, marker=DIAMOND, marker_size=7),
    "dismissed": Pen(GREY, 0, marker=CIRCLE, marker_size=6),
    "response": Pen("#12604a", 0, marker=CIRCLE, marker_size=11, opacity=0.45),
}


def estimation(
    study: Study, entrants: list[Entrant], subjects: Subjects, clock: DisplayUnit
) -> list[Block]:
    records = {e: e.run.estimation for e in entrants if e.run.estimation and e.run.estimation.time}
    if not records:
        return []
    figures = {e: record.summary() for e, record in records.items()}
    states = list(dict.fromkeys(n for found in figures.values() for n in found["rmse"]))[
        :_MOST_CHARTS
    ]
    sensors = list(dict.fromkeys(n for found in figures.values() for n in found["residual_rms"]))[
        :_MOST_CHARTS
    ]
    units = {
        name: subjects.unit_of(study.vocabulary.variable(name)).of_differences
        for name in (*states, *sensors)
    }

    def amount(values: dict[str, float | None], name: str) -> str:
        value = values.get(name)
        return MISSING if value is None else number(float(units[name](value)), 3)

    def residual(found: dict[str, dict[str, float | None]], name: str) -> Cell:
        tests = {
            "biased": found["zero_mean_p"].get(name),
            "not white": found["whiteness_p"].get(name),
        }
        failed = ", ".join(word for word, p in tests.items() if p is not None and p < _SIGNIFICANT)
        return Cell(amount(found["residual_rms"], name), failed, "warn" if failed else "")

    first = [Column("Method", numeric=False)]
    errors = Grid(
        [
            *first,
            *(Column(name, units[name].name) for name in states),
            *map(Column, ("Converged after", "Step", "Failed steps")),
        ],
        [
            [
                Cell(e.name, pen=e.pen),
                *(Cell(amount(found["rmse"], name)) for name in states),
                *(Cell(duration(found[key])) for key in ("convergence_seconds", "step_seconds")),
                Cell(str(found["failed_steps"]), tone="bad" if found["failed_steps"] else ""),
            ]
            for e, found in figures.items()
        ],
        "Root mean square error of each estimate against the plant.",
    )
    residuals = Grid(
        [*first, *(Column(name, units[name].name) for name in sensors)],
        [
            [Cell(e.name, pen=e.pen), *(residual(found, name) for name in sensors)]
            for e, found in figures.items()
        ],
        "Root mean square of measured minus estimated. The innovations are tested at 5 % for a "
        "zero mean (t-test) and for whiteness (Ljung-Box).",
    )
    charts = [_error_chart(records, name, units[name], clock) for name in states]
    return [
        errors,
        *[residuals] * bool(sensors),
        *_soft_sensors(records, clock),
        Legend([(e.name, e.pen) for e in records]),
        Panels(charts),
    ]


def _soft_sensors(records: dict[Entrant, Estimation], clock: DisplayUnit) -> list[Block]:
    blocks: list[Block] = []
    for entrant, record in records.items():
        warned = [
            (t, e.warning) for t, e in zip(record.time, record.estimates, strict=True) if e.warning
        ]
        if warned:
            text = (
                f"{entrant.name}: in {len(warned):,} of {len(record.time):,} samples "
                "the soft sensor "
                f"extrapolates. At {clock.text(warned[0][0])} it is first {warned[0][1]}."
            )
            blocks.append(Text(text, "warn"))
    rows = [
        [
            *(Cell(name), Cell(response), Cell(sensor.method), Cell(str(len(model.terms)))),
            Cell(number(model.validation.get("r_squared"))),
            *(
                Cell(percent(model.validation.get(key)))
                for key in ("relative_rmse", "final_relative_error")
            ),
        ]
        for name, sensor in {r.name: r.sensor for r in records.values() if r.sensor}.items()
        for response, model in sensor.regressions.items()
    ]
    columns = [Column(title, numeric=False) for title in ("Soft sensor", "Response", "Method")]
    columns += map(Column, ("Terms", "R²", "Error", "Error at the end"))
    caption = (
        "Validation on data that the fit has not seen. An integrated sensor's error is its rate's."
    )
    return [*blocks, Grid(columns, rows, caption)] if rows else blocks


def _error_chart(
    records: dict[Entrant, Estimation], name: str, unit: DisplayUnit, clock: DisplayUnit
) -> Panel:
    chart = Chart(f"Error in {name}", unit.name, x=Axis(f"time [{clock.name}]", margin=0))
    for entrant, record in records.items():
        if (error := record.errors().get(name)) is not None:
            chart.line(clock(np.array(record.time)), unit(error), entrant.pen)
    return chart.drawn()


def timeline(study: Study, entrants: list[Entrant], clock: DisplayUnit) -> list[Block]:
    records = {e: e.run.diagnosis for e in entrants if e.run.diagnosis and e.run.diagnosis.time}
    if not study.faults and not records:
        return []
    shown = dict(list(records.items())[:_MOST_LANES])
    events = [(effect.at, "plant", "fault", effect.text) for effect in study.faults]
    events += [(e.until, "plant", "mended", e.text) for e in study.faults if math.isfinite(e.until)]
    events += [event for e, record in shown.items() for event in _events(e.name, record)]
    rows = [
        [Cell(clock.text(time)), Cell(who), Cell(kind), Cell(text)]
        for time, who, kind, text in sorted(events, key=lambda event: event[0])
    ]
    table = Grid(
        [Column("Time"), *(Column(t, numeric=False) for t in ("Where", "Event", "What"))], rows
    )
    if not records:
        return [table]
    lanes = [*(e.name for e in reversed(shown)), "plant"]
    chart = Chart(
        "Timeline",
        x=Axis(f"time [{clock.name}]", margin=0.01),
        y=Axis(categories=lanes),
        large=True,
    )
    chart.x.include(clock(np.array([0, max(e.run.time[-1] for e in shown)])))
    for kind, pen in _MARKS.items():
        marked = [(time, lanes.index(who)) for time, who, found, _ in events if found == kind]
        if marked:
            chart.points(clock(np.array(marked)[:, 0]), np.array(marked)[:, 1], pen)
    hidden = len(records) - len(shown)
    return [
        Panels([chart.drawn()], large=True, legend=Legend(list(_MARKS.items()))),
        table,
        *[Text(f"{hidden} more methods are in summary.json.", "quiet")] * bool(hidden),
        Legend([*((e.name, e.pen) for e in shown), ("threshold", LIMIT)]),
        Panels(_statistics(shown, clock)),
    ]


def _events(method: str, record: DiagnosisRecord) -> list[tuple[float, str, str, str]]:
    events: list[tuple[float, str, str, str]] = []
    for finding in record.findings:
        name = finding.coefficient
        texts = {
            "alarm": f"by the test on {name}",
            "isolated": f"{name} has changed by {percent(finding.change, signed=True)}",
            "dismissed": "no coefficient explains it better than none",
        }
        events.append((finding.time, method, finding.kind, texts[finding.kind]))
        if finding.kind == "isolated" and name in record.responds_to:
            events.append((finding.time, method, "response", f"the problem follows fault.{name}"))
    return events


def _statistics(records: dict[Entrant, DiagnosisRecord], clock: DisplayUnit) -> list[Panel]:
    panels = []
    for k, name in enumerate(next(iter(records.values())).coefficients[:_MOST_CHARTS]):
        chart = Chart(
            f"Likelihood ratio for {name}",
            x=Axis(f"time [{clock.name}]", margin=0),
            y=Axis(log=True),
        )
        for entrant, record in records.items():
            time = clock(np.array(record.time))
            chart.line(time, np.maximum(np.array(record.statistics)[:, k], 0.1), entrant.pen)
            chart.line(time[[0, -1]], [record.threshold] * 2, LIMIT)
        panels.append(chart.drawn())
    return panels
