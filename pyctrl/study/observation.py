"""What stands between the sensors and the controller: an estimator, and fault diagnosis."""

import logging
import time as clock
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pyctrl.core.errors import InputError, located, suggestion
from pyctrl.core.options import checked
from pyctrl.estimate import (
    ESTIMATOR_KINDS,
    Estimate,
    Estimator,
    EstimatorSettings,
    FittedSensor,
    SoftSensor,
)
from pyctrl.estimate.diagnosis import Diagnoser, Finding
from pyctrl.estimate.lags import LagTracker
from pyctrl.estimate.soft.fitted import SoftEstimator
from pyctrl.fmu import Plant
from pyctrl.model import Model
from pyctrl.model.aliases import own_name
from pyctrl.model.language.values import column
from pyctrl.model.settings import matching
from pyctrl.model.signals import Tabulated
from pyctrl.study.methods import LoopKeys, likened
from pyctrl.study.recorder import values_at

if TYPE_CHECKING:
    from pyctrl.study.study import Study

_log = logging.getLogger("pyctrl")

KINDS: dict[str, type[EstimatorSettings | SoftSensor]] = {
    kind.model_fields["kind"].default: kind for kind in ESTIMATOR_KINDS
}
# An estimate has converged once each error stays below this share of the largest first error.
_CONVERGED = 0.1


def read_estimators(
    tables: Mapping[str, Mapping[str, Any]],
) -> dict[str, EstimatorSettings | SoftSensor]:
    """By name. Each kind is there too, with its defaults, and is that of a table of its name."""
    found = {name: kind() for name, kind in KINDS.items() if kind is not SoftSensor}
    kinded = {name: {"kind": name} | dict(t) if name in KINDS else t for name, t in tables.items()}
    for name in tables:
        table = likened(name, kinded, "estimators")
        kind = str(table.get("kind", name))
        if kind not in KINDS:
            raise InputError(
                f"estimators.{name}.kind: There is no kind '{kind}'. {suggestion(kind, KINDS)}"
            )
        found[name] = checked(KINDS[kind], table, f"estimators.{name}")
    return found


def fault_signal(coefficient: str) -> str:
    """The name under which expressions see what the diagnosis has found."""
    return f"fault.{coefficient}"


@dataclass
class Estimation:
    """An estimator's record, one row for each sample, and what follows from it."""

    name: str
    sensor: FittedSensor | None = None
    time: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    measured: list[dict[str, float]] = field(default_factory=list)
    true: list[dict[str, float]] = field(default_factory=list)  # those that the plant shows

    def series(self, part: str, name: str) -> np.ndarray:
        """One variable of the estimates' `values`, `deviations`, `outputs` or `innovations`."""
        return np.array([getattr(estimate, part)[name] for estimate in self.estimates])

    def columns(self, times: np.ndarray) -> dict[str, np.ndarray]:
        """The estimates as a result's columns, each held until the next."""
        return {
            f"estimate.{name}": Tabulated(np.array(self.time), self.series("values", name)).at(
                times
            )
            for name in self.estimates[0].values
        }

    def errors(self) -> dict[str, np.ndarray]:
        return {n: self.series("values", n) - [row[n] for row in self.true] for n in self.true[0]}

    def residuals(self) -> dict[str, np.ndarray]:
        """Measured minus estimated."""
        names = self.estimates[0].outputs
        return {
            n: np.array([row[n] for row in self.measured]) - self.series("outputs", n)
            for n in names
        }

    def summary(self) -> dict[str, Any]:
        from scipy import stats

        innovations = {
            n: _finite(self.series("innovations", n)[1:]) for n in self.estimates[0].outputs
        }
        tested = {
            name: values for name, values in innovations.items() if len(values) > 2 and values.std()
        }
        return {
            "estimator": self.name,
            "rmse": {name: _rms(error) for name, error in self.errors().items()},
            "convergence_seconds": self._convergence_time(),
            "residual_rms": {name: _rms(residual) for name, residual in self.residuals().items()},
            "zero_mean_p": {n: float(stats.ttest_1samp(v, 0).pvalue) for n, v in tested.items()},
            "whiteness_p": {n: float(stats.chi2.sf(*_ljung_box(v))) for n, v in tested.items()},
            "warned_steps": sum(bool(estimate.warning) for estimate in self.estimates),
            "step_seconds": float(np.median(self.seconds)),
            "failed_steps": sum(bool(np.isnan(sum(e.values.values()))) for e in self.estimates),
        }

    def _convergence_time(self) -> float | None:
        """Errors count in each variable's own size, and never within 3 deviations."""
        errors = self.errors()
        if not errors:
            return None
        sizes = [np.abs([row[name] for row in self.true]).max() or 1.0 for name in errors]
        absolute = np.abs(list(errors.values())).T
        floors = 3 * np.array([np.median(self.series("deviations", name)) for name in errors])
        allowed = np.maximum(
            _CONVERGED * np.nanmax(absolute[0] / sizes, initial=0) * np.array(sizes), floors
        )
        within = np.all(absolute <= allowed, axis=1)
        # Noise takes one sample in a hundred outside, so a stretch inside is what counts.
        stretch = min(10, len(within))
        settled = np.flatnonzero(np.convolve(within, np.ones(stretch), "valid") == stretch)
        return self.time[settled[0]] if len(settled) else None


@dataclass
class DiagnosisRecord:
    coefficients: tuple[str, ...]
    threshold: float
    time: list[float]
    statistics: list[np.ndarray]
    residuals: list[np.ndarray]
    findings: list[Finding]
    responds_to: list[str]  # the coefficients whose faults change this method's problem

    def summary(self) -> dict[str, Any]:
        responses = [
            f.time
            for f in self.findings
            if f.kind == "isolated" and f.coefficient in self.responds_to
        ]
        return {
            "threshold": self.threshold,
            "findings": list(map(asdict, self.findings)),
            "responses": responses,
        }


