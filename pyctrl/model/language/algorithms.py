"""Functions and algorithm sections, run on symbols: loops unroll and branches merge."""

import functools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import Protocol

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError
from pyctrl.model.language import lookup, operations, tree
from pyctrl.model.language.evaluate import Evaluator, Scope, as_element, positions
from pyctrl.model.language.values import (
    Value,
    either,
    elementwise,
    is_symbolic,
    negation,
    scalars,
    select,
    shape_of,
    split_name,
    stack,
)
from pyctrl.model.refusals import Unreadable

MOST_SYMBOLIC_PASSES = 50
_MOST_PASSES = 100_000
_MOST_STATEMENTS = 500_000
_DEEPEST_CALL = 60
# Scope entries that say under which condition a jump has been taken. No variable has these names.
_JUMPS = ("break", "return")
_STRING_FUNCTIONS: dict[str, Callable[..., Value]] = {
    "Modelica.Utilities.Strings.length": len,
    "Modelica.Utilities.Strings.substring": lambda text, first, last: text[first - 1 : last],
    "Modelica.Utilities.Files.fullPathName": str,  # a table finds its file itself
}


Block = tuple[tree.Statement, ...]


class EventMemory(Protocol):
    event_time: ca.SX

    def any_rises(self, conditions: list[Value]) -> Value: ...

    def reinit(self, state: Value, guard: Value, value: Value) -> None: ...


