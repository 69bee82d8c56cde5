"""Each method with its run, its pen and the limits that it broke."""

import math
from dataclasses import dataclass
from itertools import pairwise

from pyctrl.report.comparison.subjects import Subjects
from pyctrl.report.shell.display import DisplayUnit
from pyctrl.report.shell.pens import Pen, pens
from pyctrl.report.shell.thinning import merged_spans
from pyctrl.study import Results
from pyctrl.study.methods import Method
from pyctrl.study.results import Run


@dataclass(frozen=True)
class Breach:
    limit: str
    amount: str  # the largest excess, with its unit
    share: float  # of the quantity's size
    first: float
    seconds: float
    counts: bool  # is hard, and beyond the study's tolerance
    soft: bool


@dataclass(frozen=True, eq=False)
class Entrant:
    method: Method
    run: Run  # empty if the comparison ended before its turn
    started: bool
    pen: Pen
    breaches: list[Breach]  # the worst first

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def is_baseline(self) -> bool:
        return self.method.kind == "fixed"

    @property
    def finished(self) -> bool:
        return self.run.status == "ok" and self.run.total_cost is not None

    @property
    def cost(self) -> float:
        """The total, by which it is ranked."""
        return math.inf if self.run.total_cost is None else self.run.total_cost

    @property
    def breaks_limits(self) -> bool:
        return any(breach.counts for breach in self.breaches)

    @property
    def can_win(self) -> bool:
        return self.finished and not self.breaks_limits and not self.run.mostly_failed

    @property
    def prediction_gap(self) -> float | None:
        """How far the predicted cost is from the plant's, as a share of the plant's."""
        if self.run.predicted_cost is None or self.run.cost is None or abs(self.run.cost) < 1e-12:
            return None
        return abs(self.run.predicted_cost / self.run.cost - 1)


def entrants_of(results: Results, subjects: Subjects) -> list[Entrant]:
    study = results.study
    scales: dict[str, tuple[DisplayUnit, float]] = {}
    for name in {name for run in results.values() for name in run.violated_during}:
        quantity = study.scorer.by_name[name].quantity
        scales[name] = subjects.unit_of(quantity).of_differences, subjects.size_of(quantity)

    def breaches(run: Run) -> list[Breach]:
        found = []
        for name, spans in run.violated_during.items():
            (unit, size), worst = scales[name], run.violations[name]
            share = worst / size if size else math.inf
            seconds = sum(end - begin for begin, end in merged_spans(spans))
            soft = name in study.scorer.soft
            counts = not (soft or share <= study.file.report.limit_tolerance)
            amount = unit.text(worst, 3)
            found.append(Breach(name, amount, share, spans[0][0], seconds, counts, soft))
        return sorted(found, key=lambda breach: (not breach.counts, -breach.share))

    families = [None if method.kind == "fixed" else method.family for method in study.methods]
    costs = sorted(run.cost for run in results.values() if run.cost is not None)
    coincide = any(math.isclose(*pair, rel_tol=1e-3) for pair in pairwise(costs))
    entrants = []
    for method, pen in zip(study.methods, pens(families, coincide), strict=True):
        run = results.runs.get(method.name, Run(closed_loop=study.in_loop(method)))
        entrants.append(Entrant(method, run, method.name in results.runs, pen, breaches(run)))
    return entrants
