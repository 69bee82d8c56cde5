"""rumoca takes a record only where its very class is expected, though Modelica goes by fields."""

from pyctrl.model.frontend.rewrite.definitions import Definitions
from pyctrl.model.frontend.rewrite.expressions import Writer
from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.rewrite.typed import Typed, base_of, type_name
from pyctrl.model.frontend.rewrite.values import sizes_text


def effective(program: Definitions, component: Instance) -> Instance:
    """An outer component has the class of the inner, and a record that of its value as a whole."""
    if component.is_outer:
        return component.inner() or component
    parent = component.parent
    if component.primitive or not (
        component.is_component and component.kind == "record" and parent
    ):
        return component
    if parent.kind == "record" and (around := program.effective(parent)) is not parent:
        return program.effective(around.member(component.name) or component)
    for given in component.attribute("")[:1] if parent.kind not in ("function", "record") else ():
        owner = given.scope.instance
        is_inside = owner in component.lineage[component.outermost.depth - 1 : -1]
        writer = Writer(program, given.scope, owner if is_inside else None)
        value = None if given.whole else writer.typed(given.value).base
        if isinstance(value, Instance) and value is not component and _alike(value, component):
            return program.effective(value)
    return component


def _alike(first: Instance, second: Instance) -> bool:
    one, other = (
        [
            (leaf.name, leaf.primitive, prefixes & {"parameter", "constant"})
            for field in record.components
            for leaf, prefixes in field.leaves()
        ]
        for record in (first, second)
    )
    return one == other and first.kind == second.kind


def converted(program: Definitions, value: Typed, target: Instance) -> str:
    if not isinstance(value.base, Instance) or target.primitive or target.kind != "record":
        return value.text
    given, wanted = program.type_of(value.base), program.class_of(target)
    if given == wanted:
        return value.text
    fields = [field for field in target.components if "constant" not in field.prefixes]
    if value.base.kind == "connector":  # which cannot be an input, so its fields are
        inputs = [f"{program.class_of(f)} {f.name}{sizes_text(program, f, None)}" for f in fields]
        parts = [field.name for field in fields]
        arguments = [f"{value.text.strip('()')}.{field.name}" for field in fields]
    else:
        inputs, arguments = [f"{given} u"], [value.text]
        own = (Typed(f"u.{f.name}", base_of(value.base.member(f.name) or f)) for f in fields)
        parts = list(map(program.converted, own, fields))
    head = "".join(f"input {declaration}; " for declaration in inputs)
    body = f"{head}output {wanted} y_; algorithm y_ := {wanted}({', '.join(parts)});"
    return f"{program.defined('function', body, type_name(target))}({', '.join(arguments)})"