class Interpreter(Evaluator):
    """An evaluator that also knows the model's functions."""

    def __init__(
        self,
        names: list[str],
        value_of: Callable[[str], Value],
        functions: dict[str, tree.Function],
    ) -> None:
        super().__init__(names, value_of)
        self._functions = functions
        self.memory: EventMemory | None = None
        self.in_when = False
        self._depth = 0
        self._results: dict[str, list[Value]] = {}
        self._orders: dict[str, list[tree.Local]] = {}
        self._statements = 0  # that the present call from an equation has run

    def call(self, node: tree.Call, scope: Scope) -> list[Value]:
        function = self._functions.get(node.function)
        if function is None:
            return super().call(node, scope)
        if function.unreadable:
            raise Unreadable(f"{function.name}: {function.unreadable}")
        names = [declared.name for declared in function.inputs]
        if len(node.arguments) == len(function.fields):
            names = list(function.fields) or names
        given = {n: self.value(a, scope) for n, a in zip(names, node.arguments, strict=False)}
        given |= {name: self.value(argument, scope) for name, argument in node.named}
        if self._depth >= _DEEPEST_CALL:
            raise InputError(
                f"The recursion of {function.name} does not end for all values of its arguments. "
                "Write it as a for loop of fixed length."
            )
        self._statements *= bool(self._depth)
        self._depth += 1
        try:
            with self.without_events():
                outputs = self._apply_once(function, given)
        finally:
            self._depth -= 1
        if self._statements > _MOST_STATEMENTS:
            raise InputError(
                f"{function.name} unrolls to more than {_MOST_STATEMENTS:,} statements, which is "
                "too large to import. Give it fewer loops, or approximate it."
            )
        return outputs

    def _apply_once(self, function: tree.Function, given: Scope) -> list[Value]:
        """A call on plain numbers is kept, because a record repeats it for each of its fields."""
        if not all(isinstance(value, int | float) for value in given.values()):
            return self._apply(function, given)
        key, noted = f"{function.name}{given}", len(self.asserts)
        if key in self._results:
            return self._results[key]
        outputs = self._apply(function, given)
        if len(self.asserts) == noted:  # an assert binds under the conditions around each call
            self._results[key] = outputs
        return outputs

    def _apply(self, function: tree.Function, given: Scope) -> list[Value]:
        vectorized = [
            declared.name
            for declared in function.inputs
            if len(shape_of(given.get(declared.name))) > len(declared.shape)
        ]
        if vectorized and not function.constructor:
            if len(function.outputs) != 1:
                raise InputError(
                    f"{function.name} is given an array for '{vectorized[0]}', which only a "
                    "function with one output can take. Call it for each element."
                )
            if len({len(given[name]) for name in vectorized}) > 1:
                raise InputError(
                    f"{function.name} is given arrays of different sizes. Make them agree."
                )
            calls = [
                self._apply(function, given | {name: given[name][k] for name in vectorized})
                for k in range(len(given[vectorized[0]]))
            ]
            return [stack([outputs[0] for outputs in calls])]
        scope = dict(given)
        for declared in self._in_binding_order(function):
            if declared.name not in scope:
                scope[declared.name] = self._first_value(declared, scope)
        if function.constructor:
            return [scope]
        if function.external:
            return [self._external(function, scope)]
        scope = self.run(function.body, scope)
        return [scope[declared.name] for declared in function.outputs]

    def _in_binding_order(self, function: tree.Function) -> list[tree.Local]:
        """Each of its variables after those that its size and its first value depend on."""
        if function.name not in self._orders:
            own = {d.name: d for d in (*function.inputs, *function.outputs, *function.protected)}
            sorter: TopologicalSorter[str] = TopologicalSorter()
            for name, declared in own.items():
                used = tree.names_in((declared.default, declared.shape), in_sizes=True)
                sorter.add(name, *({split_name(n)[0][0] for n in used} & own.keys()) - {name})
            try:
                self._orders[function.name] = [own[name] for name in sorter.static_order()]
            except CycleError as error:
                circle = " -> ".join(error.args[1])
                raise InputError(
                    f"The bindings in {function.name} form a circle: {circle}. Break it."
                ) from None
        return self._orders[function.name]

    def _external(self, function: tree.Function, scope: Scope) -> Value:
        package, _, name = function.name.rpartition(".")
        arguments = [scope[declared.name] for declared in function.inputs]
        if package == lookup.PACKAGE:
            return getattr(lookup.Lookup(self), name)(*arguments)
        if function.name in _STRING_FUNCTIONS:
            return _STRING_FUNCTIONS[function.name](*arguments)
        if name not in operations.SMOOTH_FUNCTIONS:
            raise InputError(
                f"{function.name} is an external function, which has no equations to import. "
                "Write it in Modelica."
            )
        return self.builtins[name](*arguments)

    def _first_value(self, declared: tree.Local, scope: Scope) -> Value:
        if declared.default is not None:
            return self.value(declared.default, scope)
        sizes = [0 if size is None else self.value(size, scope) for size in declared.shape]
        return operations.FUNCTIONS["fill"]({} if declared.record else 0.0, *sizes)

    def run(self, body: tuple[tree.Statement, ...], scope: Scope) -> Scope:
        """The variables after the statements. `scope` itself is left as it is."""
        for statement in body:
            jumped = either(*(scope.get(jump, False) for jump in _JUMPS))
            if is_symbolic(jumped):
                with self.guarded(negation(jumped)):
                    cleared = {name: v for name, v in scope.items() if name not in _JUMPS}
                    scope = select(jumped, scope, self._execute(statement, cleared))
            elif jumped:
                break
            else:
                scope = self._execute(statement, scope)
        return scope

    def _execute(self, statement: tree.Statement, scope: Scope) -> Scope:
        self._statements += 1
        match statement:
            case tree.Assign(tree.Outputs(targets), tree.Call() as call):
                for target, value in zip(targets, self.call(call, scope), strict=False):
                    scope = scope if target is None else self._assign(target, value, scope)
            case tree.Assign(target, value):
                scope = self._assign(target, self.value(value, scope), scope)
            case tree.Branch():
                scope = self._branch(statement, scope)
            case tree.For(iterator, over, body):
                outer = {iterator: scope[iterator]} if iterator in scope else {}
                for item in scalars(self.value(over, scope)):
                    scope = self.run(body, scope | {iterator: item})
                scope = {k: v for k, v in scope.items() if k not in (iterator, "break")} | outer
            case tree.While():
                scope = self._repeat(statement, scope)
            case tree.Jump(kind):
                scope = scope | {kind: True}
            case tree.Assert():
                self.check(statement, scope)
            case tree.When():
                scope = self._when(self.activations(statement, scope), scope)
            case tree.Reinit(state, value):
                reinit = functools.partial(self._memory().reinit, guard=self._guard)
                elementwise(
                    lambda x, v: reinit(x, value=v), self.value(state, {}), self.value(value, scope)
                )
        return scope

    def activations(self, when: tree.When, scope: Scope) -> list[tuple[Value, Block]]:
        """Each branch, with whether its condition has just become true."""
        memory = self._memory()
        initial = self.builtins["initial"]()
        found = []
        for test, body in when.branches:
            conditions = scalars(self.value(test, scope))
            if not holds_at_start(test):  # though a function may give `initial()` back
                conditions = [condition for condition in conditions if condition is not initial]
            found.append((memory.any_rises(conditions), body))
        return found

    @contextmanager
    def at_event(self, scope: Scope) -> Iterator[Scope]:
        """Gives the scope inside a `when`."""
        before, self.in_when = self.in_when, True
        try:
            with self.without_events():
                yield scope | {"time": self._memory().event_time}
        finally:
            self.in_when = before

    def _memory(self) -> EventMemory:
        if self.memory is None or self._depth:
            raise InputError("A 'when' or a reinit() cannot stand here. Move it to the equations.")
        return self.memory

    def _when(self, branches: list[tuple[Value, Block]], scope: Scope) -> Scope:
        if not branches:
            return scope
        active, body = branches[0]
        with self.guarded(active), self.at_event(scope) as inner:
            taken = {name: value for name, value in self.run(body, inner).items() if name in scope}
        with self.guarded(negation(active)):
            return select(active, taken, self._when(branches[1:], scope))

    def _branch(self, statement: tree.Branch, scope: Scope) -> Scope:
        if not statement.branches:
            return self.run(statement.otherwise, scope)
        (test, body), rest = statement.branches[0], statement.branches[1:]
        condition = self.value(test, scope)
        if not is_symbolic(condition):
            if condition:
                return self.run(body, scope)
            return self._branch(tree.Branch(rest, statement.otherwise), scope)
        with self.guarded(condition):
            taken = self.run(body, scope)
        with self.guarded(negation(condition)):
            passed = self._branch(tree.Branch(rest, statement.otherwise), scope)
        return select(condition, taken, passed)

    def _repeat(self, loop: tree.While, scope: Scope) -> Scope:
        one_pass = (tree.Branch(((loop.condition, loop.body),), (tree.Jump("break"),)),)
        symbolic_passes, noted = 0, len(self.switches)
        for _ in range(_MOST_PASSES):
            scope = self.run(one_pass, scope)
            ended = either(*(scope.get(jump, False) for jump in _JUMPS))
            symbolic_passes += is_symbolic(ended)
            if symbolic_passes > MOST_SYMBOLIC_PASSES or (not is_symbolic(ended) and ended):
                break
        if symbolic_passes:  # a test for convergence switches on rounding, and on nothing else
            del self.switches[noted:]
        message = f"A while loop did not end within {MOST_SYMBOLIC_PASSES} passes"
        self.check(tree.Assert(tree.Name("end"), tree.Literal(message), None, ""), {"end": ended})
        return {name: value for name, value in scope.items() if name != "break"}

    def _assign(self, target: tree.Expression, value: Value, scope: Scope) -> Scope:
        match target:
            case tree.Name(name) if name in scope:
                return scope | {name: value}
            case tree.Name(name) if element := as_element(name, scope):
                return self._assign(element, value, scope)
            case tree.Name(name) if name != (root := split_name(name)[0][0]) and root in scope:
                return self._assign(_as_path(name), value, scope)
            case tree.Field(base, name):
                record: Mapping[str, Value] = self.value(base, scope)
                return self._assign(base, {**record, name: value}, scope)
            case tree.Index(base, subscripts):
                array = np.copy(self.value(base, scope))
                name = base.name if isinstance(base, tree.Name | tree.Field) else "the array"
                places, _ = positions(array, self.subscripts(subscripts, scope), name)
                for place, item in zip(places, scalars(value), strict=True):
                    array[place] = item
                return self._assign(base, array, scope)
        raise InputError("This assignment's left side is not supported. Assign to a variable.")


