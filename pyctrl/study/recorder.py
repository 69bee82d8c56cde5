"""Drive the plant with signals, and keep what it does: the result rows, and finer samples."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyctrl.core.errors import InputError, RunError
from pyctrl.fmu import Plant, PlantError
from pyctrl.fmu.steps import Grid
from pyctrl.model.signals import NUDGE, Calculated, Constant, Signal

MOST_VALUES = 500_000_000  # in one run's table: 4 GB

_FIT_POINTS = np.array([NUDGE, 0.25, 0.75, 1 - NUDGE])
_TEST_POINTS = np.array([0.0917, 0.3819, 0.5, 0.6459, 0.8913])
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_FIT_POINTS, increasing=True))
_FIT_TOLERANCE = 1e-7
_DEEPEST_SPLIT = 16
# A fast mode is excited just after each switch, so the samples are denser there.
_GRADING = (1 / 16, 1 / 4)
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)

# Its two ends, the inputs' first values, and three derivatives of those that move.
Piece = tuple[float, float, dict[str, float], dict[str, list[float]]]


@dataclass(frozen=True)
class Samples:
    """Values on both sides of every switch and finely in between, with Simpson's weights.

    The times next to a switch are nudged away from it, so that they tell the sides apart.
    """

    time: np.ndarray
    weights: np.ndarray
    columns: dict[str, np.ndarray]


def row_times(stop: float, step: float, columns: int) -> np.ndarray:
    """One for each step from zero, and the last exactly at `stop`."""
    count = stop / step * (1 - 1e-12)
    if count * (columns + 1) > MOST_VALUES:
        raise InputError(
            f"{count:.3g} rows of {columns} variables are more than the {MOST_VALUES:,} values "
            "that a result may hold. Choose a longer step between rows."
        )
    return np.append(step * np.arange(max(math.ceil(count), 1)), stop)


class Recorder:
    """`names` are kept at `rows`. `sampled` are kept at most `spacing` apart, and at `breaks`.

    A plant with a fixed step is read only at the ends of steps.
    """

    def __init__(
        self,
        plant: Plant,
        rows: np.ndarray,
        names: Sequence[str],
        sampled: Sequence[str] = (),
        spacing: float = math.inf,
        breaks: Iterable[float] = (),
    ) -> None:
        self._plant, self._rows, self._spacing = plant, rows, spacing
        self._grid = Grid(plant.fixed_step, plant.time) if plant.fixed_step else None
        self.names, self._sampled = tuple(names), tuple(sampled)
        self._read = tuple(dict.fromkeys([*names, *sampled]))
        self._sampled_at = np.array([self._read.index(name) for name in sampled], dtype=int)
        self._breaks = sorted(set(map(float, breaks)))
        self._table = np.empty((len(rows), len(self.names)))
        self._filled = 0
        self._times, self._weights = array("d"), array("d")
        self._values = [np.zeros((0, len(sampled)))]

    def run(self, until: float, inputs: Mapping[str, Signal]) -> None:
        """Advance the plant while its inputs follow the signals."""
        start = self._plant.time
        margin = 1e-7 * (until - start)
        edges = [start]
        switches = self._breaks[bisect_left(self._breaks, start) : bisect_left(self._breaks, until)]
        switches += [t for signal in inputs.values() for t in signal.switch_times(start, until)]
        within_steps = []
        if grid := self._grid:
            within_steps = sorted(time for time in switches if not grid.holds(time))
            switches = [grid.time(grid.count(time)) for time in switches if grid.holds(time)]
            switches += [end for time in within_steps for end in grid.around(time)]
            margin = grid.step / 2
        for time in sorted(switches):
            if edges[-1] + margin < time < until - margin:
                edges.append(time)
        for begin, end in zip(edges, [*edges[1:], until], strict=True):
            first, last = (bisect_left(within_steps, time) for time in (begin, end))
            if first < last:
                means = self._means(inputs, [begin, *within_steps[first:last], end])
                self._follow(begin, end, means, {})
                continue
            for piece in _cubic_pieces(inputs, begin, end, _DEEPEST_SPLIT, grid):
                self._follow(*piece)

    def _means(self, inputs: Mapping[str, Signal], edges: list[float]) -> dict[str, float]:
        """Over a step within which signals switch, so that the plant gets all of a short pulse."""
        span, widths = edges[-1] - edges[0], np.diff(edges)[:, None]
        times = np.array(edges[:-1])[:, None] + widths * (1 + _GAUSS_POINTS) / 2
        shares = (widths * _GAUSS_WEIGHTS / (2 * span)).ravel()
        return values_at(inputs, edges[0], span) | {
            name: float(shares @ _finite(name, signal, times.ravel()))
            for name, signal in inputs.items()
            if self._plant.variables[name].type == "Real" and not isinstance(signal, Constant)
        }

    def finish(self, inputs: Mapping[str, Signal]) -> None:
        """Read the last row, which like any other shows an input that switches just then."""
        self._plant.set(values_at(inputs, self._plant.time, self._rows[-1] - self._rows[-2]))
        self._keep_rows(self._plant.read(self._read)[None])

    def table(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The rows so far."""
        columns = self._table[: self._filled].T
        return self._rows[: self._filled], dict(zip(self.names, columns, strict=True))

    def samples(self) -> Samples:
        columns = dict(zip(self._sampled, np.concatenate(self._values).T, strict=True))
        return Samples(np.array(self._times), np.array(self._weights), columns)

    def _follow(
        self, begin: float, end: float, values: dict[str, float], rates: dict[str, list[float]]
    ) -> None:
        margin = self._grid.step / 2 if self._grid else 1e-7 * (end - begin)
        rows = self._rows[self._filled : self._rows.searchsorted(end - margin)].tolist()
        due = [begin if time < begin + margin else time for time in rows]
        times, weights = self._stops(sorted({begin, *due, end}))
        at_rows = [bisect_left(times, time) for time in due]
        self._plant.set(values)
        try:
            read = self._plant.record(times, self._read, rates)
        except PlantError as error:
            read = error.rows.reshape(len(error.rows), len(self._read))
            self._keep(times, weights, at_rows[: bisect_left(at_rows, len(read))], read)
            raise
        self._keep(times, weights, at_rows, read)

    def _keep(
        self, times: list[float], weights: list[float], at_rows: list[int], read: np.ndarray
    ) -> None:
        """`read` is shorter than `times` if the plant failed on the way."""
        self._keep_rows(read.take(at_rows, axis=0))
        if weights:
            begin, end, count = times[0], times[-1], len(read)
            times[0], times[-1] = begin + NUDGE * (end - begin), end - NUDGE * (end - begin)
            self._times.extend(times[:count])
            self._weights.extend(weights[:count])
            self._values.append(read.take(self._sampled_at, axis=1))

    def _stops(self, edges: list[float]) -> tuple[list[float], list[float]]:
        """The times to read at and, if they are sampled, their weights.

        There are few in one span, so plain lists are faster than arrays.
        """
        if not math.isfinite(self._spacing):
            return edges, []
        if self._grid:
            return _stops_on_grid(self._grid, edges, self._spacing)
        ends = []
        for begin, end in pairwise(edges):
            parts = max(math.ceil((end - begin) / self._spacing - 1e-6), 1)
            ends += [begin + (end - begin) / parts * k for k in range(1, parts)] + [end]
        times, weights = edges[:1], [0.0]
        for end in [edges[0] + share * (ends[0] - edges[0]) for share in _GRADING] + ends:
            sixth = (end - times[-1]) / 6
            times += (times[-1] + end) / 2, end
            weights[-1] += sixth
            weights += 4 * sixth, sixth
        return times, weights

    def _keep_rows(self, rows: np.ndarray) -> None:
        self._table[self._filled : self._filled + len(rows)] = rows[:, : len(self.names)]
        self._filled += len(rows)


