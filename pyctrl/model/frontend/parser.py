"""Modelica text to a syntax tree, by the grammar in appendix A of the language specification.

rumoca shows its own tree only for a model that it has compiled, which is too late to respell or
refuse what it would get wrong.
"""

import functools
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from pyctrl.core.errors import InputError
from pyctrl.model.frontend.syntax import (
    Base,
    Class,
    Comment,
    Component,
    Element,
    File,
    Import,
    Modifier,
    Node,
    Section,
    Span,
    error_at,
)
from pyctrl.model.language.tree import deep_recursion

T = TypeVar("T")

_STRING, _QUOTED = r'"(?:[^"\\]++|\\.)*+"', r"'(?:[^'\\]|\\.)*+'"
_COMMENT = r"//[^\n]*+|/\*.*?\*/"
_TOKEN = re.compile(
    rf"(?:\s++|{_COMMENT})*+([A-Za-z_]\w*|{_STRING}|{_QUOTED}"
    r"|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|\.[-+*/^]|:=|<[=>]|>=|==|.|\Z)",
    re.DOTALL | re.ASCII,
)
_TO_PARENTHESIS = re.compile(rf"""(?:[^()"'/]++|{_STRING}|{_QUOTED}|{_COMMENT}|/)*+([()])""", re.S)
_CLASS_KINDS = {"class", "model", "record", "block", "connector", "type", "package", "function"}
_CLASS_PREFIXES = {"encapsulated", "partial", "operator", "expandable", "pure", "impure"}
_ELEMENT_PREFIXES = {"redeclare", "final", "inner", "outer", "replaceable"}
_TYPE_PREFIXES = {"flow", "stream", "discrete", "parameter", "constant", "input", "output"}
_SECTION_ENDS = {"end", "equation", "algorithm", "public", "protected", "external", "annotation"}
_KEYWORDS = {
    *(_CLASS_KINDS | _CLASS_PREFIXES | _ELEMENT_PREFIXES | _TYPE_PREFIXES | _SECTION_ENDS),
    *("and", "break", "connect", "constrainedby", "der", "each", "else", "elseif", "elsewhen"),
    *("enumeration", "extends", "false", "for", "if", "import", "in", "initial", "loop", "not"),
    *("or", "return", "then", "true", "when", "while", "within"),
}
_NOT, _SIGN = 3, 5
_PRECEDENCE = {
    **{"or": 1, "and": 2},
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "<>"), 4),
    **dict.fromkeys(("+", "-", ".+", ".-"), _SIGN),
    **dict.fromkeys(("*", "/", ".*", "./"), 6),
    **dict.fromkeys(("^", ".^"), 7),
}
_NO_COMMENT = Comment()


@functools.lru_cache(maxsize=1024)
def parse(path: Path, text: str) -> File:
    """The tree is shared, and must not be changed."""
    with deep_recursion():
        return _Parser(File(path, text)).definitions()


def _closing(text: str, at: int) -> int:
    depth = 0
    while found := _TO_PARENTHESIS.match(text, at):
        at, depth = found.end(), depth + (1 if found[1] == "(" else -1)
        if depth <= 0:
            return at
    return 0


class _Tokens:
    def __init__(self, file: File, span: Span | None = None) -> None:
        self.file, self._at = file, 0
        self._words: list[str] = []
        self._spans: list[Span] = []
        at, last = span or (0, len(file.text))
        while at <= last:
            for found in _TOKEN.finditer(file.text, at, last):
                self._words.append(found[1])
                if found[1] == "annotation" and (at := _closing(file.text, found.end())):
                    self._spans.append((found.start(1), at))
                    break
                self._spans.append(found.span(1))
            else:
                break
        self._words += ["", ""]
        self._spans += [(last, last)] * 2
        self.word = self._words[0]

    @property
    def next_word(self) -> str:
        return self._words[self._at + 1]

    @property
    def start(self) -> int:
        return self._spans[self._at][0]

    @property
    def end(self) -> int:
        """Of the last token taken."""
        return self._spans[self._at - 1][1]

    def take(self) -> str:
        if not (word := self.word):
            raise self.unexpected("more")
        self._at += 1
        self.word = self._words[self._at]
        return word

    def took(self, word: str) -> bool:
        return self.word == word and bool(self.take())

    def expect(self, word: str) -> None:
        if not self.took(word):
            raise self.unexpected(f"'{word}'")

    def skip_to(self, first: int, *words: str) -> bool:
        """Take all up to the first of these words, if they follow in a row."""
        for at in range(first, len(self._words)):
            if tuple(self._words[at : at + len(words)]) == words:
                self._at, self.word = at + 1, words[1]
                return True
        return False

    def took_any(self, words: set[str]) -> frozenset[str]:
        found: list[str] = []
        while self.word in words and self.word not in found:
            found.append(self.take())
        return frozenset(found)

    def identifier(self) -> str:
        first = self.word[:1]
        is_name = (first.isalpha() and first.isascii()) or first == "_"
        if self.word in _KEYWORDS or not (is_name or (first == "'" and len(self.word) > 2)):
            raise self.unexpected("a name")
        return self.take()

    def unexpected(self, wanted: str) -> InputError:
        found = f"'{self.word[:30]}'" if self.word else "the end of the file"
        message = f"Syntax error: expected {wanted}, but found {found}."
        return error_at(self.file, self.start, f"{message} Check this line and the one before.")

    def listed(self, item: Callable[[], T], closer: str = "") -> list[T]:
        """Items with commas between. Only a list with a closer may be empty."""
        if closer and self.took(closer):
            return []
        items = [item()]
        while self.took(","):
            items.append(item())
        if closer:
            self.expect(closer)
        return items

    def comment(self) -> Comment:
        description = self.description()
        if self.word != "annotation":
            return Comment(description) if description else _NO_COMMENT
        start = self.start
        self.take()
        return Comment(description, (start, self.end))

    def description(self) -> str:
        text = ""
        while self.word[:1] == '"' and len(self.word) > 1:
            text += unescaped(self.take())
            if self.next_word[:1] != '"' or not self.took("+"):
                break
        return text


