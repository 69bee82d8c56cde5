"""`abs`, `min` and `max` where they are convex: as smooth terms, constraints and slacks.

An optimum usually lies on such a kink, where no gradient vanishes and Newton's method cycles.
"""

import itertools
import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from pyctrl.optimize.graphs import Probe, operands, operations, rewritten, typical_sizes

_KINKS = (ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN)
_MOST_PIECES = 64
_ROUNDING = 1e-4  # the width of a kink that has no exact form, as a share of its argument's size


@dataclass(frozen=True)
class _Maximum:
    """`weight * max(options)`. The weight is not negative, and no decision changes it."""

    weight: ca.SX
    options: list[ca.SX]

    @property
    def value(self) -> ca.SX:
        return self.weight * ca.fmax(*self.options)


class Kinks:
    """For expressions in which the optimizer sets the `variables`."""

    def __init__(self, variables: ca.SX, probe: Probe) -> None:
        self._variables, self._probe = variables, probe

    def in_cost(self, cost: ca.SX, exact_in: ca.SX) -> tuple[ca.SX, list[ca.SX]]:
        """A smooth cost, and hinges whose positive parts add up to the rest.

        A kink that depends on other symbols than `exact_in` is rounded instead.
        """
        smooth, maxima = self._split(cost)
        hinges, allowed = [], {symbol.element_hash() for symbol in ca.symvar(exact_in)}
        for maximum in maxima:
            exact = all(symbol.element_hash() in allowed for symbol in ca.symvar(maximum.value))
            pieces = self._pieces_of(maximum) if exact else None
            if pieces and (found := self._hinges(pieces)):
                smooth += found[0]
                hinges += found[1:]
            else:
                smooth += self._rounded(maximum.value)
        return smooth, hinges

    def in_constraint(self, value: ca.SX, soft: bool) -> list[ca.SX]:
        """Smooth values that are all at most zero where this one is.

        Of a soft constraint no two are positive at once, so that their penalties add up to its own.
        """
        smooth, maxima = self._split(value)
        if not maxima:
            return [value]
        pieces = self._pieces(value)
        if pieces and not (soft and not self._exclude_each_other(pieces)):
            return pieces
        return [smooth + sum(self._rounded(maximum.value) for maximum in maxima)]

    def _split(self, expression: ca.SX) -> tuple[ca.SX, list[_Maximum]]:
        """The convex kinks among the terms of a sum, and the rest of it."""
        if not operations(expression, _KINKS):
            return expression, []
        terms = self._terms(expression)
        # As in a smoothed max(x, 0), the kink of a term may cancel that of abs(x) in another.
        others = ca.vertcat(ca.SX(0), *(atom for _, atom in terms if atom.op() not in _KINKS))
        cancelling = {node.dep(0).element_hash() for node in operations(others, [ca.OP_FABS])}
        rest, maxima = ca.SX(0), []
        for weight, atom in terms:
            op, given = atom.op(), operands(atom) if atom.op() in _KINKS else []
            if op != ca.OP_FABS and cancelling & {operand.element_hash() for operand in given}:
                given = []
            sign = -1 if op == ca.OP_FMIN else 1
            convex = ca.fmax(sign * weight, 0)
            if given and self._varies(atom) and not convex.is_zero():
                options = [given[0], -given[0]] if op == ca.OP_FABS else [sign * g for g in given]
                maxima.append(_Maximum(convex, options))
                weight = sign * ca.fmin(sign * weight, 0)
            rest += weight * atom
        return (rest, maxima) if maxima else (expression, [])

    def _terms(self, expression: ca.SX) -> list[tuple[ca.SX, ca.SX]]:
        """Weights that no decision changes, and what they multiply."""
        terms, waiting = [], [(ca.SX(1), expression)]
        while waiting:
            weight, node = waiting.pop()
            op = node.op()
            if op in (ca.OP_ADD, ca.OP_SUB):
                waiting += [
                    (weight, node.dep(0)),
                    (weight if op == ca.OP_ADD else -weight, node.dep(1)),
                ]
            elif op in (ca.OP_NEG, ca.OP_TWICE):
                waiting.append(((-1 if op == ca.OP_NEG else 2) * weight, node.dep(0)))
            elif op in (ca.OP_MUL, ca.OP_IF_ELSE_ZERO) and not self._varies(node.dep(0)):
                factor = node.dep(0) if op == ca.OP_MUL else node.dep(0) != 0
                waiting.append((weight * factor, node.dep(1)))
            elif op in (ca.OP_MUL, ca.OP_DIV) and not self._varies(node.dep(1)):
                waiting.append((ca.SX.binary(op, weight, node.dep(1)), node.dep(0)))
            else:
                terms.append((weight, node))
        return terms

    def _pieces(self, expression: ca.SX) -> list[ca.SX] | None:
        """Smooth expressions whose largest is this one, unless they are too many."""
        smooth, maxima = self._split(expression)
        choices = [self._pieces_of(maximum) or [] for maximum in maxima]
        if not 0 < math.prod(map(len, choices)) <= _MOST_PIECES:
            return None
        return [smooth + sum(choice) for choice in itertools.product(*choices)]

    def _pieces_of(self, maximum: _Maximum) -> list[ca.SX] | None:
        first, second = map(self._pieces, maximum.options)
        return [maximum.weight * piece for piece in first + second] if first and second else None

    def _hinges(self, pieces: list[ca.SX]) -> list[ca.SX] | None:
        """One piece, and by how much the others exceed it, if only one of them can at a time."""
        for base in sorted(pieces, key=self._varies)[: 1 if len(pieces) > 3 else None]:
            hinges = [piece - base for piece in pieces if piece is not base]
            if self._exclude_each_other(hinges):
                return [base, *hinges]
        return None

    def _exclude_each_other(self, values: list[ca.SX]) -> bool:
        """True of the two sides of a band, whose sum is a constant that is not positive."""
        if len(values) != 2:
            return len(values) < 2
        first, second = self._probe(ca.vertcat(*values))
        rounding = 1e-12 * np.abs(first).max()
        return bool(np.ptp(first + second) <= rounding and first[0] + second[0] <= rounding)

    def _rounded(self, expression: ca.SX) -> ca.SX:
        def rounded(node: ca.SX, given: list[ca.SX]) -> ca.SX | None:
            if node.op() not in _KINKS or not self._varies(node):
                return None
            argument = given[0] if node.op() == ca.OP_FABS else given[0] - given[1]
            width = _ROUNDING * typical_sizes(argument, self._probe)[0]
            size = ca.sqrt(argument**2 + width**2)
            if node.op() == ca.OP_FABS:
                return size
            return (given[0] + given[1] + (size if node.op() == ca.OP_FMAX else -size)) / 2

        return rewritten(expression, rounded)

    def _varies(self, expression: ca.SX) -> bool:
        return bool(ca.depends_on(expression, self._variables))
