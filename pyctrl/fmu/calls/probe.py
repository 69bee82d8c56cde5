"""What an FMU does not say of its structure, found by moving it away from its start."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from pyctrl.fmu.archive import Unpacked
from pyctrl.fmu.calls.expressions import Calls
from pyctrl.fmu.calls.library import STATES, TIME, Layout

_TIMES = 1.2345 * 3.0 ** np.arange(-8, 14)
_SHARES = np.array([1e-3, 0.3, 0.999, 3, 1e3, 1e6])  # of an entry's size, up and down
_MIXED_POINTS = 30
_TINY = 1e-7


class Probe:
    def __init__(self, unpacked: Unpacked, layout: Layout) -> None:
        self._calls, self._layout = Calls(unpacked, layout), layout

    def changed_by(self, entry: int, names: Sequence[str]) -> set[str]:
        """Those of the variables that move with one entry of the point."""
        before = self._calls.values(names, self._layout.first_point)
        gaps = (np.abs(self._calls.values(names, point) - before) for point in self._along(entry))
        return set(compress(names, np.any([gap > 1e-9 * np.abs(before) for gap in gaps], axis=0)))

    def copies(self, names: Sequence[str]) -> dict[str, int]:
        """The variables that equal one entry exactly, near the start and far from it."""
        layout, random = self._layout, np.random.default_rng(0)
        free = [entry for entry in layout.free if entry >= STATES]
        points = [point for entry in (TIME, *free) for point in self._along(entry)]
        for _ in range(_MIXED_POINTS):
            points.append(layout.first_point.copy())
            shares = random.choice(_SHARES[:4], len(free)) * random.uniform(-1, 1, len(free))
            points[-1][free] += shares * layout.sizes[free]
        first = self._calls.values(names, layout.first_point)
        names = list(compress(names, np.isin(first, layout.first_point[free])))
        values = np.array([self._calls.values(names, point) for point in points]).T
        table, found = np.array(points).T, {}
        for name, row in zip(names, values, strict=True):
            known = np.isfinite(row)
            for entry in free if known.any() else ():
                if np.array_equal(row[known], table[entry, known]) and np.ptp(row[known]):
                    found[name] = entry
        return found

    def noise(self, names: Sequence[str]) -> float:
        """What the FMU's own solvers leave, as a power of ten: from fourth differences."""
        layout = self._layout
        free = [entry for entry in layout.free if entry >= STATES]
        points = np.tile(layout.first_point, (16, 1))
        inward = np.where(layout.first_point >= layout.highest, -1, 1) * layout.sizes
        points[:, free] += _TINY * np.outer(np.arange(1, 17), inward[free] * np.sqrt(free))
        values = np.array([self._calls.values(names, point) for point in points])
        sizes = np.abs(values[0]) + np.abs(values[-1] - values[0]) / (15 * _TINY) + 1e-300
        shares = np.diff(values, 4, axis=0).std(axis=0) / np.sqrt(70) / sizes
        largest = np.nan_to_num(shares).max(initial=0)
        return float(10 ** np.round(np.log10(np.clip(largest, layout.noise, 1e-6))))

    def _along(self, entry: int) -> Iterable[np.ndarray]:
        first, steps = self._layout.first_point, self._layout.sizes[entry] * _SHARES
        for value in _TIMES if entry == TIME else first[entry] + np.append(steps, -steps):
            yield np.where(np.arange(len(first)) == entry, value, first)
