"""Expressions and statements of Base Modelica, as omc prints them, into `tree` nodes.

omc's text departs from the Base Modelica grammar: quotes nest inside a subscripted name, `break`
is printed as an unknown statement, and `.*` as `*`. So it is read by hand.
"""

import functools
import re
from collections.abc import Callable, Iterator
from typing import TypeVar

from pyctrl.model.language import tree
from pyctrl.model.refusals import Unreadable

T = TypeVar("T")


_QUOTED_PART = r"\\'(?:[^\\']|\\[^'])*+\\'"


def _nested(depth: int) -> tuple[str, str]:
    """Patterns of a quoted name and of its subscripts, which hold quoted names in turn."""
    quoted, subscripts = _nested(depth - 1) if depth else ("(?!)", "(?!)")
    subscripts = rf"\[(?:[^'\[\]]++|{quoted}|{subscripts})*+\]"
    return rf"'(?:[^'\\\[]++|{subscripts}|{_QUOTED_PART}|\\.)*+'", subscripts


_QUOTED, _SUBSCRIPTS = _nested(3)
_TOKEN = re.compile(
    rf"""{_QUOTED}|[A-Za-z_$][\w$]*|[(),;=]=?|"(?:[^"\\]++|\\.)*+"|\d+\.?\d*(?:[eE][+-]?\d+)?"""
    rf"|//[^\n]*|#[A-Z ]+#|\.[-+*/^]|:=|<[=>]|>=|'(?:[^'\\]|\\.)*'|\S",
    re.DOTALL,
)
_PART = re.compile(rf"({_QUOTED_PART}|[^.\[]+)({_SUBSCRIPTS})?\.?")
_PLAIN_NAME = re.compile(r"(?:[^'\\\[]++|\[[\d,]++\])*+")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}

_RANGE, _NOT, _RELATION, _SIGN = 1, 4, 5, 6
_BINDING_POWER = {
    **{":": _RANGE, "or": 2, "and": 3},
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "<>"), _RELATION),
    **dict.fromkeys(("+", "-", ".+", ".-"), _SIGN),
    **dict.fromkeys(("*", "/", ".*", "./"), 7),
    **dict.fromkeys(("^", ".^"), 8),
}
_SAME_ON_ARRAYS = {".+": "+", ".-": "-", "./": "/"}
_BLOCK_ENDS = frozenset(
    ("end", "elseif", "else", "elsewhen", "equation", "algorithm", "annotation", "external")
)
_ERROR_FUNCTION, _PRINT_FUNCTION = "Streams.error", "Streams.print"


def unquoted(token: str) -> str:
    """A quoted name or a string as the text that it stands for."""
    if token[0] not in "'\"":
        return token
    if "\\" not in token:
        return token[1:-1]
    if token[0] == "'":
        return token[1:-1].replace("\\'", "'")
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), token[1:-1])


def operator_node(symbol: str, left: tree.Expression, right: tree.Expression) -> tree.Operator:
    return tree.Operator(_SAME_ON_ARRAYS.get(symbol, symbol), (left, right))


