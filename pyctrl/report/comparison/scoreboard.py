"""The comparison table, and the tables of what went wrong."""

import re
from collections.abc import Iterable
from itertools import groupby

from pyctrl.report.comparison.entrants import Entrant
from pyctrl.report.comparison.finding import Contest
from pyctrl.report.shell.blocks import Block, Cell, Column, Grid, Text, Tone
from pyctrl.report.shell.display import (
    MISSING,
    DisplayUnit,
    counted,
    duration,
    in_words,
    number,
    percent,
)

_METHOD = Column("Method", numeric=False)
_MOST_INLINE, _MOST_BELOW = 2, 8  # indicators
_MOST_ROWS = 12  # for one method, in a list of faults


def comparison_table(contests: list[Contest]) -> list[Block]:
    """Indicators that would make it wider than a page continue in a table below."""
    study = contests[0].study
    indicators = study.file.indicators
    inline = indicators if len(indicators) <= _MOST_INLINE else {}
    everyone = [entrant for contest in contests for entrant in contest.entrants]
    sizes = {n: max(abs(e.run.indicators.get(n) or 0) for e in everyone) for n in indicators}
    sorts = ["median step" if contest.closed_loop else "solve" for contest in contests]
    columns = [
        _METHOD,
        Column("Result", numeric=False),
        Column("Cost", "on the plant"),
        Column("Total cost", "ranked by"),
        Column("Against best"),
        Column("Predicted", "cost"),
        Column("Violation", "largest"),
        Column("Time", " or ".join(sorts)),
        Column("Iterations", "mean of a step" * (sorts == ["median step"])),
        Column("Size", "variables / constraints"),
        Column("Failed steps"),
        *(Column(t.description or name, t.unit) for name, t in inline.items()),
    ]
    rows: list[list[Cell] | str] = []
    for contest in contests:
        rows += [contest.title] * (len(contests) > 1)
        rows += [_row(contest, e) + _indicators(e, inline, sizes) for e in contest.entrants]
    blocks: list[Block] = [Grid(columns, rows, _caption(contests)).without_empty_columns()]
    names = [] if inline else list(indicators)
    for first in range(0, len(names), _MOST_BELOW):
        part = names[first : first + _MOST_BELOW]
        columns = [Column(indicators[n].description or n, indicators[n].unit) for n in part]
        rows = [[Cell(e.name, pen=e.pen), *_indicators(e, part, sizes)] for e in everyone]
        blocks.append(Grid([_METHOD, *columns], rows))
    return blocks


def _caption(contests: list[Contest]) -> str:
    problem = contests[0].study.file.problem
    terms = {
        "the integral of {}": problem.minimize,
        "the sum of {} over the samples": problem.node_cost,
    }
    if not contests[0].closed_loop:
        terms["{} at the end of an open loop"] = problem.terminal
    cost = ", plus ".join(words.format(term) for words, term in terms.items() if term) or "zero"
    used = {word for term in terms.values() for word in re.findall(r"\w+", str(term))}
    meanings = in_words(f"{name} = {text}" for name, text in problem.define.items() if name in used)
    spans = "; ".join(contest.title.lower() for contest in contests).capitalize()
    where = f", where {meanings}" * bool(meanings)
    runs = [e.run for contest in contests for e in contest.entrants]
    extras = {
        f"{problem.terminal} at the end of the task": any(
            run.closed_loop and run.terminal_cost for run in runs
        ),
        "the penalties of the soft constraints": any(run.penalty for run in runs),
    }
    added = in_words(words for words, applies in extras.items() if applies)
    total = f" The total cost adds {added}." * bool(added)
    return f"{spans}. The cost is {cost}{where}.{total} Lower is better."


def _indicators(entrant: Entrant, names: Iterable[str], sizes: dict[str, float]) -> list[Cell]:
    """Beside the other methods' values, one like 1e-17 is rounding, and is shown as zero."""
    values = {name: entrant.run.indicators.get(name) for name in names}
    shown = [v and v * (abs(v) > 1e-12 * sizes[name]) for name, v in values.items()]
    return [Cell(number(value, 4, zeros=True)) for value in shown]


