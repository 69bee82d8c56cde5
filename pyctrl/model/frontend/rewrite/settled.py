"""The value of a simple expression of Booleans and enumerations, where the declarations fix it."""

from pyctrl.model.frontend.rewrite.instances import Scope, followed
from pyctrl.model.frontend.rewrite.typed import Variability, variability_of
from pyctrl.model.frontend.syntax import Node

_DEEPEST = 40
_STATE_SELECT = ("never", "avoid", "default", "prefer", "always")


def settled(node: Node, scope: Scope, depth: int = 0) -> str | None:
    """`true`, `false` or the name of a literal. None if it takes more to tell."""
    if depth > _DEEPEST:
        return None
    if node.kind == "boolean":
        return node.text
    if node.kind == "reference":
        return _of_name(node, scope, depth)
    if node.kind not in ("choice", "parentheses", "operator"):
        return None
    values = [settled(child, scope, depth + 1) for child in node.children]
    if node.kind == "choice":
        pairs = zip(values[:-1:2], values[1::2], strict=True)
        return next(
            (value if test else None for test, value in pairs if test != "false"), values[-1]
        )
    is_logical = node.text in ("not", "and", "or")
    if is_logical and not set(values) <= {"true", "false"}:
        return None
    if None in values or node.kind == "parentheses":
        return None if None in values else values[0]
    results = {
        "not": values == ["false"],
        "and": "false" not in values,
        "or": "true" in values,
        "==": values[0] == values[-1],
        "<>": values[0] != values[-1],
    }
    return str(results[node.text]).lower() if node.text in results else None


def _of_name(node: Node, scope: Scope, depth: int) -> str | None:
    path = scope.path(node)
    if not any(step.is_component for step in path):
        literals = getattr(path[-1].primitive, "literals", ()) if path else _STATE_SELECT
        return node.names[-1] if len(node.names) > 1 and node.names[-1] in literals else None
    if path[0].is_outer and (inner := path[0].inner()):
        path = followed(inner, node.names[1:])
    given = path[-1].attribute("")
    is_plain = len(path) == len(node.names) and not any(step.sizes for step in path)
    if not is_plain or not given or variability_of(path[-1]) == Variability.VARYING:
        return None
    value = given[0].modifier.value
    return None if given[0].whole or not value else settled(value, given[0].scope, depth + 1)
