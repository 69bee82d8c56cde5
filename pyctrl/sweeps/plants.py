"""The plants of a sweep: those that are listed, and those that a design lays over the ranges."""

import itertools
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyctrl.core.errors import InputError, located, suggestion
from pyctrl.core.options import dotted
from pyctrl.core.units import relative_change
from pyctrl.model.settings import matching, number, spread
from pyctrl.study import Study
from pyctrl.study.schema import SweepTable

MOST_PLANTS = 100_000

_SETTABLE = ("parameter", "input", "state")


@dataclass(frozen=True)
class Plants:
    """A row of `values` for each plant, and a column for each of `names`."""

    names: tuple[str, ...]
    values: np.ndarray
    nominal: np.ndarray  # what changes such as "+10 %" start from
    given: np.ndarray  # which values the sweep sets; the rest are the study's own
    drawn: int  # how many, at the end, are random

    def __len__(self) -> int:
        return len(self.values)

    def changes(self, plant: int) -> dict[str, float]:
        """What the sweep sets in a plant. They are counted from 1."""
        row = zip(self.names, self.values[plant - 1].tolist(), self.given[plant - 1], strict=True)
        return {name: value for name, value, given in row if given}


def plants_of(study: Study, table: SweepTable) -> Plants:
    reader = _Reader(study)
    rows: list[dict[str, float]] = []
    for k, plant in enumerate(table.plants, 1):
        with located(f"sweep.plants.{k}"):
            rows.append({})
            for key, given in dotted(plant).items():
                rows[-1] |= reader.values(key, given)
            study.plant.with_values(rows[-1])
    rows += _designed(table, reader) if table.ranges else []
    names = tuple(dict.fromkeys(name for row in rows for name in row))
    own = {name: reader.in_plant(name) for name in names}
    return Plants(
        names,
        np.array([[row.get(name, own[name]) for name in names] for row in rows], dtype=float),
        np.array([reader.nominal(name) for name in names]),
        np.array([[name in row for name in names] for row in rows], dtype=bool),
        (len(rows) - len(table.plants)) * (table.design in ("latin_hypercube", "sobol")),
    )


class _Reader:
    """Turns what is typed into numbers for the plant's scalars."""

    def __init__(self, study: Study) -> None:
        self._study, plant = study, study.plant
        self._variables: Mapping[str, Any] = (plant.origin or plant).variables

    def values(self, key: str, given: Any) -> dict[str, float]:
        found = {}
        for name, item in spread(key, given, matching(key, self._variables)).items():
            with located(key):
                found[name] = self._number(name, item)
        return found

    def ends(self, key: str, given: Any) -> tuple[dict[str, float], dict[str, float]]:
        if isinstance(given, str) and (both := re.fullmatch(r"\s*(?:±|\+-)\s*(.*%)\s*", given)):
            given = [f"-{both[1]}", f"+{both[1]}"]
        if not isinstance(given, list) or len(given) != 2:
            raise InputError(f'{key}: Give its two ends, as in [1.5, 2.5] or "+-10 %".')
        low, high = (self.values(key, end) for end in given)
        for name in low:
            if self._variables[name].type != "Real":
                raise InputError(f"'{name}' is not a Real. List its values in sweep.plants.")
            if not np.isfinite(high[name] - low[name]):
                raise InputError(f"{key}: A range must be finite. Give two numbers.")
        if low == high:
            raise InputError(f"{key}: Both ends are the same. Widen the range, or leave it out.")
        for end in (low, high):
            self._study.plant.with_values(end)
        return low, high

    def nominal(self, name: str) -> float:
        """The model's value, so that a change means here what it means in a scenario."""
        variable = self._study.model.variables.get(name)
        return variable.start if variable else self.in_plant(name)

    def in_plant(self, name: str) -> float:
        """NaN where an FMU does not say."""
        value = self._study.plant.values.get(name, self._variables[name].start)
        return np.nan if value is None else float(value)

    def _number(self, name: str, item: Any) -> float:
        study = self._study
        if name in study.signals:
            raise InputError("[signals] sets it. Remove it there, or vary a parameter.")
        if not study.plant.origin and self._variables[name].role not in _SETTABLE:
            raise InputError("The FMU does not let it be set. Vary a parameter or an input.")
        change = relative_change(item)
        if change is None:
            return number(item, self._variables[name].unit)
        if np.isnan(self.nominal(name)):
            raise InputError("The FMU states no value to change. Give a number.")
        if change and not self.nominal(name):
            raise InputError(f"It is zero, so '{item}' changes nothing. Give a number.")
        return self.nominal(name) * (1 + change)


def _designed(table: SweepTable, reader: _Reader) -> list[dict[str, float]]:
    ranges = dotted(table.ranges)
    for key in set(table.together) - set(ranges):
        raise InputError(f"sweep.together: '{key}' has no range. {suggestion(key, ranges)}")
    low: dict[str, float] = {}
    high: dict[str, float] = {}
    factor_of: dict[str, str] = {}
    for key, given in ranges.items():
        with located("sweep.ranges"):
            lows, highs = reader.ends(key, given)
        low, high = low | lows, high | highs
        factor_of |= {name: key if key in table.together else name for name in lows}
    # An element whose ends are equal has one value, and doubles no corners.
    factors = list(dict.fromkeys(factor_of[name] for name in low if low[name] != high[name]))
    points = _unit_points(table, len(factors))
    shares = points[:, [factors.index(f) if f in factors else 0 for f in factor_of.values()]]
    lows_, highs_ = np.array(list(low.values())), np.array(list(high.values()))
    values = np.where(shares == 1, highs_, lows_ + shares * (highs_ - lows_))
    return [dict(zip(low, row, strict=True)) for row in values.tolist()]


def _unit_points(table: SweepTable, factors: int) -> np.ndarray:
    levels = {"corners": 2, "grid": table.levels}.get(table.design)
    if (levels**factors if levels else table.samples) > MOST_PLANTS:
        raise InputError(
            f"sweep.design: That is over {MOST_PLANTS:,} plants, for {factors} ranges. "
            "Take fewer samples with design = \"sobol\", or move arrays as one with 'together'."
        )
    if levels:
        return np.array(list(itertools.product(np.linspace(0, 1, levels), repeat=factors)))
    from scipy.stats import qmc

    sampler = qmc.Sobol if table.design == "sobol" else qmc.LatinHypercube
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        return np.asarray(sampler(factors, seed=table.seed).random(table.samples))
