"""Carry equations and algorithms past the checks that rumoca makes after flattening.

rumoca gives no flat model unless it can also build its own DAE from it, which fails for most
events, algorithms and functions. It does flatten the branch of an if-expression that a parameter
rules out, but builds nothing from it. So each equation is written there, as a tuple:

    x = 2*y;    0.0 = if pyctrl_never then (0.0, "=", 7, x, 2*y) else 0.0;

The first element gives the tuple its type, and the third numbers its place in the source.
`unpacking.py` reads these back. `connect`, and the
`for` and `if` that shape a model, stay as they are.
"""

from dataclasses import replace

from pyctrl.model.frontend.rewrite import calls, connections
from pyctrl.model.frontend.rewrite.expressions import Writer
from pyctrl.model.frontend.rewrite.settled import settled
from pyctrl.model.frontend.rewrite.statements import Statements
from pyctrl.model.frontend.rewrite.typed import OURS, Variability
from pyctrl.model.frontend.syntax import Node, Section

GUARD = f"{OURS}never"


def packed(tag: str, place: int, *items: str) -> str:
    return f"""(0.0, "{tag}", {", ".join([str(place), *items])})"""


def row(content: str) -> str:
    return f"0.0 = if {GUARD} then {content} else 0.0;"


class Packer(Statements):
    """The sections of one class. Each iterator of a packed loop is declared as a variable."""

    def __init__(self) -> None:
        super().__init__()
        self.iterators: list[str] = []

    def section(self, writer: Writer, section: Section) -> list[str]:
        self.is_initial, self.in_algorithm = section.initial, section.kind == "algorithm"
        head = "initial equation" if section.initial else "equation"
        if not self.in_algorithm:
            return [head, *self._rows(writer, section.body)]
        start = Node("block", section.start, section.end)
        content = self.form(writer, start, "algorithm", [self.block(writer, section.body)])
        return [head, self._line(writer, start, row(content))]

    def form(self, writer: Writer, node: Node, tag: str, items: list[str]) -> str:
        return packed(tag, writer.program.place(writer.scope.text.file, node.start), *items)

    def joined(self, statements: list[str]) -> str:
        return packed("block", 0, *statements)

    def iterator(self, name: str, base: str) -> str:
        self.iterators.append(f"{base} {OURS}{len(self.iterators)};")
        return f"{OURS}{len(self.iterators) - 1}"

    def _line(self, writer: Writer, node: Node, text: str) -> str:
        return writer.program.marked(text, writer.scope, node.start)

    def _rows(self, writer: Writer, equations: list[Node]) -> list[str]:
        return [line for equation in equations for line in self._equation(writer, equation)]

    def _equation(self, writer: Writer, node: Node) -> list[str]:
        if node.kind == "for":
            return self._loop(writer, node)
        if node.kind == "if" and (chosen := _settled_branch(writer, node)) is not None:
            return self._rows(writer, chosen)
        if node.kind == "if" and _shapes_model(writer, node):
            return self._selection(writer, node)
        if node.kind == "connect":
            first, second, is_discrete = connections.connected(writer, node)
            tags = (
                ["connect"] if is_discrete else ["compare"] * connections.may_differ(writer, node)
            )
            lines = [row(self.form(writer, node, tag, [first, second])) for tag in tags]
            lines += [] if is_discrete else [f"connect({first}, {second});"]
            return [self._line(writer, node, line) for line in lines]
        if node.kind == "call" and _asks_of_connections(node):
            plain = Writer(writer.program, writer.scope, writer.home, writer.iterators)
            given = (plain.typed(a).text for a in calls.arguments_of(node, "assert"))
            text = (
                f"assert({', '.join(given)})" if node.called == "assert" else plain.typed(node).text
            )
            return [self._line(writer, node, f"{text};")]
        return [self._line(writer, node, row(self.statement(writer, node)))]

    def _loop(self, writer: Writer, node: Node) -> list[str]:
        *iterators, body = node.children
        heads = []
        for iterator in iterators:
            over = writer.range_of(iterator, node)
            if over.variability == Variability.VARYING:
                raise writer.error(node, "The range of this loop varies. Make it a parameter.")
            is_plain = all(given.kind == "range" for given in iterator.children)
            shapes = any(inner.kind in ("connect", "when", "if") for inner in body.walk())
            # rumoca unrolls only a range of Integers.
            if over.base in ("Real", "Boolean", "String") or not (is_plain or shapes):
                return [self._line(writer, node, row(self.statement(writer, node)))]
            heads.append(self._line(writer, node, f"for {iterator.text} in {over.text} loop"))
            writer = writer.with_iterator(iterator.text, replace(over, text=iterator.text, rank=0))
        # Without an `if` in the loop, rumoca would keep its body as a template and check that.
        rows = ["if true then", *self._rows(writer, body.children), "end if;"]
        return [*heads, *rows, "end for; " * len(iterators)]

    def _selection(self, writer: Writer, node: Node) -> list[str]:
        """rumoca keeps all branches if they are of one length, so that a parameter stays free."""
        blocks = [branch.children[1] for branch in node.children]
        text = writer.scope.text.file.text
        rates = {
            frozenset(text[n.start : n.end] for n in block.walk() if n.called == "der")
            for block in blocks
        }
        must_choose = len(rates) > 1 or any(n.kind in ("when", "connect") for n in node.walk())
        lines: list[str] = []
        for test, block in (branch.children for branch in node.children):
            word = "elseif" if lines else "if"
            head = "else"
            if test.kind != "empty":
                head = f"{word} {writer.of_type(test, 'Boolean').text} then"
            lines.append(self._line(writer, test, head))
            if word == "if" and must_choose and len({len(b.children) for b in blocks}) == 1:
                lines.append(row(self.joined([])))
            lines += self._rows(writer, block.children)
        return [*lines, "end if;"]


def _settled_branch(writer: Writer, node: Node) -> list[Node] | None:
    """rumoca cannot follow a Boolean or an enumeration through an outer component."""
    for test, block in (branch.children for branch in node.children):
        if any(name.names[0] in writer.iterators for name, _ in test.references()):
            return None
        value = "true" if test.kind == "empty" else settled(test, writer.scope)
        if value != "false":
            return block.children if value == "true" else None
    return []


def _shapes_model(writer: Writer, node: Node) -> bool:
    tests = [branch.children[0] for branch in node.children if branch.children[0].kind != "empty"]
    if any(writer.typed(test).variability == Variability.VARYING for test in tests):
        return False
    kinds = ("equality", "connect", "when")
    return _asks_of_connections(node) or any(inner.kind in kinds for inner in node.walk())


def _asks_of_connections(node: Node) -> bool:
    """rumoca answers these only where they stand in the open."""
    names = (inner.called.lstrip(".") for inner in node.walk())
    return any(name in ("cardinality", "rooted") or name[:12] == "Connections." for name in names)
