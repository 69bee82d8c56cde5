"""Let an FMU go by a model's names and units."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pyctrl.core.errors import InputError, located
from pyctrl.core.units import conversion
from pyctrl.fmu.variables import Catalogue, Variable
from pyctrl.model.settings import HasUnit, flattened, matching, spread


@dataclass(frozen=True)
class Link:
    """In `unit`, the value is `factor` times that of the FMU's variable `name`, plus `offset`."""

    name: str
    unit: str
    factor: float = 1.0
    offset: float = 0.0

    def variable(self, name: str, own: Variable) -> Variable:
        return replace(
            own,
            name=name,
            unit=self.unit,
            display_unit=own.display_unit if self.unit == own.unit else "",
            minimum=self.factor * own.minimum + self.offset,
            maximum=self.factor * own.maximum + self.offset,
            nominal=self.factor * own.nominal,
            start=None if own.start is None else self.factor * own.start + self.offset,
        )


def links_between(
    model: Mapping[str, HasUnit],
    fmu: Mapping[str, HasUnit],
    names: Mapping[str, Any],
    units: Mapping[str, str],
) -> dict[str, Link]:
    """By the model's name, wherever the name or the unit differs. `units` are the FMU's."""
    paired: dict[str, str] = {}
    for key, given in names.items():
        with located(f"names.{key}"):
            theirs = [name for text in flattened(given) for name in matching(str(text), fmu)]
            paired |= spread(key, theirs, matching(key, model))
    if twice := [name for name in paired.values() if [*paired.values()].count(name) > 1]:
        raise InputError(f"names: '{twice[0]}' is given twice. Keep one.")
    paired = {name: name for name in model if name in fmu and name not in paired.values()} | paired
    with located("units"):
        stated = {name: unit for key, unit in units.items() for name in matching(key, paired)}
    links = {}
    for ours, own in paired.items():
        source, target = stated.get(ours, fmu[own].unit), model[ours].unit
        with located(f"'{ours}' is in {target} in the model, but in {source} in the plant"):
            factor, offset = conversion(source, target) if source and target else (1.0, 0.0)
        if (ours, factor, offset) != (own, 1, 0):
            links[ours] = Link(own, target or source, factor, offset)
    return links


def linked(catalogue: Catalogue, links: Mapping[str, Link]) -> Catalogue:
    """A variable whose own name a link has taken is marked with a prime."""
    if not links:
        return catalogue
    names = {name: name + "'" * (name in links) for name in catalogue.addresses}
    names |= {link.name: ours for ours, link in links.items()}
    other = copy.copy(catalogue)
    other.variables = {names[n]: replace(v, name=names[n]) for n, v in catalogue.variables.items()}
    other.variables |= {
        n: link.variable(n, catalogue.variables[link.name]) for n, link in links.items()
    }
    other.addresses = {names[name]: address for name, address in catalogue.addresses.items()}
    other.tunable = {names[name] for name in catalogue.tunable}
    other.states = tuple(names[name] for name in catalogue.states)
    other.inputs = tuple(names[name] for name in catalogue.inputs)
    return other
