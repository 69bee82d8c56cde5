"""The scenarios that were picked from the results, and what they gain."""

import math

from pyctrl.report.shell.blocks import Block, Cell, Column, Grid, Text, Verdict
from pyctrl.report.shell.display import counted, percent
from pyctrl.report.sweep.labels import Labels
from pyctrl.sweeps.statistics import gain, risk


def picked_scenarios(labels: Labels) -> list[Block]:
    results, pick, unit = labels.results, labels.results.pick, labels.score_unit
    if pick is None:
        return []
    names = list(dict.fromkeys(name for scenario in pick.scenarios for name in scenario))
    rows = [
        [Cell("Why"), *map(Cell, pick.reasons)],
        [Cell("Weight"), *(Cell(percent(weight)) for weight in pick.weights)],
    ]
    for name in names:
        nominal = results.study.model[name].start
        values = (labels.value(name, scenario.get(name, nominal)) for scenario in pick.scenarios)
        rows.append([Cell(name), *map(Cell, values)])
    titles = [f"plant {plant}" if plant else "the model" for plant in pick.plants]
    blocks: list[Block] = []
    if found := gain(results, pick.method, pick.rival, pick.plants):
        new, old = risk(results, pick.method), risk(results, pick.rival)
        margin = "" if math.isnan(found.margin) else f", give or take {unit.text(found.margin, 2)}"
        headline = (
            f"With these scenarios, {pick.rival} has {labels.gain(found)}, and is unsafe in "
            f"{counted(new.count, 'plant')} ({old.count} with its own)."
        )
        basis = f"That is the mean over the {counted(found.plants, 'plant')} not picked{margin}."
        is_better = (found.mean > 0) == labels.more_is_better and abs(found.mean) > found.margin
        is_good = new.count < old.count or (is_better and new.count == old.count)
        blocks.append(
            Verdict(
                headline, [basis], "warn" if new.count > old.count else "good" if is_good else ""
            )
        )
    caption = f"Picked from the runs of {pick.judged_by}, and run as {pick.method}."
    advice = (
        "picked.toml is this study with the new method. The choice has seen these plants, so for "
        "a fair test, sweep that file with another seed."
    )
    grid = Grid([Column("", numeric=False), *map(Column, titles)], rows, caption)
    return [*blocks, grid, Text(advice)]
