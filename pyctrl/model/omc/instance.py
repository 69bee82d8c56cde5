"""What omc's flat text leaves out, from the JSON of `getModelInstance`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from pyctrl.model.language import tree
from pyctrl.model.omc.syntax import operator_node
from pyctrl.model.refusals import Unreadable

Node = dict[str, Any]
Span = tuple[str, int, int]  # a file, and a class's first and last line in it
Level = tuple[Any, str]  # a modifier, and the file that it is written in


@dataclass
class Component:
    """One for all the elements of an array. The model itself has the name ""."""

    protected: bool = False
    direction: str = ""  # only for the inputs and outputs of the model as a whole
    kind: str = ""  # of its class: model, record, connector, type and so on
    class_name: str = ""
    final: bool = False  # in the source: omc also calls final what it has evaluated
    bound: bool = False
    sources: list[str] = field(default_factory=list)  # the names in a record's binding
    ignored: str = ""  # the file with a modifier of a field that the record's binding overrules
    spans: list[Span] = field(default_factory=list)  # of its class and those that it extends


def components_of(instance: Node, file_of: Callable[[str], str]) -> dict[str, Component]:
    """By dotted name."""
    found = {"": Component(kind="model")}

    def add(name: str, definition: Any, hidden: bool, is_port: bool, levels: list[Level]) -> None:
        if not isinstance(definition, dict):
            return
        whole, source = found[name], definition["source"]
        whole.kind = whole.kind or definition.get("restriction", "").split(" ")[-1]
        whole.class_name = whole.class_name or definition["name"]
        if is_port:
            whole.direction = whole.direction or definition.get("prefixes", {}).get("direction", "")
        file = file_of(source["filename"])
        if whole.kind != "type":
            whole.spans.append((file, source["lineStart"], source["lineEnd"]))
        for element in definition.get("elements", ()):
            prefixes, own = element.get("prefixes", {}), (element.get("modifiers"), file)
            protected = hidden or prefixes.get("public") is False
            if element["$kind"] == "extends":
                add(name, element["baseClass"], protected, is_port, [*levels, own])
            elif element["$kind"] == "component" and element.get("condition") is not False:
                inner = f"{name}.{element['name']}" if name else element["name"]
                outer = [(m.get(element["name"]), f) for m, f in levels if isinstance(m, dict)]
                on_top = is_port and (not name or whole.kind in ("connector", "record"))
                direction = whole.direction or prefixes.get("direction", "")
                part = found[inner] = Component(protected, direction if on_top else "")
                part.bound = "value" in element
                modifiers = (m for m, _ in (*outer, own) if isinstance(m, dict))
                part.final = whole.final or any(m.get("final") for m in (prefixes, *modifiers))
                add(inner, element.get("type"), protected, on_top, [*outer, own])
                if part.bound and part.kind == "record":
                    part.sources = list(_references(element["value"].get("binding")))
                    part.ignored = _overruled([*outer, own])

    add("", instance, False, True, [])
    return found


def _overruled(levels: list[Level]) -> str:
    """The levels go from the outermost inwards, and the outer ones should win."""
    outermost = ""
    for modifier, file in levels:
        if isinstance(modifier, str) or "$value" in (modifier or ()):
            return outermost
        if modifier and modifier.keys() - {"final", "each"}:
            outermost = outermost or file
    return ""


def _references(node: Any) -> Iterator[str]:
    if isinstance(node, dict) and node.get("$kind") == "cref":
        yield ".".join(part["name"] for part in node["parts"])
    elif isinstance(node, dict | list):
        for item in node.values() if isinstance(node, dict) else node:
            yield from _references(item)


def field_bindings(function: Node) -> dict[str, Any]:
    """The first values of the fields of a function's records, by dotted name."""

    def within(prefix: str, definition: Any) -> Iterator[tuple[str, Any]]:
        for element in definition.get("elements", ()) if isinstance(definition, dict) else ():
            if element["$kind"] == "extends":
                yield from within(prefix, element["baseClass"])
            elif element["$kind"] == "component":
                if prefix and "value" in element:
                    yield prefix + element["name"], element["value"]["binding"]
                yield from within(f"{prefix}{element['name']}.", element.get("type"))

    return dict(within("", function))


def spans_of(definition: Any) -> Iterator[Span]:
    """Of a class and those that it extends."""
    if isinstance(definition, dict):
        source = definition["source"]
        yield source["filename"], source["lineStart"], source["lineEnd"]
        for element in definition.get("elements", ()):
            yield from spans_of(element.get("baseClass"))


def expression_of(node: Any) -> tree.Expression:
    match node:
        case bool() | int() | float() | str():
            return tree.Literal(node)
        case [*items]:
            return tree.Builtin("array", tuple(map(expression_of, items)))
        case {"$kind": "enum", "index": index}:
            return tree.Literal(index)
        case {"$kind": "cref", "parts": parts} if not any("subscripts" in p for p in parts):
            return tree.Name(".".join(part["name"] for part in parts))
        case {"$kind": "binary_op", "lhs": left, "op": symbol, "rhs": right}:
            return operator_node(
                symbol + "?" * (symbol == "*"), expression_of(left), expression_of(right)
            )
        case {"$kind": "unary_op", "op": symbol, "exp": operand}:
            return tree.Operator("not" if symbol == "not" else "negate", (expression_of(operand),))
        case {"$kind": "if", "condition": test, "true": chosen, "false": other}:
            branch = expression_of(test), expression_of(chosen)
            return tree.IfElse((branch,), expression_of(other))
        case {"$kind": "call", "name": name, "arguments": arguments}:
            kind = tree.Call if "." in name else tree.Builtin
            return kind(name, tuple(map(expression_of, arguments)))
    raise Unreadable("OpenModelica gives the first value of a record's field in an unknown form.")
