"""Write an expression for rumoca with each name resolved, and check its types on the way."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

from pyctrl.model.frontend.rewrite import calls, overloading
from pyctrl.model.frontend.rewrite.context import Context
from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.rewrite.typed import (
    NUMBERS,
    Typed,
    Variability,
    agree,
    base_of,
    fits,
    type_name,
    variability_of,
)
from pyctrl.model.frontend.syntax import Class, Node

_RELATIONS = ("<", "<=", ">", ">=", "==", "<>")


class Writer(Context):
    @functools.cached_property
    def _ends(self) -> list[Callable[[], str]]:
        """What `end` stands for, from the outside in."""
        return []

    def typed(self, node: Node) -> Typed:
        match node.kind:
            case "number":
                is_whole = node.text.isdigit() and len(node.text) < 16
                return Typed(
                    node.text if is_whole else repr(float(node.text)), NUMBERS[is_whole], 0
                )
            case "string":
                return Typed(node.text.replace("\n", "\\n"), "String", 0)
            case "boolean":
                return Typed(node.text, "Boolean", 0)
            case "end":
                if not self._ends:
                    raise self.error(node, "'end' can stand only in a subscript. Use size().")
                return Typed(self._ends[-1](), None, 0)
            case "reference":
                return self._reference(node)
            case "call":
                return calls.call(self, node)
            case "operator":
                return self._operator(node)
            case "comprehension":
                inner = self.comprehension(node)
                return replace(inner, text=f"{{{inner.text}}}")
            case "array" if node.children and node.children[0].kind == "comprehension":
                return self.typed(node.children[0])
            case "array" | "matrix" | "range" | "choice" | "index":
                return self._compound(node)
            case "parentheses" if len(node.children) == 1 and node.children[0].kind != "empty":
                inner = self.typed(node.children[0])
                return replace(inner, text=f"({inner.text})")
        raise self.error(node, f"{self.quoted(node)} cannot stand here. Write an expression.")

    def _compound(self, node: Node) -> Typed:
        if node.kind == "index":
            whole = self.typed(node.children[0])
            subscripts, dropped = self.subscripts(node.children[1:], lambda: whole.text)
            rank = None if None in (whole.rank, dropped) else (whole.rank or 0) - (dropped or 0)
            return replace(whole, text=whole.text + subscripts.text, rank=rank)
        if node.kind == "matrix":
            rows = [[self.typed(item) for item in row.children] for row in node.children]
            text = "; ".join(", ".join(item.text for item in row) for row in rows)
            items = [item for row in rows for item in row]
            ranks = [item.rank for item in items]
            rank = None if None in ranks else max(2, *(rank or 0 for rank in ranks))
            return self.combined(f"[{text}]", node, items, rank)
        if node.kind == "choice":
            tests = [self.of_type(test, "Boolean") for test in node.children[:-1:2]]
            values = self._alike([self.typed(v) for v in (*node.children[1::2], node.children[-1])])
            pairs = " else".join(
                f"if {test.text} then {value.text} "
                for test, value in zip(tests, values, strict=False)
            )
            found = self.combined(f"{pairs}else {values[-1].text}", node, values, values[0].rank)
            return replace(found, variability=most_varying([found, *tests]))
        items = self._alike([self.typed(item) for item in node.children])
        if node.kind == "range":
            if items[0].base == "Boolean" and all(item.kind == "boolean" for item in node.children):
                between = [
                    text for text in ("false", "true") if items[0].text <= text <= items[-1].text
                ]
                text = f"{{{', '.join(between)}}}" if between else "fill(true, 0)"
                return Typed(text, "Boolean", 1)
            return self.combined(":".join(item.text for item in items), node, items, 1)
        rank = next((item.rank + 1 for item in items if item.rank is not None), None)
        return self.combined(f"{{{', '.join(item.text for item in items)}}}", node, items, rank)

    def _alike(self, items: list[Typed]) -> list[Typed]:
        """Records, all in the class of the first."""
        first = items[0].base if items else None
        if not isinstance(first, Instance) or not all(fits(item.base, first) for item in items):
            return items
        like = self.program.effective(first)
        return [replace(i, text=self.program.converted(i, like), base=like) for i in items]

    def combined(self, text: str, node: Node, items: Sequence[Typed], rank: int | None) -> Typed:
        """Of the type that the items have in common."""
        bases = [item.base for item in items]
        for other in bases[1:]:
            if not agree(bases[0], other):
                names = f"{type_name(bases[0])} and {type_name(other)}"
                raise self.error(node, f"{self.quoted(node)} mixes {names}. Use one type.")
        base = "Real" if "Real" in bases else None if None in bases or not bases else bases[0]
        return Typed(text, base, rank, most_varying(items))

    def _operator(self, node: Node) -> Typed:
        symbol, operands = node.text, [self.typed(operand) for operand in node.children]
        if any(isinstance(operand.base, Instance) for operand in operands):
            return overloading.operation(self, node, operands)
        texts, ranks = [operand.text for operand in operands], [o.rank for o in operands]
        text = f" {symbol} ".join(texts) if texts[1:] else f"{symbol.lstrip('.')} {texts[0]}"
        if symbol in _RELATIONS:
            compared = self.combined(text, node, operands, 0)
            if (compared.base, compared.variability) == ("String", Variability.VARYING):
                self.refuse_varying_string(node)
            if symbol in ("==", "<>") and not self.in_function:  # which rumoca refuses for Reals
                text = self._equality(node, operands) or text
            return Typed(text, "Boolean", 0, most_varying(operands))
        allowed: tuple[str, ...] = ("Boolean",) if symbol in ("and", "or", "not") else NUMBERS
        allowed += ("String",) if symbol in ("+", ".+") else ()
        for operand in operands:
            if operand.base is not None and operand.base not in allowed:
                message = f"'{symbol}' cannot take {type_name(operand.base)}"
                raise self.error(node, f"{message}, as in {self.quoted(node)}. Convert it.")
        rank = None if None in ranks else _rank_after(symbol, [rank or 0 for rank in ranks])
        if rank == -1:
            sizes = " and ".join(f"{rank} dimension(s)" for rank in ranks)
            remedy = f"Use '.{symbol}' for each element, or make the sizes agree"
            raise self.error(
                node, f"'{symbol}' cannot take {sizes}: {self.quoted(node)}. {remedy}."
            )
        found = self.combined(text, node, operands, rank)
        if symbol[-1] == "^" and found.base == "Integer":  # which is often taken for an Integer
            return replace(found, base=None)
        return replace(found, base="Real") if symbol[-1] in "/^" else found

    def _equality(self, node: Node, operands: list[Typed]) -> str:
        if all(operand.base != "Real" for operand in operands):
            return ""
        first, second = (operand.text for operand in operands)
        equal = f"({first} <= {second} and {first} >= {second})"
        equal = f"noEvent{equal}" if most_varying(operands) == Variability.VARYING else equal
        return equal if node.text == "==" else f"(not {equal})"

    def comprehension(self, node: Node) -> Typed:
        writer, heads, ranges = self, [], []
        for iterator in node.children[:-1]:
            ranges.append(over := self.range_of(iterator, node))
            heads.append(f"{iterator.text} in {over.text}")
            writer = writer.with_iterator(iterator.text, replace(over, text=iterator.text, rank=0))
        body = writer.typed(node.children[-1])
        rank = None if body.rank is None else body.rank + len(heads)
        text = f"{body.text} for {', '.join(heads)}"
        return Typed(text, body.base, rank, most_varying([body, *ranges]))

    def range_of(self, iterator: Node, loop: Node) -> Typed:
        """One that is not given is that of the array which the iterator runs over."""
        if iterator.children:
            return self.of_type(iterator.children[0], None, 1)
        ranges = [
            self._dimension(reference, k, axis)
            for reference, _ in loop.children[-1].references()
            for k, part in enumerate(reference.children)
            for axis, subscript in enumerate(part.children)
            if subscript.kind == "reference" and subscript.dotted == iterator.text
        ]
        if not ranges:
            message = f"'{iterator.text}' is no subscript. Give it a range with 'in'."
            raise self.error(iterator, message)
        if len({found.text for found in ranges if found.text[2:].isdigit()}) > 1:
            message = f"'{iterator.text}' runs over arrays of different sizes. Give it a range."
            raise self.error(iterator, message)
        return ranges[0]

    def _dimension(self, reference: Node, k: int, axis: int) -> Typed:
        for size, scope in self.scope.path(reference)[k].sizes[axis : axis + 1]:
            if size.kind == "number":
                return Typed(f"1:{size.text}", "Integer", 1)
            if literals := self.in_scope(scope)._literals(size):
                return literals
        return Typed(f"1:size({self._array(reference, k).text}, {axis + 1})", "Integer", 1)

    def size(self, node: Node) -> str:
        if node.kind == "colon":
            return ":"
        if literals := self._literals(node):
            return "2" if literals.base == "Boolean" else literals.text.removeprefix("1:")
        found = self.of_type(node, "Integer")
        if found.variability == Variability.VARYING and not self.in_function:
            raise self.error(node, f"The size {self.quoted(node)} varies. Make it a parameter.")
        return found.text

    def subscripts(
        self, nodes: Sequence[Node], array: Callable[[], str]
    ) -> tuple[Typed, int | None]:
        """Their text with the brackets, and how many dimensions they take away."""
        items = []
        for axis, node in enumerate(nodes, 1):
            self._ends.append(functools.partial(lambda k: f"size({array()}, {k})", axis))
            items.append(Typed(":", None, 1) if node.kind == "colon" else self.typed(node))
            self._ends.pop()
        for node, item in zip(nodes, items, strict=True):
            if item.base in ("Real", "String"):
                raise self.error(node, f"{self.quoted(node)} is no subscript. Give an Integer.")
        texts = (f"if {i.text} then 2 else 1" if i.base == "Boolean" else i.text for i in items)
        ranks = [item.rank for item in items]
        text = f"[{', '.join(texts)}]" if items else ""
        return Typed(text, variability=most_varying(items)), None if None in ranks else ranks.count(
            0
        )

    def subscripts_of(self, reference: Node, k: int) -> tuple[Typed, int | None]:
        return self.subscripts(
            reference.children[k].children, lambda: self._array(reference, k).text
        )

    def _array(self, reference: Node, k: int) -> Typed:
        """What the subscripts of that part of the reference pick from."""
        parts = [*reference.children[:k], replace(reference.children[k], children=[])]
        return self.typed(replace(reference, children=parts))

    def _literals(self, node: Node) -> Typed | None:
        """All values of the type that a name stands for."""
        if node.kind != "reference" or node.names[0] in self.iterators:
            return None
        path = self.scope.path(node)
        is_class = len(path) == len(node.children) and not path[-1].is_component
        base = path[-1].primitive if is_class else node.dotted
        if isinstance(base, Class):
            return Typed(f"1:{len(base.literals)}", base, 1)
        return Typed("{false, true}", "Boolean", 1) if base == "Boolean" else None

    def _reference(self, node: Node) -> Typed:
        names = node.names
        if not node.text and names[0] in self.iterators:
            return self.iterators[names[0]]
        path = self.scope.path(node)
        if not path:
            return self._built_in(node)
        last = path[-1]
        if not any(step.is_component for step in path):
            enumeration = last.primitive
            if isinstance(enumeration, Class) and names[len(path) :] == names[-1:]:
                if names[-1] in enumeration.literals:
                    return Typed(str(enumeration.literals.index(names[-1]) + 1), enumeration, 0)
            elif len(path) == len(names) and last.kind == "function":
                raise self.error(
                    node, f"'{node.dotted}' is a function. Call it, or pass it to one."
                )
            elif literals := self._literals(node):
                return literals
        if len(path) < len(names) and not last.is_expandable:
            raise self.scope.unknown(node.start, names, path)
        if not last.is_component:
            raise self.error(
                node, f"'{node.dotted}' is a class, and has no value. Name a variable."
            )
        return self.variable(node, path)

    def _require_own_subscripts(self, array: Instance, part: Node) -> None:
        """A dimension that is an enumeration or Boolean takes no number."""
        for subscript, (size, scope) in zip(part.children, array.sizes, strict=False):
            if subscript.kind == "number" and (values := self.in_scope(scope)._literals(size)):
                self.of_type(subscript, values.base)

    def _built_in(self, node: Node) -> Typed:
        if node.dotted == "time":
            if self.scope.text.kind in ("function", "record", "connector"):
                message = f"'time' cannot be used in a {self.scope.text.kind}. Pass it in."
                raise self.error(node, message)
            return Typed("time", "Real", 0, Variability.VARYING)
        if node.names[0] in ("StateSelect", "AssertionLevel") and len(node.names) == 2:
            return Typed(node.dotted, node.names[0], 0)
        if literals := self._literals(node):
            return literals
        raise self.scope.unknown(node.start, node.names, [])

    def variable(self, node: Node, path: list[Instance]) -> Typed:
        first = next(k for k, step in enumerate(path) if step.is_component)
        parts = [self.subscripts_of(node, k) for k in range(first, len(node.children))]
        rank: int | None = 0 if len(path) == len(node.children) else None
        for step, part, (_, dropped) in zip(
            path[first:], node.children[first:], parts, strict=False
        ):
            if len(part.children) > len(step.sizes):
                raise self.error(node, f"{self.quoted(node)} has too many subscripts. Remove some.")
            self._require_own_subscripts(step, part)
            rank = None if rank is None or dropped is None else rank + len(step.sizes) - dropped
        steps = [n + s.text for n, (s, _) in zip(node.names[first:], parts, strict=True)]
        own = variability_of(path[-1])
        if own == Variability.CONSTANT and path[first].is_outer and (inner := path[first].inner()):
            path = [*path[:first], inner, *path[first + 1 :]] if path[first].primitive else path
        if self.home in path[first].lineage[:-1] and _holds(self.home, path[first]):
            around = path[first].lineage[self.home.depth : -1]
            text = ".".join([*(step.name for step in around), *steps])
        elif own != Variability.CONSTANT:
            message = f"'{node.dotted}' is outside this class, and is not a constant."
            raise self.error(node, f"{message} Pass it in as a parameter or an input.")
        else:
            text = self.program.constant(path[first:], [subscripts.text for subscripts, _ in parts])
        base = base_of(path[-1]) if len(path) == len(node.children) else None
        return Typed(text, base, rank, max(own, *(s.variability for s, _ in parts)))


def _holds(home: Instance, component: Instance) -> bool:
    return all(step.is_component for step in component.lineage[home.depth :])


def most_varying(items: Sequence[Typed]) -> Variability:
    return max((item.variability for item in items), default=Variability.CONSTANT)


def _rank_after(symbol: str, ranks: list[int]) -> int:
    """The number of dimensions of the result, or -1 if the operands do not go together."""
    first, last = ranks[0], ranks[-1]
    if len(ranks) == 1 or symbol in ("+", "-", "and", "or"):
        return first if first == last else -1
    if symbol == "*":
        return first + last - 2 if first and last else first + last
    if symbol in ("/", "^"):
        return -1 if last or (symbol == "^" and first not in (0, 2)) else first
    return max(ranks) if first == last or not (first and last) else -1
