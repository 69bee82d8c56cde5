"""Detect a change in one of a model's coefficients, and say which it is.

An EKF runs with the coefficients held. Its innovation, projected on what a change of each would
do, is that coefficient's residual: white noise until something breaks. A generalised likelihood
ratio test watches each. After an alarm, a bank of observers goes over the recent samples again,
each with one coefficient set free, and the one that explains them best names the fault.
"""

import copy
import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from pyctrl.core.errors import InputError
from pyctrl.core.options import Duration, Options, Positive
from pyctrl.estimate.kalman import EKF, ExtendedFilter
from pyctrl.model import Model

_FAULT_DEVIATION = 0.3  # how large a fault may be expected to be, as a share of the coefficient
_LEAD = 10.0  # the log-likelihood by which an observer must lead to be believed at once
_MARGIN = 1.25  # of a threshold over the largest statistic in fault-free runs
_DEFAULT_QUIET_SAMPLES = 100_000


class Diagnosis(Options):
    coefficients: list[str] = Field(min_length=1)
    """The parameters that may change."""
    process_noise: dict[str, Any] = {}
    measurement_noise: dict[str, Any] = {}
    start_deviation: dict[str, Any] = {}
    window: int = Field(default=30, ge=1, le=10_000)
    """How many samples back the test looks for the start of a change."""
    threshold: Positive | None = None
    false_alarm_time: Duration | None = None
    """The wanted mean time between false alarms, in place of a threshold."""
    fault_free_runs: NonNegativeInt = 0
    """Runs with other noise and no faults, from which the residuals' levels are learnt."""
    isolation_samples: int = Field(default=30, ge=1, le=10_000)
    """The longest wait after an alarm for one observer to take a clear lead."""

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if self.threshold and self.false_alarm_time:
            raise InputError("Give threshold or false_alarm_time, not both.")
        return self


@dataclass(frozen=True)
class Finding:
    """An "alarm" is followed by "isolated", with the coefficient's change, or by "dismissed"."""

    time: float
    kind: Literal["alarm", "isolated", "dismissed"]
    coefficient: str = ""
    change: float = 0.0  # as a share of the model's value


