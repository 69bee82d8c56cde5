"""The bootstrap particle filter."""

import ctypes
from functools import partial
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeInt

from pyctrl.estimate.cloud import Cloud
from pyctrl.estimate.estimator import Estimator, EstimatorSettings, Noise, require
from pyctrl.estimate.kernel.lanes import c_source
from pyctrl.estimate.process import Process
from pyctrl.optimize.kernel.structs import Struct, integers

_TOGETHER = 64  # enough for the processor to work on several vectors at once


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
    """The particles are the columns of the cloud."""

    def __init__(
        self, process: Process, start: np.ndarray, noise: Noise, settings: ParticleFilter
    ) -> None:
        count = settings.particles
        super().__init__(process, start, noise, count, together=_TOGETHER)
        self._settings, self._random = settings, np.random.Generator(np.random.SFC64(settings.seed))
        self._centre = Cloud(process, 1, self._given, together=_TOGETHER)
        self._weights, self._logs = np.zeros((2, count))
        self._normal = np.zeros((2, (count * len(start) + 1) // 2), np.float32)
        self._struct = Struct(
            c_source("particles.c"),
            "Particles",
            **{"filter": self._work.struct, "weights": self._weights, "logs": self._logs},
            scratch=np.zeros((len(start) + 1, count)),
            parents=integers(np.zeros(count + 1)),
        )
        self._resample, disturb, self._weigh, self._level, self._take_moments = (
            self._work.function(name, self._struct)
            for name in ("resample", "disturb", "weigh", "level", "take_moments")
        )
        self._disturb = partial(disturb, ctypes.c_void_p(self._normal.ctypes.data))
        self._recover(self.mean, self.covariance)

    def _recover(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        super()._recover(mean, covariance)
        drawn = self._random.multivariate_normal(mean, covariance, len(self._weights))
        self._cloud.states[...] = np.clip(drawn, self.process.lower, self.process.upper).T
        self._weights[:], self._logs[:] = 1 / len(drawn), 0

    def _predict(self) -> None:
        weights = self._weights
        if 1 / (weights @ weights) < self._settings.resample_below * len(weights):
            self._resample(ctypes.c_double(self._random.random()))
        if (lost := self._cloud.advance()) is not None:
            weights[lost], self._logs[lost] = 0, -np.inf
            require(weights.any())
            weights /= weights.sum()
        self._draw_normal()
        self._disturb()

    def _correct(self) -> None:
        work = self._work
        work.innovations[:] = work.y - self._outputs_at_mean()
        self._cloud.observe()
        self._weigh()
        heaviest = int(self._logs.argmax())
        self._level(heaviest)
        np.exp(self._logs, out=self._weights)
        self._take_moments()
        if self._settings.estimate == "heaviest" and np.isfinite(work.y).any():
            work.mean[:] = self._cloud.states[:, heaviest]

    def _outputs_at_mean(self) -> list[float]:
        self._centre.states[:, 0] = self._work.mean
        self._centre.observe()
        return self._centre.outputs[:, 0].tolist()

    def _draw_normal(self) -> None:
        """Box and Muller's way works on whole vectors, and so is faster than NumPy's own."""
        bits = self._random.bit_generator.random_raw(self._normal.shape[1]).view(np.int32)
        radius, angle = bits.astype(np.float32).reshape(2, -1)
        angle *= np.float32(np.pi / 2**31)
        np.cos(angle, out=self._normal[0])
        np.sin(angle, out=self._normal[1])
        self._normal *= np.sqrt(-2 * np.log(np.maximum(np.abs(radius), 0.5) / 2**31))
