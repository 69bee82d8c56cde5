"""The inputs and outputs of a function or a record's constructor, and a call that fits them."""

from collections.abc import Sequence
from dataclasses import replace

from pyctrl.core.errors import listing
from pyctrl.model.frontend.rewrite.context import Context
from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.rewrite.typed import Typed, Variability, base_of, fits, type_name
from pyctrl.model.frontend.syntax import Component, Node


def inputs_of(called: Instance) -> list[Instance]:
    if called.kind == "function":
        return [field for field in called.components if "input" in field.all_prefixes]
    return [
        field
        for field in called.components
        if not (field.prefixes & {"constant", "final"} and field.attribute(""))
    ]


def outputs_of(called: Instance) -> list[Instance]:
    return [field for field in called.components if "output" in field.all_prefixes]


def counted_inputs(called: Instance) -> list[tuple[Instance, str]]:
    """rumoca loses the size of a vector of records, so a further input with this name has it."""
    inputs = inputs_of(called) if called.kind == "function" else []
    return [(i, f"{i.name}__size") for i in inputs if len(i.sizes) == 1 and not i.primitive]


def applied(
    writer: Context, node: Node, called: Instance, given: Sequence[Typed], named: dict[str, Typed]
) -> Typed:
    inputs = {each.name: each for each in inputs_of(called)}
    if len(given) > len(inputs) or not named.keys() <= set(list(inputs)[len(given) :]):
        message = f"{writer.quoted(node)} does not fit the inputs of '{called.name}'"
        raise writer.error(node, f"{message}. They are: {listing(inputs) or 'none'}.")
    texts, extra = [], [0]
    for k, (name, value) in enumerate([*zip(inputs, given, strict=False), *named.items()]):
        target = inputs[name]
        if not fits(value.base, base_of(target)):
            message = f"The input '{name}' of '{called.name}' is given {value.description}"
            raise writer.error(node, f"{message}. Give {type_name(base_of(target))}.")
        extra.append(-1 if value.rank is None else value.rank - len(target.sizes))
        texts.append(f"{name} = " * (k >= len(given)) + writer.program.converted(value, target))
    values = dict(zip(inputs, given, strict=False)) | named
    own = {i.name: count for i, count in counted_inputs(writer.home)} if writer.home else {}
    for each, count in counted_inputs(called):
        array = values[each.name].text if each.name in values else ""
        size = own.get(array) or f"size({array}, 1)"
        texts += [f"{count} = {size}"] if array else []
    text = f"{writer.program.function(called)}({', '.join(texts)})"
    variability = max((v.variability for v in (*given, *named.values())), default=Variability(0))
    results = [called] if called.kind == "record" else outputs_of(called)
    if not results:
        return Typed(text, variability=variability)
    rank = None if min(extra) < 0 else len(results[0].sizes) + max(extra)
    return Typed(text, base_of(results[0]), rank, variability)


def bound_inputs(function: Instance) -> dict[str, Instance]:
    """In `function f = g(k=gain)`, k becomes a parameter of the model, and each call passes it."""
    if function.stand_ins is None:
        function.stand_ins, owner = {}, function.parent
        if owner and function.kind == "function" and owner.kind in ("model", "block", "class"):
            for each in inputs_of(function):
                given = each.attribute("")[:1]
                if given and given[0].scope.instance in owner.lineage[owner.outermost.depth - 1 :]:
                    applied = replace(given[0], each=frozenset(owner.lineage), final=False)
                    stand_in = copied(each, f"{function.name}__{each.name}", owner, "parameter")
                    stand_in.given = [applied]
                    function.stand_ins[each.name] = stand_in
    return function.stand_ins


def with_bound_inputs(instance: Instance) -> list[Instance]:
    """Its components, and those that stand for the inputs of its own functions."""
    elements = (element for scope in instance.scopes for element in scope.text.elements)
    names = dict.fromkeys(e.name for e in elements if getattr(e, "kind", "") == "function")
    functions = filter(None, map(instance.member, names))
    return [*instance.components, *(c for f in functions for c in bound_inputs(f).values())]


def copied(variable: Instance, name: str, owner: Instance, prefix: str) -> Instance:
    """An input as a component of another class, where it takes its sizes from its value."""
    declared = variable.declared[0]
    assert isinstance(declared.element, Component)
    element = replace(
        declared.element,
        prefixes=frozenset([prefix]),
        dimensions=[
            size if size.kind == "number" else Node("colon", 0, 0)
            for size in declared.element.dimensions
        ],
        protected=prefix != "input",
    )
    return Instance(name, owner, [replace(declared, element=element)], [])
