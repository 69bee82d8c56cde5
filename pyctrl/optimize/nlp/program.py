"""A sparse nonlinear program made of small functions, each repeated many times.

Only the small functions are differentiated, so set-up does not grow with the horizon.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyctrl.core.batch import Batch


class Program(Protocol):
    """Minimise `objective @ y(w)` with bounds on `w` and on the rows of `y`."""

    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    objective: np.ndarray
    jacobian_pattern: sparse.csc_array
    hessian_pattern: sparse.csc_array

    def values(self, w: np.ndarray) -> np.ndarray: ...

    def jacobian(self, w: np.ndarray) -> sparse.csc_array: ...

    def hessian(self, w: np.ndarray, multipliers: np.ndarray) -> sparse.csc_array: ...


class Term(Protocol):
    """A function of variables and parameters, for many rows of them. Results are by entries."""

    @property
    def jacobian_places(self) -> Sequence[np.ndarray]: ...

    @property
    def hessian_places(self) -> Sequence[np.ndarray]: ...

    def values(self, w: np.ndarray, given: np.ndarray, /) -> np.ndarray: ...

    def jacobian(self, w: np.ndarray, given: np.ndarray, /) -> np.ndarray: ...

    def hessian(
        self, w: np.ndarray, given: np.ndarray, multipliers: np.ndarray, /
    ) -> np.ndarray: ...


class _SymbolicTerm:
    def __init__(self, function: ca.Function, count: int) -> None:
        w, given = function.sx_in()
        y = function(w, given)
        multipliers = ca.SX.sym("multipliers", y.numel())
        jacobian, hessian = ca.jacobian(y, w), ca.hessian(ca.dot(multipliers, y), w)[0]
        self.jacobian_places = np.array(jacobian.sparsity().get_triplet(), dtype=int)
        self.hessian_places = np.array(hessian.sparsity().get_triplet(), dtype=int)
        self.values = Batch(function, count)
        self.jacobian = Batch(ca.Function("jacobian", [w, given], [jacobian], {"cse": True}), count)
        arguments = [w, given, multipliers]
        self.hessian = Batch(ca.Function("hessian", arguments, [hessian], {"cse": True}), count)


@dataclass
class _Block:
    term: Term
    variables: np.ndarray
    parameters: np.ndarray
    rows: np.ndarray


class _Assembly:
    """Adds up entries at fixed places into a sparse matrix."""

    def __init__(self, rows: list[np.ndarray], columns: list[np.ndarray], shape: tuple[int, int]):
        keys = np.concatenate(
            [c.ravel() * shape[0] + r.ravel() for r, c in zip(rows, columns, strict=True)]
        )
        unique, self._places = np.unique(keys, return_inverse=True)
        starts = np.searchsorted(unique, np.arange(shape[1] + 1) * shape[0])
        self.pattern = sparse.csc_array((np.ones(len(unique)), unique % shape[0], starts), shape)

    def __call__(self, entries: list[np.ndarray]) -> sparse.csc_array:
        values = np.concatenate([part.ravel() for part in entries])
        return with_entries(self.pattern, np.bincount(self._places, values, self.pattern.nnz))


def with_entries(pattern: sparse.csc_array, entries: np.ndarray) -> sparse.csc_array:
    return sparse.csc_array((entries, pattern.indices, pattern.indptr), pattern.shape)


class BlockProgram:
    """Declare variables, parameters, rows and terms, and then `finish`."""

    def __init__(self) -> None:
        self.lower, self.upper, self.parameters = np.zeros(0), np.zeros(0), np.zeros(0)
        self.row_lower, self.row_upper = np.zeros(0), np.zeros(0)
        self._blocks: list[_Block] = []
        self._linear: list[list[np.ndarray]] = [
            [np.zeros(0, int)],
            [np.zeros(0, int)],
            [np.zeros(0)],
        ]
        self._jacobian_places: list[list[np.ndarray]] = [[], []]
        self._hessian_places: list[list[np.ndarray]] = [[], []]

    def add_variables(
        self, shape: Sequence[int], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> np.ndarray:
        numbers = _numbered(len(self.lower), shape)
        self.lower, self.upper = (
            _extended(self.lower, lower, shape),
            _extended(self.upper, upper, shape),
        )
        return numbers

    def add_parameters(self, shape: Sequence[int]) -> np.ndarray:
        numbers = _numbered(len(self.parameters), shape)
        self.parameters = _extended(self.parameters, 0.0, shape)
        return numbers

    def add_rows(
        self, shape: Sequence[int], lower: ArrayLike = 0.0, upper: ArrayLike = 0.0
    ) -> np.ndarray:
        numbers = _numbered(len(self.row_lower), shape)
        self.row_lower = _extended(self.row_lower, lower, shape)
        self.row_upper = _extended(self.row_upper, upper, shape)
        return numbers

    def add_linear(self, rows: ArrayLike, variables: ArrayLike, factors: ArrayLike) -> None:
        for collected, part in zip(
            self._linear, np.broadcast_arrays(rows, variables, factors), strict=True
        ):
            collected.append(part.ravel())

    def add_block(
        self,
        function: ca.Function | Term,
        variables: Sequence[np.ndarray],
        parameters: Sequence[np.ndarray],
        rows: Sequence[np.ndarray],
    ) -> None:
        """Add `function(variables, parameters)` to rows, once for each index but the last."""
        repeats = np.broadcast_shapes(
            *(part.shape[:-1] for part in (*variables, *parameters, *rows))
        )
        count = int(np.prod(repeats))
        if not count:
            return
        w, p, y = (
            np.hstack(
                [
                    np.broadcast_to(part, (*repeats, part.shape[-1])).reshape(count, -1)
                    for part in parts
                ]
                or [np.zeros((count, 0), int)]
            )
            for parts in (variables, parameters, rows)
        )
        term: Any = (
            _SymbolicTerm(function, count) if isinstance(function, ca.Function) else function
        )
        (at_row, at_column), (first, second) = term.jacobian_places, term.hessian_places
        for places, new in (
            (self._jacobian_places, (y[:, at_row], w[:, at_column])),
            (self._hessian_places, (w[:, first], w[:, second])),
        ):
            places[0].append(new[0])
            places[1].append(new[1])
        self._blocks.append(_Block(term, w, p, y))

    def finish(self) -> None:
        shape = (len(self.row_lower), len(self.lower))
        rows, columns, self._factors = map(np.concatenate, self._linear)
        self._matrix = sparse.csr_array((self._factors, (rows, columns)), shape)
        self._jacobian = _Assembly(
            [rows, *self._jacobian_places[0]], [columns, *self._jacobian_places[1]], shape
        )
        self._hessian = _Assembly(
            self._hessian_places[0], self._hessian_places[1], (shape[1], shape[1])
        )
        self.jacobian_pattern, self.hessian_pattern = self._jacobian.pattern, self._hessian.pattern
        self.objective = np.zeros(shape[0])

    def values(self, w: np.ndarray) -> np.ndarray:
        y: np.ndarray = self._matrix @ w
        for block in self._blocks:
            outputs = block.term.values(w[block.variables], self.parameters[block.parameters])
            y += np.bincount(block.rows.ravel(), outputs.ravel(), len(y))
        return y

    def jacobian(self, w: np.ndarray) -> sparse.csc_array:
        entries = [
            b.term.jacobian(w[b.variables], self.parameters[b.parameters]) for b in self._blocks
        ]
        return self._jacobian([self._factors, *entries])

    def hessian(self, w: np.ndarray, multipliers: np.ndarray) -> sparse.csc_array:
        return self._hessian(
            [
                b.term.hessian(w[b.variables], self.parameters[b.parameters], multipliers[b.rows])
                for b in self._blocks
            ]
        )


def _numbered(first: int, shape: Sequence[int]) -> np.ndarray:
    return first + np.arange(int(np.prod(shape))).reshape(shape)


def _extended(array: np.ndarray, values: ArrayLike, shape: Sequence[int]) -> np.ndarray:
    return np.concatenate([array, np.broadcast_to(values, tuple(shape)).ravel()])