def holds_at_start(test: tree.Expression) -> bool:
    """Only `initial()` itself makes a `when` a part of the initial equations."""
    tests = test.arguments if isinstance(test, tree.Builtin) and test.name == "array" else (test,)
    return tree.Builtin("initial", ()) in tests


def _as_path(name: str) -> tree.Expression:
    node: tree.Expression | None = None
    for part, index in split_name(name):
        node = tree.Name(part) if node is None else tree.Field(node, part)
        node = tree.Index(node, tuple(map(tree.Literal, index))) if index else node
    assert node is not None
    return node


def assigned_names(body: tuple[tree.Statement, ...]) -> list[str]:
    """The variables that an algorithm section sets."""
    names: list[str] = []
    for statement in body:
        match statement:
            case tree.Assign(target, _):
                targets = target.targets if isinstance(target, tree.Outputs) else (target,)
                names += [_variable_of(item) for item in targets if item is not None]
            case tree.Branch(branches, otherwise):
                for block in (*(block for _, block in branches), otherwise):
                    names += assigned_names(block)
            case tree.When(branches):
                names += [name for _, block in branches for name in assigned_names(block)]
            case tree.For(body=block) | tree.While(body=block):
                names += assigned_names(block)
    return list(dict.fromkeys(names))


def _variable_of(target: tree.Expression) -> str:
    while isinstance(target, tree.Index | tree.Field):
        target = target.base
    assert isinstance(target, tree.Name)
    return target.name
