"""Write the sizes, the value and the attributes in a declaration."""

from pyctrl.model.frontend.rewrite.definitions import Definitions
from pyctrl.model.frontend.rewrite.expressions import Writer
from pyctrl.model.frontend.rewrite.instances import Applied, Instance
from pyctrl.model.frontend.rewrite.settled import settled
from pyctrl.model.frontend.rewrite.typed import (
    Variability,
    base_of,
    fits,
    type_name,
    variability_of,
)

_TYPES = {
    "fixed": "Boolean",
    "stateSelect": "StateSelect",
    "unit": "String",
    "displayUnit": "String",
}


def sizes_text(program: Definitions, component: Instance, home: Instance | None) -> str:
    sizes = [Writer(program, scope, home).size(size) for size, scope in component.sizes]
    return f"[{', '.join(sizes)}]" if sizes else ""


def value_text(
    program: Definitions,
    applied: Applied,
    target: Instance,
    home: Instance | None,
    attribute: str = "",
    *,
    packed: bool = False,
) -> str:
    writer, node = Writer(program, applied.scope, home, packed=packed), applied.value
    value, wanted = writer.typed(node), _TYPES.get(attribute, base_of(target))
    name = f"'{attribute}' of '{target.name}'" if attribute else f"'{target.name}'"
    if not fits(value.base, wanted):
        message = f"{name} is {type_name(wanted)}, but is given {value.description}."
        raise writer.error(node, f"{message} Make them agree.")
    limit = Variability.PARAMETER if attribute else variability_of(target)
    is_local = any(step.kind == "function" for step in target.lineage)
    if value.variability > limit and not is_local and (home is None or home.kind != "record"):
        message = f"{name} needs a {limit.name.lower()}, but {writer.quoted(node)} can change."
        raise writer.error(node, f"{message} Declare them alike.")
    # rumoca cannot always work these two out.
    if attribute in ("stateSelect", "fixed") and (literal := settled(node, applied.scope)):
        return literal if attribute == "fixed" else f"StateSelect.{literal}"
    if attribute or packed or target.primitive:
        return value.text
    return program.converted(value, program.effective(target))
