"""What rumoca objects to, in the user's terms: the place, the fault and a remedy."""

import difflib
import re

from pyctrl.core.errors import InputError
from pyctrl.model.frontend import tokens
from pyctrl.model.frontend.reach import Reach
from pyctrl.model.frontend.syntax import Class
from pyctrl.model.source import Source

_LARGEST_SIZE = 1_000_000
_GENERAL_REMEDY = (
    "Correct it. If it is valid Modelica, rumoca cannot flatten it: install OpenModelica."
)
_REMEDIES = {
    "is marked evaluable": "Give a value to each parameter that it is computed from.",
}


def explained(message: str) -> str:
    text = re.sub(r"^.*?(failed in \w+|could not be compiled): ", "", message)
    remedy = next((remedy for sign, remedy in _REMEDIES.items() if sign in text), _GENERAL_REMEDY)
    return f"{text[:1].upper()}{text[1:]}. {remedy}"


def require_modest_sizes(source: Source) -> None:
    """A flattener would take all the memory that there is."""
    for path, text in source.texts.items():
        found = tokens.tokenize(text) if re.search(r"\[\s*\d{7}", text) else ()
        for name, opener, size, closer in zip(found, found[1:], found[2:], found[3:], strict=False):
            is_size = (
                name.is_name and (opener.text, closer.text) == ("[", "]") and size.text.isdecimal()
            )
            if is_size and name.text not in ("then", "else") and float(size.text) > _LARGEST_SIZE:
                line = text.count("\n", 0, size.start) + 1
                raise InputError(
                    f"{path}:{line}: '{name.text}' has more than {_LARGEST_SIZE:,} elements. "
                    "Make it smaller."
                )


def for_unknown_name(name: str, source: Source) -> str:
    around, dot, last = name.rpartition(".")
    try:
        known = _members(around.rpartition(".")[2], source.reach(substitutes=False))
    except InputError:
        known = set()
    if nearest := difflib.get_close_matches(last, sorted(known - {last}), n=1):
        return f"Did you mean '{around}{dot}{nearest[0]}'?"
    return "Declare it, or if it is in a library, put that on MODELICAPATH."


def _members(around: str, reach: Reach) -> set[str]:
    """Of each class or component with that name, and for no name of all classes."""
    library, classes = reach.library, [*reach.whole, *reach.in_part]
    owners: list[Class | None] = [found for found in classes if around in ("", found.name)]
    owners += [
        library.type_of(c) for found in reach.whole for c in found.components if c.name == around
    ]
    return {n for o in owners if o for n in (*library.elements(o), *library.listing(o))}
