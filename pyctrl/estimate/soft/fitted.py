"""A fitted soft sensor: its file, and how it runs."""

import json
import math
import os
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, Self

from pyctrl.core.errors import InputError, listing, located
from pyctrl.core.files import read_text, write_text
from pyctrl.core.options import Options, Positive, checked
from pyctrl.estimate.estimator import Estimate

FORMAT_VERSION = 1
_RANGE_MARGIN = 0.1  # of the training range, by which noise may take a predictor beyond it


class Spread(Options):
    """How a variable was distributed in the training data."""

    unit: str = ""
    mean: float
    deviation: Positive
    min: float
    max: float


class Term(Options):
    """The coefficient times the product of the z-scored factors, as they were `lag` samples ago."""

    factors: list[str]
    lag: int = 0
    coefficient: float


class Regression(Options):
    """The z-scored response is the sum of the terms, its own `past` and the past `errors`."""

    response: Spread
    predictors: dict[str, Spread]
    terms: list[Term]
    past: list[float] = []
    errors: list[float] = []
    validation: dict[str, float | None] = {}


class FittedSensor(Options):
    """One regression for each variable that is estimated."""

    format_version: Literal[1] = 1
    method: str
    sample: Positive
    integrated: bool
    """Whether the regressions give rates, of which the estimates are the running sums."""
    regressions: dict[str, Regression]

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(Path(path), self.model_dump_json(indent=2) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        text = read_text(Path(path))
        with located(str(path)):
            try:
                stored = json.loads(text)
            except json.JSONDecodeError as error:
                raise InputError(
                    f"Line {error.lineno}: {error.msg}. Name a saved soft sensor."
                ) from None
            version = stored.get("format_version") if isinstance(stored, dict) else None
            if isinstance(version, int) and version > FORMAT_VERSION:
                raise InputError("Its format is that of a newer pyctrl. Update pyctrl.")
            sensor = checked(cls, stored)
            for name, regression in sensor.regressions.items():
                factors = {factor for term in regression.terms for factor in term.factors}
                if loose := factors - regression.predictors.keys():
                    raise InputError(f"{name}: '{min(loose)}' is not among its predictors. Add it.")
            return sensor

    @property
    def needs(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(name for r in self.regressions.values() for name in r.predictors)
        )

    def estimator(self, start: Mapping[str, float] | None = None) -> "SoftEstimator":
        """`start` gives the first values of integrated estimates; by default, zero."""
        return SoftEstimator(self, start or {})


class _Channel:
    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        depth = max(
            [len(regression.past), len(regression.errors), *(t.lag + 1 for t in regression.terms)]
        )
        self._scores: deque[dict[str, float]] = deque(maxlen=depth)
        self._past, self._errors = (deque([0.0] * depth, maxlen=depth) for _ in range(2))

    def step(self, values: Mapping[str, float], response: float) -> float:
        """A missing predictor keeps its last value. A known `response` corrects the past."""
        model = self.regression
        scores = dict(self._scores[0]) if self._scores else dict.fromkeys(model.predictors, 0.0)
        for name, spread in model.predictors.items():
            if math.isfinite(values.get(name, math.nan)):
                scores[name] = (values[name] - spread.mean) / spread.deviation
        first = not self._scores
        self._scores.extendleft([scores] * (len(self._past) if first else 1))
        driven = sum(
            t.coefficient * math.prod(self._scores[t.lag][f] for f in t.factors)
            for t in model.terms
        )
        if first and abs(1 - sum(model.past)) > 1e-6:  # the past is taken to have been at rest
            self._past.extend([driven / (1 - sum(model.past))] * len(self._past))
        memory = [
            *zip(model.past, self._past, strict=False),
            *zip(model.errors, self._errors, strict=False),
        ]
        predicted = driven + sum(coefficient * value for coefficient, value in memory)
        actual = (response - model.response.mean) / model.response.deviation
        error = actual - predicted if math.isfinite(actual) else 0.0
        self._past.appendleft(predicted + error)
        self._errors.appendleft(error)
        return predicted * model.response.deviation + model.response.mean


class SoftEstimator:
    """It steps as any estimator does. Where a response is measured, that value takes over."""

    def __init__(self, sensor: FittedSensor, start: Mapping[str, float]) -> None:
        self.names, self._integrated = tuple(sensor.regressions), sensor.integrated
        self._channels = {name: _Channel(model) for name, model in sensor.regressions.items()}
        self._ranges = {
            n: s for model in sensor.regressions.values() for n, s in model.predictors.items()
        }
        self._values = {name: start.get(name, 0.0) for name in self.names}
        self._time: float | None = None

    def step(
        self, time: float, measured: Mapping[str, float], inputs: Mapping[str, float] | None = None
    ) -> Estimate:
        values = {**measured, **(inputs or {})}
        elapsed, self._time = time - (time if self._time is None else self._time), time
        for name, channel in self._channels.items():
            seen = measured.get(name, math.nan)
            if not self._integrated:
                self._values[name] = channel.step(values, seen)
            elif elapsed:
                self._values[name] += elapsed * channel.step(values, math.nan)
            self._values[name] = seen if math.isfinite(seen) else self._values[name]
        outside = [
            name
            for name, spread in self._ranges.items()
            if _is_outside(values.get(name, math.nan), spread)
        ]
        warning = f"outside its training range in {listing(outside, 4)}" if outside else ""
        return Estimate(dict(self._values), dict.fromkeys(self.names, 0.0), {}, {}, warning)


def _is_outside(value: float, spread: Spread) -> bool:
    margin = _RANGE_MARGIN * (spread.max - spread.min) + 1e-9 * abs(spread.mean)
    return value < spread.min - margin or value > spread.max + margin