def likelihood_ratio(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The statistic for a shift in the mean of the last rows, and how many rows it takes."""
    lengths = np.arange(1, len(residuals) + 1)[:, None]
    ratios = np.cumsum(residuals[::-1], axis=0) ** 2 / (2 * lengths)
    return ratios.max(axis=0), ratios.argmax(axis=0) + 1


def threshold_for(quiet_samples: float, window: int, tests: int) -> float:
    """The level at which white noise raises one alarm in so many samples, over all the tests.

    This is the large-deviation rate of Siegmund and Venkatraman (1995) for a window-limited test.
    """
    from scipy.optimize import brentq
    from scipy.special import ndtr

    def log_rate(level: float) -> float:
        b = math.sqrt(2 * level)
        x = b / np.sqrt(np.arange(1, window + 1))
        density = np.exp(-(x**2) / 8) / math.sqrt(2 * math.pi)
        overshoot = (2 / x) * (ndtr(x / 2) - 0.5) / (x / 2 * ndtr(x / 2) + density)
        return (
            math.log(tests * np.sum(x**4 * overshoot**2) / (2 * b * math.sqrt(2 * math.pi))) - level
        )

    return float(
        brentq(lambda level: log_rate(level) + math.log(max(quiet_samples, 20 * tests)), 1, 500)
    )


Sample = tuple[float, Mapping[str, float], Mapping[str, float]]


class Diagnoser:
    """`changes` holds each coefficient's relative change, which is zero until it is isolated."""

    def __init__(
        self,
        settings: Diagnosis,
        model: Model,
        sample: float,
        measured: Sequence[str],
        noise: Mapping[str, float],
        fault_free: Sequence[np.ndarray] = (),
    ) -> None:
        self._settings = settings
        held = dict.fromkeys(settings.coefficients, 0.0)
        observer = EKF(
            parameters=settings.coefficients,
            process_noise=held | settings.process_noise,
            start_deviation=settings.start_deviation | held,
            measurement_noise=settings.measurement_noise,
        ).estimator(model, sample, measured, noise)
        assert isinstance(observer, ExtendedFilter)
        self._observer, self._first = observer, observer.process.nx
        self.names = observer.process.names[self._first :]
        self._nominal = observer.mean[self._first :]
        self._size = np.where(self._nominal == 0, 1, self._nominal)
        self.changes = dict.fromkeys(self.names, 0.0)
        self.residuals: list[np.ndarray] = []
        self.statistics: list[np.ndarray] = []
        self.findings: list[Finding] = []
        self._recent: deque[tuple[ExtendedFilter, Sample]] = deque(maxlen=settings.window + 1)
        self._bank: list[ExtendedFilter] = []
        self._scores, self._waited = np.zeros(0), 0
        self._level, self._spread = np.zeros(len(self.names)), np.ones(len(self.names))
        quiet = (
            settings.false_alarm_time / sample
            if settings.false_alarm_time
            else _DEFAULT_QUIET_SAMPLES
        )
        self.threshold = settings.threshold or threshold_for(
            quiet, settings.window, len(self.names)
        )
        if fault_free:
            self._calibrate(fault_free)

    def step(self, time: float, measured: Mapping[str, float], inputs: Mapping[str, float]) -> None:
        sample = (time, dict(measured), dict(inputs))
        self._recent.append((copy.copy(self._observer), sample))
        self._observer.step(*sample)
        self.residuals.append(self._residuals())
        window = np.array(self.residuals[-min(len(self._recent), self._settings.window) :])
        ratios, lengths = likelihood_ratio((window - self._level) / self._spread)
        self.statistics.append(ratios)
        if self._bank:
            self._weigh(sample)
        elif ratios.max() > self.threshold:
            self.findings.append(Finding(time, "alarm", self.names[ratios.argmax()]))
            self._open_bank(int(lengths[ratios.argmax()]))
        if self._bank:
            self._decide(time)
        estimates = (self._observer.mean[self._first :] - self._nominal) / self._size
        isolated = {finding.coefficient for finding in self.findings if finding.kind == "isolated"}
        self.changes |= {
            n: float(v) for n, v in zip(self.names, estimates, strict=True) if n in isolated
        }

    def _residuals(self) -> np.ndarray:
        surprise = self._observer.surprise
        signatures = surprise.slopes @ self._observer.transition[:, self._first :]
        sizes = np.linalg.norm(signatures, axis=0)
        return np.nan_to_num(surprise.innovation @ signatures / np.where(sizes > 0, sizes, np.inf))

    def _calibrate(self, runs: Sequence[np.ndarray]) -> None:
        together, window = np.vstack(runs), self._settings.window
        self._level, self._spread = together.mean(axis=0), together.std(axis=0) + 1e-12
        if not (self._settings.threshold or self._settings.false_alarm_time):
            standard = [(run - self._level) / self._spread for run in runs]
            windows = (
                run[max(k - window, 0) : k] for run in standard for k in range(1, len(run) + 1)
            )
            self.threshold = _MARGIN * max(likelihood_ratio(rows)[0].max() for rows in windows)

    def _open_bank(self, length: int) -> None:
        """One observer for each coefficient, and a last one for which nothing has changed."""
        since = list(self._recent)[-length - 1 :]
        self._bank = [copy.copy(since[0][0]) for _ in range(len(self.names) + 1)]
        for k, observer in enumerate(self._bank[:-1]):
            observer.covariance = observer.covariance.copy()
            observer.covariance[self._first + k, self._first + k] += (
                _FAULT_DEVIATION * self._size[k]
            ) ** 2
        self._scores, self._waited = np.zeros(len(self._bank)), -len(since)
        for _, sample in since:
            self._weigh(sample)

    def _weigh(self, sample: Sample) -> None:
        self._waited += 1
        for k, observer in enumerate(self._bank):
            failed = math.isnan(sum(observer.step(*sample).values.values()))
            self._scores[k] += -math.inf if failed else observer.surprise.log_likelihood

    def _decide(self, time: float) -> None:
        second, best = np.argsort(self._scores)[-2:]
        if (
            self._scores[best] < self._scores[second] + _LEAD
            and self._waited < self._settings.isolation_samples
        ):
            return
        self._observer, self._bank = self._bank[best], []
        self._recent.clear()
        if best == len(self.names):
            self.findings.append(Finding(time, "dismissed"))
        else:
            change = (self._observer.mean[self._first + best] - self._nominal[best]) / self._size[
                best
            ]
            self.findings.append(Finding(time, "isolated", self.names[best], float(change)))
