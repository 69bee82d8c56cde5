"""The HTML report of an analysis."""

import shlex
from collections.abc import Iterator
from functools import partial
from pprint import pformat

from pyctrl.analysis.branch import Branch
from pyctrl.analysis.point import OperatingPoint
from pyctrl.model import Model
from pyctrl.report.analysis.branches import branch_blocks
from pyctrl.report.analysis.labels import kind_of, label
from pyctrl.report.analysis.points import point_blocks, steady_table
from pyctrl.report.shell.blocks import Block, Cell, Code, Column, Facts, Grid, Text, Verdict
from pyctrl.report.shell.display import counted, duration, in_words, number
from pyctrl.report.shell.document import attempted, document
from pyctrl.report.shell.provenance import diagram, tools
from pyctrl.study.analysis.results import Analysis
from pyctrl.study.reading import bundled_studies


def report_html(analysis: Analysis) -> str:
    request = analysis.request
    sections = [attempted("Finding", partial(_finding, analysis))]
    for name, point in analysis.points.items():
        draw = partial(point_blocks, point, request.points[name].outputs)
        sections.append(attempted(f"Point: {name}", draw))
    sections.append(attempted("The best steady state", partial(_best, analysis)))
    for name, branch in analysis.branches.items():
        diagrams = partial(branch_blocks, branch, request.branches[name].outputs)
        sections.append(attempted(f"Branch: {name}", diagrams))
    sections.append(attempted("The plant", partial(diagram, request.model)))
    sections.append(attempted("Repeat this run", partial(_recipe, analysis)))
    model = request.model
    sizes = f"{counted(len(model.states), 'state')} and {counted(len(model.inputs), 'input')}"
    subtitle = f"pyctrl analysis · {request.model.name}, with {sizes}"
    return document(request.title, subtitle, request.file.description, sections)


def _finding(analysis: Analysis) -> list[Block]:
    base = analysis.request.model
    sentences = [
        f"At {name}{_changes(point.model, base)}: {_of_point(point)}."
        for name, point in analysis.points.items()
        if f"points.{name}" not in analysis.failures
    ]
    sentences += [
        f"Along {branch.along}{_changes(branch.model, base)}: {_of_branch(branch)}."
        for branch in analysis.branches.values()
        if branch.curves
    ]
    if best := analysis.best:
        controls = in_words((label(base, n).equals(v) for n, v in best.controls.items()), 6)
        sentences.append(f"The best steady state has {controls}: {_a(best.steady.kind)}.")
    failures = [Text(f"{part}: {message}", "bad") for part, message in analysis.failures.items()]
    return [*[Verdict(sentences[0], sentences[1:]) for _ in sentences[:1]], *failures]


def _changes(model: Model, base: Model) -> str:
    own = [label(model, n).equals(v) for n, v in model.changes.items() if base.changes.get(n) != v]
    return f", with {in_words(own)}" if own else ""


def _a(kind: str) -> str:
    noun = f"{kind} steady state" if kind in ("marginal", "static") else kind
    return f"{'an' if noun.startswith('un') else 'a'} {noun}"


def _of_point(point: OperatingPoint) -> str:
    found = [_a(steady.kind) for steady in point.steady_states] or ["no steady state was found"]
    if point.outside:
        found = [point.outside_remark]
    for cycle in point.cycles:
        kind = "a limit cycle" if cycle.attracts else "closed orbits"
        found.append(f"{kind} of {duration(cycle.period)}")
    return in_words(found, 6)


def _of_branch(branch: Branch) -> str:
    unit = label(branch.model, branch.along).unit
    found = [f"a {kind_of(b)} at {unit.text(b.value)}" for b in branch.bifurcations]
    low, high = map(unit.text, branch.range)
    return in_words(found, 6) or f"no bifurcation from {low} to {high}"


def _best(analysis: Analysis) -> list[Block]:
    best, problem = analysis.best, analysis.request.file.problem
    if not best or not problem:
        return []
    cost = (
        f"Staying here for the horizon of {duration(problem.horizon)} costs {number(best.cost, 6)}."
    )
    blocks: list[Block] = [Text(cost), *(Text(text, "warn") for text in _caveats(analysis))]
    blocks.append(steady_table({"Best": best.steady}, analysis.request.outputs))
    rows = [[Cell(limit), Cell(number(price))] for limit, price in best.prices.items()]
    caption = "A price is how much the cost falls for each unit by which the limit yields."
    return blocks + [
        Grid([Column("Active limit", numeric=False), Column("Price")], rows, caption)
    ] * bool(rows)


def _caveats(analysis: Analysis) -> Iterator[str]:
    if analysis.best and not analysis.best.steady.stable:
        yield "It is not stable, so only feedback can hold it."
    if analysis.best and analysis.best.held:
        yield f"Kept at the start value, since it only accumulates: {in_words(analysis.best.held)}."


def _recipe(analysis: Analysis) -> list[Block]:
    study, equations = analysis.request.study, analysis.request.model.equations
    route = [("Flattener", equations.flattener or "none"), ("Back end", analysis.backend or "none")]
    notes = [("Fallback", note) for note in (equations.fallback, analysis.fallback) if note]
    facts = Facts([*route, *notes, *tools()])
    if study.text and study.path:
        is_bundled = bundled_studies().get(study.path.stem) == study.path
        command = shlex.join(
            ["pyctrl", "analyze", study.path.stem if is_bundled else str(study.path)]
        )
        return [Code(command), facts, Code(study.text.strip(), "The study file")]
    tables = pformat(study.tables, width=90, sort_dicts=False)
    return [Code(f'import pyctrl\n\nstudy = {tables}\npyctrl.analyze(study, "results")'), facts]
