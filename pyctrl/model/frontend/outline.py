"""The classes in a file, found from its tokens: rumoca lists only those that a model uses."""

import functools
import re
from dataclasses import dataclass, field
from itertools import islice

from pyctrl.model.frontend.tokens import Token, tokenize, within

_KINDS = {"model", "block", "class", "package", "record", "connector", "function", "type"}
_PREFIXES = {"final", "encapsulated", "partial", "pure", "impure", "operator", "expandable"}
_EXPERIMENT = ("StartTime", "StopTime", "Tolerance", "Interval")


@dataclass
class ClassOutline:
    description: str = ""
    runnable: bool = False  # a model or block that is not partial
    experiment: dict[str, float] = field(default_factory=dict)
    is_package: bool = False
    # Where its text begins and ends. One that is replaceable or a redeclaration has no end.
    start: int = 0
    end: int = 0


@functools.lru_cache(maxsize=512)
def outline(text: str) -> dict[str, ClassOutline]:
    """Each class by its full name."""
    tokens = (Token("", 0), *tokenize(text), *[Token(" ", len(text))] * 3)
    scope = [name for name in [within(text)] if name]
    classes: dict[str, ClassOutline] = {}
    unfinished: list[ClassOutline] = []
    for at in range(1, len(tokens) - 3):
        before, word, name, after, last = (token.text for token in tokens[at - 1 : at + 4])
        # In an argument list, `function f(a=1)` passes a function and defines none.
        if word in _KINDS and tokens[at + 1].is_name and before not in ("(", ",", "="):
            name = after if name == "extends" else name
            first = at
            while tokens[first - 1].text in _PREFIXES:
                first -= 1
            stands_alone = tokens[first - 1].text not in ("replaceable", "redeclare")
            about = ClassOutline(
                description=_unquoted(after) if after.startswith('"') else "",
                runnable=word in ("model", "block", "class")
                and before != "partial"
                and stands_alone,
                is_package=word == "package",
                start=tokens[first].start,
            )
            if stands_alone or ".".join([*scope, name]) not in classes:
                classes[".".join([*scope, name])] = about
            if after != "=":
                scope.append(name)
                unfinished.append(about if stands_alone else ClassOutline())
            elif stands_alone:
                about.end = next((t.end for t in islice(tokens, at, None) if t.text == ";"), 0)
        elif word == "end" and unfinished and scope[-1] == name:
            scope.pop()
            unfinished.pop().end = tokens[at + 2].end
        elif word in _EXPERIMENT and name == "=" and after[0].isdigit() and last in ",)":
            classes.get(".".join(scope), ClassOutline()).experiment[word] = float(after)
    return classes


def _unquoted(literal: str) -> str:
    return re.sub(r"\\(.)", lambda found: " " if found[1] in "nt" else found[1], literal[1:-1])
