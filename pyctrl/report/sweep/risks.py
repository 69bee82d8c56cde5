"""Which method to trust, what it yields, and how often it breaks each limit."""

from dataclasses import replace
from statistics import fmean

from pyctrl.report.shell.blocks import Block, Cell, Column, Grid, Legend, Panels, Text, Verdict
from pyctrl.report.shell.chart import Axis, Chart
from pyctrl.report.shell.display import counted, duration, in_words, percent
from pyctrl.report.shell.pens import CIRCLE
from pyctrl.report.sweep.labels import Labels, interval
from pyctrl.sweeps.statistics import CONFIDENCE, Share, gain, risk, violating

_INTERVAL = Column("Share", f"{percent(CONFIDENCE)} interval")


def finding(labels: Labels) -> list[Block]:
    results = labels.results
    sign = 1 if labels.more_is_better else -1
    risks = {method: risk(results, method) for method in labels.methods}
    means = {m: fmean(scores.values()) for m in risks if (scores := results.scores(m))}
    ranked = sorted(risks, key=lambda m: (risks[m].value, m not in means, -sign * means.get(m, 0)))
    best, share = ranked[0], risks[ranked[0]]
    safe = [method for method in ranked if not risks[method].count]
    plants = f"all {share.total:,} plants" if share.total > 1 else "the one plant"
    every = "every hard limit" if results.study.scorer.soft and sign < 0 else "every limit"
    if not safe:
        headline = (
            f"No method is safe in every plant. {best} breaks a limit or fails in "
            f"{share.count:,} of {share.total:,}{', the fewest' * (len(ranked) > 1)}."
        )
    elif len(safe) > 1 and best in means:
        most = "most" if labels.more_is_better else "least"
        headline = f"Of the methods that keep {every} in {plants}, {best} has the {most} "
        headline += f"{labels.score}."
    else:
        headline = f"{in_words(safe)} keep{'s' * (len(safe) == 1)} {every} in {plants}."
    if failing := [(m, run) for m in ranked for run in results[m].values() if run.mostly_failed]:
        method, run = failing[0]
        headline += f" Most steps failed in {counted(len(failing), 'run')}. {method}: {run.message}"
    details = []
    for other in ranked[1:5]:
        told = (
            f"{other} breaks a limit or fails in {risks[other].count:,} of {risks[other].total:,}"
        )
        told = told if risks[other].count else f"{other} is safe too"
        found = gain(results, other, best, ())
        details.append(f"{told}, with {labels.gain(found)}." if found else f"{told}.")
    if results.pick and results.pick.method in safe:
        details.append(
            f"The scenarios of {results.pick.method} were picked from these same plants, which "
            "flatters its risk."
        )
    if safe and results.plants.drawn == len(results.plants):
        details.append(
            f"No failure in {counted(share.total, 'plant')} still leaves a risk of up to "
            f"{percent(share.high)}. More samples narrow that."
        )
    if results.missing:
        details.append(
            f"The sweep is unfinished, with {counted(results.missing, 'run')} to go. The same "
            "command goes on from here."
        )
    verdict = Verdict(
        headline, details, "warn" if results.missing or failing or not safe else "good"
    )
    return [verdict, _overview(labels)]


def production_against_risk(labels: Labels) -> list[Block]:
    results, name = labels.results, labels.score
    y = f"{name} [{labels.score_unit.name}]" if labels.score_unit.name else name
    risky = Axis("plants that break a limit or fail [%]")
    chart = Chart(f"Mean {name} against risk", x=risky, y=Axis(y), large=True)
    chart.notes.append("Across: the confidence interval of the risk. Upright: all the plants.")
    spread = Chart(f"Every plant's {name}, in order", x=Axis("share of plants [%]"), y=Axis(y))
    spread.large = True
    for method, pen in labels.pens.items():
        if scores := sorted(results.scores(method).values()):
            share, mean = risk(results, method), fmean(scores)
            thin = replace(pen, marker=(), width=1.0, opacity=0.7)
            chart.line([100 * share.low, 100 * share.high], [mean, mean], thin)
            chart.line([100 * share.value] * 2, [scores[0], scores[-1]], thin)
            dot = replace(pen, marker=pen.marker or CIRCLE, width=0, marker_size=8)
            chart.points([100 * share.value], [mean], dot)
            places = [100 * (k + 0.5) / len(scores) for k in range(len(scores))]
            spread.points(places, scores, replace(pen, marker=dot.marker, marker_size=3.5))
    if chart.y.low > chart.y.high:
        return []
    return [Legend(list(labels.pens.items())), Panels([chart.drawn(), spread.drawn()], large=True)]


def limits(labels: Labels) -> list[Block]:
    results = labels.results
    rows: list[list[Cell] | str] = []
    for limit in results.limits:
        rows.append(limit)
        unit = labels.excess_unit(limit)
        for method, pen in labels.pens.items():
            share = violating(results, method, limit)
            excess = {k: r.excess[limit] for k, r in results[method].items() if limit in r.excess}
            nearest = Cell()
            if excess:
                plant = max(excess, key=excess.__getitem__)
                nearest = Cell(unit.text(round(excess[plant], 10), 3), f"plant {plant}")
            rows.append([Cell(method, pen=pen), *_share_cells(share), nearest])
    columns = [
        *(Column("Method", numeric=False), Column("Plants that break it"), _INTERVAL),
        Column("Largest excess", "below zero, room is left"),
    ]
    tolerance = percent(results.study.file.report.limit_tolerance)
    caption = f"A limit counts as broken beyond {tolerance} of its quantity's size."
    return [Grid(columns, rows, caption)] if rows else [Text("No limit is stated, or broken.")]


def _overview(labels: Labels) -> Grid:
    results, unit = labels.results, labels.score_unit
    rows = []
    for method, pen in labels.pens.items():
        runs, scores = results[method].values(), list(results.scores(method).values())
        figures = [Cell(), Cell()]
        if scores:
            worst = min(scores) if labels.more_is_better else max(scores)
            figures = [Cell(unit.text(fmean(scores), 5)), Cell(unit.text(worst, 5))]
        times = sorted(run.solve_seconds for run in runs if run.solve_seconds is not None)
        failed, steps = sum(r.failed for r in runs), sum(r.failed_steps for r in runs)
        rows.append(
            [
                *(Cell(method, pen=pen), *_share_cells(risk(results, method)), *figures),
                Cell(f"{failed:,}", tone="bad") if failed else Cell(),
                Cell(f"{steps:,}", tone="warn") if steps else Cell(),
                Cell(duration(times[len(times) // 2] if times else None)),
            ]
        )
    columns = [
        *(Column("Method", numeric=False), Column("Unsafe plants", "break a limit, or fail")),
        *(_INTERVAL, Column(f"Mean {labels.score}"), Column(f"Worst {labels.score}")),
        *(Column("Failed runs"), Column("Failed steps", "in all runs"), Column("Solve", "median")),
    ]
    caption = "The intervals are exact binomial ones."
    if chosen := len(results.plants) - results.plants.drawn:
        caption += (
            f" They assume plants drawn at random, and {chosen:,} of these {len(results.plants):,}"
            " were chosen, so the shares are not probabilities."
        )
    return Grid(columns, rows, caption).without_empty_columns()


def _share_cells(share: Share) -> list[Cell]:
    if not share.total:
        return [Cell(), Cell()]
    counts = Cell(f"{share.count:,} of {share.total:,}", tone="bad" if share.count else "good")
    return [counts, Cell(percent(share.value), interval(share))]