class Parser:
    """`location` is given to the asserts that are read."""

    def __init__(self, text: str) -> None:
        self.tokens = [token for token in _TOKEN.findall(text) if token[:2] != "//"] + ["", ""]
        self.at = 0
        self.location = ""
        self.doubts = True  # whether a `*` between arrays may stand for `.*`

    def take(self) -> str:
        if not (token := self.tokens[self.at]):
            raise self.unexpected()
        self.at += 1
        return token

    def took(self, token: str) -> bool:
        if found := self.tokens[self.at] == token:
            self.at += 1
        return found

    def expect(self, *tokens: str) -> None:
        for token in tokens:
            if not self.took(token):
                raise self.unexpected()

    def unexpected(self) -> Unreadable:
        around = " ".join(self.tokens[max(self.at - 8, 0) : self.at + 5]).strip()
        return Unreadable(f"OpenModelica's flat model cannot be read near: {around[:300]}.")

    def listed(self, item: Callable[[], T], closer: str) -> list[T]:
        items: list[T] = []
        while not self.took(closer):
            if items:
                self.expect(",")
            items.append(item())
        return items

    def comment(self) -> str:
        """The description, if there is one. An annotation is passed over."""
        description = unquoted(self.take()) if self.tokens[self.at][:1] == '"' else ""
        if self.took("annotation"):
            self.pass_parentheses()
        return description

    def pass_parentheses(self) -> None:
        self.expect("(")
        depth = 1
        while depth:
            token = self.take()
            depth += (token == "(") - (token == ")")

    def expression(self, weakest: int = 0) -> tree.Expression:
        left, previous = self._operand(), ""
        while (power := _BINDING_POWER.get(symbol := self.tokens[self.at], 0)) > weakest:
            self.at += 1
            right = self.expression(power)
            if symbol == ":":
                rest = (right, self.expression(power)) if self.took(":") else (_ONE, right)
                return tree.Builtin("range", (left, *rest))
            is_doubtful = self.doubts and "*" in (symbol, previous) and symbol in ("*", "/")
            left = operator_node(symbol + "?" * is_doubtful, left, right)
            previous = symbol
        return left

    def subscripts(self) -> tuple[tree.Expression | None, ...]:
        """After the opening bracket."""
        return tuple(self.listed(lambda: None if self.took(":") else self.expression(), "]"))

    def _operand(self) -> tree.Expression:
        token = self.take()
        first = token[0]
        if first == "'":
            if self.tokens[self.at] == "(":
                return self._with_suffixes(self._call(unquoted(token)))
            return self._with_suffixes(reference(token))
        if first.isdigit() or first == '"' or token in ("true", "false"):
            return _literal(token)
        match token:
            case "-":
                operand = self.expression(_SIGN)
                if isinstance(operand, tree.Literal) and not isinstance(operand.value, str):
                    return tree.Literal(-operand.value)
                return tree.Operator("negate", (operand,))
            case "not":
                return tree.Operator("not", (self.expression(_NOT),))
            case "if":
                condition = self.expression()
                self.expect("then")
                chosen = self.expression()
                self.expect("else")
                return tree.IfElse(((condition, chosen),), self.expression())
            case "(":
                items = self.listed(self._output, ")")
                if len(items) == 1 and items[0] is not None:
                    return self._with_suffixes(items[0])
                return tree.Outputs(tuple(items))
            case "{":
                return self._array()
            case "[":
                return self._matrix()
            case "function":
                name = unquoted(self.take())
                self.pass_parentheses()
                return tree.Builtin(f"Passing the function {name}", ())
        if not (first.isalpha() or first in "_$"):
            self.at -= 1
            raise self.unexpected()
        while self.took("."):
            token += "." + unquoted(self.take())
        if self.took("("):
            return _builtin(token.rpartition(".")[2], self._arguments(")"))
        return self._with_suffixes(tree.Name(token))

    def _output(self) -> tree.Expression | None:
        return None if self.tokens[self.at] in ",)" or self.took("_") else self.expression()

    def _with_suffixes(self, node: tree.Expression) -> tree.Expression:
        while True:
            if self.took("["):
                node = tree.Index(node, self.subscripts())
            elif not self.took("."):
                return node
            else:
                node = _joined(node, self.take())

    def _call(self, function: str) -> tree.Expression:
        self.expect("(")
        return tree.Call(function, self._arguments(")"))

    def _arguments(self, closer: str) -> tuple[tree.Expression, ...]:
        """Named ones, which only `String` keeps, are left out."""
        arguments: list[tree.Expression] = []
        while not self.took(closer):
            if arguments:
                self.expect(",")
            if self.tokens[self.at + 1] == "=":
                self.at += 2
                self.expression()
                continue
            arguments.append(self.expression())
            if self.took("for"):
                for iterator, over in self.listed(self._iterator, closer):
                    arguments[-1] = tree.Comprehension(arguments[-1], iterator, over)
                break
        return tuple(arguments)

    def _iterator(self) -> tuple[str, tree.Expression]:
        name = unquoted(self.take())
        self.expect("in")
        return name, self.expression()

    def _array(self) -> tree.Expression:
        items = self._arguments("}")
        written_out = self.tokens[self.at - 2] == "}" and self._closes_comprehension_alone()
        if len(items) == 1 and isinstance(items[0], tree.Comprehension) and not written_out:
            return items[0]
        return tree.Builtin("array", items)

    def _closes_comprehension_alone(self) -> bool:
        """Whether the braces that just ended hold no `for` of their own, as in {{i for ...}}."""
        depth, at = 0, self.at
        while True:
            at -= 1
            token = self.tokens[at]
            depth += (token in ("}", ")")) - (token in ("{", "("))
            if depth == 0 or (depth == 1 and token == "for"):
                return depth == 0

    def _matrix(self) -> tree.Expression:
        rows: list[list[tree.Expression]] = [[self.expression()]]
        while (token := self.take()) != "]":
            if token == ";":
                rows.append([])
            rows[-1].append(self.expression())
        return tree.Builtin("[;]", tuple(tree.Builtin("[,]", tuple(row)) for row in rows))

    def ends_block(self) -> bool:
        token = self.tokens[self.at]
        return token in _BLOCK_ENDS or token == "initial"

    def branches(self, word: str, body: Callable[[], T]) -> tuple[tuple[tree.Expression, T], ...]:
        """Of an `if` or a `when`, after that word. An `else` gets the condition true."""
        found: list[tuple[tree.Expression, T]] = []
        while not found or self.took(f"else{word}"):
            condition = self.expression()
            self.expect("then")
            found.append((condition, body()))
        if self.took("else"):
            found.append((tree.Literal(True), body()))
        self.expect("end", word)
        return tuple(found)

    def statements(self, assignment: str = ":=") -> tuple[tree.Statement, ...]:
        """The equations in a `when` are read as statements too, with `=` as the assignment."""
        found: list[tree.Statement] = []
        while not self.ends_block():
            found += self._statement(assignment)
            self.comment()
            self.expect(";")
        return tuple(found)

    def _statement(self, assignment: str) -> Iterator[tree.Statement]:
        body = functools.partial(self.statements, assignment)
        if self.took("if"):
            yield tree.Branch(self.branches("if", body), ())
        elif self.took("when"):
            yield tree.When(self.branches("when", body), self.location)
        elif self.took("for"):
            iterator, over = self._iterator()
            self.expect("loop")
            yield tree.For(iterator, over, body())
            self.expect("end", "for")
        elif self.took("while"):
            condition = self.expression()
            self.expect("loop")
            yield tree.While(condition, body())
            self.expect("end", "while")
        elif self.took("return"):
            yield tree.Jump("return")
        elif self.took("break") or self.took("#UNKNOWN STATEMENT#"):
            yield tree.Jump("break")
        else:
            target = self.expression()
            if self.took(assignment):
                yield tree.Assign(target, self.expression())
            else:
                yield from self.called_for_effect(target)

    def called_for_effect(self, call: tree.Expression) -> Iterator[tree.Statement]:
        never = tree.Literal(False)
        match call:
            case tree.Builtin("assert", (condition, message, *level)):
                yield tree.Assert(condition, message, level[0] if level else None, self.location)
            case tree.Builtin("terminate", (message,)):
                text = tree.Operator("+", (tree.Literal("terminate() was called: "), message))
                yield tree.Assert(never, text, None, self.location)
            case tree.Builtin("reinit", (state, value)):
                yield tree.Reinit(state, value)
            case tree.Call(name, (message,)) if name.endswith(_ERROR_FUNCTION):
                yield tree.Assert(never, message, None, self.location)
            case tree.Call(name) if not name.endswith(_PRINT_FUNCTION):
                yield tree.Assign(tree.Outputs(()), call)
            case tree.Call() | tree.Builtin("print"):
                pass
            case _:
                raise self.unexpected()


