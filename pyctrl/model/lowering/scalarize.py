"""A flat model as scalar symbols and scalar residuals."""

import logging
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError, located
from pyctrl.model.equations import LAG_PREFIX, LAGS, Role
from pyctrl.model.language import operations, tree
from pyctrl.model.language.algorithms import Interpreter, assigned_names, holds_at_start
from pyctrl.model.language.evaluate import as_element
from pyctrl.model.language.values import (
    Value,
    both,
    column,
    element_names,
    elementwise,
    is_symbolic,
    negation,
    scalar,
    scalars,
    shape_of,
    shaped,
    size_text,
)
from pyctrl.model.lowering.memory import Memory
from pyctrl.model.lowering.streams import Streams
from pyctrl.model.lowering.whens import values_after

_log = logging.getLogger("pyctrl")


@dataclass(frozen=True)
class Residual:
    value: ca.SX
    location: str


class ScalarModel:
    """Gives each variable its symbols, and each parameter its symbols or its expression."""

    def __init__(self, flat: tree.FlatModel, structural: set[str]) -> None:
        self.flat = flat
        self.t = ca.SX.sym("time")
        self.roles: dict[str, Role] = {}  # states count as algebraic until their der() is met
        self.symbols: dict[str, ca.SX] = {}
        self.defaults: dict[str, float] = {}
        self.derivatives: dict[str, ca.SX] = {}
        self._structural = structural
        self._values: dict[str, Value] = {"time": self.t}
        self._open: list[str] = []
        self._bound_inputs: dict[str, Value] = {}
        names = ["time", *flat.variables, *flat.constants]
        self.interpreter = Interpreter(names, self.value_of, flat.functions)
        streams = Streams(flat, self.interpreter, self.symbols)
        self.memory = self.interpreter.memory = memory = Memory(self.t, self._known_symbol)
        self._lags: list[Residual] = []
        self._lag_starts: list[Residual] = []
        self.interpreter.builtins |= {
            "pre": lambda value: elementwise(self.before, value),
            "edge": lambda value: elementwise(lambda v: both(v, negation(self.before(v))), value),
            "change": lambda value: elementwise(lambda v: v != self.before(v), value),
            "initial": lambda: memory.initial,
            "terminal": lambda: False,
            "sample": self._sample,
            "delay": lambda *given: elementwise(self._delay, *given),
            "der": lambda value: elementwise(self.derivative, value),
            "inStream": lambda value: elementwise(streams.incoming, value),
            "actualStream": lambda value: elementwise(streams.actual, value),
        }
        for name in flat.variables:
            self.value_of(name)

    def value_of(self, name: str) -> Value:
        if name in self._values:
            return self._values[name]
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise InputError(f"Parameters depend on each other in a circle: {circle}. Break it.")
        self._open.append(name)
        if name in self.flat.constants:
            value = self.interpreter.value(self.flat.constants[name], {})
        elif is_settled(variable := self.flat.variables[name]):
            value = self._parameter(variable)
        else:
            value = self._declare(variable, "input" if self._is_input(variable) else "algebraic")
        self._open.pop()
        return self._values.setdefault(name, value)

    def attribute(self, variable: tree.FlatVariable, key: str) -> list[Value] | None:
        """The scalars of `start`, `min`, `max` or `nominal`, or None where it is not given."""
        if key == "start" and variable.name in self._bound_inputs:
            return scalars(self._bound_inputs[variable.name])
        node = variable.attributes.get(key)
        return None if node is None else scalars(self._sized(variable, node))

    def running_residuals(self) -> list[Residual]:
        bindings = [
            tree.Equation(tree.Operator("-", (tree.Name(v.name), v.binding)), v.location)
            for v in self.flat.variables.values()
            if v.binding is not None and not v.parameter and not self._is_input(v)
        ]
        # A parameter that the initial equations find is a state that never changes.
        held = [
            Residual(self.derivative(symbol), variable.location)
            for variable in self.flat.variables.values()
            if variable.parameter and not is_settled(variable)
            for symbol in scalars(self.value_of(variable.name))
        ]
        self.interpreter.freezer = self.memory
        residuals = self._residuals(self.flat.running, bindings)
        self.interpreter.freezer = None
        return held + residuals + self._lags

    def initial_residuals(self) -> list[Residual]:
        bindings = [
            tree.Equation(tree.Operator("-", (tree.Name(v.name), v.binding)), v.location)
            for v in self.flat.variables.values()
            if v.binding is not None and v.parameter and not is_settled(v)
        ]
        return self._residuals(self.flat.initial, bindings) + self._lag_starts

    def before(self, value: Value) -> Value:
        """`pre` of a scalar variable."""
        if all(self.roles.get(s.name()) == "parameter" for s in ca.symvar(scalar(value))):
            return value
        if not value.is_symbolic() or (name := value.name()) not in self.symbols:
            raise InputError("pre() takes a variable. Give the expression a name.")
        variable, k = self._owner(name)
        discrete = is_discrete(variable) or name in self.set_in_whens
        if not discrete and not self.interpreter.in_when:
            raise InputError(
                f"pre({name}) needs a discrete variable, or else must stand inside a 'when'."
            )
        start = (self.attribute(variable, "start") or [0] * (k + 1))[k]
        return self.memory.before(name, value, start, discrete=discrete)

    @cached_property
    def set_in_whens(self) -> set[str]:
        """The scalars that change only at events, though they may be plain Reals."""
        running = self.flat.running
        blocks = (running.whens, *(algorithm.body for algorithm in running.algorithms))
        return self._scalars_of({n for b in blocks for n in _set_in_whens(b, subscripted=True)})

    @property
    def set_at_start(self) -> set[str]:
        """Those of them that a `when initial()` among the equations sets."""
        branches = (branch for when in self.flat.running.whens for branch in when.branches)
        bodies = (body for test, body in branches if holds_at_start(test))
        return self._scalars_of({name for body in bodies for name in assigned_names(body)})

    def _scalars_of(self, names: set[str]) -> set[str]:
        named_by = members_finder(self.flat.variables)
        found = {name for name in names if name in self.symbols}
        for variable in (self.flat.variables[n] for name in names - found for n in named_by(name)):
            found.update(element_names(variable.name, variable.shape))
        return found

    def _owner(self, name: str) -> tuple[tree.FlatVariable, int]:
        if name in self.flat.variables:
            return self.flat.variables[name], 0
        variable = self.flat.variables[name.rpartition("[")[0]]
        return variable, element_names(variable.name, variable.shape).index(name)

    def _known_symbol(self, name: str) -> ca.SX:
        self.roles[name], self.defaults[name] = "parameter", 0.0
        return ca.SX.sym(name)

    def _sample(self, start: Value, interval: Value) -> Value:
        symbols = ca.symvar(column([start, interval]))
        planned = all(self.roles.get(symbol.name()) == "parameter" for symbol in symbols)
        return self.memory.sample(start, interval, self.interpreter.floor, planned)

    def _delay(self, value: Value, time: Value, longest: Value = None) -> Value:
        """Also adds the chain of lags that the methods get in its place."""
        if not is_symbolic(value) or (not is_symbolic(time) and time == 0):
            return value
        name, place = f"{LAG_PREFIX}{len(self.memory.delays) + 1}'", self.memory.location
        about = f"Lags that stand in for the delay at {place}"
        lags = tree.FlatVariable(name, (LAGS,), "Real", place, protected=True, description=about)
        self.flat.variables[name], last = lags, value
        for lag in scalars(self.value_of(name)):
            rate = LAGS * (last - lag) / ca.fmax(time, 1e-9)
            self._lags.append(Residual(self.derivative(lag) - rate, place))
            self._lag_starts.append(Residual(lag - value, place))
            last = lag
        return self.memory.delayed(value, time, last)

    @contextmanager
    def _at(self, location: str) -> Iterator[None]:
        self.memory.location = location
        with located(location):
            yield

    def _is_input(self, variable: tree.FlatVariable) -> bool:
        """An input that is bound to a constant stays an input, with that as its default."""
        if not variable.input or variable.parameter or variable.binding is None:
            return variable.input and not variable.parameter
        if variable.name not in self._bound_inputs:
            names = set(tree.names_in(variable.binding))
            fixed = {
                *self.flat.constants,
                *(n for n, v in self.flat.variables.items() if v.parameter),
            }
            if not names <= fixed:
                return False
            self._bound_inputs[variable.name] = self._sized(variable, variable.binding)
        return True

    def _declare(self, variable: tree.FlatVariable, role: Role) -> Value:
        names = element_names(variable.name, variable.shape)
        self.roles |= dict.fromkeys(names, role)
        self.symbols |= {name: ca.SX.sym(name) for name in names}
        return shaped([self.symbols[name] for name in names], variable.shape)

    def _parameter(self, variable: tree.FlatVariable) -> Value:
        if variable.binding is None and all(variable.shape):
            _log.warning(
                "%s: %s has no value; its start is used.", variable.location, variable.name
            )
        node = variable.binding or variable.attributes.get("start") or tree.Literal(0)
        value = self._sized(variable, node)
        names = element_names(variable.name, variable.shape)
        items = scalars(value)
        for k, name in enumerate(names):
            if variable.final or variable.protected or is_symbolic(items[k]):
                self.roles[name] = "computed"
            elif variable.name in self._structural:
                self.roles[name] = "structural"
            else:
                self.roles[name], self.defaults[name] = "parameter", float(items[k])
                items[k] = self.symbols[name] = ca.SX.sym(name)
        return shaped(items, variable.shape)

    def _sized(self, variable: tree.FlatVariable, node: tree.Expression) -> Value:
        """The value of a binding or attribute; one that was given with `each` is repeated."""
        with located(variable.location) if len(self._open) <= 1 else nullcontext():
            value = self.interpreter.value(node, {})
            missing = len(variable.shape) - len(shape_of(value))
            if not all(variable.shape):
                return shaped([], variable.shape)
            if missing < 0 or variable.shape[missing:] != shape_of(value):
                raise InputError(
                    f"'{variable.name}' has size {list(variable.shape)} but is given "
                    f"{size_text(value)}. Make them agree."
                )
            return operations.FUNCTIONS["fill"](value, *variable.shape[:missing])

    def derivative(self, value: Value) -> Value:
        if not is_symbolic(value):
            return 0.0
        if not value.is_symbolic():
            symbols = ca.symvar(value)
            rates = column(map(self.derivative, symbols))
            return ca.jtimes(value, ca.vertcat(*symbols), rates)
        name = value.name()
        if name == "time" or self.roles.get(name) == "parameter":
            return float(name == "time")
        if name in self.derivatives:
            return self.derivatives[name]
        if self.roles.get(name) != "algebraic":
            raise InputError(
                f"der({name}) is not supported: only a variable of the model has a derivative. "
                "Make the rate itself a variable, or pass the input through a filter."
            )
        self.roles[name] = "state"
        return self.add_derivative(name)

    def add_derivative(self, name: str) -> ca.SX:
        """A new unknown for the rate of a variable, which does not make that a state."""
        rate = self.derivatives[name] = self.symbols[f"der({name})"] = ca.SX.sym(f"der({name})")
        return rate

    def unknowns(self) -> list[ca.SX]:
        """What the equations must determine, given the states."""
        names = [n for v in self.flat.variables.values() for n in element_names(v.name, v.shape)]
        rates = [name for name in names if self.roles[name] == "state"]
        rates += [name for name in self.derivatives if self.roles.get(name) != "state"]
        algebraic = (self.symbols[name] for name in names if self.roles[name] == "algebraic")
        return [*(self.derivatives[name] for name in rates), *algebraic]

    def _residuals(self, section: tree.Section, bindings: list[tree.Equation]) -> list[Residual]:
        residuals = []
        for when in section.whens:
            with self._at(when.location):
                after = values_after(when, self.interpreter, lambda n: self.before(self.symbols[n]))
            residuals += [Residual(self.symbols[n] - v, when.location) for n, v in after.items()]
        for equation in (*section.equations, *bindings):
            with self._at(equation.location):
                values = list(_leaves(self._sides(equation)))
            residuals += [Residual(scalar(value), equation.location) for value in values]
        for algorithm in section.algorithms:
            with self._at(algorithm.location):
                residuals += self._algorithm(algorithm, section is self.flat.running)
        for statement in section.asserts:
            with self._at(statement.location):
                self.interpreter.check(statement, {})
        return residuals

    def _sides(self, equation: tree.Equation) -> Value:
        match equation.residual:
            case tree.Operator("-", (tree.Outputs(targets), tree.Call() as call)):
                outputs = self.interpreter.call(call, equation.iterators)
                return {
                    k: operations.OPERATORS["-"](self.interpreter.value(target, {}), outputs[k])
                    for k, target in enumerate(targets)
                    if target is not None
                }
        return self.interpreter.value(equation.residual, equation.iterators)

    def _algorithm(self, algorithm: tree.Algorithm, running: bool) -> list[Residual]:
        """Each assigned variable begins at its start or `pre` value, and equals what it ends as."""
        scope, in_whens = {}, _set_in_whens(algorithm.body)
        for name in assigned_names(algorithm.body):
            name = name.rpartition("[")[0] if as_element(name, self.flat.variables) else name
            if name not in self.flat.variables:
                raise InputError(f"An algorithm cannot set parts of '{name}'. Use equations.")
            variable = self.flat.variables[name]
            scope[name] = self._sized(variable, variable.attributes.get("start", tree.Literal(0)))
            if running and (is_discrete(variable) or name in in_whens):
                scope[name] = elementwise(self.before, self.value_of(name))
        ended = self.interpreter.run(algorithm.body, scope)
        return [
            Residual(value, algorithm.location)
            for name in scope
            for value in scalars(operations.OPERATORS["-"](self.value_of(name), ended[name]))
        ]


