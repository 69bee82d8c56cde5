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
    counts: bool  # is beyond the study's tolerance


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
        return self.run.status == "ok" and self.run.cost is not None

    @property
    def cost(self) -> float:
        return math.inf if self.run.cost is None else self.run.cost

    @property
    def breaks_limits(self) -> bool:
        return any(breach.counts for breach in self.breaches)

    @property
    def never_solved(self) -> bool:
        return bool(self.run.steps) and all(step.status == "failed" for step in self.run.steps)

    @property
    def can_win(self) -> bool:
        return self.finished and not self.breaks_limits and not self.never_solved

    @property
    def prediction_gap(self) -> float | None:
        """How far the predicted cost is from the plant's, as a share of the plant's."""
        if self.run.predicted_cost is None or self.run.cost is None or abs(self.run.cost) < 1e-12:
            return None
        return abs(self.run.predicted_cost / self.run.cost - 1)


def entrants_of(results: Results, subjects: Subjects) -> list[Entrant]:
    study = results.study
    limits = {c.limit.name: c.limit for c in study.formulation.constraints}
    limits |= {limit.name: limit for limit in study.scorer.limits}
    scales: dict[str, tuple[DisplayUnit, float]] = {}
    for name in {name for run in results.values() for name in run.violated_during}:
        quantity = limits[name].quantity
        scales[name] = subjects.unit_of(quantity).of_differences, subjects.size_of(quantity)

    def breaches(run: Run) -> list[Breach]:
        found = []
        for name, spans in run.violated_during.items():
            (unit, size), worst = scales[name], run.violations[name]
            share = worst / size if size else math.inf
            seconds = sum(end - begin for begin, end in merged_spans(spans))
            counts = not share <= study.file.report.limit_tolerance
            found.append(Breach(name, unit.text(worst, 3), share, spans[0][0], seconds, counts))
        return sorted(found, key=lambda breach: -breach.share)

    families = [None if method.kind == "fixed" else method.family for method in study.methods]
    costs = sorted(run.cost for run in results.values() if run.cost is not None)
    coincide = any(math.isclose(*pair, rel_tol=1e-3) for pair in pairwise(costs))
    entrants = []
    for method, pen in zip(study.methods, pens(families, coincide), strict=True):
        run = results.runs.get(method.name, Run(closed_loop=study.in_loop(method)))
        entrants.append(Entrant(method, run, method.name in results.runs, pen, breaches(run)))
    return entrants
