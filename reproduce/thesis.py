"""What a thesis's module states: its experiments, and the rows that each is judged by."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyctrl.study import Results


@dataclass(frozen=True)
class Row:
    """`met` is None for a row that only informs."""

    quantity: str
    published: str
    ours: str
    tolerance: str = ""
    met: bool | None = None
    excuse: str = ""
    instead: "Row | None" = None

    def excused(self, reason: str, instead: "Row") -> "Row":
        """The row may be missed for a reason, as long as what that reason predicts is met."""
        return replace(self, excuse=reason, instead=instead)

    @property
    def fails(self) -> bool:
        return self.met is not None and not self.met and not (self.instead and self.instead.met)


def figure(
    quantity: str,
    published: float,
    ours: float | None,
    *,
    percent: float = 0.0,
    absolute: float = 0.0,
    independent: bool = False,
) -> Row:
    """A number, within one of two tolerances. An `independent` one is not from the thesis."""
    ours = math.nan if ours is None else ours
    digits = min(sum(map(str.isdigit, f"{published:g}")) + 2, 6)
    return Row(
        quantity,
        f"{published:g}" + " †" * independent,
        "none" if math.isnan(ours) else f"{ours:.{digits}g}",
        f"{percent:g} %" if percent else f"{absolute:g}",
        bool(abs(ours - published) <= absolute + abs(published) * percent / 100),
    )


def cost(results: Results, method: str) -> float:
    """NaN for a method that failed, so that no row that rests on it is met."""
    run = results[method]
    return run.cost if run.status == "ok" and run.cost is not None else math.nan


def indicator(results: Results, method: str, name: str) -> float:
    """NaN for a method that failed."""
    value = results[method].indicators[name]
    return value if results[method].status == "ok" and value is not None else math.nan


def prediction_gap(results: Results, method: str) -> float:
    """How far the predicted cost is from that on the plant, in percent."""
    return 100 * abs((results[method].predicted_cost or math.nan) / cost(results, method) - 1)


@dataclass(frozen=True)
class Experiment:
    title: str
    study: str  # the name of a bundled one
    rows: Callable[[Any], Iterable[Row]]
    note: str = ""  # what was fitted, thinned or chosen
    run: Callable[[str], Any] | None = None  # in place of `pyctrl.compare`


@dataclass(frozen=True)
class Thesis:
    author: str
    title: str
    year: int
    note: str
    experiments: Sequence[Experiment]
