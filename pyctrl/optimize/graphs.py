"""Look into CasADi's expression graphs, and rewrite them."""

from collections.abc import Callable, Collection, Sequence

import casadi as ca
import numpy as np

from pyctrl.model.language.values import column, entries

# Values of expressions, by element and point. The first point is the start; others lie around it.
Probe = Callable[[ca.SX], np.ndarray]
Rule = Callable[[ca.SX, list[ca.SX]], ca.SX | None]

_PROBES = 6


def probe_around(
    variables: ca.SX,
    start: np.ndarray,
    sizes: np.ndarray | float,
    others: ca.SX,
    values: Sequence[float] | np.ndarray,
) -> Probe:
    """The variables move by up to their sizes, and the other symbols keep their values."""
    moves = np.random.default_rng(0).uniform(-0.5, 1, (_PROBES, len(start)))
    moves[0], moves[1] = 0, np.abs(moves[1])

    def probe(expressions: ca.SX) -> np.ndarray:
        function = ca.Function("probe", [variables, others], [ca.densify(expressions)])
        return np.asarray(function((start + sizes * moves).T, values).full())

    return probe


def typical_sizes(expressions: ca.SX, probe: Probe) -> np.ndarray:
    """As powers of ten, so that another start rarely changes the code that they go into."""
    largest = np.nan_to_num(np.abs(probe(expressions)), posinf=0).max(axis=1)
    return np.asarray(10 ** np.round(np.log10(np.where(largest > 0, largest, 1))))


def operations(expressions: ca.SX, kinds: Collection[int] | None = None) -> list[ca.SX]:
    """The nodes that have operands, each after those. With `kinds`, only such nodes."""
    function = ca.Function("graph", [column(ca.symvar(expressions))], [expressions])
    leaves = (ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST, ca.OP_PARAMETER)
    found = map(function.instruction_id, range(function.n_instructions()))
    places = [k for k, op in enumerate(found) if (op in kinds if kinds else op not in leaves)]
    return entries(function.instructions_sx()[places]) if places else []


def operands(node: ca.SX) -> list[ca.SX]:
    return [node.dep(k) for k in range(node.n_dep())]


def rewritten(expressions: ca.SX, rule: Rule) -> ca.SX:
    """The rule gets each node with its new operands, and gives what replaces it, or None."""
    new: dict[int, ca.SX] = {}
    for node in operations(expressions):
        old = operands(node)
        given = [new.get(operand.element_hash(), operand) for operand in old]
        replacement = rule(node, given)
        if replacement is None and any(a is not b for a, b in zip(old, given, strict=True)):
            replacement = (ca.SX.unary if len(old) == 1 else ca.SX.binary)(node.op(), *given)
        if replacement is not None:
            new[node.element_hash()] = replacement
    return column(new.get(entry.element_hash(), entry) for entry in entries(expressions))
