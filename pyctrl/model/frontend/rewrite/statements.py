"""Write statements for rumoca, and refuse those that the language does not allow in their place."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from pyctrl.model.frontend.rewrite import calls
from pyctrl.model.frontend.rewrite.expressions import Writer
from pyctrl.model.frontend.rewrite.signatures import outputs_of
from pyctrl.model.frontend.rewrite.typed import (
    OURS,
    Typed,
    Variability,
    agree,
    base_of,
    fits,
    staged_type,
)
from pyctrl.model.frontend.syntax import Node

WHILE_ITERATOR = f"{OURS}while"


class Statements:
    """As they stand in a function. `Packer` gives them another form."""

    def __init__(self) -> None:
        self.is_initial, self.in_algorithm = False, True
        self._around: list[str] = []

    def form(self, writer: Writer, node: Node, tag: str, items: list[str]) -> str:
        match tag, items:
            case "=", [target, value]:
                text = f"{target} := {value};"
            case "outputs", _:
                return f"({', '.join(item if item != self.joined([]) else '' for item in items)})"
            case "if", _:
                pairs = zip(items[::2], items[1::2], strict=True)
                branches = " else".join(f"if {test} then\n{body}\n" for test, body in pairs)
                text = f"{branches} end if;".replace("\n elseif true then\n", "\n else\n")
            case "for", [name, over, body]:
                text = f"for {name} in {over} loop\n{body}\nend for;"
            case "while", [test, body]:  # rumoca refuses most, so it is given a marked `for`
                text = (
                    f"for {WHILE_ITERATOR} in 1:1000 loop if {test} then\n{body}\nend if; end for;"
                )
            case "call", [call]:
                text = f"{call};"
            case _:
                text = f"{tag}({', '.join(items)});" if items else f"{tag};"
        return writer.program.marked(text, writer.scope, node.start)

    def joined(self, statements: list[str]) -> str:
        return "\n".join(statements)

    def iterator(self, name: str, base: str) -> str:
        return name

    @contextmanager
    def _inside(self, kind: str) -> Iterator[None]:
        self._around.append(kind)
        yield
        self._around.pop()

    def block(self, writer: Writer, body: list[Node]) -> str:
        return self.joined([self.statement(writer, node) for node in body])

    def statement(self, writer: Writer, node: Node) -> str:
        if fault := self._misplaced(writer, node):
            word = node.called or node.kind
            raise writer.error(node, f"'{word}' cannot stand {fault}. Move it.")
        match node.kind:
            case "equality" | "assignment":
                return self.form(writer, node, "=", self._sides(writer, node))
            case "if" | "when" | "while":
                items = []
                for test, block in (branch.children for branch in node.children):
                    rank = None if node.kind == "when" else 0
                    is_else = test.kind == "empty"
                    items.append("true" if is_else else writer.of_type(test, "Boolean", rank).text)
                    with self._inside(node.kind):
                        items.append(self.block(writer, block.children))
                return self.form(writer, node, node.kind, items)
            case "for":
                return self._for(writer, node, node.children[:-1])
            case "call":
                return self._call(writer, node)
        return self.form(writer, node, node.kind, [])

    def _misplaced(self, writer: Writer, node: Node) -> str:
        around = self._around
        if node.kind == "break" and not {"for", "while"} & set(around):
            return "outside a loop"
        if node.kind == "return" and not writer.in_function:
            return "outside a function"
        if node.kind == "when" and (writer.in_function or self.is_initial):
            return "in a function or an initial section"
        if node.kind == "when" and ("when" in around or (around and self.in_algorithm)):
            return f"inside this '{around[-1]}'"
        if node.kind == "connect" or node.called.lstrip(".").startswith("Connections."):
            return "in an algorithm, in a 'when', or in an 'if' whose condition varies"
        if node.called == "reinit" and "when" not in around:
            return "outside a 'when'"
        return ""

    def _for(self, writer: Writer, loop: Node, iterators: list[Node]) -> str:
        if not iterators:
            with self._inside("for"):
                return self.block(writer, loop.children[-1].children)
        over = writer.range_of(iterators[0], loop)
        name = self.iterator(iterators[0].text, staged_type(over.base or "Integer"))
        inner = writer.with_iterator(iterators[0].text, replace(over, text=name, rank=0))
        return self.form(
            writer, loop, "for", [name, over.text, self._for(inner, loop, iterators[1:])]
        )

    def _sides(self, writer: Writer, node: Node) -> list[str]:
        left, right = node.children
        value = writer.typed(right)
        if left.kind == "parentheses" and (left.children[1:] or node.kind == "assignment"):
            path = calls.function_of(writer, right) if right.kind == "call" else []
            outputs = outputs_of(path[-1]) if path else []
            if len(left.children) > len(outputs):
                message = f"{writer.quoted(right)} has fewer outputs than {writer.quoted(left)}"
                raise writer.error(node, f"{message}. Remove some.")
            targets = [
                self.joined([])
                if target.kind == "empty"
                else self._target(writer, node, target, Typed("", base_of(output))).text
                for target, output in zip(left.children, outputs, strict=False)
            ]
            return [self.form(writer, left, "outputs", targets), value.text]
        return [self._target(writer, node, left, value).text, value.text]

    def _target(self, writer: Writer, node: Node, left: Node, value: Typed) -> Typed:
        target, assigns = writer.typed(left), node.kind == "assignment"
        if not (fits if assigns else agree)(value.base, target.base) or (
            None not in (target.rank, value.rank) and target.rank != value.rank
        ):
            message = f"{writer.quoted(left)} is {target.description}, but is set to"
            raise writer.error(node, f"{message} {value.description}. Make the sides agree.")
        if target.base == "String":
            writer.refuse_varying_string(node)
        if assigns or "when" in self._around:
            path = writer.scope.path(left) if left.kind == "reference" else []
            is_given = bool(path) and writer.in_function and "input" in path[0].all_prefixes
            is_fixed = target.variability == Variability.CONSTANT and not writer.in_function
            if not path or left.names[0] in writer.iterators or is_given or is_fixed:
                message = f"{writer.quoted(left)} cannot be set here. Put a variable on the left."
                raise writer.error(node, message)
        return target

    def _call(self, writer: Writer, node: Node) -> str:
        path = calls.function_of(writer, node)
        name = path[-1].full_name if path else node.called.lstrip(".")
        given = calls.arguments_of(node, name)
        if name.endswith("Streams.print") or (name == "print" and not path):
            return self.form(writer, node, "assert", ["true", '""'])
        if name.endswith("Streams.error") and given:
            return self.form(writer, node, "assert", ["false", writer.typed(given[0]).text])
        types = {
            "assert": ("Boolean", "String", "AssertionLevel"),
            "terminate": ("String",),
            "reinit": ("Real", "Real"),
        }
        if path or name not in types:
            return self.form(writer, node, "call", [writer.typed(node).text])
        if not min(len(types[name]), 2) <= len(given) <= len(types[name]):
            raise writer.error(node, f"{writer.quoted(node)} has the wrong number of arguments.")
        rank = None if name == "reinit" else 0
        values = [
            writer.of_type(a, base, rank) for a, base in zip(given, types[name], strict=False)
        ]
        if name == "reinit" and (values[0].base, values[0].variability) != (
            "Real",
            Variability.VARYING,
        ):
            raise writer.error(node, "reinit() sets a state. Name a Real that has a der().")
        if values[2:] and values[2].variability == Variability.VARYING and not writer.in_function:
            raise writer.error(node, "The level of an assert cannot vary. Make it a parameter.")
        return self.form(writer, node, name, [value.text for value in values])