def _set_in_whens(body: tuple[tree.Statement, ...], *, subscripted: bool = False) -> set[str]:
    whens = tuple(node for node in tree.nodes_in(body) if isinstance(node, tree.When))
    names = set(assigned_names(whens))
    return names if subscripted else names | {name.rpartition("[")[0] for name in names}


def is_discrete(variable: tree.FlatVariable) -> bool:
    return not variable.parameter and (variable.discrete or variable.type != "Real")


def is_settled(variable: tree.FlatVariable) -> bool:
    """Whether it is a parameter whose value is known before the initial equations are solved."""
    return variable.parameter and (variable.fixed is None or all(variable.fixed))


def structural_parameters(flat: tree.FlatModel) -> set[str]:
    """Those whose value may shape the model, and all that they are computed from."""
    parameters = {name: v for name, v in flat.variables.items() if is_settled(v)}
    named_by = members_finder(parameters)
    found = {name for name, v in parameters.items() if v.evaluated or v.type != "Real"}
    waiting = list(found)
    while waiting:
        binding = parameters[waiting.pop()].binding
        for used in tree.names_in(binding) if binding else ():
            named = named_by(used)
            waiting += [name for name in named if name not in found]
            found.update(named)
    return found


def members_finder(names: Collection[str]) -> Callable[[str], list[str]]:
    """What a name in an expression stands for: one of these, or those of its record or array."""
    members: dict[str, list[str]] = {}

    def find(used: str) -> list[str]:
        if used in names:
            return [used]
        if element := as_element(used, names):
            return list(tree.names_in(element))
        if not members:
            for name in names:
                for end in re.finditer(r"[.\[]", name):
                    members.setdefault(name[: end.start()], []).append(name)
        return members.get(used, [])

    return find


def with_late_parameters(flat: tree.FlatModel) -> tree.FlatModel:
    """A parameter that is bound to one with `fixed=false` is found at the start as well."""
    variables = dict(flat.variables)
    found = {name for name, v in variables.items() if v.parameter and not is_settled(v)}
    named_by = members_finder(variables)
    while found:
        found = {
            name
            for name, v in variables.items()
            if is_settled(v)
            and any(found.intersection(named_by(used)) for used in tree.names_in(v.binding))
        }
        variables |= {name: replace(variables[name], fixed=(False,)) for name in found}
    return replace(flat, variables=variables)


def _leaves(value: Value) -> Iterator[Value]:
    if isinstance(value, Mapping | np.ndarray):
        for item in value.values() if isinstance(value, Mapping) else value.flat:
            yield from _leaves(item)
    else:
        yield value
