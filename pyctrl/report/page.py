"""The HTML report of a comparison."""

import shlex
from collections.abc import Callable, Sequence
from pprint import pformat

from pyctrl.core.options import dotted
from pyctrl.report.comparison.effort import settings, step_times
from pyctrl.report.comparison.entrants import entrants_of
from pyctrl.report.comparison.finding import contests_of, finding, headline
from pyctrl.report.comparison.histories import cross_plots, histories
from pyctrl.report.comparison.observers import estimation, timeline
from pyctrl.report.comparison.predictions import forecasts, plans
from pyctrl.report.comparison.scoreboard import comparison_table, faults
from pyctrl.report.comparison.subjects import Subjects
from pyctrl.report.comparison.trade_offs import trade_offs
from pyctrl.report.shell.blocks import Block, Code, Facts
from pyctrl.report.shell.display import counted, duration, time_unit
from pyctrl.report.shell.document import attempted, document
from pyctrl.report.shell.provenance import diagram, route_facts, route_notes, tools
from pyctrl.study import Results


def report_html(results: Results) -> str:
    """One self-contained page, also where runs failed, were interrupted or never began."""
    study, subjects = results.study, Subjects(results)
    entrants = entrants_of(results, subjects)
    contests = contests_of(study, entrants)
    clock = time_unit(max(map(study.duration, study.methods)))
    drawn = [entrant for entrant in entrants if len(entrant.run.time)]
    parts: dict[str, Callable[[], Sequence[Block]]] = {
        "Finding": lambda: [
            *finding(contests),
            *comparison_table(contests),
            *route_notes(study.route),
        ],
        "Trade-offs": lambda: trade_offs(study, drawn),
        "On the plant": lambda: histories(drawn, subjects, clock) if drawn else [],
        "Operating paths": lambda: cross_plots(study, drawn, subjects) if drawn else [],
        "Failures and broken limits": lambda: faults(entrants, clock),
        "Faults, alarms and responses": lambda: timeline(study, drawn, clock),
        "Estimation": lambda: estimation(study, drawn, subjects, clock),
        "Effect of the settings": lambda: settings(entrants),
        "Prediction against plant": lambda: plans(study, drawn, subjects, clock),
        "What the controllers expected": lambda: forecasts(study, drawn, subjects, clock),
        "Time for a step": lambda: step_times(entrants, clock),
        "The plant": lambda: diagram(study.plant.origin or study.model),
        "Repeat this run": lambda: _recipe(results),
    }
    sections = [attempted(title, draw) for title, draw in parts.items()]
    subtitle = f"pyctrl comparison · {counted(len(entrants), 'method')} on {study.model.name}"
    return document(study.title, subtitle, study.file.description, sections)


def headlines(results: Results) -> list[str]:
    """The report's own, for a terminal."""
    contests = contests_of(results.study, entrants_of(results, Subjects(results)))
    titles = [f"{contest.title}: " * (len(contests) > 1) for contest in contests]
    return [title + headline(contest)[0] for title, contest in zip(titles, contests, strict=True)]


def _step_bound(results: Results) -> list[tuple[str, str]]:
    longest = max((run.max_step or 0 for run in results.values()), default=0)
    said = f"at most {duration(longest)}; a shorter pulse within the plant may be lost"
    return [("Plant's steps", said)] * bool(longest)


def _recipe(results: Results) -> list[Block]:
    study, model = results.study, results.study.model
    plant = study.plant.name
    changes = ", ".join(f"{key} = {value}" for key, value in dotted(study.file.plant.set).items())
    sizes = f"{counted(len(model.states), 'state')} and {counted(len(model.inputs), 'input')}"
    facts = Facts(
        [
            ("Model", f"{model.name}, with {sizes}"),
            ("Plant", f"{plant}, with {changes}" if changes else plant),
            ("FMU", results.plant_tool or "not run"),
            *_step_bound(results),
            *route_facts(study.route),
            *tools(),
        ]
    )
    if study.text:
        command = shlex.join(["pyctrl", "compare", study.origin])
        return [Code(command), facts, Code(study.text.strip(), "The study file")]
    tables = pformat(study.file.model_dump(exclude_unset=True), width=90, sort_dicts=False)
    return [Code(f'import pyctrl\n\nstudy = {tables}\npyctrl.compare(study, "results")'), facts]
