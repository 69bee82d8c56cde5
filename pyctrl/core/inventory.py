"""The variables of a model or an FMU, in the groups in which people look for them."""

import math
from collections.abc import Iterable
from typing import Any

from pyctrl.core import notebook

COLUMNS = ("name", "start", "unit", "minimum", "maximum", "nominal", "description")
_GROUP_OF_ROLE = {
    "input": "inputs",
    "state": "states",
    "parameter": "parameters",
    "structural": "structural_parameters",
    "computed": "computed_parameters",
    "algebraic": "other_variables",
}
INFINITE = 1e50  # the standard library writes infinity as 1e60

Groups = dict[str, list[dict[str, Any]]]


def grouped(variables: Iterable[Any]) -> Groups:
    """An output that is also a state is in both groups. What is not stated is None."""
    groups: Groups = {key: [] for key in ("inputs", "states", "outputs", *_GROUP_OF_ROLE.values())}
    for variable in variables:
        entry = {key: getattr(variable, key) for key in (*COLUMNS, "type", "display_unit")}
        entry |= {key: None for key in ("minimum", "maximum") if abs(entry[key]) >= INFINITE}
        # The start of an algebraic variable is only a solver's first guess.
        if variable.role == "algebraic" or not math.isfinite(entry["start"] or 0):
            entry["start"] = None
        if variable.output:
            groups["outputs"].append(entry)
        if not variable.output or variable.role != "algebraic":
            groups[_GROUP_OF_ROLE[variable.role]].append(entry)
    return groups


def title_of(group: str) -> str:
    return group.replace("_", " ").capitalize()


def as_html(groups: Groups) -> str:
    return "".join(
        notebook.table(
            (title_of(group), *(key.capitalize() for key in COLUMNS[1:])),
            ([entry[key] for key in COLUMNS] for entry in entries),
            "" if group in ("inputs", "states", "outputs") else title_of(group),
        )
        for group, entries in groups.items()
    )
