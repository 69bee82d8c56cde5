"""Signals: values that depend on time alone."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyctrl.model.formulas import Formula, Vocabulary

# A value "just after" or "just before" a switch is read this share of an interval away from it,
# which is far above the rounding of the times and far below anything that a plant can notice.
NUDGE = 1e-9


class Signal(Protocol):
    def at(self, times: np.ndarray) -> np.ndarray: ...

    def switch_times(self, start: float, stop: float) -> list[float]:
        """The times inside the span at which the value or its slope may jump."""


@dataclass(frozen=True)
class Constant:
    value: float

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.full(np.shape(times), self.value)

    def switch_times(self, start: float, stop: float) -> list[float]:
        return []


@dataclass(frozen=True)
class Calculated:
    formula: Formula

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.formula({"time": np.ravel(times)})[0].reshape(np.shape(times))

    def switch_times(self, start: float, stop: float) -> list[float]:
        return self.formula.switch_times(start, stop)


@dataclass(frozen=True, eq=False)
class Tabulated:
    """Before its first row it has the first value, and after its last row the last."""

    times: np.ndarray
    values: np.ndarray
    interpolate: bool = False

    def at(self, times: np.ndarray) -> np.ndarray:
        if self.interpolate:
            return np.interp(times, self.times, self.values)
        return self.values[np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)]

    def switch_times(self, start: float, stop: float) -> list[float]:
        first, last = np.searchsorted(self.times, [start, stop])
        return [float(time) for time in self.times[first:last] if time > start]


@dataclass(frozen=True)
class Sampled:
    """Another signal, read at fixed times and held."""

    signal: Signal
    period: float

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.signal.at(self.period * (np.floor(times / self.period) + NUDGE))

    def switch_times(self, start: float, stop: float) -> list[float]:
        counts = np.arange(np.floor(start / self.period) + 1, stop / self.period)
        return (self.period * counts).tolist()


def signal(value: float | str) -> Signal:
    """A number, or an expression in `time`."""
    return signals_of(Vocabulary({}).scalar(value))[0]


def signals_of(formula: Formula) -> list[Signal]:
    """One signal for each element of a formula in `time`."""
    parts = [
        Formula(formula.text, formula.value[k], formula.unit, formula.switches)
        for k in range(formula.size)
    ]
    return [Calculated(part) if part.names else Constant(float(part({})[0, 0])) for part in parts]
