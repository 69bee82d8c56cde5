"""The table look-ups of the standard library, as piecewise polynomials."""

from collections.abc import Callable, Sequence
from enum import IntEnum

import numpy as np

from pyctrl.core.errors import InputError
from pyctrl.model.language import tree
from pyctrl.model.language.evaluate import Evaluator
from pyctrl.model.language.table_files import table_on_file
from pyctrl.model.language.values import Value, both, is_symbolic, scalars, select

PACKAGE = "PyctrlTables"


class Smoothness(IntEnum):
    """In the order of `Modelica.Blocks.Types.Smoothness`."""

    LINEAR, AKIMA, CONSTANT, FRITSCH_BUTLAND, STEFFEN, MODIFIED_AKIMA = range(1, 7)


class Extrapolation(IntEnum):
    """In the order of `Modelica.Blocks.Types.Extrapolation`."""

    HOLD, LINEAR, PERIODIC, NONE = range(1, 5)


class Lookup:
    """The external functions of `frontend/substitutes.mo`. The evaluator notes their switches."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator

    def first(self, table: Value, axis: int, start: int, file: str) -> Value:
        return next(iter(_grid(table, axis, start, file)), 0.0)

    def last(self, table: Value, axis: int, start: int, file: str) -> Value:
        return next(reversed(_grid(table, axis, start, file)), 0.0)

    def curve(
        self, table: Value, column: int, u: Value, smoothness: int, beyond: int, file: str
    ) -> Value:
        numbers = _numbers(table, file, least=1)
        if not 1 <= column <= numbers.shape[1]:
            raise InputError(f"The table has no column {column}. Correct 'columns'.")
        x, y = numbers[:, 0], numbers[:, column - 1]
        _require_rising(x, strictly=smoothness not in (Smoothness.LINEAR, Smoothness.CONSTANT))
        if smoothness in (Smoothness.LINEAR, Smoothness.CONSTANT) or len(x) < 3:
            return self._straight(x, y.tolist(), self._inside(x, u, beyond), smoothness, beyond)
        return self._cubic(x, y, self._inside(x, u, beyond), _slopes(x, y, smoothness), beyond)

    def surface(
        self, table: Value, u1: Value, u2: Value, smoothness: int, beyond: int, file: str
    ) -> Value:
        numbers = _numbers(table, file, least=2)
        if smoothness not in (Smoothness.LINEAR, Smoothness.CONSTANT):
            raise InputError(
                "Splines in a table with two inputs are not supported. "
                "Set its smoothness to LinearSegments."
            )
        down, across = numbers[1:, 0], numbers[0, 1:]
        for grid in (down, across):
            _require_rising(grid, strictly=True)
        u1, u2 = self._inside(down, u1, beyond), self._inside(across, u2, beyond)

        def value(kind: int) -> Value:
            rows = [self._straight(across, r, u2, kind, beyond) for r in numbers[1:, 1:].tolist()]
            return self._straight(down, rows, u1, kind, beyond)

        if (smoothness, beyond) != (Smoothness.CONSTANT, Extrapolation.LINEAR):
            return value(smoothness)
        # Beyond one edge, the standard library draws straight lines in both directions.
        inside = both(len(down) == 1 or _covers(down, u1), len(across) == 1 or _covers(across, u2))
        return select(inside, value(smoothness), value(Smoothness.LINEAR))

    def _inside(self, x: np.ndarray, u: Value, beyond: int) -> Value:
        low, high = float(x[0]), float(x[-1])
        if beyond == Extrapolation.PERIODIC and high > low:
            return low + self._evaluator.builtins["mod"](u - low, high - low)
        if beyond == Extrapolation.NONE:
            message = tree.Literal(f"The input of a table left its range, {low:g} to {high:g}")
            check = tree.Assert(tree.Name("inside"), message, None, "")
            self._evaluator.check(check, {"inside": _covers(x, u)})
        return u

    def _straight(
        self, x: np.ndarray, y: Sequence[Value], u: Value, smoothness: int, beyond: int
    ) -> Value:
        def line(k: int, through: int) -> Value:
            width = float(x[k + 1] - x[k])
            slope = (y[k + 1] - y[k]) / width if width else 0.0
            return y[through] + slope * (u - float(x[through]))

        def piece(k: int) -> Value:
            if 0 <= k < len(x) - 1:
                return y[k] if smoothness == Smoothness.CONSTANT else line(k, k)
            end = max(k, 0)
            if beyond == Extrapolation.HOLD or len(x) == 1:
                return y[end]
            return line(min(end, len(x) - 2), end)

        return self._piecewise(x, u, piece, -1, len(x) - 1)

    def _cubic(self, x: np.ndarray, y: np.ndarray, u: Value, m: np.ndarray, beyond: int) -> Value:
        def piece(k: int) -> Value:
            start = max(k, 0)
            s = u - float(x[start])
            if not 0 <= k < len(x) - 1:
                return float(y[start]) + float(m[start]) * (beyond != Extrapolation.HOLD) * s
            width = x[k + 1] - x[k]
            chord = (y[k + 1] - y[k]) / width
            square = float((3 * chord - 2 * m[k] - m[k + 1]) / width)
            cube = float((m[k] + m[k + 1] - 2 * chord) / width**2)
            return float(y[k]) + s * (float(m[k]) + s * (square + s * cube))

        return self._piecewise(x, u, piece, -1, len(x) - 1)

    def _piecewise(
        self, x: np.ndarray, u: Value, piece: Callable[[int], Value], low: int, high: int
    ) -> Value:
        """Piece k holds from x[k] on, and piece -1 before x[0]."""
        if low == high:
            return piece(low)
        middle = (low + high + 1) // 2
        return select(
            self._evaluator.compare("<", u, float(x[middle])),
            self._piecewise(x, u, piece, low, middle - 1),
            self._piecewise(x, u, piece, middle, high),
        )


def _grid(table: Value, axis: int, start: int, file: str) -> list[Value]:
    """The first column or row, from its element `start` on."""
    numbers = table_on_file(file) if file else table
    return list((numbers if axis == 1 else numbers.T)[start - 1 :, :1].ravel().tolist())


def _covers(grid: np.ndarray, u: Value) -> Value:
    return both(u >= float(grid[0]), u <= float(grid[-1]))


def _numbers(table: Value, file: str, least: int) -> np.ndarray:
    table = table_on_file(file) if file else table
    if len(table) < least or table.shape[1] < 2:
        raise InputError("The table is empty. Give its numbers as the parameter 'table'.")
    if any(map(is_symbolic, scalars(table))):
        raise InputError("The numbers of a table must be known at the start. Remove fixed=false.")
    return np.reshape([float(item) for item in scalars(table)], table.shape)


def _require_rising(grid: np.ndarray, *, strictly: bool) -> None:
    """Two equal points make a jump, which only straight lines and steps can follow."""
    for k in np.flatnonzero(np.diff(grid) <= 0 if strictly else np.diff(grid) < 0):
        raise InputError(
            f"The grid of a table must rise, but {grid[k + 1]:g} follows {grid[k]:g}. Sort it."
        )


def _slopes(x: np.ndarray, y: np.ndarray, smoothness: int) -> np.ndarray:
    """A spline's slope at each point."""
    widths = np.diff(x)
    chords = np.diff(y) / widths
    if smoothness in (Smoothness.AKIMA, Smoothness.MODIFIED_AKIMA):
        d = chords
        for _ in range(2):
            d = np.concatenate([[2 * d[0] - d[1]], d, [2 * d[-1] - d[-2]]])
        change = np.abs(np.diff(d))
        if smoothness == Smoothness.MODIFIED_AKIMA:
            change += np.abs(d[1:] + d[:-1]) / 2
        total = change[2:] + change[:-2]
        share = np.divide(change[:-2], total, out=np.full(len(x), 0.5), where=total > 0)
        return (1 - share) * d[1:-2] + share * d[2:-1]
    left, right, before, after = chords[:-1], chords[1:], widths[:-1], widths[1:]
    monotone = left * right > 0
    if smoothness == Smoothness.STEFFEN:
        parabola = (left * after + right * before) / (before + after)
        inner = np.sign(left) * np.min(np.abs([parabola, 2 * left, 2 * right]), axis=0)
    else:
        weighted = (before + 2 * after) * right + (after + 2 * before) * left
        inner = 3 * (before + after) * left * right / np.where(monotone, weighted, 1.0)
    return np.concatenate([chords[:1], np.where(monotone, inner, 0.0), chords[-1:]])
