"""Cost, violations and indicators, measured on the plant between the rows too."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyctrl.core.errors import InputError, located
from pyctrl.model.formulas import Formula, Limit, Vocabulary
from pyctrl.optimize.formulation import Formulation
from pyctrl.study.recorder import Samples
from pyctrl.study.results import Run
from pyctrl.study.schema import IndicatorTable

# A limit counts as broken in time only beyond this share of its quantity's size. Less than that is
# what solvers and integrators leave when a plan rests on the limit.
_NOTICEABLE = 1e-5


@dataclass(frozen=True)
class _Indicator:
    table: IndicatorTable
    formula: Formula | None
    limits: list[Limit]


class Scorer:
    """Scores any run on the study's own problem."""

    def __init__(
        self,
        formulation: Formulation,
        indicators: Mapping[str, IndicatorTable],
        vocabulary: Vocabulary,
        shown_by_plant: Container[str],
    ) -> None:
        self._formulation = f = formulation
        stated = [c for c in f.constraints if not f.uses_unknowns(c.limit.excess)]
        # The Modelica source may bound a variable that another tool's plant does not show.
        shown = [c for c in stated if not c.declared or c.limit.quantity.text in shown_by_plant]
        self.limits = [c.limit for c in shown if not c.terminal] + f.control_limits()
        self._final_limits = [c.limit for c in shown if c.terminal]
        self._indicators: dict[str, _Indicator] = {}
        for name, table in indicators.items():
            with located(f"indicators.{name}"):
                if name in ("cost", "time"):
                    raise InputError("That name is taken. Rename the indicator.")
                self._indicators[name] = self._read(table, vocabulary)
        measured = [i for i in self._indicators.values() if i.table.measure != "value"]
        limits = [*self.limits, *self._final_limits, *(x for i in measured for x in i.limits)]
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
        return times + self._nodes(stop).tolist()

    def score(self, run: Run, samples: Samples, stop: float) -> None:
        """Fill in the run's figures. One that was cut short has violations but no cost."""
        run.indicators = dict.fromkeys(self._indicators)
        if not len(samples.time):
            return
        f, time = self._formulation, samples.time
        columns: dict[str, Any] = {**run.constants, **samples.columns, "time": time}
        complete = bool(len(run.time) and run.time[-1] >= stop)

        def values(formula: Formula) -> np.ndarray:
            return np.broadcast_to(formula(columns), (formula.size, len(time)))

        def excess(limit: Limit) -> np.ndarray:
            """Above zero where the limit is noticeably broken."""
            return np.asarray(
                values(limit.excess).max(axis=0)
                - _NOTICEABLE * np.abs(values(limit.quantity)).max()
            )

        for limit in self.limits + self._final_limits * (complete and not run.closed_loop):
            during = slice(-1, None) if limit in self._final_limits else slice(None)
            worst = float(values(limit.excess)[:, during].max(initial=0.0)) + 0.0
            run.violations[limit.name] = max(worst, run.violations.get(limit.name, 0.0))
            if worst and (spans := _spans(time[during], excess(limit)[during])):
                run.violated_during[limit.name] = sorted(
                    run.violated_during.get(limit.name, []) + spans
                )
        if not complete:
            return
        at_nodes = np.searchsorted(time, self._nodes(stop)) - 1
        cost = samples.weights @ values(f.cost)[0] + values(f.node_cost)[0, at_nodes].sum()
        run.cost = _finite(cost + (0 if run.closed_loop else values(f.terminal)[0, -1]))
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
                worst_excess = np.max([excess(limit)[within] for limit in indicator.limits], axis=0)
                found = sum(end - begin for begin, end in _spans(time[within], worst_excess))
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


def _spans(time: np.ndarray, excess: np.ndarray) -> list[tuple[float, float]]:
    """Where the excess is positive, with the crossings interpolated."""
    positive = excess > 0
    k = np.flatnonzero(positive[1:] != positive[:-1])
    crossings = time[k] + (time[k + 1] - time[k]) * excess[k] / (excess[k] - excess[k + 1])
    edges = [*time[:1][positive[:1]], *crossings, *time[-1:][positive[-1:]]]
    return [(float(a), float(b)) for a, b in zip(edges[::2], edges[1::2], strict=True)]


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
