"""What a class declares, with none of its equations lowered: all that a plant needs of it."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import casadi as ca

from pyctrl.core.errors import InputError
from pyctrl.core.garbage import uncollected
from pyctrl.model.language import tree
from pyctrl.model.language.values import (
    Value,
    column,
    element_names,
    is_symbolic,
    scalars,
    shape_of,
)
from pyctrl.model.lowering.scalarize import (
    ScalarModel,
    members_finder,
    structural_parameters,
    with_late_parameters,
)
from pyctrl.model.lowering.switches import sort_switches
from pyctrl.model.model import Variable
from pyctrl.model.omc.flat import FlatReader
from pyctrl.model.omc.flatten import printed_by
from pyctrl.model.omc.program import working_omc
from pyctrl.model.refusals import Unreadable
from pyctrl.model.source import Source

_INCLUDE = re.compile(r'#\s*include\s*(?:\\"|<)([^"\\>]+)')
_STRING = re.compile(r'"((?:/|[A-Za-z]:/)[^"\n]{1,1000})"')


class DeclaredClass:
    """The roles in `variables` are those of an imported model, but no variable is a state yet."""

    @uncollected()
    def __init__(self, source: Source) -> None:
        self.source, self.name = source, source.name
        printed = printed_by(working_omc(), source, substituted=False)
        self._text, self.components = printed.text, printed.components
        with tree.deep_recursion():
            reader = FlatReader(printed)
            try:
                flat = reader.model()
            except Unreadable:  # which costs only the switch times and some settable parameters
                flat = reader.declarations()
            self.flat = with_late_parameters(flat)
            self._values = _Parameters(self.flat)
            self.variables = dict(self._variables())
        defaults = {name: variable.start for name, variable in self.variables.items()}
        for name, start in self.input_starts.items():
            self.variables[name] = replace(self.variables[name], start=value_with(start, defaults))
        self.description, self.experiment = flat.description, flat.experiment

    @cached_property
    def inputs_without_start(self) -> tuple[str, ...]:
        return tuple(
            name
            for name, v in self.flat.variables.items()
            if v.input and not v.parameter and v.binding is None and "start" not in v.attributes
        )

    @cached_property
    def input_starts(self) -> dict[str, ca.SX]:
        """Those that depend on parameters, in symbols that are named as these."""
        inputs = (self.flat.variables[n] for n, v in self.variables.items() if v.role == "input")
        starts = {v.name: (self._values.attribute(v, "start") or [0])[0] for v in inputs}
        return {name: start for name, start in starts.items() if is_symbolic(start)}

    @cached_property
    def bound_inputs(self) -> list[str]:
        """Those that are declared as inputs and have a binding, be it constant or not."""
        inputs = (v for v in self.flat.variables.values() if v.input and not v.parameter)
        return [v.name for v in inputs if v.binding is not None]

    @cached_property
    def differentiated(self) -> set[str]:
        """The variables that stand under `der`."""
        bindings = tuple(v.binding for v in self.flat.variables.values())
        return {
            name
            for node in tree.nodes_in((self.flat.running, bindings))
            if isinstance(node, tree.Builtin) and node.name == "der"
            for name in tree.names_in(node)
        }

    @cached_property
    def constants_in_defaults(self) -> list[Variable]:
        """Parameters that cannot change in a run, on which the defaults of others depend."""
        named_by, flat = members_finder(self.flat.variables), self.flat.variables
        used = {
            member: None
            for name, variable in flat.items()
            if self._values.roles.get(name) == "parameter"
            for other in tree.names_in(variable.binding)
            for member in named_by(other)
        }
        found = (self.variables[name] for name in used if name in self.variables)
        return [
            v for v in found if v.role in ("structural", "computed") and not math.isnan(v.start)
        ]

    @cached_property
    def resources(self) -> list[Path]:
        """The tables, C code and libraries that an FMU of it would be made from."""
        found = [Path(name) for name in _STRING.findall(self._text)]
        if "\n  external " in self._text:
            included = {
                name for text in self.source.texts.values() for name in _INCLUDE.findall(text)
            }
            for folder in (top.parent for top in self.source.files):
                found += [folder / name for name in included]
                found += [
                    file
                    for part in ("Include", "Library", "C-Sources")
                    for file in (folder / "Resources" / part).rglob("*")
                ]
        return sorted({file for file in found if _is_file(file)})

    @cached_property
    def switch_times(self) -> tuple[ca.SX, ca.SX]:
        """Time, and `switch_times` as in `Equations`, in symbols that are named as parameters."""
        with tree.deep_recursion():
            return self._values.t, _TimeConditions(self._values).switch_times()

    def size_of(self, array: tree.Expression) -> tuple[int, ...]:
        with suppress(InputError):
            return shape_of(self._values.interpreter.value(array, {}))
        return ()

    def _variables(self) -> Iterator[tuple[str, Variable]]:
        values = self._values
        for whole in self.flat.variables.values():
            names = element_names(whole.name, whole.shape)
            start, low, high, nominal = (
                values.numbers(whole, key, default)
                for key, default in (
                    ("start", 0),
                    ("min", -math.inf),
                    ("max", math.inf),
                    ("nominal", 1),
                )
            )
            for k, name in enumerate(names):
                role = values.roles[name]
                if whole.parameter:
                    known: Value = values.defaults.get(
                        name, scalars(values.value_of(whole.name))[k]
                    )
                    start[k] = math.nan if is_symbolic(known) else float(known)
                    role = "computed" if role == "algebraic" else role
                yield (
                    name,
                    Variable(
                        *(
                            name,
                            role,
                            whole.type,
                            whole.unit,
                            whole.display_unit,
                            whole.description,
                        ),
                        *(whole.output, whole.protected, whole.choices),
                        start=start[k],
                        minimum=-math.inf if math.isnan(low[k]) else low[k],
                        maximum=math.inf if math.isnan(high[k]) else high[k],
                        nominal=1.0 if math.isnan(nominal[k]) else abs(nominal[k]) or 1.0,
                    ),
                )


def value_with(expression: ca.SX, values: Mapping[str, float]) -> float:
    symbols = ca.symvar(expression)
    numbers = column(values[symbol.name()] for symbol in symbols)
    return float(ca.evalf(ca.substitute(expression, column(symbols), numbers)))


def _is_file(path: Path) -> bool:
    with suppress(OSError, ValueError):  # any string of the model may look like a path
        return path.is_file()
    return False


class _Parameters(ScalarModel):
    """A parameter whose value takes a function of other parameters stays a symbol of its own."""

    def __init__(self, flat: tree.FlatModel) -> None:
        self._named_by = members_finder(flat.variables)
        super().__init__(flat, structural_parameters(flat))

    def numbers(self, variable: tree.FlatVariable, key: str, default: float) -> list[float]:
        """An attribute's value for each element. It is NaN where a parameter can change it."""
        given: list[Value] | None = [math.nan]
        if not self._is_costly(variable.attributes.get(key)):
            with suppress(InputError):
                given = self.attribute(variable, key)
        found = [math.nan if is_symbolic(item) else float(item) for item in given or [default]]
        return found * (math.prod(variable.shape) // len(found))

    def _parameter(self, variable: tree.FlatVariable) -> Value:
        depth = len(self._open)
        if variable.binding is None:  # omc has warned of it already
            variable = replace(variable, binding=variable.attributes.get("start", tree.Literal(0)))
        with suppress(InputError, ArithmeticError, TypeError):
            if not self._is_costly(variable.binding):
                return super()._parameter(variable)
        del self._open[depth:]
        return self._declare(variable, "computed")

    def _is_costly(self, node: tree.Expression | None) -> bool:
        if isinstance(node, tree.Literal | None):
            return False
        if not any(isinstance(inner, tree.Call) for inner in tree.nodes_in(node)):
            return False
        members = (member for name in tree.names_in(node) for member in self._named_by(name))
        return any(is_symbolic(item) for name in members for item in scalars(self.value_of(name)))


@dataclass
class _TimeConditions:
    """Evaluates those parts of the equations that depend on time and parameters alone."""

    values: _Parameters

    def switch_times(self) -> ca.SX:
        flat, interpreter = self.values.flat, self.values.interpreter
        definitions = [(v.name, v.binding) for v in flat.variables.values() if not v.parameter]
        for equation in flat.running.equations:
            match equation.residual:
                case tree.Operator("-", sides):
                    pairs = (sides, sides[::-1])
                    definitions += [(a.name, b) for a, b in pairs if isinstance(a, tree.Name)]
        interpreter.switches.clear()
        self._timed: dict[str, Value] = {"time": self.values.t}
        users: dict[str, list[tuple[str, tree.Expression | None]]] = {}
        for pair in definitions:
            for name in set(tree.names_in(pair[1])):
                users.setdefault(name, []).append(pair)
        waiting = ["time"]
        while waiting:
            for name, node in users.get(waiting.pop(), ()):
                if name not in self._timed and self._is_timed(node):
                    with suppress(InputError):
                        self._timed[name] = self._value(node)
                        waiting.append(name)
        bindings = tuple(v.binding for v in flat.variables.values() if not v.parameter)
        for part in tree.nodes_in((flat.running, bindings)):
            is_relation = isinstance(part, tree.Operator) and part.symbol in ("<", "<=", ">", ">=")
            if (is_relation or isinstance(part, tree.Builtin | tree.Call)) and self._is_timed(part):
                with suppress(InputError):
                    self._value(part)
        return sort_switches(interpreter.switches, self.values.t, column([]))[0]

    def _value(self, node: object) -> Value:
        assert isinstance(node, tree.Expression)
        scope = {name: self._timed[name] for name in tree.names_in(node) if name in self._timed}
        return self.values.interpreter.value(node, scope)

    def _is_timed(self, node: object) -> bool:
        flat, timed = self.values.flat, False
        for name in tree.names_in(node):
            timed |= name in self._timed
            is_fixed = name in flat.constants or (
                name in flat.variables and flat.variables[name].parameter
            )
            if not is_fixed and name not in self._timed:
                return False
        return timed
