"""The HTML report of a sweep."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Sequence

from pyctrl.report.shell.blocks import Block, Cell, Code, Column, Facts, Grid, Text
from pyctrl.report.shell.display import counted, in_words
from pyctrl.report.shell.document import attempted, document
from pyctrl.report.shell.provenance import route_facts, route_notes, tools
from pyctrl.report.sweep.causes import parameters, worst_plants
from pyctrl.report.sweep.envelopes import envelopes
from pyctrl.report.sweep.files import study_toml
from pyctrl.report.sweep.labels import Labels
from pyctrl.report.sweep.picked import picked_scenarios
from pyctrl.report.sweep.risks import finding, limits, production_against_risk
from pyctrl.sweeps.results import SweepResults

_MOST_FAILURES = 30
_DESIGNS = {
    "latin_hypercube": "from a Latin hypercube",
    "sobol": "from a Sobol sequence",
    "corners": "at the corners of the ranges",
    "grid": "on a grid",
}


def report_html(results: SweepResults) -> str:
    """One self-contained page, also where runs failed or were never made."""
    study, labels = results.study, Labels(results)
    parts: dict[str, Callable[[], Sequence[Block]]] = {
        "Finding": lambda: finding(labels),
        "Failures": lambda: _failures(results),
        f"{'Production' if labels.more_is_better else 'Cost'} against risk": lambda: (
            production_against_risk(labels)
        ),
        "Limits": lambda: limits(labels),
        "Picked scenarios": lambda: picked_scenarios(labels),
        "Over all plants": lambda: envelopes(labels),
        "The worst plant": lambda: worst_plants(labels),
        "What matters most": lambda: parameters(labels),
        "Repeat this sweep": lambda: _recipe(results),
    }
    sections = [attempted(title, draw) for title, draw in parts.items()]
    sizes = f"{counted(len(results), 'method')} on {counted(len(results.plants), 'plant')}"
    subtitle = f"pyctrl sweep · {sizes} of {study.model.name}"
    return document(study.title, subtitle, study.file.description, sections)


def _failures(results: SweepResults) -> list[Block]:
    plants = defaultdict(list)
    for method in results:
        for plant, run in results[method].items():
            if run.status != "ok":
                plants[method, run.message].append(str(plant))
    rows = [[Cell(m), Cell(in_words(k, 8)), Cell(why)] for (m, why), k in plants.items()]
    columns = [Column(title, numeric=False) for title in ("Method", "Plants", "What happened")]
    caption = "The same command tries these again. runs.csv lists them all."
    lost = [
        Text(f"The worker at {address} was lost. Its runs were given to others.", "warn")
        for address in results.lost_workers
    ]
    return [*([Grid(columns, rows[:_MOST_FAILURES], caption)] if rows else []), *lost]


def _recipe(results: SweepResults) -> list[Block]:
    study, table = results.study, results.table
    origins = [f"{len(table.plants):,} listed"] * bool(table.plants)
    if designed := len(results.plants) - len(table.plants):
        seed = f", with seed {table.seed}" * bool(results.plants.drawn)
        origins.append(f"{designed:,} {_DESIGNS[table.design]}{seed}")
    facts = Facts(
        [
            ("Model", study.model.name),
            ("Plants", in_words(origins)),
            *route_facts(study.route),
            *tools(),
        ]
    )
    if not study.text:
        return [*route_notes(study.route), facts, Code(study_toml(study), "The study, as a file")]
    command = shlex.join(["pyctrl", "sweep", study.origin])
    return [
        *route_notes(study.route),
        Code(command),
        facts,
        Code(study.text.strip(), "The study file"),
    ]