def _stops_on_grid(
    grid: Grid, edges: list[float], spacing: float
) -> tuple[list[float], list[float]]:
    """Simpson's rule wherever two gaps in a row are equal, and else the trapezoidal one."""
    stride = max(int(spacing / 2 / grid.step + 1e-6), 1)
    times = edges[:1]
    for begin, end in pairwise(edges):
        counts = range(grid.count(begin) + stride, grid.count(end), stride)
        times += [*map(grid.time, counts), end]
    weights, gaps, k = [0.0] * len(times), [b - a for a, b in pairwise(times)], 0
    while k < len(gaps):
        is_pair = k + 1 < len(gaps) and abs(gaps[k + 1] - gaps[k]) < grid.step / 2
        rule = (1 / 3, 4 / 3, 1 / 3) if is_pair else (1 / 2, 1 / 2)
        for offset, share in enumerate(rule):
            weights[k + offset] += share * gaps[k]
        k += len(rule) - 1
    return times, weights


def values_at(signals: Mapping[str, Signal], time: float, interval: float) -> dict[str, float]:
    """The values just after a time."""
    after = np.array([time + NUDGE * interval])
    return {
        name: float(signal.value)
        if isinstance(signal, Constant) and math.isfinite(signal.value)
        else float(_finite(name, signal, after)[0])
        for name, signal in signals.items()
    }


def _finite(name: str, signal: Signal, times: np.ndarray) -> np.ndarray:
    values = signal.at(times)
    if not np.isfinite(values).all():
        when = round(times[~np.isfinite(values)].min(), 6)
        raise RunError(f"The signal {name} is not finite at time {when:g} s. Check its expression.")
    return values


def _cubic_pieces(
    inputs: Mapping[str, Signal], begin: float, end: float, splits: int, grid: Grid | None
) -> Iterator[Piece]:
    """Split a span with no switch until each signal is a cubic: its value and three derivatives."""
    span, values, rates = end - begin, {}, {}
    middle = grid.time(grid.count(begin + span / 2)) if grid else begin + span / 2
    splits = 0 if grid and span < 1.5 * grid.step else splits
    for name, signal in inputs.items():
        if isinstance(signal, Constant):
            values[name] = signal.value
            continue
        found = _finite(name, signal, begin + span * np.concatenate([_FIT_POINTS, _TEST_POINTS]))
        values[name] = float(found[0])
        if (found != found[0]).any():
            cubic = _TO_COEFFICIENTS @ found[:4]
            error = np.abs(np.polynomial.polynomial.polyval(_TEST_POINTS, cubic) - found[4:]).max()
            if (
                splits
                and isinstance(signal, Calculated)
                and error > _FIT_TOLERANCE * np.abs(found).max()
            ):
                yield from _cubic_pieces(inputs, begin, middle, splits - 1, grid)
                yield from _cubic_pieces(inputs, middle, end, splits - 1, grid)
                return
            values[name] = float(cubic[0])
            rates[name] = (cubic[1:] * [1, 2, 6] / span ** np.arange(1, 4)).tolist()
    yield begin, end, values, rates