def unescaped(literal: str) -> str:
    """The text that a string literal stands for."""
    escapes = {"n": "\n", "t": "\t", "r": "\r"}
    return re.sub(r"\\(.)", lambda found: escapes.get(found[1], found[1]), literal[1:-1])


class _ExpressionParser(_Tokens):
    def node(self, kind: str, start: int, children: list[Node], text: str = "") -> Node:
        return Node(kind, start, self.end, children, text)

    def expression(self) -> Node:
        start = self.start
        if self.took("if"):
            parts: list[Node] = []
            while not parts or self.took("elseif"):
                parts.append(self.expression())
                self.expect("then")
                parts.append(self.expression())
            self.expect("else")
            return self.node("choice", start, [*parts, self.expression()])
        parts = [self._operation(0)]
        while len(parts) < 3 and self.took(":"):
            parts.append(self._operation(0))
        return parts[0] if len(parts) == 1 else self.node("range", start, parts)

    def _operation(self, weakest: int) -> Node:
        start = self.start
        if self.word == "not" or _PRECEDENCE.get(self.word) == _SIGN:
            symbol = self.take()
            operand = self._operation(max(weakest, _NOT if symbol == "not" else _SIGN))
            left = self.node("operator", start, [operand], symbol)
        else:
            left = self._primary()
        while (precedence := _PRECEDENCE.get(self.word, 0)) > weakest:
            symbol = self.take()
            left = self.node("operator", start, [left, self._operation(precedence)], symbol)
        return left

    def _primary(self) -> Node:
        start, word = self.start, self.word
        if word[:1].isdigit() or (word[:1] == "." and word[1:2].isdigit()):
            return self.node("number", start, [], self.take())
        if word[:1] == '"' and len(word) > 1:
            return self.node("string", start, [], self.take())
        if word in ("true", "false"):
            return self.node("boolean", start, [], self.take())
        if word in ("end", "break"):
            return self.node(word, start, [], self.take())
        if self.took("("):
            inner = self.node("parentheses", start, self.listed(self._output, ")"))
            if self.word == "[":
                return self.node("index", start, [inner, *self.subscripts()])
            return inner
        if self.took("{"):
            return self.node("array", start, self._arguments("}"))
        if self.took("["):
            rows: list[Node] = []
            while not rows or self.took(";"):
                rows.append(self.node("row", self.start, self.listed(self.expression)))
            self.expect("]")
            return self.node("matrix", start, rows)
        if word in ("der", "initial", "pure") and self.next_word == "(":
            name = self.node("reference", start, [self.node("part", start, [], self.take())])
        elif word[:1].isalpha() or word[:1] in ("_", "'", "."):
            name = self.reference()
        else:
            raise self.unexpected("an expression")
        return self.node("call", start, [name, *self._arguments(")")]) if self.took("(") else name

    def _output(self) -> Node:
        is_empty = self.word in (",", ")")
        return Node("empty", self.start, self.start) if is_empty else self.expression()

    def reference(self, *, subscripted: bool = True) -> Node:
        start, dot = self.start, "." * self.took(".")
        parts: list[Node] = []
        while not parts or (self.next_word not in ("*", "{") and self.took(".")):
            at, name = self.start, self.identifier()
            parts.append(self.node("part", at, self.subscripts() if subscripted else [], name))
        return self.node("reference", start, parts, dot)

    def subscripts(self) -> list[Node]:
        def subscript() -> Node:
            start = self.start
            return self.node("colon", start, []) if self.took(":") else self.expression()

        return self.listed(subscript, "]") if self.took("[") else []

    def _arguments(self, closer: str) -> list[Node]:
        return self.listed(self._argument, closer)

    def _argument(self) -> Node:
        start = self.start
        if self.next_word == "=":
            name = self.identifier()
            self.take()
            return self.node("named", start, [self._argument()], name)
        if self.took("function"):
            function = self.reference(subscripted=False)
            self.expect("(")
            return self.node("partial", start, [function, *self._arguments(")")])
        value = self.expression()
        if self.took("for"):
            return self.node("comprehension", start, [*self.listed(self._iterator), value])
        return value

    def _iterator(self) -> Node:
        start, name = self.start, self.identifier()
        return self.node("iterator", start, [self.expression()] if self.took("in") else [], name)

    def block(self, sign: str) -> Node:
        """Equations if `sign` is `=`, and statements if it is `:=`."""
        start, body = self.start, []
        while not (
            self.word in _SECTION_ENDS
            or self.word in ("else", "elseif", "elsewhen")
            or (self.word == "initial" and self.next_word != "(")
        ):
            body.append(self._statement(sign))
            body[-1].comment = self.comment()
            self.expect(";")
        return Node("block", start, max(start, self.end), body)

    def _statement(self, sign: str) -> Node:
        start, word = self.start, self.word
        if word in ("if", "when", "for") or (word, sign) == ("while", ":="):
            self.take()
            parts = self._loop(sign) if word == "for" else self._branches(word, sign)
            self.expect("end")
            self.expect(word)
            return self.node(word, start, parts)
        if word in ("break", "return") and sign == ":=":
            return self.node(self.take(), start, [])
        if sign == "=" and self.took("connect"):
            self.expect("(")
            first = self.reference()
            self.expect(",")
            second = self.reference()
            self.expect(")")
            return self.node("connect", start, [first, second])
        left = self.expression()
        if left.kind == "call" and self.word not in ("=", ":="):
            return left
        self.expect(sign)
        kind = "equality" if sign == "=" else "assignment"
        return self.node(kind, start, [left, self.expression()])

    def _loop(self, sign: str) -> list[Node]:
        iterators = self.listed(self._iterator)
        self.expect("loop")
        return [*iterators, self.block(sign)]

    def _branches(self, word: str, sign: str) -> list[Node]:
        branches: list[Node] = []
        while not branches or self.took(f"else{word}"):
            condition = self.expression()
            self.expect("loop" if word == "while" else "then")
            branches.append(self.node("branch", condition.start, [condition, self.block(sign)]))
        if word == "if" and self.took("else"):
            nothing = Node("empty", self.end, self.end)
            branches.append(self.node("branch", self.end, [nothing, self.block(sign)]))
        return branches


