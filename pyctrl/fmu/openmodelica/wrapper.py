"""The class that omc builds: the user's, extended so that its FMU can be set as ours can."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from pyctrl.fmu.openmodelica.subscripts import subscript_checks
from pyctrl.model import Variable
from pyctrl.model.language.values import split_name
from pyctrl.model.omc.declared import DeclaredClass
from pyctrl.model.omc.places import generic
from pyctrl.model.omc.program import OmcUnusable
from pyctrl.model.settings import subscripts_of

OWN_PREFIX = "pyctrl_"  # of the names that the wrapper adds

Index = tuple[int, ...]

_STATE_SELECT = ("never", "avoid", "default", "prefer", "always")


@dataclass
class Wrapper:
    """`variables` has the values that the other elements of a changed array keep."""

    declared: DeclaredClass
    variables: Mapping[str, Variable]
    values: dict[str, float] = field(default_factory=dict)  # of parameters, inputs and starts
    states: list[str] = field(default_factory=list)  # that omc must choose

    @property
    def inputs(self) -> dict[str, str]:
        """To omc an array with a binding is no input, so each element is bound to a new one."""
        names = (n for n in self.declared.bound_inputs if self.variables[n].role == "input")
        bound = enumerate((name for name in names if name.endswith("]")), 1)
        return {f"{OWN_PREFIX}input{k}": name for k, name in bound}

    def elements(self) -> str:
        lines = [
            f"input {self.variables[name].type} {new}(start={self._literal(name)});"
            for new, name in self.inputs.items()
        ]
        # omc's FMU calculates a parameter whose default names another, unless that is evaluated.
        for k, v in enumerate(self.declared.constants_in_defaults, 1):
            kind, value = ("Integer", f"Integer({v.name})") if v.choices else (v.type, v.name)
            annotation = "annotation(Evaluate=true)"
            lines.append(f"final parameter {kind} {OWN_PREFIX}fixed{k} = {value} {annotation};")
        if checks := list(subscript_checks(self.declared)):
            lines += ["equation", *checks]
        return "".join(f"  {line}\n" for line in lines)

    def modifiers(self) -> str:
        """Modelica cannot modify one element of an array, so whole arrays are given."""
        inputs = {name: new for new, name in self.inputs.items()}
        changed, chosen = ({generic(n) for n in names} for names in (self.values, self.states))
        records = {record for name in changed if (record := self._bound_record(name))}
        arrays: dict[str, dict[Index, str]] = {}
        for name, variable in self.variables.items():
            array, texts = generic(name), {}
            if name in inputs:
                texts[array] = inputs[name]
            elif array in changed and not self._bound_record(array):
                texts[f"{array}.start" if variable.varies else array] = self._literal(name)
            if array in chosen:
                flat = self.declared.flat.variables.get(name)
                choice = 4 if name in self.states else flat.state_select if flat else 2
                texts[f"{array}.stateSelect"] = f"StateSelect.{_STATE_SELECT[choice]}"
            for target, text in texts.items():
                arrays.setdefault(target, {})[subscripts_of(name)] = text
        for record in sorted(records):
            arrays[record] = self._whole(record, [n for n in self.variables if _lies_in(n, record)])
        return ", ".join(f"{target}={_array(items)}" for target, items in arrays.items())

    def _bound_record(self, name: str) -> str:
        """The outermost around a parameter. omc ignores a modifier of its field."""
        parts, components = [part for part, _ in split_name(name)], self.declared.components
        around = (".".join(parts[:count]) for count in range(1, len(parts)))
        bound = (n for n in around if components[n].kind == "record" and components[n].bound)
        return next(bound, "")

    def _whole(self, path: str, names: list[str], known: int = 0) -> dict[Index, str]:
        """The value of each element of a record or field. The first subscripts are `known`."""
        depth = len(split_name(path))
        elements: dict[Index, dict[str, list[str]]] = {}
        for name in names:
            parts = split_name(name)
            index = tuple(k for _, subscripts in parts[:depth] for k in subscripts)
            inner = parts[depth][0] if parts[depth:] else ""
            elements.setdefault(index, {}).setdefault(inner, []).append(name)
        if any(_lies_in(text, path) for text in self.declared.flat.constants):
            raise start_refused(path)
        found = {}
        for index, fields in elements.items():
            arguments = (
                f"{field}={_array(self._whole(f'{path}.{field}', inside, len(index)))}"
                for field, inside in fields.items()
                if not all(self.declared.flat.variables[name].final for name in inside)
            )
            constructor = self.declared.components[path].class_name
            found[index[known:]] = (
                self._literal(fields[""][0])
                if "" in fields
                else f"{constructor}({', '.join(arguments)})"
            )
        return found

    def _literal(self, name: str) -> str:
        variable = self.variables[name]
        value = self.values.get(name, variable.start)
        # Giving a computed element its value would cut it off from its parameters.
        if variable.role == "computed" or not math.isfinite(value):
            raise start_refused(name)
        if variable.choices:
            return variable.choices[round(value) - 1]
        texts = {"Boolean": "true" if value else "false", "Integer": str(round(value))}
        return texts.get(variable.type, repr(float(value)))


def _lies_in(name: str, record: str) -> bool:
    return generic(name).startswith(f"{record}.")


def start_refused(name: str) -> OmcUnusable:
    return OmcUnusable(f"OpenModelica cannot be given a start value for '{name}'.")


def is_added(name: str) -> bool:
    return bool(re.fullmatch(rf"{OWN_PREFIX}(input|fixed)\d+", name))


def _array(items: Mapping[Index, str]) -> str:
    if () in items:
        return items[()]
    rows: dict[int, dict[Index, str]] = {}
    for index in sorted(items):
        rows.setdefault(index[0], {})[index[1:]] = items[index]
    return "{" + ", ".join(map(_array, rows.values())) + "}"
