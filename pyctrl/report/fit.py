"""The HTML report of a fit."""

import math
from functools import partial

import numpy as np

from pyctrl.estimate.fitting.export import modelica_text
from pyctrl.estimate.fitting.results import Fit
from pyctrl.report.analysis.labels import BLUE, label
from pyctrl.report.shell.blocks import (
    Block,
    Cell,
    Code,
    Column,
    Facts,
    Grid,
    Legend,
    Panels,
    Text,
    Verdict,
)
from pyctrl.report.shell.chart import Axis, Chart
from pyctrl.report.shell.display import counted, number, percent, time_unit
from pyctrl.report.shell.document import attempted, document
from pyctrl.report.shell.pens import GUIDE, Pen
from pyctrl.report.shell.provenance import tools

_MEASURED, _FITTED = Pen("#98a2ad", 0.8), Pen(BLUE, 1.6)
_MOST_CHARTS = 12  # for each log


def report_html(fit: Fit) -> str:
    parts = {"Finding": partial(_finding, fit), "Correlations": partial(_correlations, fit)}
    parts |= {f"Log: {name}": partial(_log, fit, name) for name in fit.matches}
    parts["Use the result"] = partial(_use, fit)
    sections = [attempted(title, draw) for title, draw in parts.items()]
    subtitle = f"pyctrl fit · {counted(len(fit.matches), 'log')} · loss: {fit.loss}"
    return document(f"{fit.model.name}, fitted to logs", subtitle, "", sections)


def _finding(fit: Fit) -> list[Block]:
    values = sum(len(match.time) for log in fit.matches.values() for match in log.values())
    headline = f"{counted(len(fit), 'estimate')} from {counted(values, 'measured value')}."
    verdict = Verdict(headline, fit.warnings, "warn" if fit.warnings else "")
    if not fit.ok:
        details = ["These are the last values that were tried.", *fit.warnings]
        verdict = Verdict(f"The fit failed. {fit.failure}", details, "bad")
    rows = []
    for name, e in fit.items():
        shown = label(fit.model, e.variable, e.value)
        interval, share = Cell("not determined", tone="bad"), Cell()
        if math.isfinite(e.deviation):
            ends = f"{number(float(shown.unit(e.low)), 5)} to {shown.unit.text(e.high, 5)}"
            interval = Cell(ends, *(("at a bound", "warn") if e.at_bound else ("", "")))
            share = Cell(percent((e.high - e.value) / abs(e.value) if e.value else None))
        guess, value = (Cell(shown.unit.text(v, 5)) for v in (e.guess, e.value))
        rows.append([Cell(name, shown.description), guess, value, interval, share])
    titles = ("First guess", "Fitted", "95 % interval", "Plus or minus")
    caption = "The intervals assume a right model, exact inputs and independent noise."
    return [verdict, Grid([Column("Estimate", numeric=False), *map(Column, titles)], rows, caption)]


def _correlations(fit: Fit) -> list[Block]:
    rows = [
        [Cell(f"{k + 1}. {name}")]
        + [Cell(f"{c:+.2f}", tone="warn" if abs(c) > 0.9 else "") for c in fit.correlation[k, :k]]
        + [Cell("")] * (len(fit) - 1 - k)
        for k, name in enumerate(fit)
    ]
    columns = [Column("Estimate", numeric=False), *(Column(str(k)) for k in range(1, len(fit)))]
    caption = "Near +1 or -1, an error in one estimate is made up for by the other."
    return [Grid(columns, rows, caption)] if len(fit) > 1 else []


def _log(fit: Fit, log: str) -> list[Block]:
    matches, rows, charts, residuals = fit.matches[log], [], [], []
    clock = time_unit(max(float(np.ptp(match.time)) for match in matches.values()))
    for name, match in matches.items():
        shown = label(fit.model, name, match.measured)
        spread, time = shown.unit.of_differences, clock(match.time)
        rows.append(
            [
                Cell(name, shown.description),
                Cell(str(len(time))),
                Cell(spread.text(match.rmse, 3)),
                Cell(spread.text(match.noise, 3)),
                Cell(f"{match.autocorrelation:+.2f}", tone="warn" if match.is_systematic else ""),
                Cell(str(match.outliers)),
            ]
        )
        charts.append(Chart(name, shown.unit.name, shown.description, Axis(f"time [{clock.name}]")))
        charts[-1].line(time, shown.unit(match.measured), _MEASURED)
        charts[-1].line(time, shown.unit(match.fitted), _FITTED)
        residuals.append(Chart(name, spread.name, "", Axis(f"time [{clock.name}]")))
        residuals[-1].line(time, spread(match.residuals), _MEASURED)
        residuals[-1].line(time[[0, -1]], [0, 0], GUIDE)
    titles = ("Values", "RMS residual", "Noise", "Autocorrelation", "Outliers")
    caption = "An outlier is more than four standard deviations of the noise from the model."
    legend = Legend([("measured", _MEASURED), ("fitted", _FITTED)])
    blocks: list[Block] = [
        Grid([Column("Measurement", numeric=False), *map(Column, titles)], rows, caption),
        Panels([chart.drawn() for chart in charts[:_MOST_CHARTS]], "The fit", legend=legend),
        Panels([chart.drawn() for chart in residuals[:_MOST_CHARTS]], "Measured less fitted"),
    ]
    if len(charts) > _MOST_CHARTS:
        blocks.append(Text(f"Charts show the first {_MOST_CHARTS} measurements.", "quiet"))
    return blocks


def _use(fit: Fit) -> list[Block]:
    equations = fit.model.equations
    uses: list[Block] = [Code('extends = "path/to/fitted.toml"', "At the top of a study")]
    if not equations.fmu:
        uses.append(Code(modelica_text(fit), "In OMEdit, after the original is loaded"))
    return [
        *(uses if fit.ok else []),
        Facts([("Flattener", equations.flattener or "none"), *tools()]),
    ]
