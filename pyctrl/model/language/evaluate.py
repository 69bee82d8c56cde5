"""The value of an expression, with its switches and asserts noted on the way."""

import functools
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError, suggestion
from pyctrl.model.equations import Assertion
from pyctrl.model.language import operations, tree
from pyctrl.model.language.values import (
    Namespace,
    Unset,
    Value,
    both,
    either,
    elementwise,
    integer,
    is_symbolic,
    negation,
    scalars,
    select,
    shape_of,
    shaped,
    size_text,
    split_name,
    stack,
)
from pyctrl.model.refusals import Unreadable

Scope = dict[str, Value]


@dataclass(frozen=True)
class Switch:
    """The equations switch where `value` passes zero or, if `stepwise`, any whole number."""

    value: ca.SX
    event: bool
    stepwise: bool = False


class Freezer(Protocol):
    """Gives a relation that causes events a value that can be kept between them."""

    def comparison(self, symbol: str, left: Value, right: Value, live: ca.SX) -> Value: ...

    def floor(self, value: ca.SX) -> Value: ...


class Evaluator:
    """Evaluates expressions over a set of named variables."""

    def __init__(self, names: list[str], value_of: Callable[[str], Value]) -> None:
        self._names = dict.fromkeys(names)
        self._value_of = value_of
        self.switches: list[Switch] = []
        self.asserts: list[tuple[Assertion, Value]] = []
        self.builtins: dict[str, Callable[..., Value]] = {
            **operations.FUNCTIONS,
            **self._switching_functions(),
        }
        self.freezer: Freezer | None = None
        self._guard: Value = True
        self._events = True

    @functools.cached_property
    def _components(self) -> Namespace:
        return Namespace(self._names, self._value_of)

    def value(self, node: tree.Expression, scope: Scope) -> Value:
        match node:
            case tree.Name(name):
                return self._look_up(name, scope)
            case tree.Literal(value):
                return value
            case tree.Operator(symbol, operands):
                values = [self.value(operand, scope) for operand in operands]
                if symbol in operations.RELATIONS:
                    return elementwise(functools.partial(self.compare, symbol), *values)
                try:
                    return operations.OPERATORS[symbol](*values)
                except (TypeError, NotImplementedError):
                    raise InputError(f"'{symbol}' takes numbers. Name a variable.") from None
            case tree.Index(base, subscripts):
                return self._pick(self.value(base, scope), self.subscripts(subscripts, scope), base)
            case tree.Field(base, name):
                return field_of(self.value(base, scope), name)
            case tree.IfElse(branches, otherwise):
                return self._choose(branches, otherwise, scope)
            case tree.Builtin(name, arguments):
                return self._builtin(name, arguments, scope)
            case tree.Comprehension(body, iterator, over):
                items = scalars(self.value(over, scope))
                return stack([self.value(body, {**scope, iterator: item}) for item in items])
            case tree.Call():
                return self.call(node, scope)[0]
        raise InputError("A list of outputs may stand only to the left of a function call.")

    def call(self, node: tree.Call, scope: Scope) -> list[Value]:
        """All outputs of a function that the model defines."""
        raise self.unknown_function(node.function)

    def unknown_function(self, name: str) -> InputError:
        return InputError(
            f"{name}() is not supported. Write it in another way; see docs/modelica.md."
        )

    def check(self, statement: tree.Assert, scope: Scope) -> None:
        """Note an assert, which binds only where the branch that holds it is taken."""
        with self.without_events():
            holds = either(negation(self._guard), self.value(statement.condition, scope))
        if is_symbolic(holds) or not holds:
            # AssertionLevel.warning is the first literal of its enumeration.
            warning = statement.level is not None and self.value(statement.level, scope) == 1
            message = str(self.value(statement.message, scope))
            self.asserts.append((Assertion(message, statement.location, not warning), holds))

    def subscripts(self, nodes: tuple[tree.Expression | None, ...], scope: Scope) -> list[Value]:
        return [None if node is None else self.value(node, scope) for node in nodes]

    @contextmanager
    def guarded(self, condition: Value) -> Iterator[None]:
        before, self._guard = self._guard, both(self._guard, condition)
        try:
            yield
        finally:
            self._guard = before

    @contextmanager
    def without_events(self) -> Iterator[None]:
        before, self._events = self._events, False
        try:
            yield
        finally:
            self._events = before

    def _look_up(self, name: str, scope: Scope) -> Value:
        if name in scope:
            return scope[name]
        if scope and (element := as_element(name, scope)):
            return self.value(element, scope)
        if name in self._names and not (scope and split_name(name)[0][0] in scope):
            return self._value_of(name)
        parts = split_name(name)
        value: Value = scope if parts[0][0] in scope else self._components
        for part, index in parts:
            try:
                value = field_of(value, part)
            except Unreadable:
                raise
            except InputError:
                raise InputError(
                    f"There is no variable '{name}'. {suggestion(name, self._names)}"
                ) from None
            value = self._pick(value, list(index), tree.Name(part)) if index else value
        return value

    def _pick(self, array: Value, subscripts: list[Value], node: tree.Expression) -> Value:
        name = node.name if isinstance(node, tree.Name | tree.Field) else "the array"
        for axis, subscript in enumerate(subscripts):
            if is_symbolic(subscript):
                self._require_within(subscript, array, axis, name)
                options = [
                    self._pick(array, [*subscripts[:axis], k + 1, *subscripts[axis + 1 :]], node)
                    for k in range(array.shape[axis])
                ]
                chosen = options[-1]
                for k in reversed(range(len(options) - 1)):
                    chosen = select(subscript == k + 1, options[k], chosen)
                return chosen
        places, shape = positions(array, subscripts, name)
        return shaped([array[place] for place in places], shape)

    def _require_within(self, subscript: ca.SX, array: Value, axis: int, name: str) -> None:
        if axis >= len(shape_of(array)) or not array.shape[axis]:
            raise InputError(f"'{name}' is {size_text(array)} and has no such element.")
        message = f"A subscript of '{name}' left its range, 1 to {array.shape[axis]}"
        inside = both(subscript >= 1, subscript <= array.shape[axis])
        self.check(tree.Assert(tree.Name("in"), tree.Literal(message), None, ""), {"in": inside})

    def _choose(
        self,
        branches: tuple[tuple[tree.Expression, tree.Expression], ...],
        otherwise: tree.Expression,
        scope: Scope,
    ) -> Value:
        if not branches:
            return self.value(otherwise, scope)
        condition = self.value(branches[0][0], scope)
        if not is_symbolic(condition):
            if condition:
                return self.value(branches[0][1], scope)
            return self._choose(branches[1:], otherwise, scope)
        with self.guarded(condition):
            chosen = self.value(branches[0][1], scope)
        with self.guarded(negation(condition)):
            return select(condition, chosen, self._choose(branches[1:], otherwise, scope))

    def _builtin(self, name: str, arguments: tuple[tree.Expression, ...], scope: Scope) -> Value:
        if name in ("noEvent", "smooth") and arguments:
            with self.without_events():
                return self.value(arguments[-1], scope)
        if name == "String":
            value = self.value(arguments[0], scope)
            return f"<{value.name()}>" if _is_symbol(value) else _text(value)
        if name not in self.builtins:
            raise self.unknown_function(name)
        values = [self.value(argument, scope) for argument in arguments]
        try:
            return self.builtins[name](*values)
        except InputError:
            raise
        except (TypeError, ValueError, IndexError, ArithmeticError, NotImplementedError):
            given = " and ".join(map(size_text, values)) or "nothing"
            raise InputError(f"{name}() cannot take {given}. Check its arguments.") from None

    def _note(self, value: Value, *, event: bool = True, stepwise: bool = False) -> Value:
        if is_symbolic(value):
            self.switches.append(Switch(value, event and self._events, stepwise))
        return value

    def compare(self, symbol: str, left: Value, right: Value) -> Value:
        live = operations.RELATIONS[symbol](left, right)
        if symbol not in ("==", "<>") and (is_symbolic(left) or is_symbolic(right)):
            self._note(left - right)
            if self.freezer and self._events and is_symbolic(live):
                return self.freezer.comparison(symbol, left, right, live)
        return live

    def floor(self, value: Value) -> Value:
        self._note(value, stepwise=True)
        if self.freezer and self._events and is_symbolic(value):
            return self.freezer.floor(value)
        return operations.floor(value)

    def _switching_functions(self) -> dict[str, Callable[..., Value]]:
        def kink(value: Value) -> Value:
            return self._note(value, event=False)

        def ceiling(value: Value) -> Value:
            return -self.floor(-value)

        def truncated(value: Value) -> Value:
            return select(value >= 0, self.floor(value), ceiling(value))

        def extreme(name: str, *values: Value) -> Value:
            def of_two(first: Value, second: Value) -> Value:
                kink(first - second)
                return operations.EXTREMES[name](first, second)

            if len(values) == 1:
                return functools.reduce(of_two, scalars(values[0]))
            return elementwise(of_two, *values)

        of_scalars: dict[str, Callable[..., Value]] = {
            "abs": lambda x: ca.fabs(kink(x)) if is_symbolic(x) else abs(x),
            "sign": lambda x: ca.sign(kink(x)),
            "floor": self.floor,
            "integer": self.floor,
            "ceil": ceiling,
            "div": lambda x, y: truncated(x / y),
            "mod": lambda x, y: x - self.floor(x / y) * y,
            "rem": lambda x, y: x - truncated(x / y) * y,
        }
        return {
            **{name: functools.partial(elementwise, f) for name, f in of_scalars.items()},
            **{name: functools.partial(extreme, name) for name in operations.EXTREMES},
        }


