"""Expressions that users type, over the names of a model or a plant."""

from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from pyctrl.core.batch import Batch
from pyctrl.core.errors import InputError, located, suggestion
from pyctrl.model.language import grammar, tree
from pyctrl.model.language.evaluate import Evaluator, Switch
from pyctrl.model.language.operations import OPERATORS
from pyctrl.model.language.quantities import Quantities
from pyctrl.model.language.values import Value, column, elementwise, scalars, size_text
from pyctrl.model.lowering.switches import sort_switches
from pyctrl.model.model import Model
from pyctrl.model.settings import flattened, is_list, without_subscripts

_NOT_FOR_STUDIES = ("range", "[,]", "[;]")


@dataclass(frozen=True, eq=False)
class Formula:
    """A column of expressions in symbols that are named after the variables."""

    text: str
    value: ca.SX
    unit: str = ""
    switches: tuple[Switch, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(symbol.name() for symbol in ca.symvar(self.value))

    @property
    def size(self) -> int:
        return int(self.value.numel())

    def __call__(self, columns: Mapping[str, ArrayLike]) -> np.ndarray:
        """Its values, one row for each element, at every row of the columns."""
        if not self.names:
            return self._constant
        given = np.broadcast_arrays(*(np.atleast_1d(columns[name]) for name in self.names))
        count = len(given[0])
        if not count:
            return np.zeros((self.size, 0))
        return self._batch(count)(np.stack(given, axis=1)).T.copy()

    def substituted(self, meaning: Callable[[str], Value]) -> ca.SX:
        """The expressions with something else in place of each name."""
        return self._function.call([column(map(meaning, self.names))], True, False)[0]

    def switch_times(self, start: float, stop: float) -> list[float]:
        """The times inside the span at which a condition on time alone changes."""
        found: list[float] = []
        margin = 1e-9 * (stop - start)
        now = start
        while self._next_switches is not None:
            ahead = [t for t in self._next_switches(now + margin).elements() if t > now + margin]
            now = min(ahead, default=stop)
            if now >= stop - margin:
                break
            found.append(now)
            if len(found) > 1_000_000:
                raise InputError(f"'{self.text}' switches over a million times. Make it slower.")
        return found

    @cached_property
    def _constant(self) -> np.ndarray:
        values = np.array(ca.evalf(self.value).elements())[:, None]
        values.flags.writeable = False
        return values

    @cached_property
    def _function(self) -> ca.Function:
        return ca.Function("formula", [column(ca.symvar(self.value))], [self.value])

    @cached_property
    def _batch(self) -> Callable[[int], Batch]:
        return lru_cache(maxsize=4)(lambda count: Batch(self._function, count))

    @cached_property
    def _next_switches(self) -> ca.Function | None:
        symbols = {s.name(): s for switch in self.switches for s in ca.symvar(switch.value)}
        if "time" not in symbols:
            return None
        time = symbols.pop("time")
        times, _ = sort_switches(list(self.switches), time, column(symbols.values()))
        return ca.Function("switches", [time], [times]) if times.numel() else None


@dataclass(frozen=True, eq=False)
class Limit:
    """`quantity <= bound`, `>=` or `==`, for a scalar or an array."""

    name: str  # the constraint that it is, or is one side of
    quantity: Formula
    relation: str
    bound: Formula

    @cached_property
    def excess(self) -> Formula:
        """Positive where the limit is broken."""
        difference = self.quantity.value - self.bound.value
        value = {"<=": difference, ">=": -difference, "==": ca.fabs(difference)}[self.relation]
        switches = self.quantity.switches + self.bound.switches
        return Formula(self.name, value, self.quantity.unit, switches)


class Vocabulary:
    """The names that expressions may use: variables with their units, and definitions."""

    def __init__(
        self,
        units: Mapping[str, str],
        definitions: Mapping[str, Any] | None = None,
        constants: Mapping[str, float] | None = None,
    ) -> None:
        self._units = {"time": "s", **units}
        self._constants = constants or {}
        self._definitions = dict(definitions or {})
        self._symbols: dict[str, ca.SX] = {}
        self._quantities = Quantities(self._unit_of)
        for name in self._definitions:
            if name in self._array_units:
                raise InputError(f"'{name}' is defined, but is already a variable. Rename it.")

    def formula(self, given: Any, unit: str = "") -> Formula:
        """A number, an expression or a list of them; `unit` is what it must come out in."""
        with _explained(given):
            return self._evaluated(self._tree(given, ()), str(given), unit)[1]

    def scalar(self, given: Any, unit: str = "") -> Formula:
        formula = self.formula(given, unit)
        if formula.size != 1:
            raise InputError(f"'{given}' has {formula.size} elements. Use sum(...) or a subscript.")
        return formula

    def limits(self, text: str) -> list[Limit]:
        """The sides of a constraint such as `1 <= sum(u) <= 7`."""
        with _explained(text):
            return list(self._limits(self._tree(text, ()), text))

    @classmethod
    def of(
        cls,
        model: Model,
        more_units: Mapping[str, str] | None = None,
        definitions: Mapping[str, Any] | None = None,
    ) -> "Vocabulary":
        """A model's names. Its Integer parameters are numbers, so that they can bound a range."""
        variables = model.variables.values()
        units = {**(more_units or {}), **{v.name: v.unit for v in variables}}
        constants = {v.name: v.start for v in variables if v.type != "Real" and not v.varies}
        return cls(units, definitions, constants)

    def variable(self, name: str) -> Formula:
        return Formula(name, column([self._symbol(name)]), self._units[name])

    def in_terms_of(self, given: Any, allowed: Container[str], size: int, unit: str) -> Formula:
        """One value for each of `size` elements, which may depend only on the allowed names."""
        formula = self.formula(given, unit)
        if others := [name for name in formula.names if name not in allowed]:
            raise InputError(f"This value cannot depend on '{others[0]}'. Leave that out.")
        if formula.size not in (1, size):
            raise InputError(
                f"{formula.size} values are given for {size} element(s). "
                "Give one for each, or one for all."
            )
        return replace(formula, value=ca.repmat(formula.value, size // formula.size))

    def _limits(self, node: tree.Expression, text: str) -> Iterator[Limit]:
        match node:
            case tree.Operator("and", operands):
                for operand in operands:
                    yield from self._limits(operand, text)
            case tree.Operator("<=" | "<" | ">=" | ">" | "==" as symbol, _):
                sides = self._quantities.converted(node).operands
                (left, quantity), (right, bound) = (self._evaluated(s, _text(s)) for s in sides)
                elementwise(OPERATORS["-"], left, right)  # only to check the sizes
                relation = symbol[0] + "="
                if not {*quantity.names} - {"time"} and {*bound.names} - {"time"}:
                    quantity, bound = bound, quantity
                    relation = {"<=": ">=", ">=": "<="}.get(relation, relation)
                yield Limit(text, quantity, relation, bound)
            case _:
                raise InputError(f"'{text}' is not a limit. Write it as in 'level <= 2.5'.")

    def _evaluated(self, node: tree.Expression, text: str, unit: str = "") -> tuple[Value, Formula]:
        evaluator = _StudyEvaluator(list(self._units), self._symbol)
        evaluator.builtins["steady"] = lambda value: elementwise(self._at_rest, value)
        value = evaluator.value(self._quantities.converted(node, unit), {})
        if any(isinstance(item, Mapping) for item in scalars(value)):
            raise InputError(
                f"'{text}' is a component ({size_text(value)}). Name a variable in it."
            )
        found = unit or self._quantities.unit(node)
        return value, Formula(text, column(scalars(value)), found, tuple(evaluator.switches))

    def _at_rest(self, value: Value) -> Value:
        """`steady(...)`: the same expression in variables named `steady(name)`."""
        symbols = ca.symvar(column([value]))
        resting = column(self._symbol(f"steady({symbol.name()})") for symbol in symbols)
        return ca.substitute(column([value]), column(symbols), resting)

    def _symbol(self, name: str) -> Value:
        if name in self._constants:
            value = self._constants[name]
            return int(value) if value.is_integer() else value
        return self._symbols.setdefault(name, ca.SX.sym(name))

    def _tree(self, given: Any, inside: tuple[str, ...]) -> tree.Expression:
        if is_list(given):
            return tree.Builtin("array", tuple(self._tree(v, inside) for v in flattened(given)))
        if isinstance(given, str):
            return self._expanded(grammar.parse(given), inside)
        if not isinstance(given, int | float | np.number) or np.isnan(given):
            raise InputError(f"{given} is not a number or an expression. Give one.")
        return tree.Literal(given if isinstance(given, int) else float(given))

    def _expanded(self, node: Any, inside: tuple[str, ...]) -> Any:
        """The tree with each defined name replaced by what it stands for."""
        if (
            isinstance(node, tree.Name)
            and (name := node.name.partition("[")[0]) in self._definitions
        ):
            if name in inside:
                raise InputError(f"'{name}' is defined in terms of itself. Break the circle.")
            with located(f"define.{name}"):
                meaning = self._tree(self._definitions[name], (*inside, name))
            index = node.name[len(name) + 1 : -1]
            subscripts = tuple(tree.Literal(int(k)) for k in index.split(",") if k.isdigit())
            return tree.Index(meaning, subscripts) if subscripts else meaning
        if isinstance(node, tree.Name) and node.name == "pi" and "pi" not in self._units:
            return tree.Literal(np.pi)
        if isinstance(node, tuple):
            return tuple(self._expanded(item, inside) for item in node)
        if is_dataclass(node) and not isinstance(node, type):
            return type(node)(
                *(self._expanded(getattr(node, f.name), inside) for f in fields(node))
            )
        return node

    def _unit_of(self, name: str) -> str:
        return self._units.get(name) or self._array_units.get(without_subscripts(name), "")

    @cached_property
    def _array_units(self) -> dict[str, str]:
        return {without_subscripts(name): unit for name, unit in self._units.items()}


class _StudyEvaluator(Evaluator):
    def unknown_function(self, name: str) -> InputError:
        known = (known for known in self.builtins if known not in _NOT_FOR_STUDIES)
        return InputError(f"There is no function '{name}'. {suggestion(name, known)}")


@contextmanager
def _explained(given: Any) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError(
            "The expression is nested too deeply. Use sum(...) for many terms."
        ) from None
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, LookupError, RuntimeError, SystemError):
        # NumPy and CasADi each have their own ways to refuse an operand.
        raise InputError(
            f"Cannot evaluate '{str(given)[:200]}'. Check the number and the sizes of the "
            "arguments, and that each name is a variable and not a component."
        ) from None


def _text(node: Any) -> str:
    """A short label for one side of a limit; empty where it is not simple."""
    match node:
        case tree.Name(name):
            return name
        case tree.Builtin(name, (tree.Name(inner),)):
            return f"{name}({inner})"
    return ""
