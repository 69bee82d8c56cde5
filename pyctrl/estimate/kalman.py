"""The Kalman filter, and its extended and unscented forms."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from pyctrl.core.options import Positive, Weight
from pyctrl.estimate.estimator import Estimator, EstimatorSettings, Noise, positive_definite
from pyctrl.estimate.process import Process


class EKF(EstimatorSettings):
    """Linearises at every estimate."""

    kind: Literal["ekf"] = "ekf"

    def _build(self, process: Process, start: np.ndarray, noise: Noise) -> Estimator:
        return ExtendedFilter(process, start, noise)


class KalmanFilter(EstimatorSettings):
    """Linearises once, at the model's initial state and inputs."""

    kind: Literal["kalman"] = "kalman"

    def _build(self, process: Process, start: np.ndarray, noise: Noise) -> Estimator:
        return ExtendedFilter(_Linearized(process), start, noise)


class UKF(EstimatorSettings):
    """Carries sigma points through the model."""

    kind: Literal["ukf"] = "ukf"
    alpha: Positive = Field(default=1e-3, le=1)
    beta: Weight = 2.0
    kappa: Weight = 0.0

    def _build(self, process: Process, start: np.ndarray, noise: Noise) -> Estimator:
        return _UnscentedFilter(process, start, noise, self)


@dataclass(frozen=True)
class Surprise:
    """An innovation, and how the outputs depend on the state; both divided by their spread."""

    innovation: np.ndarray
    slopes: np.ndarray
    log_likelihood: float


class ExtendedFilter(Estimator):
    """`transition` and `surprise` are those of the last step."""

    def __init__(self, process: Process, start: np.ndarray, noise: Noise) -> None:
        super().__init__(process, start, noise)
        self.transition = np.eye(len(start))
        self.surprise = Surprise(np.zeros(0), np.zeros((0, len(start))), 0.0)

    def _predict(self, given: np.ndarray) -> None:
        (self.mean,), (self.transition,) = self.process.advance_with_slopes(self.mean[None], given)
        carried = self.transition @ self.covariance @ self.transition.T
        self.covariance = carried + np.diag(self.noise.process**2)

    def _correct(self, y: np.ndarray, seen: np.ndarray, given: np.ndarray) -> None:
        (predicted,), (slopes,) = self.process.observe_with_slopes(self.mean[None], given)
        deviations = self.noise.measurement[seen]
        innovation, slopes = (y - predicted)[seen] / deviations, slopes[seen] / deviations[:, None]
        spread = np.linalg.cholesky(
            positive_definite(slopes @ self.covariance @ slopes.T + np.eye(len(slopes)))
        )
        whitening = np.linalg.inv(spread)
        gain = self.covariance @ slopes.T @ whitening.T @ whitening
        self.mean = self.mean + gain @ innovation
        # Joseph's form stays positive however the gain is rounded.
        kept = np.eye(len(self.mean)) - gain @ slopes
        self.covariance = kept @ self.covariance @ kept.T + gain @ gain.T
        white = whitening @ innovation
        likelihood = -white @ white / 2 - np.log(np.diag(spread)).sum()
        self.surprise = Surprise(white, whitening @ slopes, float(likelihood))


class _Linearized(Process):
    """The first-order expansion of a process, with slopes for the inputs as if they were free."""

    def __init__(self, process: Process) -> None:
        self.__dict__.update(vars(process))
        free = (*process.names[process.nx :], *process.inputs)
        whole = Process(process.model, process.sample, process.outputs, free, process.substeps)
        self._point, self._input_scale = whole.start, whole.scale[len(process.names) :]
        at = (whole.start[None], whole.given(0.0, {}))
        self._later = [part[0, : len(process.names)] for part in whole.advance_with_slopes(*at)]
        self._seen = [part[0] for part in whole.observe_with_slopes(*at)]

    def advance_with_slopes(
        self, states: np.ndarray, given: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._expanded(self._later, states, given)

    def observe_with_slopes(
        self, states: np.ndarray, given: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._expanded(self._seen, states, given)

    def observe(self, states: np.ndarray, given: np.ndarray) -> np.ndarray:
        return self.observe_with_slopes(states, given)[0]

    def _expanded(
        self, expansion: list[np.ndarray], states: np.ndarray, given: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        value, slopes = expansion
        change = np.append(states[0], given[1:] / self._input_scale) - self._point
        return (value + slopes @ change)[None], slopes[None, :, : len(self.names)]


class _UnscentedFilter(Estimator):
    def __init__(self, process: Process, start: np.ndarray, noise: Noise, settings: UKF) -> None:
        super().__init__(process, start, noise)
        self._squared_reach = settings.alpha**2 * (len(start) + settings.kappa)
        self._centre_weight = settings.beta - settings.alpha**2

    def _predict(self, given: np.ndarray) -> None:
        self.mean, covariance = self._moments(self.process.advance(self._sigma_points(), given))
        self.covariance = covariance + np.diag(self.noise.process**2)

    def _correct(self, y: np.ndarray, seen: np.ndarray, given: np.ndarray) -> None:
        points, deviations, n = self._sigma_points(), self.noise.measurement[seen], len(self.mean)
        outputs = self.process.observe(points, given)[:, seen] / deviations
        mean, joint = self._moments(np.hstack([points, outputs]))
        gain = np.linalg.solve(joint[n:, n:] + np.eye(len(deviations)), joint[n:, :n]).T
        self.mean = self.mean + gain @ (y[seen] / deviations - mean[n:])
        self.covariance = self.covariance - gain @ joint[n:, :n]

    def _sigma_points(self) -> np.ndarray:
        offsets = np.linalg.cholesky(self._squared_reach * positive_definite(self.covariance)).T
        return np.vstack([self.mean, self.mean + offsets, self.mean - offsets])

    def _moments(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Taken about the centre point, so that its large negative weight cancels exactly."""
        offsets, weight = points[1:] - points[0], 1 / (2 * self._squared_reach)
        shift = weight * offsets.sum(axis=0)
        return points[0] + shift, weight * offsets.T @ offsets + self._centre_weight * np.outer(
            shift, shift
        )