_ONE = tree.Literal(1)


@functools.lru_cache(maxsize=4096)
def _literal(token: str) -> tree.Literal:
    if token[0] == '"':
        return tree.Literal(unquoted(token))
    if token in ("true", "false"):
        return tree.Literal(token == "true")
    return tree.Literal(int(token) if token.isdigit() else float(token))


def _builtin(name: str, arguments: tuple[tree.Expression, ...]) -> tree.Expression:
    if name in ("Integer", "pure"):  # the first takes an enumeration, which is its number already
        return arguments[0]
    return tree.Builtin(name, arguments)


def reference(token: str) -> tree.Expression:
    """A quoted name, whose parts may have any subscripts."""
    if _PLAIN_NAME.fullmatch(token, 1, len(token) - 1):
        return tree.Name(token[1:-1])
    return _joined(None, token)


def _joined(node: tree.Expression | None, token: str) -> tree.Expression:
    for part, subscripts in _PART.findall(token[1:-1] if token[0] == "'" else token):
        name = part.replace("\\'", "'")
        if isinstance(node, tree.Name):
            name = f"{node.name}.{name}"
        node = tree.Name(name) if isinstance(node, tree.Name | None) else tree.Field(node, name)
        if isinstance(node, tree.Name) and re.fullmatch(r"\[[\d,]+\]", subscripts):
            node = tree.Name(name + subscripts)
        elif subscripts:
            node = tree.Index(node, Parser(subscripts[1:]).subscripts())
    if node is None:
        raise Unreadable(f"OpenModelica's flat model has the name {token}, which cannot be read.")
    return node