def as_element(name: str, arrays: Container[str]) -> tree.Index | None:
    """`a.b[2]` as an element of `a.b`, if that is one of the arrays."""
    array, _, subscripts = name.rpartition("[")
    if not name.endswith("]") or array not in arrays:
        return None
    return tree.Index(
        tree.Name(array), tuple(tree.Literal(int(k)) for k in subscripts[:-1].split(","))
    )


def _is_symbol(value: Value) -> bool:
    return isinstance(value, ca.SX) and value.is_symbolic()


def _text(value: Value) -> str:
    return "<value>" if is_symbolic(value) else f"{float(value):g}"


def field_of(value: Value, name: str) -> Value:
    """A record's field, or that field of each element of an array."""
    if isinstance(value, np.ndarray):
        fields = stack([field_of(item, name) for item in value.flat])
        return fields.reshape(value.shape + fields.shape[1:])
    if not isinstance(value, Mapping) or name not in value:
        known = value if isinstance(value, Mapping) else ()
        raise InputError(f"There is no variable '{name}'. {suggestion(name, known)}")
    if isinstance(field := value[name], Unset):
        raise Unreadable(
            f"The field {field.whose} is used, but no statement sets it, and OpenModelica does "
            "not print its first value. Assign it in the algorithm."
        )
    return field


def positions(
    array: Value, subscripts: list[Value], name: str
) -> tuple[list[tuple[int, ...]], tuple[int, ...]]:
    """The elements that subscripts pick, counted from zero, and the shape that they form."""
    sizes = shape_of(array)
    if len(subscripts) > len(sizes):
        raise InputError(f"'{name}' is {size_text(array)} and has too many subscripts.")
    axes: list[list[int]] = []
    shape: list[int] = []
    for axis, size in enumerate(sizes):
        subscript = subscripts[axis] if axis < len(subscripts) else None
        picked = range(1, size + 1) if subscript is None else scalars(subscript)
        axes.append([integer(k, f"A subscript of '{name}'") - 1 for k in picked])
        if outside := [k + 1 for k in axes[-1] if not 0 <= k < size]:
            raise InputError(f"'{name}' has no element {outside[0]}. Use 1 to {size}.")
        if subscript is None or shape_of(subscript):
            shape.append(len(axes[-1]))
    places = [
        tuple(axis[k] for axis, k in zip(axes, place, strict=True))
        for place in np.ndindex(*map(len, axes))
    ]
    return places, tuple(shape)
