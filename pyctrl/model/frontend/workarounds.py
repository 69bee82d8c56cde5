"""Respell what rumoca would drop or refuse. No line changes its number.

- It cannot resolve `inStream` in an array of components, nor `der` of an expression. These are
  passed through as `smooth` with an order that Modelica does not allow, and resolved later.
- It drops `terminate`, and any `assert` in an if-equation whose condition varies. The first
  becomes an assert, and the second moves to just after the if-equation.
- It refuses most `while` loops, which are passed through as a marked `for` loop.
- It refuses Integer vectors in `cross` and `skew`, and Integer times in `delay`. These arguments
  are multiplied by 1.0.
- It refuses the standard library's `print`, which is left out, and its `error`, an assert.
- It refuses an algorithm section that sets several variables, unless that is in a `when`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from pyctrl.model.frontend.tokens import Token, tokenize

PASSED_THROUGH = {1: "inStream", 2: "actualStream", 3: "der"}
WHILE_ITERATOR = "pyctrl_while"
ALWAYS_AFTER = 1.25e300  # `when time > -ALWAYS_AFTER` marks a section that is no `when` at all
_BLOCKS = ("if", "for", "while", "when")
_SECTIONS = ("equation", "algorithm", "initial", "public", "protected", "annotation")

Edit = tuple[int, int, str]


def respelled(text: str) -> str:
    tokens = tokenize(text)
    finders = (_operators, _while_loops, _nested_asserts, _real_vectors, _real_delays, _messages)
    return edited(text, [edit for find in finders for edit in find(tokens)])


def with_algorithms_wrapped(text: str) -> str:
    """Only for a model that needs it, since rumoca has other limits inside a `when`."""
    tokens = tokenize(text)
    words = [token.text for token in tokens] + [""] * 2
    functions = {words[k + 1 + (words[k + 1] == "extends")] for k in _places(words, "function")}
    ends = [k for k in _places(words, "end") if words[k + 1] not in _BLOCKS and words[k - 1] == ";"]
    edits: list[Edit] = []
    for at in _places(words, "algorithm"):
        end = next((k for k in ends if k > at), len(tokens) - 1)
        last = next(
            (k for k in range(at + 1, end) if words[k - 1] == ";" and words[k] in _SECTIONS), end
        )
        if words[at - 1] == "initial" or words[end + 1] in functions or "when" in words[at:last]:
            continue
        begin, close = tokens[at].end, tokens[last].start
        edits += [
            (begin, begin, f" when time > -{ALWAYS_AFTER} then"),
            (close, close, "end when; "),
        ]
    return edited(text, edits)


def _places(words: list[str], wanted: str) -> list[int]:
    return [k for k, word in enumerate(words) if word == wanted]


def edited(text: str, edits: Iterable[Edit]) -> str:
    """Of two edits that overlap, only the first is made."""
    pieces, done = [], 0
    for start, end, new in sorted(edits):
        if start >= done:
            lost = text.count("\n", start, end) - new.count("\n")
            pieces += [text[done:start], new, "\n" * lost]
            done = end
    return "".join([*pieces, text[done:]])


def _operators(tokens: tuple[Token, ...]) -> list[Edit]:
    openings = {name: f"smooth(-{order}," for order, name in PASSED_THROUGH.items()}
    openings["terminate"] = 'assert(false, "terminate() was called: " + '
    if any(token.text == "reinit" for token in tokens):
        del openings["der"]  # rumoca wants to see the state, or it reports that in place of `when`
    return [
        (name.start, bracket.end, openings[name.text])
        for name, bracket in pairwise(tokens)
        if name.text in openings and bracket.text == "("
    ]


def _messages(tokens: tuple[Token, ...]) -> list[Edit]:
    edits: list[Edit] = []
    for at, (name, bracket) in enumerate(pairwise(tokens)):
        if bracket.text == "(" and name.text.endswith("Streams.error"):
            edits.append((name.start, bracket.end, "assert(false, "))
        elif bracket.text == "(" and name.text.endswith("Streams.print"):
            edits.append((name.start, tokens[_find(tokens, at, (";",))].start, 'assert(true, "")'))
    return edits


def _real_vectors(tokens: tuple[Token, ...]) -> list[Edit]:
    edits: list[Edit] = []
    if any(a.text == "function" and b.text in ("cross", "skew") for a, b in pairwise(tokens)):
        return edits
    for at, (name, bracket) in enumerate(pairwise(tokens)):
        if name.text in ("cross", "skew") and bracket.text == "(":
            # With `=` or nothing in the brackets, a component of that name is being declared.
            close = _find(tokens, at + 2, (")", "="))
            if tokens[close].text == ")" and close > at + 2:
                comma = _find(tokens, at + 2, (",", ")"))
                for opener, closer in {(at + 1, comma), (comma, close)} - {(close, close)}:
                    begin, end = tokens[opener].end, tokens[closer].start
                    edits += [(begin, begin, "1.0*("), (end, end, ")")]
    return edits


def _real_delays(tokens: tuple[Token, ...]) -> list[Edit]:
    edits: list[Edit] = []
    for at, (name, bracket) in enumerate(pairwise(tokens)):
        if name.text == "delay" and bracket.text == "(":
            close = _find(tokens, at + 2, (")", "="))
            comma = _find(tokens, at + 2, (",", ")"))
            while tokens[close].text == ")" and comma < close:
                begin, comma = tokens[comma].end, _find(tokens, comma + 1, (",", ")"))
                edits += [(begin, begin, "1.0*("), (tokens[comma].start, tokens[comma].start, ")")]
    return edits


def _while_loops(tokens: tuple[Token, ...]) -> list[Edit]:
    edits: list[Edit] = []
    in_condition = False
    for before, token in pairwise(tokens):
        if token.text == "while" and before.text == "end":
            edits.append((token.start, token.end, "if; end for"))
        elif token.text == "while":
            edits.append((token.start, token.end, f"for {WHILE_ITERATOR} in 1:1000 loop if"))
            in_condition = True
        elif token.text == "loop" and in_condition:
            edits.append((token.start, token.end, "then"))
            in_condition = False
    return edits


@dataclass
class _Block:
    """An open if-, for- or when-equation, with the heads of the branches seen so far."""

    kind: str
    heads: list[str]
    asserts: list[str] = field(default_factory=list)


def _nested_asserts(tokens: tuple[Token, ...]) -> list[Edit]:
    edits: list[Edit] = []
    blocks: list[_Block] = []
    in_equations, at = False, 0
    while at < len(tokens):
        word = tokens[at].text
        if word in ("equation", "algorithm", "public", "protected", "initial"):
            in_equations = word == "equation"
        elif in_equations and word == "else" and blocks:
            blocks[-1].heads.append("true")
        elif in_equations:
            opens = word in ("if", "elseif", "for", "when", "elsewhen")
            last = _find(tokens, at, ("then", "loop") if opens else (";",))
            head = on_one_line(tokens[at + 1 : last])
            if word in ("if", "for", "when"):
                blocks.append(_Block(word, [head]))
            elif opens and blocks:
                blocks[-1].heads.append(head)
            elif word == "end" and blocks:
                moved = " ".join(blocks.pop().asserts)
                edits += [(tokens[last].end, tokens[last].end, moved)] if moved else []
            elif word == "end":
                in_equations = False
            elif word in ("assert", "terminate") and any(b.kind == "if" for b in blocks):
                _move(tokens[at:last], blocks)
                edits.append((tokens[at].start, tokens[last].end, ""))
            at = last
        at += 1
    return edits


def _move(call: tuple[Token, ...], blocks: list[_Block]) -> None:
    if call[0].text == "terminate":
        condition, rest = "false", ', "terminate() was called: " + ' + on_one_line(call[2:])
    else:
        comma = _find(call, 2, (",",))
        condition, rest = on_one_line(call[2:comma]), on_one_line(call[comma:])
    around = blocks[[block.kind for block in blocks].index("if") :]
    for block in reversed(around):
        if block.kind == "if":
            skipped = "".join(f"if {head} then true else " for head in block.heads[:-1])
            condition = f"({skipped}if {block.heads[-1]} then {condition} else true)"
    statement = f"assert({condition}{rest};"
    for block in reversed(around):
        if block.kind == "for":
            statement = f"for {block.heads[0]} loop {statement} end for;"
    around[0].asserts.append(statement)


def _find(tokens: tuple[Token, ...], start: int, wanted: tuple[str, ...]) -> int:
    """The first wanted token outside brackets, or else the last token."""
    depth = 0
    for at in range(start, len(tokens)):
        if depth == 0 and tokens[at].text in wanted:
            return at
        depth += (tokens[at].text in "([{") - (tokens[at].text in ")]}")
    return len(tokens) - 1


def on_one_line(tokens: tuple[Token, ...]) -> str:
    """The tokens on one line, with a space wherever the source has a gap."""
    gaps = ["", *(" " * (b.start > a.end) for a, b in pairwise(tokens))]
    return "".join(g + t.text for g, t in zip(gaps, tokens, strict=False)).replace("\n", " ")
