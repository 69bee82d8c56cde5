"""What is plotted: scalar quantities with their units, limits and targets."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from pyctrl.model.formulas import Formula, Limit
from pyctrl.report.shell.display import DisplayUnit, display_unit
from pyctrl.study import Results
from pyctrl.study.results import Run

_MOST_CHOSEN = 12  # of each sort, where the study does not say what to plot
_RESTING = 1e-4  # this near to a limit, as a share of the quantity's size, a run rests on it


@dataclass(frozen=True, eq=False)
class Bound:
    """What a limit asks of one element."""

    limit: Limit
    element: int
    declared: bool  # by the Modelica source alone

    def along(self, run: Run) -> np.ndarray:
        return run.evaluate(_element(self.limit.bound, self.element))[0]


@dataclass(frozen=True, eq=False)
class Subject:
    title: str
    description: str
    formula: Formula
    unit: DisplayUnit
    array: str  # what it is an element of, or else its title
    bounds: list[Bound]
    target: Formula | None  # the cost has the square of the difference from this
    is_control: bool
    size: float  # how large it gets, as displayed

    def along(self, run: Run) -> np.ndarray:
        return self.unit(run.evaluate(self.formula)[0])


class Subjects:
    """The subjects of a study, sorted into the groups that the report shows."""

    def __init__(self, results: Results) -> None:
        self._study = study = results.study
        self._runs = [run for run in results.values() if len(run.time)]
        self._problem = problem = study.formulation
        self._costs = [problem.cost, problem.node_cost, problem.terminal]
        self._controls = [
            *dict.fromkeys(c for f in study.formulations.values() for c in f.controls)
        ]
        self._varying = {*study.plant.varying} - {*study.signals}
        declared = [c.limit for c in problem.constraints if c.declared]
        self._bounds: dict[str, list[Bound]] = defaultdict(list)
        for limit in study.scorer.limits:
            for k in range(limit.excess.size):
                bound = Bound(limit, k, limit in declared)
                self._bounds[_key(_element(limit.quantity, k))].append(bound)
        self._targets = dict(pair for cost in self._costs for pair in self._tracked(cost.value))

    @cached_property
    def controls(self) -> list[Subject]:
        return self.named(self._controls)

    @cached_property
    def signals(self) -> list[Subject]:
        return self.named(self._study.signals)

    @cached_property
    def outputs(self) -> list[Subject]:
        """Those asked for; else what the cost depends on, the outputs, and if few, the states."""
        study = self._study
        if study.file.report.plot is not None:
            return [subject for formula in study.plotted for subject in self.of(formula)]
        usable = self._varying - {*self._controls}
        outputs = [name for name, variable in study.plant.variables.items() if variable.output]
        outputs = [name for name in outputs if "." not in name] or outputs
        costly = {name for cost in self._costs for name in cost.names}
        names = [name for name in study.plant.varying if name in costly] + outputs
        if len({*names} & usable) < 3:
            names += study.model.states
        return self.named([n for n in dict.fromkeys(names) if n in usable][:_MOST_CHOSEN])

    @cached_property
    def limited(self) -> list[Subject]:
        """Not yet shown, and limited by the study, or by the source where a run meets that."""
        shown = {_key(subject.formula) for subject in (*self.controls, *self.outputs)}
        broken = {name for run in self._runs for name in run.violated_during}
        stated, met = [], []
        for key, bounds in self._bounds.items():
            if key not in shown:
                if own := [bound for bound in bounds if not bound.declared]:
                    stated.append(own[0])
                elif any(b.limit.name in broken or self._is_reached(b) for b in bounds):
                    met.append(bounds[0])
        met.sort(key=lambda bound: bound.limit.name not in broken)
        return [
            self._subject(b.limit.quantity, b.element, b.limit.quantity.text or b.limit.name)
            for b in stated + met[: _MOST_CHOSEN // 2]
        ]

    def named(self, names: Iterable[str]) -> list[Subject]:
        return [self._subject(self._study.vocabulary.variable(name), 0, name) for name in names]

    def of(self, formula: Formula) -> list[Subject]:
        return [self._subject(formula, k, formula.text) for k in range(formula.size)]

    def unit_of(self, formula: Formula) -> DisplayUnit:
        model, plant = self._study.model.variables, self._study.plant.variables
        alike = filter(None, (model.get(name) or plant.get(name) for name in formula.names))
        wanted = next((v.display_unit for v in alike if v.unit == formula.unit), "")
        unit = display_unit(formula.unit, wanted, self.size_of(formula))
        # An expression in temperatures may well be a difference, which has no offset.
        return (
            unit if formula.value.is_symbolic() or not unit.offset else display_unit(formula.unit)
        )

    def size_of(self, formula: Formula) -> float:
        values = (np.abs(run.evaluate(formula)) for run in self._runs)
        return max((float(v[np.isfinite(v)].max(initial=0)) for v in values), default=0.0)

    def _subject(self, whole: Formula, k: int, text: str) -> Subject:
        formula = _element(whole, k)
        name = formula.names[0] if formula.value.is_symbolic() else ""
        variable = self._study.model.variables.get(name) or self._study.plant.variables.get(name)
        unit, size = self.unit_of(formula), self.size_of(formula)
        if variable and name in self._controls and size < 1e-8 * variable.nominal:
            size = variable.nominal  # it rests at zero, but for the solver's rounding
        return Subject(
            name or (text if whole.size == 1 else f"({text})[{k + 1}]"),
            variable.description if variable else "",
            formula,
            unit,
            name.rpartition("[")[0] if whole.size == 1 and name.endswith("]") else text,
            self._bounds.get(_key(formula), []),
            self._targets.get(name),
            name in self._controls,
            size * unit.factor,
        )

    def _is_reached(self, bound: Bound) -> bool:
        """One that starts on its limit, such as a flow that is shut, is of no interest."""
        for run in self._runs:
            excess = run[bound.limit.quantity.text] - bound.limit.bound({})[0, 0]
            if np.abs(excess).min() < _RESTING * np.ptp(excess) and abs(excess[0]) > 0:
                return True
        return False

    def _tracked(self, cost: ca.SX) -> Iterator[tuple[str, Formula]]:
        """Each variable and target in a term such as `((level - target)/scale)^2`."""
        pending, seen = [cost], set()
        while pending:
            node = pending.pop()
            if node.element_hash() in seen:
                continue
            seen.add(node.element_hash())
            pending += [node.dep(k) for k in range(node.n_dep())]
            if node.op() not in (ca.OP_SQ, ca.OP_FABS):
                continue
            error = node.dep(0)
            free = [s for s in ca.symvar(error) if s.name() in self._varying]
            if len(free) == 1 and free[0].name() not in self._controls:
                slope, offset = ca.jacobian(error, free[0]), ca.substitute(error, free[0], 0)
                if not (ca.depends_on(slope, free[0]) or slope.is_zero() or offset.is_zero()):
                    yield free[0].name(), Formula("", -offset / slope)


def _element(formula: Formula, k: int) -> Formula:
    """A scalar stands for all elements."""
    return formula if formula.size == 1 else Formula(formula.text, formula.value[k], formula.unit)


def _key(formula: Formula) -> str:
    """The same for equal expressions, whichever vocabulary read them."""
    return str(formula.value)
