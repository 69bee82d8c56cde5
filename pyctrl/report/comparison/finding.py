"""Who won, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from pyctrl.report.comparison.entrants import Entrant
from pyctrl.report.shell.blocks import Block, Text, Tone, Verdict
from pyctrl.report.shell.display import counted, duration, in_words, number, percent
from pyctrl.study import Study

_MOST_NAMED = 3  # methods that each get a sentence of one sort
_LONGEST_CAUSE = 300  # characters
_TIMING_NOISE = 1.3  # one timing on a busy machine is no better than this factor
_NOTABLE_GAP = 0.01  # between predicted and measured cost


@dataclass(frozen=True)
class Contest:
    """Methods whose costs cover the same span, and so compare."""

    study: Study
    entrants: list[Entrant]

    @property
    def closed_loop(self) -> bool:
        return self.entrants[0].run.closed_loop

    @property
    def title(self) -> str:
        span = duration(self.study.duration(self.entrants[0].method))
        return f"{'Closed' if self.closed_loop else 'Open'} loop, over {span}"

    @property
    def has_extras(self) -> bool:
        """Whether the total cost, by which methods are ranked, is more than their `cost`."""
        return any(e.run.total_cost != e.run.cost for e in self.entrants)

    @cached_property
    def ranked(self) -> list[Entrant]:
        return sorted((e for e in self.entrants if e.can_win), key=lambda e: e.cost)

    @cached_property
    def winners(self) -> list[Entrant]:
        """In the study's order, since their own order is noise."""
        return [e for e in self.entrants if e.can_win and self.tied(e, self.ranked[0])]

    def tied(self, one: Entrant, other: Entrant) -> bool:
        # Costs that are both next to zero differ by any share, and by nothing that matters.
        floor = 1e-12 + 1e-9 * max(abs(e.cost) for e in self.ranked or [one])
        noise = self.study.file.report.tie * max(abs(one.cost), abs(other.cost))
        return abs(one.cost - other.cost) <= max(noise, floor)

    def above_best(self, entrant: Entrant) -> float | None:
        if not (self.ranked and entrant.finished and abs(self.ranked[0].cost) > 1e-12):
            return None
        return (entrant.cost - self.ranked[0].cost) / abs(self.ranked[0].cost)


def contests_of(study: Study, entrants: list[Entrant]) -> list[Contest]:
    groups = ([e for e in entrants if e.run.closed_loop == closed] for closed in (False, True))
    return [Contest(study, group) for group in groups if group]


def finding(contests: list[Contest]) -> list[Block]:
    blocks: list[Block] = []
    for contest in contests:
        said, tone = headline(contest)
        parts = (_tie, _speed, _runners_up, _baselines, _extras, _breaches, _failures, _doubts)
        details = [sentence for part in parts for sentence in part(contest)]
        blocks.append(Verdict(said, details, tone, contest.title * (len(contests) > 1)))
    if len(contests) > 1:
        blocks.append(
            Text(
                "Open- and closed-loop costs do not compare: the first cover one horizon, with any "
                "terminal cost, and the second the whole loop."
            )
        )
    return blocks


def headline(contest: Contest) -> tuple[str, Tone]:
    said, tone = _outcome(contest)
    if not (failing := [e for e in contest.entrants if e.finished and e.run.mostly_failed]):
        return said, tone
    first, many = failing[0], len(failing) > 1
    warning = (
        f"Most steps of {in_words(e.name for e in failing)} failed, so "
        f"{'they are' if many else 'it is'} not ranked. "
        f"{f'{first.name}: ' * many}{_short(first.run.failure_cause)}"
    )
    return f"{said} {warning}", "warn" if tone == "good" else tone


def _short(reason: str) -> str:
    return reason[:_LONGEST_CAUSE] + "…" * (len(reason) > _LONGEST_CAUSE)


