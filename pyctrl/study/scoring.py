"""Cost, violations and indicators, measured on the plant between the rows too."""

from collections.abc import Container, Mapping
from dataclasses import dataclass

import numpy as np

from pyctrl.core.errors import InputError, located
from pyctrl.model.formulas import Formula, Limit, Vocabulary
from pyctrl.model.signals import Signal
from pyctrl.optimize.formulation import Formulation
from pyctrl.study.recorder import Samples
from pyctrl.study.results import Run
from pyctrl.study.schema import IndicatorTable
from pyctrl.study.violations import ConstraintCheck, Measured, spans


@dataclass(frozen=True)
class _Indicator:
    table: IndicatorTable
    formula: Formula | None
    limits: list[Limit]


class Scorer:
    """Scores any run on the study's own problem. `signals` are the true ones."""

    def __init__(
        self,
        formulation: Formulation,
        indicators: Mapping[str, IndicatorTable],
        vocabulary: Vocabulary,
        shown_by_plant: Container[str],
        signals: Mapping[str, Signal],
    ) -> None:
        self._formulation = f = formulation
        self._references = {n: s for n, s in signals.items() if n not in shown_by_plant}
        self._check = ConstraintCheck(f, shown_by_plant, self._references)
        self.limits = [c.limit for c in self._check.path]
        terminal = [c.limit for c in self._check.terminal]
        self.by_name = {limit.name: limit for limit in (*terminal, *self.limits)}
        self.soft = self._check.soft  # names
        self._indicators: dict[str, _Indicator] = {}
        for name, table in indicators.items():
            with located(f"indicators.{name}"):
                if name in ("cost", "time"):
                    raise InputError("That name is taken. Rename the indicator.")
                self._indicators[name] = self._read(table, vocabulary)
        measured = [i for i in self._indicators.values() if i.table.measure != "value"]
        limits = [*self.limits, *terminal, *(x for i in measured for x in i.limits)]
        self.formulas = [f.cost, f.node_cost, f.terminal, *(limit.excess for limit in limits)]
        self.formulas += [i.formula for i in measured if i.formula]
        if any(map(f.uses_unknowns, self.formulas[:3])):
            raise InputError(
                "problem: The cost is measured on the plant, so it cannot depend on unknowns or on "
                "steady(). Move this cost into the method, and state here what to score."
            )

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for formula in self.formulas for name in formula.names))

    def breaks(self, stop: float) -> list[float]:
        """The times at which something that is measured jumps, begins or ends."""
        times = [t for formula in self.formulas for t in formula.switch_times(0, stop)]
        times += [t for i in self._indicators.values() for t in (i.table.start, i.table.stop) if t]
        times += filter(None, [self._formulation.problem.ends_at])
        return times + self._nodes(stop).tolist() + self._check.instants(stop).tolist()

    def end_of_task(self, stop: float, closed_loop: bool) -> float | None:
        """When the terminal cost and constraints apply. A loop may never get there."""
        ends_at = self._formulation.problem.ends_at
        if ends_at and ends_at <= stop * (1 + 1e-9):
            return ends_at
        return None if closed_loop else stop

    def score(self, run: Run, samples: Samples, stop: float) -> None:
        """Fill in the run's figures. One that was cut short has violations but no cost."""
        run.indicators = dict.fromkeys(self._indicators)
        if not len(samples.time):
            return
        f, time = self._formulation, samples.time
        measured = Measured(run, samples, self._references)
        values = measured.along
        complete = bool(len(run.time) and run.time[-1] >= stop)
        end = self.end_of_task(stop, run.closed_loop) if complete else None
        penalty = self._check.measure(run, measured, stop, end)
        if not complete:
            return
        at_nodes = measured.before(self._nodes(stop))
        running = samples.weights @ values(f.cost)[0] + values(f.node_cost)[0, at_nodes].sum()
        at_end = np.array([] if end is None else [end])
        terminal = values(f.terminal)[0, measured.before(at_end)].sum()
        run.cost = _finite(running + (0 if run.closed_loop else terminal))
        run.terminal_cost = None if end is None else _finite(terminal)
        run.penalty, run.total_cost = _finite(penalty), _finite(running + terminal + penalty)
        for name, indicator in self._indicators.items():
            table = indicator.table
            within = (time > (table.start or 0)) & (
                time < (stop if table.stop is None else table.stop)
            )
            if indicator.formula and table.measure == "value":
                known = {"cost": run.cost, **run.indicators}
                found = indicator.formula(
                    {k: np.nan if v is None else v for k, v in known.items()}
                )[0, 0]
            elif not within.any():
                found = np.nan
            elif indicator.formula:
                found = _measure(
                    table.measure, values(indicator.formula)[:, within], samples.weights[within]
                )
            else:
                worst_excess = np.max(
                    [measured.excess(x)[within] for x in indicator.limits], axis=0
                )
                found = sum(end - begin for begin, end in spans(time[within], worst_excess))
            run.indicators[name] = _finite(found)

    def _nodes(self, stop: float) -> np.ndarray:
        step = self._formulation.problem.step
        counted = not self._formulation.node_cost.value.is_zero()
        return step * np.arange(1, int(stop / step + 1e-9) * counted + 1)

    def _read(self, table: IndicatorTable, vocabulary: Vocabulary) -> _Indicator:
        text = getattr(table, table.measure)
        if table.measure == "time_violated":
            return _Indicator(table, None, vocabulary.limits(text))
        if table.measure == "value":
            vocabulary = Vocabulary(dict.fromkeys(["cost", *self._indicators], ""))
        read = vocabulary.formula if table.measure in ("max", "min") else vocabulary.scalar
        return _Indicator(table, read(text), [])


def _measure(measure: str, values: np.ndarray, weights: np.ndarray) -> float:
    integral = values[0] @ weights
    return float(
        {
            "integral": integral,
            "mean": integral / weights.sum(),
            "max": values.max(),
            "min": values.min(),
            "initial": values[0, 0],
            "final": values[0, -1],
        }[measure]
    )


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
