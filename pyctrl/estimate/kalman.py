"""The Kalman filter, and its extended and unscented forms."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from pyctrl.core.options import Positive, Weight
from pyctrl.estimate.estimator import Estimator, EstimatorSettings, Noise, require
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
    """`transition` and `surprise` are those of the last step of this filter, or of a copy."""

    def __init__(self, process: Process, start: np.ndarray, noise: Noise) -> None:
        super().__init__(process, start, noise, len(start), sloped=True)
        self.transition = self._work.transition
        self._place, self._carry, self._weigh = map(
            self._work.function, ("place_directions", "predict_extended", "correct_extended")
        )

    @property
    def surprise(self) -> Surprise:
        white = self._work.white.copy()
        return Surprise(white[:, -1], white[:, :-1], self._work.struct.fields.log_likelihood)

    def _predict(self) -> None:
        self._place()
        require(self._cloud.advance() is None)
        self._carry()

    def _correct(self) -> None:
        self._place()
        self._cloud.observe()
        require(self._weigh())


class _Linearized(Process):
    """The first-order expansion of a process, with slopes for the inputs as if they were free."""

    def __init__(self, process: Process) -> None:
        self.__dict__.update(vars(process), in_lanes=False)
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
        super().__init__(process, start, noise, 2 * len(start) + 1)
        self._work.struct.fields.squared_reach = settings.alpha**2 * (len(start) + settings.kappa)
        self._work.struct.fields.centre_weight = settings.beta - settings.alpha**2
        self._place, self._carry, self._weigh = map(
            self._work.function, ("place_sigma_points", "predict_unscented", "correct_unscented")
        )

    def _predict(self) -> None:
        require(self._place() and self._cloud.advance() is None)
        self._carry()

    def _correct(self) -> None:
        require(self._place())
        self._cloud.observe()
        require(self._weigh())
