"""Inputs that follow a cubic polynomial in time."""

from dataclasses import dataclass

import numpy as np

from pyctrl.fmu.instance import Selection


@dataclass(frozen=True)
class Ramp:
    inputs: Selection
    references: list[int]
    origin: float
    taylor: np.ndarray  # value and three derivatives at `origin`; one column for each input

    def at(self, time: float) -> np.ndarray:
        t = time - self.origin
        return np.dot((1, t, t * t / 2, t * t * t / 6), self.taylor)

    def mean(self, start: float, end: float) -> np.ndarray:
        return (self.at(start) + 4 * self.at((start + end) / 2) + self.at(end)) / 6
