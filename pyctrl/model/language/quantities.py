"""Turn each number with a unit into a plain number, in the unit of what it stands beside."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

from pyctrl.core.errors import InputError
from pyctrl.core.units import base_unit, conversion
from pyctrl.model.language import tree
from pyctrl.model.language.grammar import Quantity
from pyctrl.model.language.operations import RELATIONS

_KEEP_THE_UNIT = {"+", "-", "negate", "sum", "min", "max", "abs", "array", "noEvent", "steady"}


class Quantities:
    """Follows a unit through sums, subscripts and branches; products have no known unit."""

    def __init__(self, unit_of_name: Callable[[str], str]) -> None:
        self._unit_of_name = unit_of_name

    def unit(self, node: Any) -> str:
        match node:
            case tree.Name(name):
                return self._unit_of_name(name)
            case tree.Index(base, _) | tree.Comprehension(base, _, _):
                return self.unit(base)
            case tree.Field():
                return self._unit_of_name(_dotted(node))
        return self._first_unit(_alike(node))

    def converted(self, node: Any, wanted: str = "") -> Any:
        """The tree with no `Quantity` left. Where no unit is wanted, they become SI."""
        match node:
            case Quantity(value, unit):
                factor, offset = conversion(unit, wanted)
                return tree.Literal(value * factor + offset)
            case tree.Operator(symbol, operands) if symbol in RELATIONS:
                self._refuse_absolute_difference(operands)
                return tree.Operator(symbol, self.converted(operands, self._first_unit(operands)))
            case tree.Operator("/", (above, Quantity(value, unit))):
                return tree.Operator(
                    "/", (self.converted(above), self._divisor(above, value, unit))
                )
            case tree.IfElse(branches, otherwise):
                wanted = self.unit(node) or wanted
                pairs = tuple((self.converted(c), self.converted(v, wanted)) for c, v in branches)
                return tree.IfElse(pairs, self.converted(otherwise, wanted))
            case tuple():
                return tuple(self.converted(item, wanted) for item in node)
            case _ if is_dataclass(node) and not isinstance(node, type):
                inner = (self.unit(node) or wanted) if _alike(node) else ""
                return type(node)(
                    *(self.converted(getattr(node, f.name), inner) for f in fields(node))
                )
        return node

    def _first_unit(self, nodes: tuple[Any, ...]) -> str:
        return next(filter(None, map(self.unit, nodes)), "")

    def _divisor(self, above: Any, value: float, unit: str) -> tree.Literal:
        """A scale such as `(p - p_ref)/1 bar`, which is a difference and so has no offset."""
        own, given = base_unit(self.unit(above)), base_unit(unit)
        alike = own is not None and given is not None and own[0] == given[0]
        return tree.Literal(value * conversion(unit, self.unit(above) if alike else "")[0])

    def _refuse_absolute_difference(self, operands: tuple[Any, ...]) -> None:
        for limit, other in (operands, operands[::-1]):
            while isinstance(other, tree.Builtin) and other.name == "abs" and other.arguments:
                other = other.arguments[0]
            is_difference = isinstance(other, tree.Operator) and other.symbol == "-"
            if is_difference and isinstance(limit, Quantity) and conversion(limit.unit, "")[1]:
                raise InputError(
                    f"A difference cannot be compared with {limit.unit}. Give it in K."
                )


def _alike(node: Any) -> tuple[Any, ...]:
    """The parts that have the same unit as the whole."""
    match node:
        case tree.Operator(name, parts) | tree.Builtin(name, parts) if name in _KEEP_THE_UNIT:
            return parts
        case tree.IfElse(branches, otherwise):
            return (*(value for _, value in branches), otherwise)
    return ()


def _dotted(node: Any) -> str:
    match node:
        case tree.Field(base, name):
            return f"{_dotted(base)}.{name}"
        case tree.Index(base, _):
            return _dotted(base)
    return node.name if isinstance(node, tree.Name) else ""
