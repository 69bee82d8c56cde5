"""Calls of an FMU as SX expressions, which CasADi can differentiate twice."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from pyctrl.fmu.archive import Unpacked
from pyctrl.fmu.calls.library import Layout, compile_calls


class Calls:
    def __init__(self, unpacked: Unpacked, layout: Layout) -> None:
        prefix, library = compile_calls(unpacked, layout)
        options = {"is_diff_in": [False], "is_diff_out": [False]}
        self._value, self._gradient, self._hessian = (
            ca.external(prefix + name, str(library), options)
            for name in ("value", "gradient", "hessian")
        )
        self.key = prefix
        self._free = list(layout.free)
        self._number = {name: k for k, name in enumerate(layout.variables)}
        self._functions: dict[tuple[int, ...], ca.Function] = {}

    def values(self, names: Sequence[str], point: np.ndarray) -> np.ndarray:
        if not names:
            return np.zeros(0)
        numbers = [self._number[name] for name in names]
        given = np.vstack([numbers, np.tile(point[:, None], len(names))])
        return np.array(self._value.map(len(names))(given).elements())

    def variable(self, name: str, point: ca.SX, causes: Sequence[int]) -> ca.SX:
        """`causes` are the free entries of the point that the variable depends on."""
        if (key := tuple(causes)) not in self._functions:
            self._functions[key] = self._differentiable(key, f"fmu{len(self._functions)}")
        return self._functions[key](ca.vertcat(self._number[name], point))

    def _differentiable(self, causes: tuple[int, ...], name: str) -> ca.Function:
        if not causes:
            return self._value
        given = ca.SX.sym("given", self._value.nnz_in(0))
        rows, entries = [self._free.index(k) for k in causes], [1 + k for k in causes]
        gradient = _with_jacobian(
            f"{name}_gradient",
            given,
            entries,
            self._gradient(given)[rows, 0],
            self._hessian(given)[rows, rows],
        )
        return _with_jacobian(name, given, entries, self._value(given), gradient(given).T)


def _with_jacobian(
    name: str, given: ca.SX, entries: list[int], value: ca.SX, jacobian: ca.SX
) -> ca.Function:
    """A function whose derivatives along these entries are as stated, and otherwise zero."""
    result, weights = (ca.SX.sym(n, value.numel()) for n in ("result", "weights"))
    seed, sensitivity = ca.SX.sym("seed", given.numel()), ca.SX.zeros(given.numel())
    sensitivity[entries] = jacobian.T @ weights
    derivatives = (
        ca.Function(f"fwd1_{name}", [given, result, seed], [jacobian @ seed[entries, 0]]),
        ca.Function(f"adj1_{name}", [given, result, weights], [sensitivity]),
    )
    # CasADi reads the sparsity from the expression, so a term that is always zero shows it.
    total = ca.sum1(given[entries, 0])
    shown = value + ca.if_else(total > ca.inf, total, 0)
    options = {"never_inline": True, "cache": {f.name(): f for f in derivatives}}
    return ca.Function(name, [given], [shown], options)
