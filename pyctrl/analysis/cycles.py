"""Limit cycles: run the FMU until it nearly repeats itself, and close the orbit by shooting."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from pyctrl.analysis.motion import Motion, Simulator
from pyctrl.fmu import PlantError
from pyctrl.model.formulas import Formula

_ROUNDS = 8  # each runs twice as long as the one before
_MOST_SHOTS = 12  # chaos comes close to repeating itself again and again
_SAMPLES = 1000
_AT_REST, _FAR = 1e-4, 1e4  # in sizes of the states
# These are in ranges of the states along the orbit.
_NEAR, _CLOSED, _DIFFERENCE = 0.05, 1e-5, 1e-4
_NEUTRAL = 1e-3  # how well a multiplier is known

Fate = Literal["settles", "runs away", "stops the FMU", "neither settles nor repeats"]


@dataclass(frozen=True, eq=False)
class Cycle:
    """A periodic orbit that is not unstable. Figures are by output."""

    period: float
    multiplier: float  # the share of a small disturbance that is left after one period
    minimum: dict[str, float]
    mean: dict[str, float]
    maximum: dict[str, float]
    motion: Motion  # one period
    states: np.ndarray  # along it

    @property
    def attracts(self) -> bool:
        """If not, it is one of a family, as in a plant with no friction."""
        return self.multiplier < 1 - _NEUTRAL

    def passes(self, states: np.ndarray) -> bool:
        ranges = np.maximum(np.ptp(self.states, axis=0), 1e-6 * np.abs(states) + 1e-300)
        return bool(np.abs((self.states - states) / ranges).max(axis=1).min() < _NEAR)


@dataclass(frozen=True, eq=False)
class CycleSearch:
    """`rests` are the stable steady states, and `sizes` the typical sizes of `states`."""

    simulator: Simulator
    states: Sequence[str]
    sizes: np.ndarray
    rests: Sequence[np.ndarray]
    outputs: Sequence[Formula]

    def fate(self, start: np.ndarray, window: float, known: Sequence[Cycle] = ()) -> Cycle | Fate:
        """Where a run ends up. `window` is a guess at a few periods."""
        x, wait, shots = start, 0.0, 0
        for _ in range(_ROUNDS):
            if any(np.abs((x - rest) / self.sizes).max() < _AT_REST for rest in self.rests):
                return "settles"
            times = wait + np.linspace(0, window, _SAMPLES)
            try:
                path = self._run(x, times)
            except PlantError:
                return "stops the FMU"
            x, wait = path[-1], max(2 * wait, window)
            if np.abs(x / self.sizes).max() > _FAR:
                return "runs away"
            if (np.ptp(path, axis=0) / self.sizes).max() < _AT_REST / 100:
                return "settles"
            ranges = np.maximum(np.ptp(path, axis=0), _AT_REST * self.sizes)
            periods = list(_returns(times, path / ranges))
            for cycle in known:
                if periods and cycle.passes(x):
                    return cycle
            for period in periods[: min(4, _MOST_SHOTS - shots)]:
                shots += 1
                found = self._closed(x, period, ranges)
                if found is None:
                    break
                if found[2] < 1 + _NEUTRAL:  # otherwise the period may have doubled
                    return self._measured(*found)
            if _swings(path / ranges) < 4:
                window, wait = 4 * window, max(wait, 4 * window)
        return "neither settles nor repeats"

    def _run(self, x: np.ndarray, times: Sequence[float] | np.ndarray) -> np.ndarray:
        return self.simulator.rows(self._named(x), times, self.states)

    def _named(self, x: np.ndarray) -> dict[str, float]:
        return dict(zip(self.states, x.tolist(), strict=True))

    def _closed(
        self, x: np.ndarray, period: float, ranges: np.ndarray
    ) -> tuple[np.ndarray, float, float] | None:
        """A point of the orbit near x, its period, and its leading Floquet multiplier."""
        n = len(x)

        def gap(y: np.ndarray) -> np.ndarray:
            first = x + ranges * y[:n]
            last = self._run(first, [period * (1 + y[n])])[0]
            return np.append((last - first) / ranges, flow @ y[:n])

        def slopes(y: np.ndarray) -> np.ndarray:
            here = gap(y)
            return (
                np.array([gap(y + d) - here for d in _DIFFERENCE * np.eye(n + 1)]).T / _DIFFERENCE
            )

        try:
            flow = (self._run(x, [period / _SAMPLES])[0] - x) / ranges
            flow /= np.linalg.norm(flow) or 1.0
            reach = np.append(np.ones(n), 0.3)
            fit = least_squares(
                gap, np.zeros(n + 1), slopes, (-reach, reach), "dogbox", xtol=1e-6, max_nfev=12
            )
            first, period = x + ranges * fit.x[:n], period * (1 + fit.x[n])
            extent = (np.ptp(self._run(first, np.linspace(0, period, 30)), axis=0) / ranges).max()
        except PlantError:
            return None
        # A spiral closes too, by shrinking to its centre.
        if extent < _NEAR or np.abs(fit.fun).max() > _CLOSED * extent:
            return None
        # The map from the section to itself lacks the multiplier that is always 1.
        monodromy, rate = fit.jac[:n, :n] + np.eye(n), fit.jac[:n, n]
        section = monodromy - np.outer(rate, flow @ monodromy) / (flow @ rate)
        return first, period, float(np.abs(np.linalg.eigvals(section)).max())

    def _measured(self, x: np.ndarray, period: float, multiplier: float) -> Cycle:
        times = np.linspace(0, period, 2 * _SAMPLES + 1)
        states = self._run(x, times)
        # A relaxation oscillation jumps between even samples.
        for _ in range(4):
            jumps = np.abs(np.diff(states, axis=0)) / np.maximum(np.ptp(states, axis=0), 1e-300)
            jumps = jumps[:, np.ptp(states, axis=0) > _AT_REST * self.sizes / 100]
            parts = np.ceil(jumps.max(axis=1, initial=0) / 0.01).clip(1, 30).astype(int)
            if parts.max() == 1:
                break
            times = np.interp(np.arange(parts.sum() + 1), np.cumsum([0, *parts]), times)
            states = self._run(x, times)
        motion = self.simulator.motion(self._named(x), times, self.outputs)
        # So may a sharp peak lie between them.
        peaks = {k for v in motion.columns.values() if len(v) for k in (v.argmin(), v.argmax())}
        around = np.add.outer(list(peaks), np.linspace(-1, 1, 21)).round(1)
        times = np.union1d(times, np.interp(around, np.arange(len(times)), times))
        motion = self.simulator.motion(self._named(x), times, self.outputs)
        weights, columns = np.diff(motion.time) / (2 * period), motion.columns.items()
        return Cycle(
            float(period),
            multiplier,
            {name: float(values.min()) for name, values in columns},
            {name: float(weights @ (values[1:] + values[:-1])) for name, values in columns},
            {name: float(values.max()) for name, values in columns},
            motion,
            states,
        )


def _returns(times: np.ndarray, path: np.ndarray) -> Iterator[float]:
    """How long before its end the path passed close to that end, in the same direction."""
    heights = (path - path[-1]) @ (path[-1] - path[-2])
    for k in np.flatnonzero((heights[:-2] < 0) & (heights[1:-1] >= 0))[::-1]:
        share = heights[k] / (heights[k] - heights[k + 1])
        if np.abs(path[k] + share * (path[k + 1] - path[k]) - path[-1]).max() < _NEAR:
            yield float(times[-1] - times[k] - share * (times[k + 1] - times[k]))


def _swings(path: np.ndarray) -> int:
    """How often the widest state rises through the middle of its range."""
    widest = path[:, np.ptp(path, axis=0).argmax()]
    above = widest > (widest.min() + widest.max()) / 2
    return int(np.sum(above[1:] & ~above[:-1]))