class Observation:
    """Turns a sample of the sensors into what the controller gets."""

    def __init__(
        self,
        study: "Study",
        keys: LoopKeys,
        sample: float,
        used: str,
        fault_free: Sequence[np.ndarray] | None,
    ) -> None:
        """`used` holds the names that the method uses. With no `fault_free`, nothing alarms."""
        model, sensors, estimator = study.model, study.sensors, keys.estimator
        with located("also_measured"):
            self._ideal = [
                n for key in keys.also_measured for n in matching(key, study.plant.variables)
            ]
        modelled = [name for name in sensors.names if name in model.variables]
        self._sample = sample
        self._present = study.present_signals
        self._foreseen = {
            name: signal
            for name, signal in study.believed_signals.items()
            if name in model.inputs and name not in self._present
        }
        self._last_present: dict[str, float] = {}
        self._first_inputs = dict(zip(model.inputs, model.u0.tolist(), strict=True))
        self._aliases = {
            own_name(model, n): n for n in (*modelled, *self._ideal) if n in model.variables
        }
        self.provides = {*sensors.names, *self._ideal, *self._aliases}
        self._estimator: Estimator | SoftEstimator | None = None
        self.estimation = None
        if estimator:
            settings, sensor = study.estimators[estimator], None
            with located(f"estimators.{estimator}"):
                if isinstance(settings, SoftSensor):
                    sensor = study.soft_sensor(estimator, sample)
                    self._estimator = sensor.estimator(_first_values(model, sensor))
                else:
                    self._estimator = settings.estimator(model, sample, modelled, sensors.noise)
            names, feeds = self._estimator.names, getattr(settings, "feed_parameters", True)
            self._fed = {
                own_name(model, n): n
                for n in names
                if n in model.variables and (feeds or model[n].role != "parameter")
            }
            self._fed |= {name: name for name in self._fed.values()}
            self._shown = tuple(name for name in names if name in study.plant.variables)
            self.provides |= set(self._fed)
            self.estimation = Estimation(estimator, sensor)
        self._lags = None
        if not self.provides.issuperset(model.equations.lags):
            self._lags = LagTracker(model, sample)
            self.provides |= {*self._lags.names}
        self._diagnoser, self.diagnosis = None, None
        if diagnosis := study.file.diagnosis:
            with located("diagnosis"):
                self._diagnoser = d = Diagnoser(
                    diagnosis, model, sample, modelled, sensors.noise, fault_free or ()
                )
            d.threshold = np.inf if fault_free is None else d.threshold
            responds_to = [name for name in d.names if fault_signal(name) in used]
            self.diagnosis = DiagnosisRecord(
                d.names, d.threshold, [], d.statistics, d.residuals, d.findings, responds_to
            )

    def step(
        self, time: float, measured: dict[str, float], commanded: Mapping[str, float], plant: Plant
    ) -> dict[str, float]:
        """`commanded` are the last controls. `plant` is read for `also_measured` and scores."""
        present = values_at(self._present, time, self._sample)
        if self._ideal:
            measured |= zip(self._ideal, plant.read(self._ideal).tolist(), strict=True)
            present |= {name: measured[name] for name in self._ideal if name in present}
        seen = {own: measured[name] for own, name in self._aliases.items()} | measured | present
        if not (self._estimator or self._diagnoser or self._lags):
            return seen
        halfway = values_at(self._foreseen, max(time - self._sample / 2, 0), self._sample)
        before = self._last_present or present
        inputs = {**self._first_inputs, **halfway, **before, **commanded}
        measured = values_at(self._foreseen, time, self._sample) | present | measured
        self._last_present = present
        if self._diagnoser and self.diagnosis:
            self._diagnoser.step(time, measured, inputs)
            self.diagnosis.time.append(time)
            seen |= {fault_signal(name): change for name, change in self._diagnoser.changes.items()}
        if self._estimator and (record := self.estimation):
            began = clock.perf_counter()
            estimate = self._estimator.step(time, measured, inputs)
            record.seconds.append(clock.perf_counter() - began)
            record.time.append(time)
            if estimate.warning and not any(earlier.warning for earlier in record.estimates):
                _log.warning("At %g s, '%s' is %s.", time, record.name, estimate.warning)
            record.estimates.append(estimate)
            record.measured.append(measured)
            record.true.append(
                dict(zip(self._shown, plant.read(self._shown).tolist(), strict=True))
            )
            seen |= estimate.outputs | {
                own: estimate.values[name] for own, name in self._fed.items()
            }
        if self._lags:
            seen |= self._lags.step(time, seen, inputs)
        return seen


def _first_values(model: Model, sensor: FittedSensor) -> dict[str, float]:
    names = [name for name in sensor.regressions if name in model.variables]
    values = model.equations.function("first", column(map(model.symbol, names)))
    return dict(
        zip(names, values(0, *model.initial_point(), model.u0, model.p).elements(), strict=True)
    )


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _rms(values: np.ndarray) -> float | None:
    return float(np.sqrt(np.mean(_finite(values) ** 2))) if np.isfinite(values).any() else None


def _ljung_box(values: np.ndarray) -> tuple[float, int]:
    """The statistic, and its degrees of freedom."""
    n, centred = len(values), values - values.mean()
    lags = np.arange(1, min(10, max(n // 5, 1)) + 1)
    correlations = np.array([centred[k:] @ centred[:-k] for k in lags]) / (centred @ centred)
    return float(n * (n + 2) * np.sum(correlations**2 / (n - lags))), len(lags)
