"""Load a model, and set its parameters."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError, listing, located
from pyctrl.model import settings
from pyctrl.model.model import Model, Variable
from pyctrl.model.settings import Setting
from pyctrl.model.source import find_source
from pyctrl.model.store import equations_of


def load(
    source: str | os.PathLike[str],
    name: str | None = None,
    *,
    set: Mapping[str, Setting] | None = None,
) -> Model:
    """Import a Modelica model.

    `source` is a `.mo` file, a package folder or a bundled class such as
    `OilGas.Systems.WellNetwork`. `name` picks a class where the source holds several. `set` gives
    values to parameters, to inputs and to the states at the start.
    """
    chosen = find_source(source, name)
    wanted = {settings.without_spaces(key): value for key, value in (set or {}).items()}
    model = Model(chosen, equations_of(chosen))
    # A size must be settled before the elements that it brings into being can be named.
    modifiers: dict[str, str] = {}
    while found := _modifiers(model, wanted):
        modifiers |= found
        changed = chosen.changed(chosen.name, settings.modifier_text(modifiers))
        with located(f"With {changed.modifiers}"):
            model = Model(changed, equations_of(changed))
    model = with_values(model, wanted)
    for variable in model.variables.values():
        if variable.minimum > variable.maximum:
            raise InputError(
                f"{model.name}: The min of '{variable.name}', {variable.minimum:g}, is above its "
                f"max, {variable.maximum:g}. Correct them in the Modelica source."
            )
    return model


def with_values(model: Model, values: Mapping[str, Setting]) -> Model:
    """The model with other values for parameters, inputs or starts. Nothing is rebuilt."""
    numbers = settings.numbers(values, model.variables)
    for name in numbers:
        _require_settable(model, name)
    changed = replace(model, changes={**model.changes, **numbers})
    for name in numbers:
        _require_in_range(changed[name], numbers[name])
    return changed


def require_input_values(model: Model, given: Collection[str], remedy: str) -> None:
    """Modelica would take zero for an input that nobody gave a value, which is seldom meant."""
    unset = (name for name in model.equations.inputs_without_start if name not in model.changes)
    if missing := [name for name in unset if name not in given]:
        raise InputError(
            f"The input '{missing[0]}' of {model.name} has no value"
            + (f", nor has {listing(missing[1:])}" if missing[1:] else "")
            + f". {remedy}, or give it a start value in the Modelica source."
        )


def _require_settable(model: Model, name: str) -> None:
    role = model[name].role
    if role == "computed":
        sources = [symbol.name() for symbol in ca.symvar(model.symbol(name))]
        remedy = f"Set what it follows from: {listing(sources)}" if sources else "Edit the source"
        raise InputError(f"'{name}' is computed, final or constant, and cannot be set. {remedy}.")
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


def _modifiers(model: Model, wanted: dict[str, Setting]) -> dict[str, str]:
    """Take the next structural settings out of `wanted`, as Modelica text by array name."""
    named = {}
    for name in wanted:
        try:
            named[name] = [model[n] for n in settings.matching(name, model.variables)]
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
            return array_modifier(model, wanted_scalars)
    return whole


def _resizes(value: Setting, found: list[Variable]) -> bool:
    """Whether a list of another length is given to a parameter, which may be declared `[:]`."""
    return found[0].role == "parameter" and len(settings.flattened(value)) != len(found)


def array_modifier(model: Model, values: dict[str, Any]) -> dict[str, str]:
    """Modelica cannot modify one element, so the whole array is restated."""
    array = settings.without_subscripts(next(iter(values)))
    names = settings.matching(array, model.variables)
    if model[names[0]].type == "Enumeration":
        raise InputError(f"One element of '{array}' cannot be set alone. Give the whole list.")
    texts = [_literals(n, values.get(n, model[n].start), model[n]) for n in names]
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
