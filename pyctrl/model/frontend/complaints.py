"""What rumoca objects to, in the user's terms: the place, the fault and a remedy."""

import difflib
import re
from collections.abc import Mapping
from pathlib import Path

from pyctrl.core.errors import InputError
from pyctrl.core.files import read_text
from pyctrl.model.frontend import tokens
from pyctrl.model.frontend.outline import outline
from pyctrl.model.source import Source

_LARGEST_SIZE = 1_000_000
_GENERAL_REMEDY = "Correct it, or see docs/modelica.md for what is supported."
_REMEDIES = {
    "is marked evaluable": "Give a value to each parameter that it is computed from.",
    "Modelica.SIunits": "From version 4 of the standard library, write Modelica.Units.SI.",
    "model algorithm": "rumoca cannot compile an algorithm section. Move it into a function.",
    "`function ": "rumoca cannot compile that function. Write it in a simpler way, with an "
    "assignment in every branch and no return inside a loop.",
}


def explained(message: str, source: Source, texts: Mapping[Path, str]) -> str:
    """`texts` holds all that rumoca was given, also of the standard library."""
    if syntax_error := _syntax_error(source):
        return syntax_error
    text = re.sub(r"^.*?(failed in \w+|could not be compiled): ", "", message)
    where = str(source.files[-1]) if source.files else source.name
    if place := re.search(r" \[([^\[\]]*?):(\d+):\d+\]", text):
        where = f"{place[1]}:{place[2]}"
        text = text[: place.start()] + text[place.end() :].partition(";")[0]
    remedy = next((remedy for sign, remedy in _REMEDIES.items() if sign in text), "")
    if missing := re.search(r"(unresolved|not found|unknown)[^'`]*['`](.+?)['`]", text):
        where = _first_use(missing[2], source) or where
        remedy = remedy or for_unknown_name(missing[2], texts)
    elif re.match("canonical DAE|unsupported", text, re.I) and "marked evaluable" not in text:
        remedy = " ".join(filter(None, [remedy, _discrete_part(source, texts)]))
    return f"{where}: {text[:1].upper()}{text[1:]}. {remedy or _GENERAL_REMEDY}"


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


def _syntax_error(source: Source) -> str:
    import rumoca

    for path, text in source.texts.items():
        for found in rumoca.validate_source(text):
            if found.rule == "syntax-error":
                place = re.search(r"\[[^\]\n]*:(\d+):\d+\]", found.message)
                what = re.search(r"× (.*)", found.message)  # noqa: RUF001
                return (
                    f"{path}:{place[1] if place else found.line}: Syntax error: "
                    f"{what[1] if what else found.message}. Check this line and the one before."
                )
    return ""


def _first_use(name: str, source: Source) -> str:
    for path, text in reversed(source.texts.items()):
        if line := tokens.dotted_names(text).get(name):
            return f"{path}:{line}"
    return ""


def for_unknown_name(name: str, texts: Mapping[Path, str]) -> str:
    around, dot, last = name.rpartition(".")
    # The excerpt of a library has lost the class that was meant, so its files are read again.
    classes = {found for path in texts if path.is_file() for found in outline(read_text(path))}
    for path in (path for path in texts if path.name == "package.mo"):
        package = f"{tokens.within(texts[path])}.{path.parent.name}"
        classes |= {f"{package}.{member.stem}" for member in path.parent.iterdir()}
    members = {c.rpartition(".")[2] for c in classes if f".{c}".rpartition(".")[0].endswith(around)}
    words = {n.rpartition(".")[2] for text in texts.values() for n in tokens.dotted_names(text)}
    is_component = not around or around.partition(".")[0] in words
    for known in (members if around else words, words if is_component else set()):
        if nearest := difflib.get_close_matches(last, sorted(known - {last}), n=1):
            return f"Did you mean '{around}{dot}{nearest[0]}'?"
    return "Declare it, or if it is in a library, put that on MODELICAPATH."


def _discrete_part(source: Source, texts: Mapping[Path, str]) -> str:
    """rumoca stumbles over many discrete models before they can be refused by name."""
    names = set().union(*map(tokens.declared_classes, texts.values()), [source.name])
    used = {name.rpartition(".")[2] for name in names}
    for path, text in texts.items():
        for name, about in outline(text).items():
            if about.is_package or name.rpartition(".")[2] not in used:
                continue
            for word, at in tokens.discrete_words(text[about.start : about.end]):
                line = text.count("\n", 0, about.start + at) + 1
                return (
                    f"The likely cause is at {path.name}:{line}: {name} uses '{word}' in a way "
                    "that rumoca does not take. Install OpenModelica."
                )
    return ""
