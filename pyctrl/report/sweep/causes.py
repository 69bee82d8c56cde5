"""Which plants are worst, and which parameters matter most."""

import math
from dataclasses import replace

from pyctrl.report.shell.blocks import Block, Cell, Column, Grid, Legend, Panel, Panels, Text
from pyctrl.report.shell.chart import Axis, Chart
from pyctrl.report.shell.display import DisplayUnit, in_words, number, percent
from pyctrl.report.shell.pens import CIRCLE
from pyctrl.report.sweep.labels import Labels
from pyctrl.sweeps.statistics import CONFIDENCE, Sensitivity, sensitivity, worst_plant

_MOST_ROWS = 30
_MOST_EFFECTS = 10
_MOST_METHODS = 6


def worst_plants(labels: Labels) -> list[Block]:
    results = labels.results
    worst = {method: worst_plant(results, method) or 1 for method in labels.methods}
    reasons, scores = [Cell("Why")], [Cell(labels.score)]
    for method, plant in worst.items():
        run, score = results[method][plant], results.scores(method).get(plant)
        scores.append(Cell() if score is None else Cell(labels.score_unit.text(score, 5)))
        if broken := results.barring(run):
            limit = max(broken, key=broken.__getitem__)
            excess = labels.excess_unit(limit).text(run.excess[limit], 3)
            reasons.append(Cell(limit, f"broken by {excess}", "bad"))
        elif run.failed:
            reasons.append(Cell("the run failed", tone="bad"))
        else:
            reasons.append(Cell(f"{'least' if labels.more_is_better else 'most'} {labels.score}"))
    rows = [reasons, scores]
    for k, name in enumerate(results.plants.names[:_MOST_ROWS]):
        values = (labels.value(name, results.plants.values[p - 1, k]) for p in worst.values())
        rows.append([Cell(name), *map(Cell, values)])
    columns = [Column("", numeric=False), *(Column(m, f"plant {p}") for m, p in worst.items())]
    return [Grid(columns, rows, "Changes are from the model. runs.csv has every plant.")]


def parameters(labels: Labels) -> list[Block]:
    results = labels.results
    methods = labels.methods[:_MOST_METHODS]
    subjects = [(labels.score, labels.score_unit, {m: results.scores(m) for m in methods})]
    for limit in results.limits:
        if any(limit in run.broken for m in methods for run in results[m].values()):
            excess = {
                m: {k: r.excess[limit] for k, r in results[m].items() if limit in r.excess}
                for m in methods
            }
            subjects.append((f"excess over {limit}", labels.excess_unit(limit), excess))
    rows: list[list[Cell] | str] = []
    panels = []
    for title, unit, figures in subjects[:4]:
        fits = {method: sensitivity(results.plants, figures[method]) for method in methods}
        if leading := _leading([fit for fit in fits.values() if fit]):
            rows.append(f"{title} [{unit.name}]" if unit.name else title)
            for names in leading[:_MOST_EFFECTS]:
                cells = (_effect_cell(fit, names, unit) for fit in fits.values())
                rows.append([Cell(in_words(names, 3)), *cells])
            rows.append(
                [Cell("explained by the fit", tone="quiet"), *map(_fit_cell, fits.values())]
            )
            panels += [_scatter(labels, names[0], title, unit, figures) for names in leading[:3]]
    if not rows:
        return [Text("The results do not differ from plant to plant.", "quiet")]
    caption = (
        "How much the figure rises as a parameter goes from its lowest value to its highest, from "
        f"a linear fit to all at once, with the {percent(CONFIDENCE)} interval. Grey ones could be "
        "zero. Where the fit explains little, the response is far from linear; see the charts."
    )
    columns = [Column("Parameter", numeric=False), *map(Column, methods)]
    legend = Legend([(method, labels.pens[method]) for method in methods])
    return [Grid(columns, rows, caption), legend, Panels(panels)]


def _leading(fits: list[Sensitivity]) -> list[tuple[str, ...]]:
    effects = sorted((e for fit in fits for e in fit.effects), key=lambda e: -abs(e.change))
    return list(dict.fromkeys(effect.names for effect in effects))


def _effect_cell(fit: Sensitivity | None, names: tuple[str, ...], unit: DisplayUnit) -> Cell:
    effect = next((e for e in fit.effects if e.names == names), None) if fit else None
    if fit is None or effect is None:
        return Cell()
    rounding = 1e-7 * abs(fit.effects[0].change)
    change, margin = (0 if abs(x) < rounding else x for x in (effect.change, effect.margin))
    text = "+" * (change > 0) + number(change * unit.factor, 3)
    text += "" if math.isnan(margin) else f" ± {number(margin * unit.factor, 2)}"
    return Cell(text, tone="quiet" if abs(change) <= margin else "")


def _fit_cell(fit: Sensitivity | None) -> Cell:
    if fit and fit.explained is None:
        return Cell("too few plants", "each is fitted alone", "warn")
    return Cell(percent(fit.explained if fit else None), tone="quiet")


def _scatter(
    labels: Labels, name: str, title: str, unit: DisplayUnit, figures: dict[str, dict[int, float]]
) -> Panel:
    plants = labels.results.plants
    values = plants.values[:, plants.names.index(name)]
    along = labels.parameter_unit(name, values.max())
    chart = Chart(title, unit.name, x=Axis(f"{name} [{along.name}]" if along.name else name))
    for method, found in figures.items():
        pen = labels.pens[method]
        shown = list(found)[:120]  # more would be thinned as if they were a line
        dots = replace(pen, width=0, marker=pen.marker or CIRCLE, marker_size=4, opacity=0.8)
        chart.points(
            along(values[[k - 1 for k in shown]]), [found[k] * unit.factor for k in shown], dots
        )
    return chart.drawn()
