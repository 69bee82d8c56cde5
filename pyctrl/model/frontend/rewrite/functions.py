"""Write a function, with all that it inherits and with its modifiers."""

from pyctrl.model.frontend.rewrite import rules
from pyctrl.model.frontend.rewrite.definitions import Definitions
from pyctrl.model.frontend.rewrite.expressions import Writer
from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.rewrite.signatures import bound_inputs, counted_inputs, outputs_of
from pyctrl.model.frontend.rewrite.statements import Statements
from pyctrl.model.frontend.rewrite.typed import staged_type
from pyctrl.model.frontend.rewrite.values import sizes_text, value_text
from pyctrl.model.frontend.syntax import Node


def function_text(program: Definitions, function: Instance, name: str) -> str:
    rules.check(function, program.checked)
    lines = [_declaration(program, component, function) for component in function.components]
    lines += [f"public input Integer {count};" for _, count in counted_inputs(function)]
    first = [line for c in function.components for line in _field_values(program, c, function)]
    bodies = [(scope, section) for scope in function.scopes for section in scope.text.sections]
    is_complete = bodies or first or all(output.attribute("") for output in outputs_of(function))
    if function.is_external or not is_complete:
        names = ", ".join(each.name for each in function.components if not each.protected)
        lines.append(f'external "C" {name}({names});')
        return "\n".join([f"pure function {name}", *lines, f"end {name};"])
    if bodies[1:]:
        raise function.error(f"'{function.name}' has several algorithms. Keep one.")
    body = (Statements().block(Writer(program, s, function), part.body) for s, part in bodies)
    return "\n".join([f"function {name}", *lines, "algorithm", *first, *body, f"end {name};"])


def _declaration(program: Definitions, component: Instance, function: Instance) -> str:
    rules.check(component, program.checked)
    value = ""
    if (given := component.attribute("")) and component.name not in bound_inputs(function):
        value = f" = {value_text(program, given[0], component, function)}"
    direction = " ".join(component.all_prefixes & {"input", "output"})
    kind = staged_type(component.primitive) if component.primitive else program.class_of(component)
    text = f"{direction} {kind} {component.name}{sizes_text(program, component, function)}{value};"
    return ("public " if direction else "protected ") + program.marked(text, component)


def _field_values(program: Definitions, component: Instance, function: Instance) -> list[str]:
    """Statements that give a record's fields their first values, which rumoca would drop."""
    if component.primitive or component.attribute("") or "input" in component.all_prefixes:
        return []
    statements = (node for s in function.scopes for part in s.text.sections for node in part.body)
    first = next((node for node in statements if _names(node, component)), None)
    target, value = first.children if first and first.kind == "assignment" else (None, None)
    if target and value and target.names == [component.name] and not _names(value, component):
        return []
    return [
        f"{leaf.name_from(function)} := {value_text(program, given, leaf, function)};"
        for leaf, _ in component.leaves()
        if not any(step.sizes for step in leaf.lineage[function.depth : -1])
        for given in leaf.attribute("")[:1]
        if not given.whole
    ]


def _names(node: Node, component: Instance) -> bool:
    return any(name.names[0] == component.name for name, _ in node.references())
