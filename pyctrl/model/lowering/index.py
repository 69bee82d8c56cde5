"""Reduce the index: differentiate equations that tie states, and demote some of those states.

This is the method of dummy derivatives with one choice of states for the whole run. It is used only
where that choice cannot turn singular and no impulse can be lost. Anything else is refused.
"""

from collections.abc import Callable

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError, listing
from pyctrl.model.language.values import column
from pyctrl.model.lowering.causalize import incidence, jumps_with
from pyctrl.model.lowering.scalarize import Residual, ScalarModel
from pyctrl.model.lowering.structure import misfits

_HIGHEST_INDEX = 8


def reduce_index(
    model: ScalarModel, residuals: list[Residual], worth: Callable[[str], float]
) -> list[Residual]:
    """The residuals and the derivatives that are needed of them. `worth` ranks states, 0 to 1."""
    residuals = list(residuals)
    differentiated: set[int] = set()
    for _ in range(_HIGHEST_INDEX):
        unknowns = model.unknowns()
        if len(unknowns) != len(residuals):
            break
        crowded = [k for k in misfits(incidence(residuals, unknowns))[1] if k not in differentiated]
        if not crowded or not _is_solvable(model, residuals):
            break
        ties = _Ties(model, [residuals[k] for k in crowded])
        demoted = ties.dependent_states(worth)
        residuals += ties.derivatives()
        model.roles |= dict.fromkeys(demoted, "algebraic")
        differentiated.update(crowded)
    return residuals


def _is_solvable(model: ScalarModel, residuals: list[Residual]) -> bool:
    """With each variable and its derivatives as one unknown. If not, no differentiation helps."""
    values = column(residual.value for residual in residuals)
    rates = model.derivatives
    for name in reversed(rates):
        values = ca.substitute(values, rates[name], ca.sin(model.symbols[name]))
    roles = model.roles.items()
    variables = [model.symbols[n] for n, role in roles if role in ("state", "algebraic")]
    merged = [Residual(value, "") for value in ca.vertsplit(values)]
    return not misfits(incidence(merged, variables))[0]


class _Ties:
    """Equations that are too many for their unknowns, unless some states count as unknowns."""

    def __init__(self, model: ScalarModel, residuals: list[Residual]) -> None:
        self._model, self._residuals = model, residuals
        self._values = column(residual.value for residual in residuals)
        symbols = {symbol.name(): symbol for symbol in ca.symvar(self._values)}
        self._roles = {name: model.roles.get(name, "algebraic") for name in symbols}
        self._roles.pop("time", None)
        self._varying = column(s for n, s in symbols.items() if self._roles.get(n) != "parameter")
        self._states = [name for name, role in self._roles.items() if role == "state"]
        self._others = [
            name
            for name, role in self._roles.items()
            if role == "algebraic" and name not in model.derivatives
        ]

    def dependent_states(self, worth: Callable[[str], float]) -> list[str]:
        from scipy.optimize import linear_sum_assignment

        for name in (name for name, role in self._roles.items() if role == "input"):
            raise self._refusal(f"to the input {name}", "Pass the input through a fast filter")
        if jumps_with(self._values, self._varying):
            raise self._refusal("by a condition, which may make them jump")
        names = [*self._others, *self._states]
        slopes = ca.jacobian(self._values, column(self._model.symbols[name] for name in names))
        varies = np.zeros(slopes.shape, dtype=bool)
        places = slopes.sparsity().get_triplet()
        varies[tuple(places)] = [ca.depends_on(s, self._varying) for s in slopes.nonzeros()]
        # Every other unknown first, then slopes that cannot vanish, then the least wanted states.
        size = len(names)
        by_column = [0] * len(self._others) + [2 * size**2 + worth(n) for n in self._states]
        costs = np.full(slopes.shape, np.inf)
        costs[tuple(places)] = (size * varies + by_column)[tuple(places)]
        rows, chosen = linear_sum_assignment(costs)
        if len(rows) < len(costs) or not self._is_always_regular(slopes[:, chosen.tolist()]):
            raise self._refusal("by equations that no one choice of states solves at all times")
        return [names[k] for k in chosen if k >= len(self._others)]

    def derivatives(self) -> list[Residual]:
        model = self._model
        for name in self._others:
            model.add_derivative(name)
        return [Residual(column([model.derivative(r.value)]), r.location) for r in self._residuals]

    def _is_always_regular(self, matrix: ca.SX) -> bool:
        defaults = self._model.defaults
        count, rows, columns, row_ends, column_ends, *_ = matrix.sparsity().btf()
        for k in range(count):
            block = matrix[
                rows[row_ends[k] : row_ends[k + 1]], columns[column_ends[k] : column_ends[k + 1]]
            ]
            if ca.depends_on(block, self._varying):
                return False
            parameters = ca.symvar(block)
            known = column(defaults[symbol.name()] for symbol in parameters)
            numbers = ca.evalf(ca.substitute(block, column(parameters), known)).full()
            if not np.isfinite(numbers).all() or np.linalg.matrix_rank(numbers) < max(block.shape):
                return False
        return True

    def _refusal(self, how: str, remedy: str = "") -> InputError:
        places = listing(dict.fromkeys(residual.location for residual in self._residuals))
        remedy = remedy or (
            "Write it with independent states, such as an angle in place of x and y, or put a "
            "small resistance or compliance between the parts"
        )
        return InputError(
            f"{self._model.flat.name} has a higher index that cannot be reduced: the equations at "
            f"{places} tie {listing(self._states)} {how}. {remedy}."
        )
