"""A `when` equation as one ordinary equation for each variable that it sets."""

from collections.abc import Callable, Iterator, Mapping

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError
from pyctrl.model.language import tree
from pyctrl.model.language.algorithms import Interpreter
from pyctrl.model.language.evaluate import Scope
from pyctrl.model.language.values import Value, is_symbolic, negation, scalars, select

Assigned = dict[str, Value]  # by the name of a scalar variable


def values_after(
    when: tree.When, interpreter: Interpreter, before: Callable[[str], ca.SX]
) -> Assigned:
    """The first branch that is active gives the value. Else it stays what it was `before`."""
    reader = _Reader(interpreter, before)
    return reader.chosen(interpreter.activations(when, {}), {}, within_when=True)


class _Reader:
    def __init__(self, interpreter: Interpreter, before: Callable[[str], ca.SX]) -> None:
        self._interpreter, self._before = interpreter, before

    def chosen(
        self,
        branches: list[tuple[Value, tuple[tree.Statement, ...]]],
        scope: Scope,
        *,
        within_when: bool = False,
    ) -> Assigned:
        if not branches:
            return {}
        (condition, body), interpreter = branches[0], self._interpreter
        if not is_symbolic(condition) and not within_when:
            return self._block(body, scope) if condition else self.chosen(branches[1:], scope)
        with interpreter.guarded(condition), interpreter.at_event(scope) as inner:
            taken = self._block(body, inner)
        with interpreter.guarded(negation(condition)):
            passed = self.chosen(branches[1:], scope, within_when=within_when)
        return {
            name: select(
                condition, *(v[name] if name in v else self._before(name) for v in (taken, passed))
            )
            for name in {**taken, **passed}
        }

    def _block(self, body: tuple[tree.Statement, ...], scope: Scope) -> Assigned:
        """Unlike the statements of an algorithm, these do not see each other's results."""
        found: Assigned = {}
        value = self._interpreter.value
        for statement in body:
            match statement:
                case tree.Assign(tree.Outputs(targets), tree.Call() as call):
                    for target, item in zip(
                        targets, self._interpreter.call(call, scope), strict=False
                    ):
                        found.update(_paired(value(target, scope), item) if target else ())
                case tree.Assign(target, given):
                    found.update(_paired(value(target, scope), value(given, scope)))
                case tree.Branch(branches, otherwise):
                    tests = [(value(test, scope), block) for test, block in branches]
                    found |= self.chosen([*tests, (True, otherwise)], scope)
                case tree.For(iterator, over, block):
                    for item in scalars(value(over, scope)):
                        found |= self._block(block, scope | {iterator: item})
                case _:
                    self._interpreter.run((statement,), scope)
        return found


def _paired(target: Value, value: Value) -> Iterator[tuple[str, Value]]:
    if isinstance(target, Mapping):
        for name in target:
            yield from _paired(target[name], value[name])
    elif isinstance(target, np.ndarray):
        if target.shape != np.shape(value):
            raise InputError("The two sides of an equation in this 'when' differ in size.")
        for one, item in zip(target.flat, value.flat, strict=True):
            yield from _paired(one, item)
    elif is_symbolic(target) and target.is_symbolic():
        yield target.name(), value
    else:
        raise InputError("An equation in a 'when' needs a variable alone on its left side.")
