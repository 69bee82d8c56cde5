"""Respell two kinds of modifier that rumoca drops, in ways that mean the same.

`a.b = 1` becomes `a(b = 1)`. The modifiers of a constraining type are repeated on a component that
has none of its own. No line after a modifier changes its number.
"""

import re
from contextlib import suppress
from pathlib import Path

from pyctrl.core.errors import InputError
from pyctrl.model.frontend.parser import parse
from pyctrl.model.frontend.syntax import Modifier, with_inner
from pyctrl.model.frontend.tokens import tokenize
from pyctrl.model.frontend.workarounds import edited, on_one_line

_MAY_BE_DOTTED = re.compile(r"[\w']\s*\.\s*[\w']+\s*(?:=[^=]|\()")


def with_modifiers_respelled(text: str) -> str:
    with suppress(InputError):  # rumoca reports syntax errors
        return _nested(_with_constraints_repeated(text))
    return text


def _with_constraints_repeated(text: str) -> str:
    edits = []
    for owner in with_inner(parse(Path(), text).classes) if "constrainedby" in text else ():
        for component in owner.components:
            given = component.constraint.modifier.arguments if component.constraint else []
            if given and not component.modifier.arguments:
                at = component.modifier.start
                edits.append((at, at, on_one_line(tokenize(f"({_listed(given, text)})"))))
    return edited(text, edits)


def _nested(text: str) -> str:
    """A list inside a redeclaration overlaps the one around it, and so waits for the next pass."""
    while _MAY_BE_DOTTED.search(text):
        owners = with_inner(parse(Path(), text).classes)
        lists = [m.arguments for owner in owners for m in owner.modifiers() if _has_dotted(m)]
        if not lists:
            break
        text = edited(text, [(a[0].start, a[-1].end, _listed(a, text)) for a in lists])
    return text


def _is_dotted(modifier: Modifier) -> bool:
    return bool(modifier.arguments) and modifier.arguments[0].start == modifier.start


def _has_dotted(modifier: Modifier) -> bool:
    return not _is_dotted(modifier) and any(map(_is_dotted, modifier.arguments))


def _listed(arguments: list[Modifier], text: str) -> str:
    """Those for the same element are joined, unless they differ in `each` or `final`."""
    groups: dict[object, list[Modifier]] = {}
    for argument in arguments:
        is_plain = argument.name and not argument.element and not argument.value
        key = (argument.name, argument.prefixes) if is_plain else argument
        groups.setdefault(key, []).append(argument)
    return ", ".join(_written(group, text) for group in groups.values())


def _written(group: list[Modifier], text: str) -> str:
    first = group[0]
    if first.element or not first.name:
        return text[first.start : first.end]
    inner = _listed([argument for modifier in group for argument in modifier.arguments], text)
    value = f" = {text[first.value.start : first.value.end]}" if first.value else ""
    return " ".join([*sorted(first.prefixes), first.name]) + f"({inner})" * bool(inner) + value
