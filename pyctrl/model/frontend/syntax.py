"""The syntax tree of Modelica source. Each node knows where its text begins and ends."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pyctrl.core.errors import InputError

Span = tuple[int, int]


@dataclass(eq=False)
class File:
    path: Path
    text: str
    within: str = ""
    classes: list[Class] = field(default_factory=list)

    def line(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    @property
    def name(self) -> str:
        return os.fsencode(self.path.name).decode(errors="replace")


@dataclass(eq=False, slots=True)
class Node:
    """An expression, an equation or a statement.

    | `kind` | `text` | `children` |
    |---|---|---|
    | number, string, boolean, end, colon, empty, break, return | as written | |
    | reference | "." if global | a `part` for each identifier, which holds its subscripts |
    | call, partial | | the reference, then the arguments, of which some are `named` |
    | operator | its symbol | the operands |
    | choice | | conditions and values in turn, then the last value |
    | range, array, matrix, row, parentheses, index | | the elements |
    | comprehension, for | | each `iterator`, which may hold a range, then the body |
    | equality, assignment, connect | | both sides |
    | if, when, while | | each `branch`: its condition (`empty` for else) and its `block` |
    """

    kind: str
    start: int
    end: int
    children: list[Node] = field(default_factory=list)
    text: str = ""
    comment: Comment | None = None

    @property
    def names(self) -> list[str]:
        """The identifiers of a reference."""
        return [part.text for part in self.children]

    @property
    def dotted(self) -> str:
        return self.text + ".".join(self.names)

    @property
    def called(self) -> str:
        """The name of the function, if this is a call."""
        return self.children[0].dotted if self.kind == "call" else ""

    def walk(self) -> Iterator[Node]:
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += reversed(node.children)

    def references(self, bound: frozenset[str] = frozenset()) -> Iterator[tuple[Node, bool]]:
        """Each that names no iterator, and whether it is called."""
        waiting = [(self, bound, False)]
        while waiting:
            node, bound, is_called = waiting.pop()
            if node.kind == "reference" and (node.text or node.children[0].text not in bound):
                yield node, is_called
            if node.kind in ("for", "comprehension"):
                for child in node.children:
                    waiting.append((child, bound, False))
                    bound |= {child.text} if child.kind == "iterator" else set()
            else:
                calls = node.kind in ("call", "partial")
                waiting += [(c, bound, calls and not k) for k, c in enumerate(node.children)][::-1]


@dataclass(frozen=True, slots=True)
class Comment:
    description: str = ""
    annotation: Span | None = None


@dataclass(eq=False, slots=True)
class Modifier:
    """`name(arguments) = value`, or a redeclaration. `a.b = 1` is read as `a(b = 1)`."""

    name: str
    start: int
    end: int
    arguments: list[Modifier] = field(default_factory=list)
    value: Node | None = None
    prefixes: frozenset[str] = frozenset()
    element: Component | Class | None = None

    def walk(self) -> Iterator[Modifier]:
        yield self
        for argument in self.arguments:
            yield from argument.walk()


@dataclass(eq=False, slots=True)
class Base:
    """An extends clause, the right side of a short class, or a constraining type."""

    type: Node
    modifier: Modifier
    start: int
    protected: bool = False


@dataclass(eq=False, slots=True)
class Import:
    alias: str  # empty for a wildcard
    names: list[str]
    start: int
    end: int


@dataclass(eq=False, slots=True)
class Component:
    name: str
    owner: Class
    start: int  # of its name
    clause: Span  # of all that is declared with it
    type: Node
    prefixes: frozenset[str]
    dimensions: list[Node]
    modifier: Modifier
    condition: Node | None = None
    comment: Comment = Comment()
    constraint: Base | None = None
    protected: bool = False

    @property
    def file(self) -> File:
        return self.owner.file


@dataclass(eq=False, slots=True)
class Section:
    kind: str  # "equation" or "algorithm"
    initial: bool
    start: int
    end: int
    body: list[Node]


@dataclass(eq=False)
class Class:
    name: str
    kind: str  # the last of its keywords; `operator` of `operator record` is a prefix
    file: File
    owner: Class | None  # None for the outermost in a file
    start: int
    prefixes: frozenset[str]
    end: int = 0
    closing: int = 0  # where its last `end` stands
    form: str = "long"  # or "short", "enumeration", "der", or "extends" as in `model extends M`
    comment: Comment = Comment()
    bases: list[Base] = field(default_factory=list)
    dimensions: list[Node] = field(default_factory=list)
    literals: list[str] = field(default_factory=list)
    imports: list[Import] = field(default_factory=list)
    elements: list[Component | Class] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    external: Node | None = None
    fault: str = ""  # a syntax error in it, which matters only if it is used
    constraint: Base | None = None
    protected: bool = False

    @property
    def components(self) -> list[Component]:
        return [element for element in self.elements if isinstance(element, Component)]

    @property
    def declarations(self) -> list[Component | Class]:
        """Itself and its components: all that has modifiers, apart from the classes inside it."""
        return [self, *self.components]

    def modifiers(self) -> Iterator[Modifier]:
        for element in self.declarations:
            yield from modifiers_of(element)


Element = Component | Class


def with_inner(classes: Iterable[Class]) -> Iterator[Class]:
    for found in classes:
        yield found
        yield from with_inner(e for e in found.elements if isinstance(e, Class))


def modifiers_of(element: Element) -> Iterator[Modifier]:
    """All in a declaration, also those inside the redeclarations that it holds."""
    tops = [element.modifier] if isinstance(element, Component) else []
    tops += [base.modifier for base in (element.bases if isinstance(element, Class) else ())]
    tops += [element.constraint.modifier] if element.constraint else []
    for modifier in (inner for top in tops for inner in top.walk()):
        yield modifier
        if modifier.element:
            yield from modifiers_of(modifier.element)


def error_at(file: File, offset: int, message: str) -> InputError:
    return InputError(f"{file.path}:{file.line(offset)}: {message}")
