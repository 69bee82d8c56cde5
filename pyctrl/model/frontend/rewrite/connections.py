"""Check connectors and `connect`. rumoca leaves connectors that do not match apart, in silence."""

from pyctrl.model.frontend.rewrite.expressions import Writer
from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.rewrite.typed import Variability, base_of, fits, variability_of
from pyctrl.model.frontend.syntax import Node


def connected(writer: Writer, node: Node) -> tuple[str, str, bool]:
    """The two connectors, and whether they are discrete signals.

    rumoca refuses those, as it does not see the packed equations that set them.
    """
    ends = [writer.typed(end) for end in node.children]
    paths = [writer.scope.path(end) for end in node.children]
    for end, path in zip(node.children, paths, strict=True):
        if fault := _no_connector(writer, end, path):
            raise writer.error(node, f"{writer.quoted(end)} cannot be connected: {fault}.")
    if any(len(path) < len(end.children) for end, path in zip(node.children, paths, strict=True)):
        return ends[0].text, ends[1].text, False
    fault = _mismatch(paths[0][-1], paths[1][-1])
    if None not in (ends[0].rank, ends[1].rank) and ends[0].rank != ends[1].rank:
        fault = fault or "their dimensions differ"
    if fault:
        names = " and ".join(map(writer.quoted, node.children))
        raise writer.error(node, f"{names} do not match: {fault}. Connect those of one kind.")
    return ends[0].text, ends[1].text, all(map(_is_discrete_signal, paths))


def may_differ(writer: Writer, node: Node) -> bool:
    """Whether two connectors have sizes or parameters, which only the flat model can compare."""
    ends = [(end, writer.scope.path(end)) for end in node.children]
    return all(
        len(path) == len(end.children)
        and not path[-1].is_expandable
        and not (path[-1].primitive and end.children[-1].children)
        for end, path in ends
    ) and any(
        step.sizes or step.prefixes & {"parameter", "constant"}
        for _, path in ends
        for leaf, _ in path[-1].leaves()
        for step in leaf.lineage[path[-1].depth - 1 :]
    )


def _no_connector(writer: Writer, end: Node, path: list[Instance]) -> str:
    kinds = [step.kind == "connector" for step in path]
    if not any(kinds) or not (kinds[-1] or any(step.is_expandable for step in path)):
        return "it is not a connector"
    if kinds.index(True) > 1:
        return "it is too deep inside a component. Give that a connector of its own"
    subscripts = (writer.subscripts_of(end, k)[0] for k in range(len(end.children)))
    if any(found.variability == Variability.VARYING for found in subscripts):
        return "its subscript varies"
    return ""


def _mismatch(first: Instance, second: Instance) -> str:
    if first.is_expandable or second.is_expandable:
        return "only one is expandable" * (first.is_expandable != second.is_expandable)
    one, other = (
        {leaf.name_from(end): (leaf, p) for leaf, p in end.leaves()} for end in (first, second)
    )
    if alone := sorted(one.keys() ^ other.keys()):
        return f"only one has '{alone[-1]}'" if alone[-1] else "only one has fields"
    for name, (leaf, prefixes) in one.items():
        twin, others = other[name]
        what = f"'{name}'" if name else "one"
        if not (fits(base_of(leaf), base_of(twin)) and fits(base_of(twin), base_of(leaf))):
            return f"{what} is of another type"
        for prefix in sorted((prefixes ^ others) & {"flow", "stream", "parameter", "constant"}):
            return f"{what} is a {prefix} in only one"
        is_directed = [bool(each & {"input", "output"}) for each in (prefixes, others)]
        on_bus = any(step.is_expandable for step in (*leaf.lineage, *twin.lineage))
        if name and not on_bus and is_directed[0] != is_directed[1]:
            return f"{what} has a direction in only one"
    return ""


def _is_discrete_signal(path: list[Instance]) -> bool:
    owners = [step.declared[0].scope.text for step in path]
    return (
        path[-1].primitive not in ("", "Real")
        and variability_of(path[-1]) == Variability.VARYING
        and not any(step.is_expandable for step in path)
        and all(o.file.text.find("cardinality", o.start, o.end) < 0 for o in owners)
    )
