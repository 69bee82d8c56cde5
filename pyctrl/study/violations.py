"""How far a run passes each constraint, and what its soft constraints cost."""

from collections.abc import Container, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyctrl.model.formulas import Formula, Limit
from pyctrl.model.signals import Signal
from pyctrl.optimize.formulation import Constraint, Formulation
from pyctrl.optimize.problem import SoftConstraint
from pyctrl.study.recorder import Samples
from pyctrl.study.results import Run

# A limit counts as broken in time only beyond this share of its quantity's size. Less than that is
# what solvers and integrators leave when a plan rests on the limit.
_NOTICEABLE = 1e-5


class Measured:
    """Formulas along a run's samples. `references` are the signals that are not the plant's."""

    def __init__(self, run: Run, samples: Samples, references: Mapping[str, Signal]) -> None:
        self.time, self.weights = samples.time, samples.weights
        self._constants, self._references = run.constants, references
        self._columns = {**samples.columns, "time": samples.time}

    def along(self, formula: Formula) -> np.ndarray:
        """By element and sample."""
        values = formula({**self._constants, **self._columns})
        return np.broadcast_to(values, (formula.size, len(self.time)))

    def before(self, instants: np.ndarray) -> np.ndarray:
        """The last sample before each, or else the first of all."""
        return np.maximum(np.searchsorted(self.time, instants) - 1, 0)

    def at(self, formula: Formula, instants: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """With time and the references just at the instants, and the plant at those samples."""
        columns: dict[str, Any] = {name: v[samples] for name, v in self._columns.items()}
        columns |= {n: s.at(instants) for n, s in self._references.items() if n in formula.names}
        values = formula({**self._constants, **columns, "time": instants})
        return np.broadcast_to(values, (formula.size, len(instants)))

    def negligible(self, limit: Limit) -> float:
        return _NOTICEABLE * float(np.abs(self.along(limit.quantity)).max())

    def excess(self, limit: Limit) -> np.ndarray:
        """Above zero where the limit is noticeably broken."""
        return np.asarray(self.along(limit.excess).max(axis=0) - self.negligible(limit))


class ConstraintCheck:
    """The constraints of the study's own problem that can be measured on the plant."""

    def __init__(
        self,
        formulation: Formulation,
        shown_by_plant: Container[str],
        references: Mapping[str, Signal],
    ) -> None:
        f = formulation
        self._step, self._references = f.problem.step, references
        stated = [c for c in f.constraints if not f.uses_unknowns(c.limit.excess)]
        # The Modelica source may bound a variable that another tool's plant does not show.
        shown = [c for c in stated if not c.declared or c.limit.quantity.text in shown_by_plant]
        self.path = [c for c in shown if not c.terminal] + list(map(Constraint, f.control_limits()))
        self.terminal = [_told_apart(c, self.path) for c in shown if c.terminal]
        everything = [*self.path, *self.terminal]
        hard = {c.limit.name for c in everything if not c.soft}
        self.soft = {c.limit.name for c in everything} - hard
        # An input acts over time, so a limit on inputs alone means nothing at one instant.
        given = {*f.model.inputs, *f.given_names, *references}
        self._timed = [
            c.limit
            for c in self.path
            if {"time", *references} & {*c.limit.excess.names} and {*c.limit.excess.names} - given
        ]

    def instants(self, stop: float) -> np.ndarray:
        """Where a limit may differ from what it is on either side, as with `time == 1`."""
        if not self._timed:
            return np.zeros(0)
        nodes = (self._step * np.arange(int(stop / self._step + 1e-9) + 1)).tolist()
        found = [*nodes, stop, *(float(f"{time:.12g}") for time in nodes)]  # as they are typed
        used = {name for limit in self._timed for name in limit.excess.names}
        sources: list[Formula | Signal] = [limit.excess for limit in self._timed]
        sources += [signal for name, signal in self._references.items() if name in used]
        margin = 1e-7 * self._step
        for source in sources:
            switches = source.switch_times(-1e-3 * stop, 1.001 * stop)
            found += [time for time in switches if -margin < time < stop + margin]
        return np.unique(found)

    def measure(self, run: Run, measured: Measured, stop: float, end: float | None) -> float:
        """Fill in the run's violations, and give its penalties. The task ended at `end`, if so."""
        instants = self.instants(stop)
        instants = instants[instants < measured.time[-1] + 1e-6 * self._step]
        penalty = sum(self._along(run, measured, c, instants) for c in self.path)
        for constraint in self.terminal if end is not None else ():
            at_end = np.array([end])
            excess = measured.at(constraint.limit.excess, at_end, measured.before(at_end))
            _note(run, measured, constraint.limit, excess, at_end)
            penalty += _price(constraint.soft, excess)[0] if constraint.soft else 0.0
        return float(penalty)

    def _along(
        self, run: Run, measured: Measured, constraint: Constraint, instants: np.ndarray
    ) -> float:
        limit, soft = constraint.limit, constraint.soft
        excess, penalty = measured.along(limit.excess), 0.0
        worst = float(excess.max(initial=0.0)) + 0.0
        run.violations[limit.name] = max(worst, run.violations.get(limit.name, 0.0))
        if worst:
            _add_spans(run, limit, spans(measured.time, measured.excess(limit)))
        if soft:  # the price is that of one interval
            penalty = measured.weights @ _price(soft, excess) / self._step
        if limit in self._timed:
            last = len(measured.time) - 1
            sides = (
                measured.before(instants),
                np.searchsorted(measured.time, instants).clip(0, last),
            )
            # A variable that jumps just then has two values, of which one must do.
            exact = np.minimum(*(measured.at(limit.excess, instants, side) for side in sides))
            _note(run, measured, limit, exact, instants)
            if soft:  # what holds at one instant alone is paid for as an interval
                beside = np.maximum(*(_price(soft, excess[:, side]) for side in sides))
                extra = np.zeros(last + 1)
                np.maximum.at(extra, sides[0], _price(soft, exact) - beside)
                penalty += extra.sum()
        return penalty


def _told_apart(terminal: Constraint, path: list[Constraint]) -> Constraint:
    """Violations go by name, so a hard constraint must not share one with a soft one."""
    limit = terminal.limit
    if any(c.limit.name == limit.name and bool(c.soft) != bool(terminal.soft) for c in path):
        return replace(terminal, limit=replace(limit, name=f"{limit.name} at the end"))
    return terminal


def _price(soft: SoftConstraint, excess: np.ndarray) -> np.ndarray:
    passed = np.maximum(excess, 0)
    return np.asarray((soft.penalty * passed + soft.squared_penalty * passed**2).sum(axis=0))


def _note(
    run: Run, measured: Measured, limit: Limit, excess: np.ndarray, instants: np.ndarray
) -> None:
    """Record the excess at single instants."""
    worst = float(excess.max(initial=0.0)) + 0.0
    run.violations[limit.name] = max(worst, run.violations.get(limit.name, 0.0))
    slack = 1e-6 * measured.time[-1]
    for time in instants[excess.max(axis=0) > measured.negligible(limit)].tolist():
        known = run.violated_during.get(limit.name, [])
        if not any(begin - slack <= time <= end + slack for begin, end in known):
            _add_spans(run, limit, [(time, time)])


def _add_spans(run: Run, limit: Limit, found: list[tuple[float, float]]) -> None:
    if found:
        run.violated_during[limit.name] = sorted(run.violated_during.get(limit.name, []) + found)


def spans(time: np.ndarray, excess: np.ndarray) -> list[tuple[float, float]]:
    """Where the excess is positive, with the crossings interpolated."""
    positive = excess > 0
    k = np.flatnonzero(positive[1:] != positive[:-1])
    crossings = time[k] + (time[k + 1] - time[k]) * excess[k] / (excess[k] - excess[k + 1])
    edges = [*time[:1][positive[:1]], *crossings, *time[-1:][positive[-1:]]]
    return [(float(a), float(b)) for a, b in zip(edges[::2], edges[1::2], strict=True)]