def _row(contest: Contest, entrant: Entrant) -> list[Cell]:
    run, solves = entrant.run, not entrant.is_baseline
    behind = contest.above_best(entrant) if len(contest.entrants) > 1 else None
    size = f"{number(run.variables)} / {number(run.constraints)}" if run.variables else MISSING
    failed = f"{run.failed_steps:,} of {len(run.steps):,}" if run.steps and solves else MISSING
    kind = entrant.method.kind.replace("_", " ").replace("nmpc", "NMPC").replace("mpc", "MPC")
    best: Tone = "good" if entrant in contest.winners else ""
    worst = f"worst {duration(run.worst_step.seconds)}" if run.worst_step and solves else ""
    return [
        Cell(entrant.name, "" if entrant.method.varied else kind, pen=entrant.pen),
        _result(contest, entrant),
        Cell(number(run.cost, 6, zeros=True), tone="" if contest.has_extras else best),
        Cell(number(run.total_cost, 6, zeros=True), tone=best) if contest.has_extras else Cell(),
        Cell(percent(behind and round(behind, 6), signed=True)),
        Cell(number(run.predicted_cost, 6, zeros=True)),
        _violation(entrant),
        Cell(duration(run.solve_seconds if solves else None), worst),
        Cell(number(run.iterations if solves else None, 2)),
        Cell(size),
        Cell(failed, tone="bad" if run.failed_steps else ""),
    ]


def _result(contest: Contest, entrant: Entrant) -> Cell:
    if not entrant.started:
        return Cell("Not\N{NO-BREAK SPACE}run", tone="quiet")
    if entrant.finished and entrant.run.mostly_failed:
        return Cell("Failed", "in most steps", "bad")
    if not entrant.finished:
        return Cell("Interrupted" if "Interrupted" in entrant.run.message else "Failed", tone="bad")
    if entrant.breaks_limits:
        return Cell("Breaks\N{NO-BREAK SPACE}limit", tone="bad")
    if entrant in contest.winners and len(contest.entrants) > 1:
        return Cell(
            "Best" if len(contest.winners) == 1 else "Tied\N{NO-BREAK SPACE}best", "", "good"
        )
    return Cell("Finished")


def _violation(entrant: Entrant) -> Cell:
    if not entrant.breaches:
        return Cell("none") if entrant.run.violations else Cell()
    worst = entrant.breaches[0]
    return Cell(worst.amount, "soft" * worst.soft, "bad" if worst.counts else "quiet")


def faults(entrants: list[Entrant], clock: DisplayUnit) -> list[Block]:
    """Failed runs, broken limits and marked steps, each with its message."""
    failed = [
        [Cell(e.name, pen=e.pen), Cell(e.run.message)] for e in entrants if e.run.status == "failed"
    ]
    broken = [
        [
            *(Cell(e.name, pen=e.pen), Cell(breach.limit)),
            Cell(breach.amount, "soft" * breach.soft, "bad" if breach.counts else "quiet"),
            *(Cell(clock.text(breach.first)), Cell(duration(breach.seconds))),
        ]
        for e in entrants
        for breach in e.breaches[:_MOST_ROWS]
    ]
    marked = [row for entrant in entrants for row in _marked_steps(entrant, clock)]
    limit, step, message = (Column(t, numeric=False) for t in ("Limit", "Step", "Message"))
    grids = [
        Grid([_METHOD, Column("Why it failed", numeric=False)], failed),
        Grid(
            [_METHOD, limit, *map(Column, ("Largest excess", "First at", "Time beyond it"))],
            broken,
            "Limits are checked on the plant, between the samples too.",
        ),
        Grid(
            [_METHOD, step, Column("At"), message],
            marked,
            "Backup: IPOPT found the input after the fast solver had failed. Relaxed: no plan kept "
            "the hard limits, and the input is from the one that breaks them least. Failed: the "
            "message says which input was applied.",
        ),
    ]
    blocks: list[Block] = [grid for grid in grids if grid.rows]
    if any(len(e.breaches) > _MOST_ROWS for e in entrants):
        blocks.append(Text("Only the worst limits are listed; summary.json has all.", "quiet"))
    return blocks


def _marked_steps(entrant: Entrant, clock: DisplayUnit) -> list[list[Cell]]:
    """Steps in a row with the same status make one entry, with the first one's message."""
    name, rows = Cell(entrant.name, pen=entrant.pen), []
    for status, group in groupby(entrant.run.steps, lambda step: step.status):
        if status != "ok":
            steps = list(group)
            when = " to ".join(dict.fromkeys(clock.text(steps[k].time) for k in (0, -1)))
            tone: Tone = "warn" if status in ("iterated", "backup") else "bad"
            count = counted(len(steps), "step") * (len(steps) > 1)
            rows.append([name, Cell(status, count, tone), Cell(when), Cell(steps[0].message)])
    if len(rows) > _MOST_ROWS:
        rest = Cell(f"{len(rows) - _MOST_ROWS} more are in summary.json.", tone="quiet")
        rows[_MOST_ROWS:] = [[name, Cell(), Cell(), rest]]
    return rows
