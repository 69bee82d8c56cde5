"""The parser of study expressions: Modelica's syntax, plus a unit after a number."""

import functools
from dataclasses import dataclass
from typing import Any

import lark

from pyctrl.core.cache import cache_folder, digest
from pyctrl.core.errors import InputError
from pyctrl.model.language import tree

LONGEST_EXPRESSION = 20_000
# What an expression holds when it is copied from a paper.
_AS_TYPESET = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{MULTIPLICATION SIGN}", "--*")

_GRAMMAR = r"""
?expression: either
    | "if" expression "then" expression ("elseif" expression "then" expression)* "else" expression -> choice
?either: both | either "or" both -> either
?both: negation | both "and" negation -> both
?negation: relation | "not" relation -> negation
?relation: sum | sum (RELATION sum)+ -> relation
?sum: term | sum (PLUS | MINUS) term -> binary
?term: signed | term TIMES signed -> binary
?signed: power | MINUS signed -> negate | PLUS signed -> same
?power: primary | primary POWER signed -> binary
?primary: NUMBER [UNIT] -> number
    | "true" -> true
    | "false" -> false
    | reference
    | NAME "(" [arguments] ")" -> call
    | "{" arguments "}" -> array
    | "(" expression ")"
?reference: NAME -> name
    | reference "." NAME -> field
    | reference "[" subscript ("," subscript)* "]" -> index
?subscript: range | ":" -> colon
?range: expression | either ":" either [":" either] -> range
arguments: range ("," range)* | expression "for" NAME "in" range -> comprehension

RELATION: "<=" | ">=" | "==" | "<>" | "<" | ">"
PLUS.2: /\.?\+/
MINUS.2: /\.?-/
TIMES.2: /\.?[*\/]/
POWER.2: /\.?\^/
NUMBER.3: /(\d+(\.(?![*\/^])\d*)?|\.\d+)([eE][+-]?\d+)?/
FACTOR: /(°?[^\W\d]+|%)(\d|\^-?\d)?/
UNIT: /(?!(and|or|then|else|elseif|for)\b)/ (FACTOR | /1(?=\/)/) (/[.\/]/ FACTOR | "/(" FACTOR ("." FACTOR)* ")")*
NAME: /[A-Za-z_]\w*/ | /'[^']+'/
%ignore /\s+/
"""  # noqa: E501


@dataclass(frozen=True, slots=True)
class Quantity:
    """A number with a unit. What it is converted to depends on what it stands beside."""

    value: float
    unit: str


@lark.v_args(inline=True)
class _Builder(lark.Transformer[lark.Token, Any]):
    def number(self, digits: str, unit: str | None) -> Any:
        if unit:
            return Quantity(float(digits), str(unit))
        return tree.Literal(int(digits) if digits.isdigit() and len(digits) < 16 else float(digits))

    def true(self) -> Any:
        return tree.Literal(True)

    def false(self) -> Any:
        return tree.Literal(False)

    def name(self, name: str) -> Any:
        return tree.Name(str(name))

    def field(self, base: Any, name: str) -> Any:
        if isinstance(base, tree.Name):
            return tree.Name(f"{base.name}.{name}")
        return tree.Field(base, str(name))

    def index(self, base: Any, *subscripts: Any) -> Any:
        numbers = [
            s.value for s in subscripts if isinstance(s, tree.Literal) and type(s.value) is int
        ]
        if isinstance(base, tree.Name) and len(numbers) == len(subscripts) and base.name[-1] != "]":
            return tree.Name(f"{base.name}[{','.join(map(str, numbers))}]")
        return tree.Index(base, subscripts)

    def colon(self) -> None:
        return None

    def range(self, first: Any, second: Any, third: Any) -> Any:
        steps = (tree.Literal(1), second) if third is None else (second, third)
        return tree.Builtin("range", (first, *steps))

    def binary(self, left: Any, symbol: str, right: Any) -> Any:
        return tree.Operator(str(symbol if symbol in (".*", ".^") else symbol[-1]), (left, right))

    def negate(self, _: str, operand: Any) -> Any:
        if isinstance(operand, Quantity):  # -5 degC is not -(5 degC)
            return Quantity(-operand.value, operand.unit)
        return tree.Operator("negate", (operand,))

    def same(self, _: str, operand: Any) -> Any:
        return operand

    def relation(self, *parts: Any) -> Any:
        """`a <= b <= c` is `a <= b and b <= c`."""
        pairs = [
            tree.Operator(str(parts[k]), (parts[k - 1], parts[k + 1]))
            for k in range(1, len(parts), 2)
        ]
        return functools.reduce(self.both, pairs)

    def both(self, *operands: Any) -> Any:
        return tree.Operator("and", operands)

    def either(self, *operands: Any) -> Any:
        return tree.Operator("or", operands)

    def negation(self, operand: Any) -> Any:
        return tree.Operator("not", (operand,))

    def choice(self, *parts: Any) -> Any:
        return tree.IfElse(tuple(zip(parts[:-1:2], parts[1::2], strict=True)), parts[-1])

    def arguments(self, *items: Any) -> Any:
        return items

    def comprehension(self, body: Any, iterator: str, over: Any) -> Any:
        return tree.Comprehension(body, str(iterator), over)

    def array(self, items: Any) -> Any:
        return tree.Builtin("array", items) if isinstance(items, tuple) else items

    def call(self, name: str, items: Any) -> Any:
        return tree.Builtin(
            str(name), items if isinstance(items, tuple) else (items,) * bool(items)
        )


@functools.cache
def _parser() -> lark.Lark:
    # lark keeps its tables there, and works them out again if they are stale or damaged.
    tables = cache_folder() / f"parser-{digest(_GRAMMAR, lark.__version__)}"
    return lark.Lark(
        _GRAMMAR, start="expression", parser="lalr", transformer=_Builder(), cache=str(tables)
    )


def parse(text: str) -> tree.Expression:
    if len(text) > LONGEST_EXPRESSION:
        raise InputError(
            f"The expression is longer than {LONGEST_EXPRESSION:,} characters. "
            "Move it into the Modelica source."
        )
    try:
        node: Any = _parser().parse(text.translate(_AS_TYPESET))
    except lark.UnexpectedInput as error:
        ended = getattr(getattr(error, "token", None), "type", "") == "$END"
        rest = text[error.pos_in_stream or 0 :]
        fault = "it ends too early" if ended else f"unexpected '{rest[:20]}'"
        raise InputError(
            f"Cannot read '{text[:200]}': {fault}. Use Modelica's syntax, as in '(x - 2)^2'."
        ) from None
    return node
