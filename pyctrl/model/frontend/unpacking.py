"""Read back the equations and algorithms that `packing.py` wrote as tuples."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from pyctrl.core.errors import InputError
from pyctrl.model.frontend.nodes import Node, NodeReader, packed
from pyctrl.model.frontend.rewrite.packing import GUARD
from pyctrl.model.language import tree
from pyctrl.model.language.values import split_name

Sides = tuple[tree.Expression, tree.Expression]
Body = tuple[tree.Statement, ...]


@dataclass(frozen=True)
class Binding:
    """The value or an attribute of the variables that `target` names inside `owner`."""

    owner: str  # with its last dot
    target: str  # see `rewrite.bindings.packed_row`
    attribute: str
    value: tree.Expression

    @property
    def key(self) -> str:
        return self.owner + self.target.replace("[]", "")

    def share_of(self, variable: str) -> tree.Expression:
        """What one of them gets, which may be an element, or a field of a record."""
        value = self.value
        marks = re.findall(r"(?:'(?:[^'\\]|\\.)*'|[^.])+", self.target)
        steps = split_name(variable.removeprefix(self.owner))
        for (name, index), mark in zip_longest(steps, marks):
            value = value if mark else tree.Field(value, name)
            if index and not (mark or "").endswith("[]"):
                value = tree.Index(value, tuple(map(tree.Literal, index)))
        return value


@dataclass
class Unpacked:
    """What one section of the flat model holds."""

    equations: list[tree.Equation] = field(default_factory=list)
    algorithms: list[tree.Algorithm] = field(default_factory=list)
    asserts: list[tree.Assert] = field(default_factory=list)
    whens: list[tree.When] = field(default_factory=list)
    signals: list[tree.Equation] = field(default_factory=list)  # connections of discrete ones
    joined: list[tree.Equation] = field(default_factory=list)  # connectors with sizes or parameters
    bindings: list[Binding] = field(default_factory=list)

    def section(self) -> tree.Section:
        return tree.Section(
            tuple(self.equations), tuple(self.algorithms), tuple(self.asserts), tuple(self.whens)
        )


def conditions_of(residual: Node) -> list[Node] | None:
    """Those of the if-equation that a row is a part of, if rumoca has kept its branches."""
    return [test for test, _ in residual["If"]["branches"]] if "If" in residual else None


def is_packed(residual: Node) -> bool:
    if "If" in residual:
        return is_packed(residual["If"]["branches"][0][1])
    branches = residual.get("Binary", {}).get("rhs", {}).get("If", {}).get("branches")
    name = branches[0][0].get("VarRef", {}).get("name", {}).get("name", "") if branches else ""
    return name.rpartition(".")[2] == GUARD


class Unpacker:
    """Reads rows that belong together."""

    def __init__(self, nodes: NodeReader, locate: Callable[[int], str], place: str) -> None:
        self._nodes, self._locate, self._place = nodes, locate, place

    def add(self, rows: Sequence[Node], into: Unpacked) -> None:
        first = rows[0].get("Binary", {}).get("rhs", {}).get("If", {})
        tag, items = packed(first["branches"][0][1]) if first else ("", [])
        if tag == "binding":
            owner = self._nodes.name(first["branches"][0][0]).removesuffix(GUARD)
            target, attribute = (item["Literal"]["value"]["String"] for item in items[1:3])
            into.bindings.append(
                Binding(owner, target, attribute, self._nodes.expression(items[3]))
            )
            return
        if tag in ("connect", "compare"):
            sides = tuple(map(self._nodes.expression, items[1:]))
            connection = tree.Equation(tree.Operator("-", sides), self._place)
            (into.signals if tag == "connect" else into.joined).append(connection)
            return
        if tag == "algorithm":
            into.algorithms.append(tree.Algorithm(self._statements(items[1]), self._place))
            return
        for statement in self._rows(rows):
            for left, right in self._sides(statement):
                into.equations.append(tree.Equation(tree.Operator("-", (left, right)), self._place))
            for rest in _without_equations((statement,)):
                if isinstance(rest, tree.When):
                    into.whens.append(rest)
                elif isinstance(rest, tree.Assert):
                    into.asserts.append(rest)
                elif any(isinstance(node, tree.When) for node in tree.nodes_in(rest)):
                    raise InputError(
                        f"{self._place}: This 'if' holds a 'when', so its condition must be known "
                        "before the start. Move the 'if' inside the 'when'."
                    )
                else:
                    into.algorithms.append(tree.Algorithm((rest,), self._place))

    def _rows(self, rows: Sequence[Node]) -> Body:
        found: list[tree.Statement] = []
        for group in grouped(rows, self._nodes):
            if (tests := conditions_of(rows[group[0]])) is None:
                row = rows[group[0]]
                if is_packed(row):
                    found += self._statements(row["Binary"]["rhs"]["If"]["branches"][0][1])
                else:
                    found.append(tree.Assign(self._nodes.expression(row), tree.Literal(0)))
                continue
            choices = [rows[k]["If"] for k in group]
            branches = tuple(
                (self._nodes.expression(test), self._rows([c["branches"][k][1] for c in choices]))
                for k, test in enumerate(tests)
            )
            found.append(tree.Branch(branches, self._rows([c["else_branch"] for c in choices])))
        return tuple(found)

    def _statements(self, node: Node) -> Body:
        tag, (origin, *items) = packed(node)
        if tag == "block":
            return tuple(statement for item in items for statement in self._statements(item))
        read, place = self._nodes.expression, self._locate(origin["Literal"]["value"]["Integer"])
        match tag:
            case "=":
                return (tree.Assign(read(items[0]), read(items[1])),)
            case "call":
                return (tree.Assign(tree.Outputs(()), read(items[0])),)
            case "if" | "when" | "while":
                pairs = tuple(
                    zip(map(read, items[::2]), map(self._statements, items[1::2]), strict=True)
                )
                if tag == "if" and pairs[-1][0] == tree.Literal(True):
                    return (tree.Branch(pairs[:-1], pairs[-1][1]),)
                if tag == "if":
                    return (tree.Branch(pairs, ()),)
                return (tree.When(pairs, place) if tag == "when" else tree.While(*pairs[0]),)
            case "for":
                name = self._nodes.name(items[0])
                return (tree.For(name, read(items[1]), self._statements(items[2])),)
            case "break" | "return":
                return (tree.Jump(tag),)
        match tag, [read(item) for item in items]:
            case "assert", [condition, message, *level]:
                return (tree.Assert(condition, message, level[0] if level else None, place),)
            case "terminate", [message]:
                text = tree.Operator("+", (tree.Literal("terminate() was called: "), message))
                return (tree.Assert(tree.Literal(False), text, None, place),)
            case "reinit", [state, value]:
                return (tree.Reinit(state, value),)
        raise InputError(f"{place}: This '{tag}' is not valid here. Check its arguments and place.")

    def _sides(self, statement: tree.Statement) -> Iterator[Sides]:
        match statement:
            case tree.Assign(left, right) if left != tree.Outputs(()):
                yield left, right
            case tree.For(name, over, body):
                for left, right in (sides for inner in body for sides in self._sides(inner)):
                    yield (
                        tree.Comprehension(left, name, over),
                        tree.Comprehension(right, name, over),
                    )
            case tree.Branch(branches, otherwise):
                blocks = [*(block for _, block in branches), otherwise]
                rows = [[sides for inner in b for sides in self._sides(inner)] for b in blocks]
                yield from self._chosen([test for test, _ in branches], rows)

    def _chosen(self, tests: list[tree.Expression], rows: list[list[Sides]]) -> Iterator[Sides]:
        """An if-equation as if-expressions. Its branches are paired by their left sides."""

        def chosen(values: list[tree.Expression]) -> tree.Expression:
            return tree.IfElse(tuple(zip(tests, values[:-1], strict=True)), values[-1])

        for left in [left for left, _ in rows[0] if not isinstance(left, tree.Outputs)]:
            if all(left in (side for side, _ in row) for row in rows):
                places = [[side for side, _ in row].index(left) for row in rows]
                yield left, chosen([row.pop(at)[1] for row, at in zip(rows, places, strict=True)])
        if len(set(map(len, rows))) > 1:
            raise InputError(
                f"{self._place}: The branches of this 'if' differ in their number of equations. "
                "Give each the same number, and add an 'else'."
            )
        for pairs in zip(*rows, strict=True):
            yield chosen([tree.Operator("-", pair) for pair in pairs]), tree.Literal(0)


def grouped(rows: Sequence[Node], nodes: NodeReader) -> list[list[int]]:
    """The places of the rows. Those in a run with the same conditions make one if-equation."""
    groups: list[list[int]] = []
    before: object = None
    for at, row in enumerate(rows):
        tests = conditions_of(row) if is_packed(row) else None
        key = [(nodes.expression(test), nodes.span(test)) for test in tests or ()]
        if key and key == before:
            groups[-1].append(at)
        else:
            groups.append([at])
        before = key
    return groups


def _without_equations(body: Body) -> Body:
    kept: list[tree.Statement] = []
    for statement in body:
        match statement:
            case tree.Assign(target) if target != tree.Outputs(()):
                pass
            case tree.For(name, over, inner):
                kept += [tree.For(name, over, rest)] if (rest := _without_equations(inner)) else []
            case tree.Branch(branches, otherwise):
                blocks = tuple((test, _without_equations(block)) for test, block in branches)
                if (last := _without_equations(otherwise)) or any(b for _, b in blocks):
                    kept.append(tree.Branch(blocks, last))
            case _:
                kept.append(statement)
    return tuple(kept)
