"""Roots and norms with finite derivatives at zero, as for an empty tank or a body at rest."""

import casadi as ca

from pyctrl.model.language.values import column
from pyctrl.optimize.graphs import Probe, operands, operations, rewritten, typical_sizes

# As shares of the argument's typical size: below the first a root is a straight line, and below the
# second it is not a number. In between it is odd, so that an iterate may pass zero a little.
_STRAIGHT, _UNDEFINED = 1e-10, -0.1


def with_finite_slopes(expressions: ca.SX, variables: ca.SX, probe: Probe) -> ca.SX:
    """Each `a^p` with a fractional p below 2 becomes `a * (|a| + tiny)^(p - 1)`."""
    roots = [
        node
        for node in operations(expressions, (ca.OP_SQRT, ca.OP_POW, ca.OP_CONSTPOW))
        if _is_root(node, variables, probe) and _sign(node.dep(0), variables, probe) < _POSITIVE
    ]
    if not roots:
        return expressions
    sizes = typical_sizes(column(node.dep(0) for node in roots), probe)
    size_of = {node.element_hash(): size for node, size in zip(roots, sizes.tolist(), strict=True)}

    def finite(node: ca.SX, given: list[ca.SX]) -> ca.SX | None:
        if (size := size_of.get(node.element_hash())) is None:
            return None
        base, away = given[0], ca.fabs(given[0]) + _STRAIGHT * size
        root = base / ca.sqrt(away) if len(given) == 1 else base * away ** (given[1] - 1)
        return root + ca.if_else(base < _UNDEFINED * size, float("nan"), 0)

    return rewritten(expressions, finite)


def _is_root(node: ca.SX, variables: ca.SX, probe: Probe) -> bool:
    if not ca.depends_on(node.dep(0), variables):
        return False
    if node.op() == ca.OP_SQRT:
        return True
    power = node.dep(1)
    return not ca.depends_on(power, variables) and 0 < (p := probe(power)[0, 0]) < 2 and p != 1


_ANY, _NOT_NEGATIVE, _POSITIVE = range(3)


def _sign(node: ca.SX, variables: ca.SX, probe: Probe, depth: int = 6) -> int:
    """What the form of an expression says of its sign, as with `x^2 + eps^2`."""
    if node.is_constant() or not ca.depends_on(node, variables):
        value = float(node) if node.is_constant() else probe(node)[0, 0]
        return _POSITIVE if value > 0 else _NOT_NEGATIVE if value == 0 else _ANY
    op = node.op()
    if op in (ca.OP_SQ, ca.OP_FABS):
        return _NOT_NEGATIVE
    if op == ca.OP_EXP:
        return _POSITIVE
    if not depth or op not in (ca.OP_ADD, ca.OP_MUL, ca.OP_DIV, ca.OP_SQRT, ca.OP_FMAX):
        return _ANY
    signs = [_sign(operand, variables, probe, depth - 1) for operand in operands(node)]
    return max(signs) if op == ca.OP_FMAX or (op == ca.OP_ADD and min(signs)) else min(signs)
