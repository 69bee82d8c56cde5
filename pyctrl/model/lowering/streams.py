"""`inStream` and `actualStream`, as chapter 15 of the Modelica specification defines them."""

import functools
from collections.abc import Iterator
from functools import cached_property

import casadi as ca

from pyctrl.core.errors import InputError
from pyctrl.model.language import tree
from pyctrl.model.language.evaluate import Evaluator
from pyctrl.model.language.operations import total
from pyctrl.model.language.values import Value, is_symbolic, scalars, select

_LEAST_FLOW = 1e-7  # of the nominal flow; it keeps a mixture defined when nothing flows

# A connector in a connection set: its name, and +1 if it is an inside one or -1 if outside.
Member = tuple[str, int]


class Streams:
    def __init__(
        self, flat: tree.FlatModel, evaluator: Evaluator, symbols: dict[str, ca.SX]
    ) -> None:
        self._flat = flat
        self._evaluator = evaluator
        self._symbols = symbols

    def incoming(self, variable: Value) -> Value:
        connector, quantity = self._split(variable)
        others = [
            (name, side)
            for name, side in self._sets.get(connector, ())
            if name != connector and self._can_supply(name, side)
        ]
        supplied = [self._symbols[f"{name}.{quantity}"] for name, _ in others]
        values = [
            value if side > 0 else self.incoming(value)
            for value, (_, side) in zip(supplied, others, strict=True)
        ]
        if len(values) <= 1:
            return values[0] if values else variable
        supplies = [ca.fmax(-side * self._flow(name), 0) for name, side in others]
        least = _LEAST_FLOW * functools.reduce(ca.fmin, (self._nominal(name) for name, _ in others))
        # Only as the whole supply vanishes does the mixture turn into a plain mean.
        share = ca.fmin(total(supplies) / least, 1)
        exact = share**2 * (3 - 2 * share)
        weights = [exact * supply + (1 - exact) * least for supply in supplies]
        return total([w * v for w, v in zip(weights, values, strict=True)]) / total(weights)

    def actual(self, variable: Value) -> Value:
        return select(self._flow(self._split(variable)[0]) > 0, self.incoming(variable), variable)

    def _split(self, variable: Value) -> tuple[str, str]:
        name = variable.name() if is_symbolic(variable) and variable.is_symbolic() else ""
        connector, _, quantity = name.rpartition(".")
        if connector not in self._flows:
            raise InputError("inStream and actualStream take a stream variable of a connector.")
        return connector, quantity

    def _flow(self, connector: str) -> ca.SX:
        return self._symbols[self._flows[connector].name]

    def _nominal(self, connector: str) -> Value:
        given = self._flows[connector].attributes.get("nominal")
        return 1.0 if given is None else ca.fabs(self._evaluator.value(given, {}))

    def _can_supply(self, connector: str, side: int) -> bool:
        limit = self._flows[connector].attributes.get("min" if side > 0 else "max")
        value = None if limit is None else self._evaluator.value(limit, {})
        return value is None or is_symbolic(value) or side * value < 0

    @cached_property
    def _flows(self) -> dict[str, tree.FlatVariable]:
        return {v.name.rpartition(".")[0]: v for v in self._flat.variables.values() if v.flow}

    @cached_property
    def _sets(self) -> dict[str, list[Member]]:
        """The connection set of each inside connector, read off the flow balances."""
        sets: dict[str, list[Member]] = {}
        for equation in self._flat.running.equations:
            if equation.flow_balance:
                for members in zip(*self._terms(equation.residual, 1), strict=True):
                    sets |= {name: list(members) for name, side in members if side > 0}
        return sets

    def _terms(self, node: tree.Expression, sign: int) -> Iterator[list[Member]]:
        match node:
            case tree.Operator("+" | "-" as symbol, (left, right)):
                yield from self._terms(left, sign)
                yield from self._terms(right, sign if symbol == "+" else -sign)
            case tree.Operator("negate", (operand,)):
                yield from self._terms(operand, -sign)
            case tree.Literal():
                pass
            case _:
                flows = scalars(self._evaluator.value(node, {}))
                yield [(flow.name().rpartition(".")[0], sign) for flow in flows]
