"""The bootstrap particle filter."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeInt

from pyctrl.estimate.estimator import Estimator, EstimatorSettings, Noise
from pyctrl.estimate.process import Process


class ParticleFilter(EstimatorSettings):
    """It needs measurement noise that is not far below what the process noise does to outputs."""

    kind: Literal["particle"] = "particle"
    particles: int = Field(default=3000, ge=2, le=1_000_000)
    resample_below: float = Field(default=0.8, ge=0, le=1)
    """The share of effective particles at which they are drawn anew."""
    estimate: Literal["mean", "heaviest"] = "mean"
    seed: NonNegativeInt = 0

    accuracy: ClassVar[float] = 1e-2  # of the slopes; chance blurs the particles far more

    def _build(self, process: Process, start: np.ndarray, noise: Noise) -> Estimator:
        return _ParticleFilter(process, start, noise, self)


class _ParticleFilter(Estimator):
    def __init__(
        self, process: Process, start: np.ndarray, noise: Noise, settings: ParticleFilter
    ) -> None:
        super().__init__(process, start, noise)
        self._settings, self._random = settings, np.random.default_rng(settings.seed)
        self._recover(self.mean, self.covariance)

    def _recover(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        super()._recover(mean, covariance)
        count = self._settings.particles
        self._place(self._random.multivariate_normal(mean, covariance, count))
        self._weights = np.full(count, 1 / count)

    def _predict(self, given: np.ndarray) -> None:
        if 1 / (self._weights @ self._weights) < self._settings.resample_below * len(self._weights):
            self._resample()
        later = self.process.advance(self._particles, given)
        lost = np.isnan(later[:, 0])
        later[lost], self._weights[lost] = self._particles[lost], 0
        self._place(later + self.noise.process * self._random.standard_normal(later.shape))
        self.mean = self._weights @ self._particles / self._weights.sum()

    def _correct(self, y: np.ndarray, seen: np.ndarray, given: np.ndarray) -> None:
        errors = (y - self.process.observe(self._particles, given))[
            :, seen
        ] / self.noise.measurement[seen]
        logs = np.nan_to_num(
            np.log(self._weights) - (errors**2).sum(axis=1) / 2, nan=-np.inf, neginf=-np.inf
        )
        weights = np.exp(logs - logs.max())
        self._weights = weights / weights.sum()
        mean = self._weights @ self._particles
        offsets = self._particles - mean
        self.covariance = (offsets.T * self._weights) @ offsets
        heaviest = self._settings.estimate == "heaviest" and seen.any()
        self.mean = self._particles[self._weights.argmax()] if heaviest else mean

    def _place(self, particles: np.ndarray) -> None:
        self._particles = np.clip(particles, self.process.lower, self.process.upper)

    def _resample(self) -> None:
        """Residual resampling: whole copies first, and the remainders by lot."""
        count = len(self._weights)
        remainders, copies = np.modf(count * self._weights)
        if missing := count - int(copies.sum()):
            copies += self._random.multinomial(missing, remainders / remainders.sum())
        self._particles = np.repeat(self._particles, copies.astype(int), axis=0)
        self._weights = np.full(count, 1 / count)
