"""Order equations, solve those that are linear in their unknown, and tear the loops."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError, listing
from pyctrl.model.language.values import column, entries
from pyctrl.model.lowering.scalarize import Residual

_LARGEST_CLOSED_FORM = 4  # larger linear loops are left to the numerical solver
_PIECEWISE_CONSTANT = {
    *(ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR),
    *(ca.OP_SIGN, ca.OP_FLOOR, ca.OP_CEIL),
}


@dataclass
class Solution:
    """Unknowns with a closed form, each in terms of earlier ones, and those without."""

    solved: list[ca.SX] = field(default_factory=list)
    definitions: list[ca.SX] = field(default_factory=list)
    implicit: list[ca.SX] = field(default_factory=list)
    residuals: list[ca.SX] = field(default_factory=list)

    def inlined(self, expressions: list[ca.SX]) -> list[ca.SX]:
        """The expressions with no solved unknown left in them."""
        if not self.solved:
            return expressions
        _, inlined = ca.substitute_inplace(self.solved, self.definitions, expressions, False)
        return list(inlined)


def incidence(residuals: Sequence[Residual], unknowns: Sequence[ca.SX]) -> ca.Sparsity:
    """Which equation holds which unknown."""
    places = {symbol.element_hash(): k for k, symbol in enumerate(unknowns)}
    pairs = [
        (row, places[key])
        for row, residual in enumerate(residuals)
        for symbol in ca.symvar(residual.value)
        if (key := symbol.element_hash()) in places
    ]
    rows, columns = map(list, zip(*pairs, strict=True)) if pairs else ([], [])
    return ca.Sparsity.triplet(len(residuals), len(unknowns), rows, columns)


def causalize(
    residuals: Sequence[Residual],
    unknowns: Sequence[ca.SX],
    pattern: ca.Sparsity,
    tearing_merit: Callable[[str], float],
) -> Solution:
    """Solve a square, structurally regular system as far as a closed form goes."""
    solution = Solution()
    count, rows, columns, row_blocks, column_blocks, *_ = pattern.btf()
    for block in range(count):
        equations = [residuals[r].value for r in rows[row_blocks[block] : row_blocks[block + 1]]]
        symbols = [unknowns[c] for c in columns[column_blocks[block] : column_blocks[block + 1]]]
        if len(symbols) > 1:
            _tear(equations, symbols, tearing_merit, solution)
        elif (definition := isolate(equations[0], symbols[0])) is not None:
            solution.solved.append(symbols[0])
            solution.definitions.append(definition)
        else:
            solution.implicit += symbols
            solution.residuals += equations
    return solution


def isolate(residual: ca.SX, unknown: ca.SX, *, constant_slope: bool = False) -> ca.SX | None:
    if residual.is_op(ca.OP_SUB):
        for side in (0, 1):
            other = residual.dep(1 - side)
            if ca.is_equal(residual.dep(side), unknown) and not ca.depends_on(other, unknown):
                return other
    slope = _linear_part(residual, unknown)
    if slope is None or slope.is_zero() or (constant_slope and not slope.is_constant()):
        return None
    return -ca.substitute(residual, unknown, ca.SX(0)) / slope


def _linear_part(residuals: ca.SX, unknowns: ca.SX) -> ca.SX | None:
    jacobian = ca.jacobian(residuals, unknowns)
    if ca.depends_on(jacobian, unknowns) or jumps_with(residuals, unknowns):
        return None
    return ca.densify(jacobian)


def jumps_with(expression: ca.SX, unknowns: ca.SX) -> bool:
    """A condition on an unknown leaves no trace in the Jacobian."""
    function = ca.Function("f", [unknowns], [expression], {"allow_free": True})
    depends: dict[int, bool] = {}
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        if operation == ca.OP_OUTPUT:
            continue
        varies = operation == ca.OP_INPUT or any(depends[i] for i in function.instruction_input(k))
        if varies and operation in _PIECEWISE_CONSTANT:
            return True
        depends[function.instruction_output(k)[0]] = varies
    return False


def _tear(
    equations: list[ca.SX],
    symbols: list[ca.SX],
    merit: Callable[[str], float],
    solution: Solution,
) -> None:
    """Guess as few unknowns as it takes to get the others one by one.

    Only equations with a constant slope are solved, since any other slope may pass through zero.
    """
    open_symbols = {symbol.name(): symbol for symbol in symbols}
    open_in = {
        k: {s.name() for s in ca.symvar(equation)} & open_symbols.keys()
        for k, equation in enumerate(equations)
    }
    forms = {
        (k, name): isolate(equations[k], open_symbols[name], constant_slope=True)
        for k, names in open_in.items()
        for name in names
    }
    chain = Solution()
    while open_symbols:
        ready = (
            (k, name)
            for k, names in open_in.items()
            if len(names) == 1
            for name in names
            if forms[k, name] is not None
        )
        if step := next(ready, None):
            k, name = step
            chain.solved.append(open_symbols[name])
            chain.definitions.append(forms[step])
            del open_in[k]
        else:
            name = max(open_symbols, key=lambda n: _tearing_rank(n, open_in, forms, merit))
            chain.implicit.append(open_symbols[name])
        del open_symbols[name]
        for names in open_in.values():
            names.discard(name)

    guessed = column(chain.implicit)
    (remaining,) = chain.inlined([column(equations[k] for k in open_in)])
    matrix = _linear_part(remaining, guessed)
    if matrix is not None and _is_singular(matrix):
        raise InputError(
            f"The equations for {listing(symbol.name() for symbol in symbols)} depend on each "
            "other, so they have no single solution. In a circuit or a network of pipes, add a "
            "ground or a given pressure; else remove the equation that repeats the others."
        )
    if matrix is None or guessed.numel() > _LARGEST_CLOSED_FORM:
        solution.implicit += chain.implicit
        solution.residuals += entries(remaining)
    else:
        offset = ca.substitute(remaining, guessed, ca.SX.zeros(guessed.numel()))
        solution.solved += chain.implicit
        solution.definitions += entries(ca.densify(ca.solve(matrix, -offset)))
    solution.solved += chain.solved
    solution.definitions += chain.definitions


def _is_singular(matrix: ca.SX) -> bool:
    """Whatever values its symbols have. One that holds a condition is left to the solver."""
    symbols = column(ca.symvar(matrix))
    if not matrix.numel() or jumps_with(matrix, symbols):
        return False
    at = np.random.default_rng(0).uniform(0.5, 1.5, symbols.numel())
    numbers = ca.Function("matrix", [symbols], [matrix])(at).full()
    if not np.isfinite(numbers).all():
        return False
    for axis in (0, 1):
        largest = np.abs(numbers).max(axis=axis, keepdims=True)
        numbers /= np.where(largest > 0, largest, 1)
    return bool(np.linalg.matrix_rank(numbers) < len(numbers))


def _tearing_rank(
    name: str,
    open_in: dict[int, set[str]],
    forms: dict[tuple[int, str], ca.SX | None],
    merit: Callable[[str], float],
) -> tuple[float, ...]:
    holding = [k for k, names in open_in.items() if name in names]
    unsolvable = all(forms[k, name] is None for k in holding)
    return (float(np.isfinite(merit(name))), unsolvable, merit(name), len(holding))
