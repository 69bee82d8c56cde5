"""Respell two kinds of modifier that rumoca drops, in ways that mean the same.

`a.b = 1` becomes `a(b = 1)`. The modifiers of a constraining type are repeated on a component that
has none of its own. No line after a modifier changes its number.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pyctrl.core.errors import InputError
from pyctrl.model.frontend.parser import parse
from pyctrl.model.frontend.syntax import Class, Modifier, modifiers_of, with_inner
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
    while _MAY_BE_DOTTED.search(text):
        classes = parse(Path(), text).classes
        lists = sorted({m for m in _modifiers(classes) if _has_dotted(m)}, key=lambda m: m.start)
        pieces, done = [], 0
        for modifier in lists:
            first, last = modifier.arguments[0].start, modifier.arguments[-1].end
            if first >= done:  # one inside a redeclaration waits for the next pass
                new = _listed(modifier.arguments, text)
                lost = text.count("\n", first, last) - new.count("\n")
                pieces += [text[done:first], new, "\n" * lost]
                done = last
        if not pieces:
            break
        text = "".join([*pieces, text[done:]])
    return text


def _modifiers(classes: list[Class]) -> Iterator[Modifier]:
    for owner in with_inner(classes):
        for element in owner.declarations:
            yield from modifiers_of(element)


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