def _outcome(contest: Contest) -> tuple[str, Tone]:
    winners, everyone = contest.winners, contest.entrants
    if not any(e.finished for e in everyone):
        return "No method finished, so there is nothing to rank.", "bad"
    if not winners:
        if any(e.finished and e.run.mostly_failed for e in everyone):
            return "No method wins.", "bad"
        if len(everyone) == 1:
            return f"{everyone[0].name} breaks a limit.", "bad"
        if all(e.breaks_limits for e in everyone if e.finished):
            return "No method wins: each one that finished breaks a limit.", "bad"
        return "No method wins: each one failed or breaks a limit.", "bad"
    cost, names = number(contest.ranked[0].cost, 5), in_words(e.name for e in winners)
    scorer, figure = contest.study.scorer, "total cost" if contest.has_extras else "cost"
    hard = {name for e in winners for name in e.run.violations} | {x.name for x in scorer.limits}
    within = f" within the {'hard ' * bool(scorer.soft)}limits" * bool(hard - scorer.soft)
    tone: Tone = "good" if all(e.finished for e in everyone) else "warn"
    if len(everyone) == 1:
        return f"{names} finishes{within}, at a {figure} of {cost}.", tone
    rivals = [e for e in everyone if not (e.is_baseline or e.run.mostly_failed)]
    if any(e.is_baseline for e in winners) and rivals:
        baseline = next(e.name for e in winners if e.is_baseline)
        return f"No method beats the baseline ({baseline}){within}; it costs {cost}.", "warn"
    if len(winners) == len(everyone):
        who = "The two methods" if len(winners) == 2 else f"All {len(winners)} methods"
        return f"{who} tie: each reaches a {figure} of about {cost}{within}.", tone
    if len(winners) > 1:
        return f"{names} tie for the lowest {figure}{within}, about {cost}.", tone
    if len(contest.ranked) == 1:
        return f"Only {names} finishes{within}, at a {figure} of {cost}.", tone
    return f"{names} has the lowest {figure}{within}, {cost}.", tone


def _tie(contest: Contest) -> Iterator[str]:
    if len(contest.winners) > 1:
        spread = contest.above_best(max(contest.winners, key=lambda e: e.cost))
        tie = percent(contest.study.file.report.tie)
        if spread and spread <= 2 * contest.study.file.report.tie:
            yield f"The tied costs differ by {percent(spread)}; up to {tie} counts as a tie."


def _runners_up(contest: Contest) -> Iterator[str]:
    behind = [e for e in contest.ranked if e not in contest.winners and not e.is_baseline]
    if behind:
        sentence = f"Next is {behind[0].name}, which costs {_margin(contest, behind[0])}"
        last = f"; last is {behind[-1].name}, at {_margin(contest, behind[-1])}"
        yield sentence + last * (len(behind) > 1) + "."


def _margin(contest: Contest, entrant: Entrant) -> str:
    """Its cost against the best, as in `3 % more`."""
    share, best = contest.above_best(entrant), contest.ranked[0].cost
    if contest.tied(entrant, contest.ranked[0]):
        return "the same"
    if share is not None and share >= 2 and best > 0:
        return f"{number(share + 1, 2)} times as much"
    amount = number(abs(entrant.cost - best), 3) if share is None else percent(abs(share))
    return f"{amount} {'more' if entrant.cost > best else 'less'}"


def _speed(contest: Contest) -> Iterator[str]:
    times = {e.name: e.run.solve_seconds for e in contest.winners if not e.is_baseline}
    timed = sorted((seconds, name) for name, seconds in times.items() if seconds)
    if not timed:
        return
    per = " a step" if contest.closed_loop else " to solve"
    (least, name), (most, slowest) = timed[0], timed[-1]
    quickest = [name for seconds, name in timed if seconds <= _TIMING_NOISE * least]
    if len(timed) == 1:
        yield f"{name} takes {duration(least)}{per}."
    elif len(quickest) == len(timed):
        yield f"They are about equally fast, at {duration(least)} to {duration(most)}{per}."
    else:
        verb = "is fastest, at" if len(quickest) == 1 else "are fastest, from"
        yield (
            f"Among them, {in_words(quickest)} {verb} {duration(least)}{per}; "
            f"{slowest} takes {number(most / least, 2)} times as long."
        )


