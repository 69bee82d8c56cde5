"""Drive the plant with signals, and keep what it does: the result rows, and finer samples."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pyctrl.core.errors import InputError, RunError
from pyctrl.fmu import Plant, PlantError
from pyctrl.model.signals import NUDGE, Calculated, Constant, Signal, Tabulated

MOST_VALUES = 500_000_000  # in one run's table: 4 GB

_FIT_POINTS = np.array([NUDGE, 0.25, 0.75, 1 - NUDGE])
_TEST_POINTS = np.array([0.0917, 0.3819, 0.5, 0.6459, 0.8913])
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_FIT_POINTS, increasing=True))
_FIT_TOLERANCE = 1e-7
_DEEPEST_SPLIT = 16
# A fast mode is excited just after each switch, so the samples are denser there.
_GRADING = np.array([1 / 16, 1 / 4])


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
    """`names` are kept at `rows`. `sampled` are kept at most `spacing` apart, and at `breaks`."""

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
        self.names, self._sampled = tuple(names), tuple(sampled)
        self._read = tuple(dict.fromkeys([*names, *sampled]))
        self._sampled_at = [self._read.index(name) for name in sampled]
        self._breaks = Tabulated(np.unique(list(breaks)), np.zeros(0))
        self._table = np.empty((len(rows), len(self.names)))
        self._filled = 0
        self._pieces: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def run(self, until: float, inputs: Mapping[str, Signal]) -> None:
        """Advance the plant while its inputs follow the signals."""
        start = self._plant.time
        margin = 1e-7 * (until - start)
        edges = [start]
        switches = (
            t for s in (self._breaks, *inputs.values()) for t in s.switch_times(start, until)
        )
        for time in sorted(switches):
            if edges[-1] + margin < time < until - margin:
                edges.append(time)
        for begin, end in zip(edges, [*edges[1:], until], strict=True):
            for piece in _cubic_pieces(inputs, begin, end, _DEEPEST_SPLIT):
                self._follow(*piece)

    def finish(self, inputs: Mapping[str, Signal]) -> None:
        """Read the last row, which like any other shows an input that switches just then."""
        self._plant.set(values_at(inputs, self._plant.time, self._rows[-1] - self._rows[-2]))
        self._keep_rows(self._plant.read(self._read)[None])

    def table(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The rows so far."""
        columns = self._table[: self._filled].T
        return self._rows[: self._filled], dict(zip(self.names, columns, strict=True))

    def samples(self) -> Samples:
        nothing = (np.zeros(0), np.zeros(0), np.zeros((0, len(self._sampled))))
        time, weights, values = map(np.concatenate, zip(nothing, *self._pieces, strict=True))
        return Samples(time, weights, dict(zip(self._sampled, values.T, strict=True)))

    def _follow(
        self, begin: float, end: float, values: dict[str, float], rates: dict[str, list[float]]
    ) -> None:
        margin = 1e-7 * (end - begin)
        due = self._rows[self._filled : np.searchsorted(self._rows, end - margin)]
        due = np.where(due < begin + margin, begin, due)
        times = self._stops(begin, end, due)
        at_rows = np.searchsorted(times, due)
        self._plant.set(values)
        try:
            read = self._plant.record(times, self._read, rates)
        except PlantError as error:
            self._keep(times, at_rows, error.rows.reshape(len(error.rows), len(self._read)))
            raise
        self._keep(times, at_rows, read)

    def _keep(self, times: np.ndarray, at_rows: np.ndarray, read: np.ndarray) -> None:
        """`read` is shorter than `times` if the plant failed on the way."""
        begin, end, count = times[0], times[-1], len(read)
        self._keep_rows(read[at_rows[at_rows < count]])
        if math.isfinite(self._spacing):
            gaps, weights = np.diff(times[::2]) / 6, np.zeros(len(times))
            weights[1::2] = 4 * gaps
            weights[:-1:2] += gaps
            weights[2::2] += gaps
            times[0], times[-1] = begin + NUDGE * (end - begin), end - NUDGE * (end - begin)
            self._pieces.append((times[:count], weights[:count], read[:, self._sampled_at]))

    def _stops(self, begin: float, end: float, due: np.ndarray) -> np.ndarray:
        edges = np.unique([begin, *due, end])
        if not math.isfinite(self._spacing):
            return edges
        parts = np.ceil(np.diff(edges) / self._spacing - 1e-6).clip(1).astype(int)
        edges = np.interp(np.arange(parts.sum() + 1), np.cumsum([0, *parts]), edges)
        edges = np.concatenate([[begin], begin + _GRADING * (edges[1] - begin), edges[1:]])
        times = np.repeat(edges, 2)[:-1]
        times[1::2] = (edges[1:] + edges[:-1]) / 2
        return times

    def _keep_rows(self, rows: np.ndarray) -> None:
        self._table[self._filled : self._filled + len(rows)] = rows[:, : len(self.names)]
        self._filled += len(rows)


def values_at(signals: Mapping[str, Signal], time: float, interval: float) -> dict[str, float]:
    """The values just after a time."""
    after = np.array([time + NUDGE * interval])
    return {name: float(_finite(name, signal, after)[0]) for name, signal in signals.items()}


def _finite(name: str, signal: Signal, times: np.ndarray) -> np.ndarray:
    values = signal.at(times)
    if not np.isfinite(values).all():
        when = round(times[~np.isfinite(values)].min(), 6)
        raise RunError(f"The signal {name} is not finite at time {when:g} s. Check its expression.")
    return values


def _cubic_pieces(
    inputs: Mapping[str, Signal], begin: float, end: float, splits: int
) -> Iterator[tuple[float, float, dict[str, float], dict[str, list[float]]]]:
    """Split a span with no switch until each signal is a cubic: its value and three derivatives."""
    span, values, rates = end - begin, {}, {}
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
                yield from _cubic_pieces(inputs, begin, begin + span / 2, splits - 1)
                yield from _cubic_pieces(inputs, begin + span / 2, end, splits - 1)
                return
            values[name] = float(cubic[0])
            rates[name] = (cubic[1:] * [1, 2, 6] / span ** np.arange(1, 4)).tolist()
    yield begin, end, values, rates
