"""The classes in a file, found from its tokens: rumoca lists only those that a model uses."""

import functools
import re
from dataclasses import dataclass, field

from pyctrl.model.frontend.tokens import Token, tokenize, within

_KINDS = {"model", "block", "class", "package", "record", "connector", "function", "type"}
_EXPERIMENT = ("StartTime", "StopTime", "Tolerance", "Interval")


@dataclass
class ClassOutline:
    description: str = ""
    runnable: bool = False  # a model or block that is not partial
    experiment: dict[str, float] = field(default_factory=dict)


@functools.lru_cache(maxsize=512)
def outline(text: str) -> dict[str, ClassOutline]:
    """Each class by its full name."""
    tokens = (Token("", 0), *tokenize(text), *[Token(" ", len(text))] * 3)
    scope = [name for name in [within(text)] if name]
    classes: dict[str, ClassOutline] = {}
    for at in range(1, len(tokens) - 3):
        before, word, name, after, last = (token.text for token in tokens[at - 1 : at + 4])
        if word in _KINDS and tokens[at + 1].is_name:
            name = after if name == "extends" else name
            classes[".".join([*scope, name])] = ClassOutline(
                description=_unquoted(after) if after.startswith('"') else "",
                runnable=word in ("model", "block", "class")
                and before not in ("partial", "replaceable", "redeclare"),
            )
            scope += [name] * (after != "=")
        elif word == "end" and scope[-1:] == [name]:
            scope.pop()
        elif word in _EXPERIMENT and name == "=" and after[0].isdigit() and last in ",)":
            classes.get(".".join(scope), ClassOutline()).experiment[word] = float(after)
    return classes


def _unquoted(literal: str) -> str:
    return re.sub(r"\\(.)", lambda found: " " if found[1] in "nt" else found[1], literal[1:-1])
