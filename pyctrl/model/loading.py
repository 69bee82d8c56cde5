"""Load a model, and set its parameters."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, Protocol, TypeVar

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError, listing, located
from pyctrl.model import settings
from pyctrl.model.model import Model, Variable
from pyctrl.model.settings import Setting
from pyctrl.model.source import Source, find_source
from pyctrl.model.store import Flattener, equations_of


class HasVariables(Protocol):
    @property
    def variables(self) -> Mapping[str, Variable]: ...


Declared = TypeVar("Declared", bound=HasVariables)


def load(
    source: str | os.PathLike[str],
    name: str | None = None,
    *,
    set: Mapping[str, Setting] | None = None,
    flattener: Flattener = "auto",
) -> Model:
    """Import a Modelica model.

    `source` is a `.mo` file, a package folder or a bundled class such as
    `OilGas.Systems.WellNetwork`. `name` picks a class where the source holds several. `set` gives
    values to parameters, to inputs and to the states at the start. "auto" flattens with
    OpenModelica where it is installed.
    """
    return load_source(find_source(source, name), set or {}, flattener)


def load_source(source: Source, values: Mapping[str, Setting], flattener: Flattener) -> Model:
    model, wanted = shaped(source, values, lambda s: Model(s, equations_of(s, flattener)))
    model = with_values(model, wanted)
    for variable in model.variables.values():
        if variable.minimum > variable.maximum:
            raise InputError(
                f"{model.name}: The min of '{variable.name}', {variable.minimum:g}, is above its "
                f"max, {variable.maximum:g}. Correct them in the Modelica source."
            )
    return model


def shaped(
    source: Source, values: Mapping[str, Setting], read: Callable[[Source], Declared]
) -> tuple[Declared, dict[str, Setting]]:
    """What `read` gives once the structural values are modifiers, and the other values."""
    wanted = {settings.without_spaces(key): value for key, value in values.items()}
    model = read(source)
    # A size must be settled before the elements that it brings into being can be named.
    modifiers = dict(source.assignments)
    while found := _modifiers(model.variables, wanted):
        modifiers |= found
        changed = source.changed(source.name, modifiers)
        with located(f"With {changed.modifiers}"):
            model = read(changed)
    return model, wanted


def with_values(model: Model, values: Mapping[str, Setting]) -> Model:
    """The model with other values for parameters, inputs or starts. Nothing is rebuilt."""
    numbers = settings.numbers(values, model.variables)
    for name in numbers:
        if model[name].role == "computed" and (sources := ca.symvar(model.symbol(name))):
            remedy = f"Set what it follows from: {listing(symbol.name() for symbol in sources)}"
            _require_settable(model[name], remedy)
        _require_settable(model[name], "Edit the source")
    changed = replace(model, changes={**model.changes, **numbers})
    for name in numbers:
        _require_in_range(changed[name], numbers[name])
    return changed


def checked_numbers(
    variables: Mapping[str, Variable], values: Mapping[str, Setting]
) -> dict[str, float]:
    """The same checks, for a class whose equations are not at hand."""
    numbers = settings.numbers(values, variables)
    for name, number in numbers.items():
        _require_settable(variables[name], "Set what it follows from, or edit the source")
        _require_in_range(variables[name], number)
    return numbers


def require_input_values(
    model: str, without_start: Iterable[str], given: Collection[str], remedy: str
) -> None:
    """Modelica would take zero for an input that nobody gave a value, which is seldom meant."""
    if missing := [name for name in without_start if name not in given]:
        raise InputError(
            f"The input '{missing[0]}' of {model} has no value"
            + (f", nor has {listing(missing[1:])}" if missing[1:] else "")
            + f". {remedy}, or give it a start value in the Modelica source."
        )


def _require_settable(variable: Variable, if_computed: str) -> None:
    name, role = variable.name, variable.role
    if role == "computed":
        raise InputError(
            f"'{name}' is computed, final or constant, and cannot be set. {if_computed}."
        )
    if role == "algebraic":
        raise InputError(f"'{name}' is computed by the equations. Set a parameter or an input.")
    if role == "structural":
        raise InputError(f"'{name}' shapes the model, so it can be set only when that is loaded.")


def _require_in_range(variable: Variable, value: float) -> None:
    if not variable.minimum <= value <= variable.maximum:
        raise InputError(
            f"'{variable.name}' cannot be {value:g}. Its Modelica source allows "
            f"{variable.minimum:g} to {variable.maximum:g} {variable.unit}".rstrip()
            + "."
        )


def _modifiers(variables: Mapping[str, Variable], wanted: dict[str, Setting]) -> dict[str, str]:
    """Take the next structural settings out of `wanted`, as Modelica text by array name."""
    named = {}
    for name in wanted:
        try:
            named[name] = [variables[n] for n in settings.matching(name, variables)]
        except InputError:
            continue  # a rebuild may bring it into being
    structural = {n: found for n, found in named.items() if found[0].role == "structural"}
    whole = {
        name: _literals(name, wanted[name], found[0])
        for name, found in named.items()
        if "[" not in name
        and settings.is_list(wanted[name]) == (found[0].name != name)
        and (name in structural or _resizes(wanted[name], found))
    }
    for name in whole or structural:
        value = wanted.pop(name)
        if name not in whole:
            structural_names = [variable.name for variable in structural[name]]
            wanted_scalars = settings.spread(name, value, structural_names)
            return array_modifier(variables, wanted_scalars)
    return whole


def _resizes(value: Setting, found: list[Variable]) -> bool:
    """Whether a list of another length is given to a parameter, which may be declared `[:]`."""
    return found[0].role == "parameter" and len(settings.flattened(value)) != len(found)


def array_modifier(variables: Mapping[str, Variable], values: dict[str, Any]) -> dict[str, str]:
    """Modelica cannot modify one element, so the whole array is restated."""
    array = settings.without_subscripts(next(iter(values)))
    names = settings.matching(array, variables)
    if variables[names[0]].type == "Enumeration":
        raise InputError(f"One element of '{array}' cannot be set alone. Give the whole list.")
    texts = [_literals(n, values.get(n, variables[n].start), variables[n]) for n in names]
    shape = settings.subscripts_of(names[-1])
    return {array: settings.array_text(np.reshape(texts, shape).tolist())}


def _literals(name: str, value: Any, variable: Variable) -> str:
    if settings.is_list(value):
        return settings.array_text([_literals(name, item, variable) for item in value])
    if variable.type == "Enumeration":
        return _enumeration_literal(name, value, variable)
    with located(name):
        number = settings.number(value, variable.unit)
    _require_in_range(variable, number)
    if variable.type == "Boolean" and number in (0, 1):
        return "true" if number else "false"
    if variable.type == "Integer" and number.is_integer():
        return str(int(number))
    if variable.type == "Real" and np.isfinite(number):
        return repr(number)
    kinds = {"Boolean": "true or false", "Integer": "a whole number", "Real": "a finite number"}
    raise InputError(f"'{name}' cannot be {value}. Give {kinds[variable.type]}.")


def _enumeration_literal(name: str, value: Any, variable: Variable) -> str:
    by_short_name = {literal.rpartition(".")[2]: literal for literal in variable.choices}
    if literal := by_short_name.get(str(value).rpartition(".")[2]):
        return literal
    raise InputError(f"'{name}' cannot be {value}. Choose from: {listing(by_short_name)}.")
