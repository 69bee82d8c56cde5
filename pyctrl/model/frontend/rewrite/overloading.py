"""The operators of an operator record, such as `Complex`, as calls. rumoca has none."""

from collections.abc import Sequence

from pyctrl.model.frontend.rewrite.context import Context
from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.rewrite.signatures import applied, inputs_of
from pyctrl.model.frontend.rewrite.typed import Typed, base_of, fits
from pyctrl.model.frontend.syntax import Class, Node


def operation(writer: Context, node: Node, operands: list[Typed]) -> Typed:
    """By section 14.5 of the specification: as they are, then converted, then on each element."""
    if len(operands) == 1 and node.text in ("+", ".+"):
        return operands[0]
    records = [operand.base for operand in operands if isinstance(operand.base, Instance)]
    functions = [f for record in records for f in _functions(record, f"'{node.text.lstrip('.')}'")]
    converted = [
        operand
        if isinstance(operand.base, Instance)
        else constructed(writer, node, records[0], [operand], {}) or operand
        for operand in operands
    ]
    for on_each in (False, True)[node.text[0] == "." :]:
        for given in (operands, converted):
            for function in functions:
                if _takes(function, given, {}, on_each=on_each):
                    return applied(writer, node, function, given, {})
    kinds = " and ".join(operand.description for operand in operands)
    raise writer.error(node, f"'{node.text}' is not defined for {kinds}. Write it for each field.")


def constructed(
    writer: Context, node: Node, record: Instance, given: Sequence[Typed], named: dict[str, Typed]
) -> Typed | None:
    """A call of the record's own constructor, if it has one for these arguments."""
    if any(around.name == "'constructor'" for around in writer.scope.instance.lineage):
        return None
    functions = _functions(record, "'constructor'")
    fitting = [function for function in functions if _takes(function, given, named, on_each=True)]
    if fitting[1:]:
        raise writer.error(node, f"Several constructors fit {writer.quoted(node)}. Remove one.")
    return applied(writer, node, fitting[0], given, named) if fitting else None


def _functions(record: Instance, operator: str) -> list[Instance]:
    """Those of the record's class, so that all its instances share them."""
    scope = next((s for s in record.scopes if s.declarations(operator)), None)
    shared = scope and scope.around and scope.around.first(scope.text.name)
    found = shared and shared.member(operator)
    if not found or found.kind == "function":
        return [found] if found else []
    names = (e.name for s in found.scopes for e in s.text.elements if isinstance(e, Class))
    return [function for name in names if (function := found.member(name))]


def _takes(
    function: Instance, given: Sequence[Typed], named: dict[str, Typed], *, on_each: bool
) -> bool:
    inputs = {each.name: each for each in inputs_of(function)}
    values = dict(zip(inputs, given, strict=False)) | named
    if len(values) < len(given) + len(named) or not values.keys() <= inputs.keys():
        return False
    return all(
        bool(each.attribute(""))
        if (value := values.get(name)) is None
        else (isinstance(value.base, Instance) != bool(each.primitive))
        and fits(value.base, base_of(each))
        and (not each.sizes if on_each or value.rank is None else value.rank == len(each.sizes))
        for name, each in inputs.items()
    )
