"""Moving-horizon estimation."""

from collections import deque
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from pyctrl.core.errors import InputError, located
from pyctrl.core.options import dotted
from pyctrl.core.units import quantity
from pyctrl.estimate.estimator import Estimator, EstimatorSettings, Noise
from pyctrl.estimate.kalman import ExtendedFilter
from pyctrl.estimate.process import Process
from pyctrl.model.aliases import by_own_name


class MHE(EstimatorSettings):
    """Fits the states of the last samples to their measurements, within bounds."""

    kind: Literal["mhe"] = "mhe"
    window: int = Field(default=10, ge=1, le=500)
    """How many samples are fitted."""
    min: dict[str, Any] = {}
    """Bounds on states and parameters, on top of those in the Modelica source."""
    max: dict[str, Any] = {}

    def _build(self, process: Process, start: np.ndarray, noise: Noise) -> Estimator:
        for key, bounds, tighter in (("min", process.lower, max), ("max", process.upper, min)):
            with located(key):
                given = by_own_name(
                    process.model, dotted(getattr(self, key)), process.names, quantity
                )
            for name, value in given.items():
                k = process.names.index(name)
                bounds[k] = tighter(bounds[k], value / process.scale[k])
        if crossed := [
            n for n, a, b in zip(process.names, process.lower, process.upper, strict=True) if a >= b
        ]:
            raise InputError(f"The minimum of {crossed[0]} is not below its maximum. Correct one.")
        return _MovingHorizon(process, start, noise, self.window)


@dataclass
class _Sample:
    prior: np.ndarray  # what was believed of its state just before it was measured
    prior_covariance: np.ndarray
    arriving: np.ndarray | None  # the time and inputs over the interval before it
    state: np.ndarray
    y: np.ndarray
    given: np.ndarray


class _MovingHorizon(ExtendedFilter):
    """What came before the window is summed up by an EKF's covariance along the estimates."""

    def __init__(self, process: Process, start: np.ndarray, noise: Noise, window: int) -> None:
        process.in_lanes = False  # the fit takes the time, so compiling more would gain nothing
        super().__init__(process, start, noise)
        self._samples: deque[_Sample] = deque(maxlen=window)

    def _recover(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        super()._recover(mean, covariance)
        self._samples.clear()

    def _predict(self) -> None:
        super()._predict()
        self._open_sample(self._given.copy())

    def _correct(self) -> None:
        if not self._samples:
            self._open_sample(None)
        super()._correct()
        newest, work = self._samples[-1], self._work
        newest.state, newest.y, newest.given = work.mean.copy(), work.y.copy(), self._given.copy()
        with np.errstate(all="ignore"):
            for sample, state in zip(self._samples, self._fit(), strict=True):
                sample.state = state
        work.mean[:] = newest.state

    def _open_sample(self, arriving: np.ndarray | None) -> None:
        unmeasured = np.full(len(self.process.outputs), np.nan)
        given = self.process.given(0.0, {}) if arriving is None else arriving
        mean, covariance = self._work.mean.copy(), self._work.covariance.copy()
        self._samples.append(_Sample(mean, covariance, arriving, mean, unmeasured, given))

    def _fit(self) -> np.ndarray:
        from scipy.optimize import least_squares

        process, noise, samples = self.process, self.noise, list(self._samples)
        count, n, ny = len(samples), len(self.mean), len(process.outputs)
        arrival = np.linalg.inv(np.linalg.cholesky(_positive_definite(samples[0].prior_covariance)))
        y, given = np.array([s.y for s in samples]), np.array([s.given for s in samples])
        weights = np.where(np.isfinite(y), 1 / noise.measurement, 0)
        arriving = np.array([s.arriving for s in samples[1:]])
        jacobian, k = np.zeros((count, n + ny, count, n)), np.arange(count)
        jacobian[k, :n, k] = np.diag(1 / noise.process)
        jacobian[0, :n, 0] = arrival

        def residuals(flat: np.ndarray) -> np.ndarray:
            """They leave their Jacobian behind, which is asked for only just after them."""
            states, found = flat.reshape(count, n), np.empty((count, n + ny))
            found[0, :n] = arrival @ (states[0] - samples[0].prior)
            if count > 1:
                later, slopes = process.advance_with_slopes(states[:-1], arriving)
                found[1:, :n] = (states[1:] - later) / noise.process
                jacobian[k[1:], :n, k[:-1]] = -slopes / noise.process[:, None]
            outputs, slopes = process.observe_with_slopes(states, given)
            found[:, n:] = weights * (outputs - np.nan_to_num(y))
            jacobian[k, n:, k] = weights[..., None] * slopes
            return found.ravel()

        bounds = np.tile(process.lower, count), np.tile(process.upper, count)
        guess = np.clip(np.ravel([s.state for s in samples]), *bounds)
        try:
            found = least_squares(
                *(residuals, guess, lambda _: jacobian.reshape(-1, count * n).copy(), bounds),
                **{
                    "method": "dogbox",
                    "x_scale": "jac",
                    "xtol": 1e-9,
                    "ftol": 1e-9,
                    "max_nfev": 50,
                },
            )
        except ValueError as error:  # the model is not finite at the guess
            raise np.linalg.LinAlgError from error
        return np.asarray(found.x).reshape(count, n)


def _positive_definite(covariance: np.ndarray) -> np.ndarray:
    """Symmetric, and with any eigenvalue that rounding has spoilt raised to just above zero."""
    symmetric = (covariance + covariance.T) / 2
    if not np.isfinite(symmetric).all():
        raise np.linalg.LinAlgError
    try:
        np.linalg.cholesky(symmetric)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(symmetric)
        return np.asarray(
            (vectors * np.maximum(values, 1e-13 * max(values.max(), 1e-20))) @ vectors.T
        )
    return np.asarray(symmetric)
