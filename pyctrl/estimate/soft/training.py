"""The settings of a soft sensor, and its fit to data."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from pyctrl.core.errors import InputError, located
from pyctrl.core.options import Duration, Options
from pyctrl.estimate.soft import regression
from pyctrl.estimate.soft.fitted import FittedSensor, Regression, Spread, Term
from pyctrl.model.settings import matching

Columns = Mapping[str, np.ndarray]


class Excitation(Options):
    """A run of the plant in which inputs are drawn anew, uniformly, at fixed times."""

    duration: Duration
    hold: Duration
    min: dict[str, Any] = Field(min_length=1)
    max: dict[str, Any]
    seed: NonNegativeInt = 1


class SoftSensor(Options):
    """A regression that estimates variables from those that are measured."""

    kind: Literal["soft_sensor"] = "soft_sensor"
    file: str | None = None
    """A sensor that was fitted before, in place of all the other keys."""
    response: str = ""
    """What is estimated. For an array, each element gets a regression of its own."""
    predictors: list[str] = []
    """An array as long as the response gives each regression its own element."""
    integrated: bool = False
    """Fit the response's rate of change, and estimate it as the running sum."""
    method: Literal["stepwise", "arx", "armax"] = "stepwise"
    enter: float = Field(default=0.05, gt=0, lt=1)
    leave: float = Field(default=0.10, gt=0, lt=1)
    past: int = Field(default=1, ge=0, le=100)
    lags: int = Field(default=1, ge=0, le=100)
    errors: int = Field(default=1, ge=1, le=20)
    excitation: Excitation | None = None
    table: str | None = None
    table_format: dict[str, Any] = {}
    held_back: float = Field(default=0.25, gt=0, le=0.9)
    """The share at the end of a table that serves for validation alone."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.file and not (self.response and self.predictors):
            raise InputError("A soft sensor needs a response and predictors, or else a file.")
        if self.enter > self.leave:
            raise InputError("A term must be harder to add than to keep. Make enter at most leave.")
        return self

    def plan(self, names: Iterable[str]) -> dict[str, list[str]]:
        """The predictors of each response, by their scalar names."""
        known = dict.fromkeys(names)
        with located("response"):
            responses = matching(self.response, known)
        with located("predictors"):
            groups = [matching(key, known) for key in self.predictors]
        if own := {name for group in groups for name in group} & set(responses):
            raise InputError(f"predictors: '{min(own)}' is the response. Leave it out.")
        return {
            response: [
                name
                for group in groups
                for name in ([group[k]] if len(group) == len(responses) else group)
            ]
            for k, response in enumerate(responses)
        }

    def fit(
        self,
        data: Columns,
        validation: Columns | None = None,
        units: Mapping[str, str] | None = None,
    ) -> FittedSensor:
        """Both are columns by name, with `time`. By default the end of `data` validates."""
        if validation is None:
            cut = round(len(data["time"]) * (1 - self.held_back))
            data, validation = (
                {n: np.asarray(data[n])[part] for n in data}
                for part in (slice(cut), slice(cut, None))
            )
        steps = np.diff(data["time"])
        if len(steps) < 2 or len(validation["time"]) < 2:
            raise InputError("There are too few rows to fit and to validate. Give more data.")
        if self.method != "stepwise" and np.ptp(steps) > 0.01 * steps.mean():
            raise InputError(
                f"{self.method} needs evenly spaced rows. Resample them, or use 'stepwise'."
            )
        regressions = {}
        for response, predictors in self.plan(data).items():
            with located(response):
                regressions[response] = self._regression(data, response, predictors, units or {})
        fitted = FittedSensor(
            method=self.method,
            sample=float(np.median(steps)),
            integrated=self.integrated,
            regressions=regressions,
        )
        figures = validated(fitted, validation)
        scored = {
            n: model.model_copy(update={"validation": figures[n]})
            for n, model in regressions.items()
        }
        return fitted.model_copy(update={"regressions": scored})

    def _regression(
        self, data: Columns, response: str, predictors: list[str], units: Mapping[str, str]
    ) -> Regression:
        y = np.asarray(data[response], dtype=float)
        if self.integrated:
            y = np.append(np.nan, np.diff(y) / np.diff(data["time"]))
        unit = units.get(response, "")
        own = _spread(y, f"{unit}/s" if unit and self.integrated else unit, response)
        spreads = {
            name: _spread(np.asarray(data[name]), units.get(name, ""), name) for name in predictors
        }
        x = np.column_stack([(data[name] - s.mean) / s.deviation for name, s in spreads.items()])
        y = (y - own.mean) / own.deviation
        if self.method == "stepwise":
            found = regression.stepwise(x, y, self.enter, self.leave)
            terms = [
                Term(factors=[predictors[k] for k in term], coefficient=c)
                for term, c in found.items()
            ]
            return Regression(response=own, predictors=spreads, terms=terms)
        constant, by_lag, past, errors = regression.armax(
            x, y, self.past, self.lags, self.errors * (self.method == "armax")
        )
        terms = [Term(factors=[], coefficient=constant)]
        terms += [
            Term(factors=[predictors[k]], lag=lag, coefficient=c)
            for (lag, k), c in np.ndenumerate(by_lag)
        ]
        return Regression(
            response=own,
            predictors=spreads,
            terms=terms,
            past=past.tolist(),
            errors=errors.tolist(),
        )


def validated(sensor: FittedSensor, data: Columns) -> dict[str, dict[str, float | None]]:
    """Run the sensor on data as it would run in a loop: with no sight of its responses."""
    time, figures = np.asarray(data["time"]), {}
    first = {
        name: next(iter(data[name][np.isfinite(data[name])]), 0.0) for name in sensor.regressions
    }
    estimator = sensor.estimator(first)
    estimates = [
        estimator.step(t, {name: data[name][k] for name in sensor.needs}).values
        for k, t in enumerate(time)
    ]
    for name in sensor.regressions:
        known = np.isfinite(data[name])
        if known.sum() < 2:
            raise InputError(f"{name} has too few values left for validation. Hold back more.")
        true, found = data[name][known], np.array([row[name] for row in estimates])[known]
        final = abs(found[-1] / true[-1] - 1) if true[-1] else None
        if sensor.integrated:
            true, found = (np.diff(values) / np.diff(time[known]) for values in (true, found))
        error = float(np.sqrt(np.mean((found - true) ** 2)))
        figures[name] = {
            "rmse": error,
            "relative_rmse": error / float(np.sqrt(np.mean(true**2))) if true.any() else None,
            "r_squared": 1 - error**2 / float(true.var()) if true.var() else None,
            "final_relative_error": None if final is None else float(final),
        }
    return figures


def _spread(values: np.ndarray, unit: str, name: str) -> Spread:
    known = values[np.isfinite(values)]
    if not len(known):
        raise InputError(f"'{name}' has no value in the data. Check its column.")
    varies = np.ptp(known) > 1e-12 * np.abs(known).max()
    deviation = float(known.std()) if varies else abs(float(known[0])) or 1.0
    return Spread(
        unit=unit, mean=known.mean(), deviation=deviation, min=known.min(), max=known.max()
    )
