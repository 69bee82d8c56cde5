"""Carry a value or an attribute past rumoca, as `packing.py` does an equation.

rumoca would check the functions and events in it, and cannot deal every array out to an array of
components. A parameter is carried so only on a second try, as a size or a condition may need it.
"""

from dataclasses import replace

from pyctrl.model.frontend.rewrite.definitions import Definitions, Hiding
from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.rewrite.modifiers import Carried
from pyctrl.model.frontend.rewrite.packing import packed, row
from pyctrl.model.frontend.rewrite.typed import OURS, Variability, variability_of
from pyctrl.model.frontend.rewrite.values import value_text

_NUMERIC = ("start", "min", "max", "nominal")


def needs_packing(program: Definitions, item: Carried, home: Instance) -> bool:
    target = item.target
    in_array = any(step.sizes for step in target.lineage[home.depth : -1])
    if home.kind in ("record", "connector") or (
        (in_array or item.attribute) and not program.hiding
    ):
        return False
    if not (item.attribute in _NUMERIC if item.attribute else _can_go_without(program, target)):
        return False
    text = value_text(program, item.applied, target, home, item.attribute, packed=True)
    nodes = [node.kind for node in item.applied.value.walk()]
    return (
        (target.kind == "connector" and not target.primitive)
        or (in_array and bool({"array", "operator"} & set(nodes)))
        or (in_array and sum(bool(step.sizes) for step in target.lineage[home.depth :]) > 1)
        or bool({"call", "comprehension"} & set(nodes))
        or f"{OURS}c" in text
    )


def _can_go_without(program: Definitions, target: Instance) -> bool:
    """Whether rumoca can flatten the model without its value."""
    variables = [leaf for leaf, _ in target.leaves()]
    if any(size.kind == "colon" for each in (target, *variables) for size, _ in each.sizes):
        return False
    if not all(leaf is target or leaf.attribute("")[0].whole for leaf in variables):
        return False
    is_scalar = target.primitive and not any(step.sizes for step in target.lineage)
    needed = Hiding.PARAMETERS if is_scalar else Hiding.ARRAYS
    kinds = {variability_of(leaf) for leaf in variables}
    return kinds == {Variability.VARYING} or (
        program.hiding >= needed
        and kinds == {Variability.PARAMETER}
        and all(leaf.primitive == "Real" and not leaf.attribute("fixed") for leaf in variables)
    )


def packed_row(program: Definitions, item: Carried, home: Instance) -> str:
    """In the target's name, `[]` marks each array whose elements all get the same."""
    given = item.applied
    steps = item.target.lineage[home.depth :]
    name = ".".join(
        step.name + "[]" * (step in given.each and step is not item.target) for step in steps
    )
    value = value_text(program, given, item.target, home, item.attribute, packed=True)
    place = program.place(given.scope.text.file, given.value.start)
    content = packed("binding", place, f'"{name}"', f'"{item.attribute}"', value)
    return program.marked(row(content), given.scope, given.value.start)


def stand_ins(program: Definitions, item: Carried) -> list[Carried]:
    """rumoca uses no value of a parameter that is not fixed."""
    if item.attribute or variability_of(item.target) == Variability.VARYING:
        return []
    variables = [leaf for leaf, _ in item.target.leaves()]
    program.hidden.update(variables)
    return [
        Carried(leaf, "fixed", replace(item.applied, each=frozenset(leaf.lineage)), "false")
        for leaf in variables
    ]