def _baselines(contest: Contest) -> Iterator[str]:
    if not contest.winners or all(e.is_baseline for e in contest.entrants):
        return
    for e in [e for e in contest.ranked if e.is_baseline and e not in contest.winners][
        :_MOST_NAMED
    ]:
        loss = number(e.cost - contest.ranked[0].cost, 3)
        yield (
            f"The baseline {e.name}, with inputs fixed in advance, costs {_margin(contest, e)}: "
            f"it loses {loss} against the best."
        )


def _extras(contest: Contest) -> Iterator[str]:
    if contest.closed_loop and any(e.run.terminal_cost for e in contest.entrants):
        yield "The loop reaches the end of the task, so the total cost includes the terminal cost."
    paying = [e for e in contest.ranked if e.run.penalty and any(b.soft for b in e.breaches)]
    for e in paying[:_MOST_NAMED]:
        worst = next(breach for breach in e.breaches if breach.soft)
        yield (
            f"{e.name} passes the soft constraint “{worst.limit}” by up to {worst.amount}; its "
            f"total cost includes penalties of {number(e.run.penalty, 3)}."
        )


def _breaches(contest: Contest) -> Iterator[str]:
    breaking = [e for e in contest.entrants if e.finished and e.breaks_limits]
    breaking.sort(key=lambda e: (not e.is_baseline, e.cost))
    for e in breaking[:_MOST_NAMED]:
        worst, others = e.breaches[0], sum(breach.counts for breach in e.breaches) - 1
        cost = _margin(contest, e) if contest.ranked else number(e.cost, 5)
        span = f" for {duration(worst.seconds)}" * (worst.seconds > 0)
        more = f", and {counted(others, 'other limit')}" * (others > 0)
        joint = "but" if contest.ranked and not cost.endswith(("more", "much")) else "and"
        yield (
            f"{'The baseline ' * e.is_baseline}{e.name} costs {cost}, {joint} breaks "
            f"“{worst.limit}”{span}, by up to {worst.amount}{more}."
        )
    if rest := breaking[_MOST_NAMED:]:
        yield f"Limits are also broken by {in_words(e.name for e in rest)}."
    if grazing := [(b, e) for e in contest.winners for b in e.breaches if not b.soft]:
        breach, e = max(grazing, key=lambda pair: pair[0].share)
        yield (
            f"{e.name} oversteps “{breach.limit}” by {breach.amount}, within "
            f"the tolerance of {percent(contest.study.file.report.limit_tolerance)}."
        )


def _failures(contest: Contest) -> Iterator[str]:
    failed = [e for e in contest.entrants if e.started and not e.finished]
    for e in failed[:_MOST_NAMED]:
        reason = e.run.message or "Its cost is not a finite number."
        yield f"{e.name} is not ranked. {_short(reason)}"
    if rest := failed[_MOST_NAMED:]:
        yield f"{in_words(e.name for e in rest)} also failed."
    if waiting := [e.name for e in contest.entrants if not e.started]:
        yield f"The comparison stopped before it ran {in_words(waiting)}."
    for e in [e for e in contest.entrants if e.run.failed_steps][:_MOST_NAMED]:
        yield (
            f"{e.name} failed in {e.run.failed_steps:,} of {counted(len(e.run.steps), 'step')}. "
            + _short(e.run.failure_cause)
        )


def _doubts(contest: Contest) -> Iterator[str]:
    gaps = [(gap, e.name) for e in contest.entrants if (gap := e.prediction_gap) is not None]
    if gaps and max(gaps)[0] > _NOTABLE_GAP:
        gap, name = max(gaps)
        yield f"A predicted cost is up to {percent(gap)} off the cost on the plant ({name})."
    elif gaps:
        yield f"The plant bears out the predicted costs: the worst gap is {percent(max(gaps)[0])}."
    if late := [e for e in contest.entrants if e.run.overrun_steps and not e.is_baseline]:
        steps = counted(sum(len(e.run.overrun_steps) for e in late), "step")
        worst = max(step.seconds for e in late for step in e.run.steps)
        yield (
            f"On this computer, {steps} of {in_words(e.name for e in late)} took longer than the "
            f"sample time; the worst took {duration(worst)}."
        )
    loop = contest.study.file.loop
    if contest.closed_loop and loop and loop.noise and len(contest.ranked) > 1:
        yield "This is one draw of the measurement noise; another seed may reorder close costs."
