"""What can be told from a file's tokens, before it is parsed."""

import functools
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

_IDENTIFIER = r"(?:[A-Za-z_]\w*|'(?:[^'\\]|\\.)*')"
DOTTED_NAME = rf"{_IDENTIFIER}(?:\.{_IDENTIFIER})*"
# Comments and white space are dropped. Numbers come before words so that 1e5 holds no name.
_TOKEN = re.compile(
    r"""//[^\n]*|/\*.*?\*/|\s+|("(?:[^"\\]|\\.)*"|\d+\.?\d*(?:[eE][+-]?\d+)?"""
    rf"|{DOTTED_NAME}|.)",
    re.DOTALL,
)
_DISCRETE = ("pre", "edge", "change", "sample", "delay", "Clock", "previous", "hold")


class Token(NamedTuple):
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    @property
    def is_name(self) -> bool:
        return self.text[0].isalpha() or self.text[0] in "_'"


@functools.lru_cache(maxsize=512)
def tokenize(text: str) -> tuple[Token, ...]:
    return tuple(Token(found[1], found.start()) for found in _TOKEN.finditer(text) if found[1])


def within(text: str) -> str:
    """The package that a file says it belongs to."""
    first = tokenize(text)[:2]
    return (
        first[1].text if len(first) == 2 and first[0].text == "within" and first[1].is_name else ""
    )


@functools.lru_cache(maxsize=512)
def dotted_names(text: str) -> dict[str, int]:
    """Each name that may refer to a class, with the line of its first use."""
    lines: dict[str, int] = {}
    for token in tokenize(text):
        if token.is_name and token.text not in lines:
            lines[token.text] = text.count("\n", 0, token.start) + 1
    return lines


def condition_names(text: str) -> set[str]:
    """The last parts of the names that decide whether a conditional component exists."""
    names: set[str] = set()
    pending: set[str] | None = None
    for token in tokenize(text):
        if token.text == "if":
            pending = set()
        elif token.text == "then":
            pending = None
        elif pending is not None and token.text in (";", "annotation"):
            names |= pending
            pending = None
        elif pending is not None and token.is_name:
            pending.add(token.text.rpartition(".")[2])
    return names


def declared_classes(text: str) -> set[str]:
    """The classes that are extended or have components, and some other names."""
    return {
        second.text if first.text == "extends" else first.text
        for first, second in pairwise(tokenize(text))
        if first.is_name and second.is_name and second.text != "extends"
    }


def discrete_words(text: str) -> Iterator[Token]:
    """Where a text uses what continuous models lack."""
    for token, after in pairwise(tokenize(text)):
        if token.text == "when" or (token.text in _DISCRETE and after.text == "("):
            yield token
