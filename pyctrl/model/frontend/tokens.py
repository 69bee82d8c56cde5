"""What can be told from a file's tokens, before it is parsed."""

import functools
import re
from itertools import islice
from typing import NamedTuple

IDENTIFIER = r"(?:[A-Za-z_]\w*|'(?:[^'\\]|\\.)*')"
DOTTED_NAME = rf"{IDENTIFIER}(?:\.{IDENTIFIER})*"
# Comments and white space are dropped. Numbers come before words so that 1e5 holds no name.
_TOKEN = re.compile(
    r"""//[^\n]*|/\*.*?\*/|\s+|("(?:[^"\\]|\\.)*"|\d+\.?\d*(?:[eE][+-]?\d+)?"""
    rf"|{DOTTED_NAME}|.)",
    re.DOTALL,
)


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
    found = (Token(match[1], match.start()) for match in _TOKEN.finditer(text) if match[1])
    first = list(islice(found, 2))
    return (
        first[1].text if len(first) == 2 and first[0].text == "within" and first[1].is_name else ""
    )