class _Parser(_ExpressionParser):
    def definitions(self) -> File:
        if self.took("within"):
            self.file.within = "" if self.word == ";" else self.reference().dotted
            self.expect(";")
        while self.word:
            self.file.classes.append(self._class(None, self.start, self.took_any({"final"})))
            self.expect(";")
        return self.file

    def _class(self, owner: Class | None, start: int, prefixes: frozenset[str]) -> Class:
        prefixes |= self.took_any(_CLASS_PREFIXES)
        if self.word not in _CLASS_KINDS and "operator" not in prefixes:
            raise self.unexpected("a class, such as 'model' or 'package'")
        kind = self.take() if self.word in _CLASS_KINDS else "operator"
        extends, at = self.took("extends"), self.start
        made = Class(self.identifier(), kind, self.file, owner, start, prefixes)
        if not extends and self.took("="):
            self._short_class(made)
        else:
            if extends:
                name = self.node("reference", at, [self.node("part", at, [], made.name)])
                made.form, made.bases = "extends", [Base(name, self.modifier("", made), at)]
            made.comment = Comment(self.description())
            body = self._at
            try:
                self._composition(made)
            except InputError as error:
                if not self.skip_to(body, "end", made.name, ";"):
                    raise
                made.fault = str(error)
            made.closing = self.end - len("end")
            self.expect(made.name)
        made.end = self.end
        return made

    def _short_class(self, made: Class) -> None:
        def literal() -> str:
            name = self.identifier()
            self.comment()
            return name

        if self.took("enumeration"):
            self.expect("(")
            made.form = "enumeration"
            if self.took(":"):
                self.expect(")")
            else:
                made.literals = self.listed(literal, ")")
        elif self.word == "der":
            made.form, made.external = "der", self.expression()
        else:
            made.form, made.prefixes = "short", made.prefixes | self.took_any(_TYPE_PREFIXES)
            name = self.reference(subscripted=False)
            made.dimensions = self.subscripts()
            made.bases = [Base(name, self.modifier("", made), name.start)]
        made.comment = self.comment()

    def _composition(self, made: Class) -> None:
        protected = False
        while not self.took("end"):
            start = self.start
            if self.word in ("public", "protected"):
                protected = self.take() == "protected"
            elif self.word in ("initial", "equation", "algorithm"):
                initial = self.took("initial")
                if self.word not in ("equation", "algorithm"):
                    raise self.unexpected("'equation' or 'algorithm'")
                kind = self.take()
                body = self.block("=" if kind == "equation" else ":=").children
                made.sections.append(Section(kind, initial, start, self.end, body))
            else:
                self._clause(made, protected)
                self.expect(";")

    def _clause(self, made: Class, protected: bool) -> None:
        start = self.start
        if self.word == "annotation":
            made.comment = replace(made.comment, annotation=self.comment().annotation)
        elif self.took("external"):
            self.description()
            parts = [] if self.word in (";", "annotation") else [self.expression()]
            parts += [self.expression()] if self.took("=") else []
            made.external = self.node("external", start, parts)
            made.external.comment = self.comment()
        elif self.took("import"):
            made.imports += self._imports(start)
        elif self.took("extends"):
            name = self.reference(subscripted=False)
            made.bases.append(Base(name, self.modifier("", made), start, protected))
            self.comment()
        else:
            for element in self._elements(made, start, several=True):
                element.protected = protected
                made.elements.append(element)

    def _imports(self, start: int) -> list[Import]:
        alias = self.identifier() if self.next_word == "=" else ""
        self.took("=")
        names = self.reference(subscripted=False).names
        if self.took(".*") or (self.took(".") and self.took("*")):
            found = [("", names)]
        elif self.took("{"):
            found = [(name, [*names, name]) for name in self.listed(self.identifier, "}")]
        else:
            found = [(alias or names[-1], names)]
        self.comment()
        return [Import(alias, names, start, self.end) for alias, names in found]

    def _elements(self, owner: Class, start: int, *, several: bool) -> list[Element]:
        prefixes = self.took_any(_ELEMENT_PREFIXES | (set() if several else {"each"}))
        elements: list[Element]
        if self.word in _CLASS_KINDS or self.word in _CLASS_PREFIXES:
            elements = [self._class(owner, start, prefixes)]
        else:
            prefixes |= self.took_any(_TYPE_PREFIXES)
            name, sizes = self.reference(subscripted=False), self.subscripts()
            declaration = functools.partial(self._component, owner, name, prefixes, sizes)
            elements = [*self.listed(declaration)] if several else [declaration()]
        if "replaceable" in prefixes and self.took("constrainedby"):
            name = self.reference(subscripted=False)
            constraint = Base(name, self.modifier("", owner), name.start)
            comment = self.comment()
            for element in elements:
                element.constraint, own = constraint, element.comment
                element.comment = Comment(
                    own.description or comment.description, own.annotation or comment.annotation
                )
        for element in elements:
            if isinstance(element, Component):
                element.clause = (start, self.end)
            else:
                element.end = self.end
        return elements

    def _component(
        self, owner: Class, type_name: Node, prefixes: frozenset[str], sizes: list[Node]
    ) -> Component:
        start, name = self.start, self.identifier()
        sizes = [*self.subscripts(), *sizes]
        modifier = self.modifier(name, owner)
        condition = self.expression() if self.took("if") else None
        return Component(
            name, owner, start, (0, 0), type_name, prefixes, sizes, modifier, condition,
            self.comment(),
        )  # fmt: skip

    def modifier(self, name: str, owner: Class) -> Modifier:
        """What follows a name: arguments, a value, both or neither."""
        start = self.end
        arguments = self.listed(lambda: self._modification(owner), ")") if self.took("(") else []
        value = self.expression() if self.took("=") or self.took(":=") else None
        return Modifier(name, start, self.end, arguments, value)

    def _modification(self, owner: Class) -> Modifier:
        start = self.start
        if self.took("break"):
            self._statement("=") if self.word == "connect" else self.identifier()
            return Modifier("", start, self.end, value=self.node("break", start, []))
        prefixes = self.took_any({"each", "final"})
        if self.word in ("redeclare", "replaceable"):
            (element,) = self._elements(owner, self.start, several=False)
            prefixes |= element.prefixes & {"each", "final"}
            return Modifier(element.name, start, self.end, prefixes=prefixes, element=element)
        *around, last = self.reference(subscripted=False).names
        found = self.modifier(last, owner)
        self.description()
        found.start, found.prefixes = start, prefixes & {"final"}
        for name in reversed(around):
            found = Modifier(name, start, found.end, [found])
        found.prefixes |= prefixes & {"each"}
        return found
