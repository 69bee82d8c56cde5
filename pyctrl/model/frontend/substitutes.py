"""pyctrl's own equations for some blocks of the standard library, from `substitutes.mo`."""

import functools
from collections.abc import Iterator
from pathlib import Path

from pyctrl.core.files import read_text
from pyctrl.model.frontend.parser import parse
from pyctrl.model.frontend.syntax import Class, File
from pyctrl.model.language.lookup import PACKAGE

SUPPORT = Path(f"{PACKAGE}.mo")  # which stands for `support_package`
# Version 3 has these blocks under other names.
_RENAMED = {"CombiTable1D": "CombiTable1Dv", "CombiTable2D": "CombiTable2Ds"}


def named_classes(file: File) -> Iterator[tuple[str, Class]]:
    waiting = [(file.within, top) for top in reversed(file.classes)]
    while waiting:
        around, found = waiting.pop()
        yield (name := f"{around}.{found.name}".lstrip(".")), found
        waiting += [(name, inner) for inner in reversed(found.elements) if isinstance(inner, Class)]


@functools.cache
def _ours() -> dict[str, Class]:
    path = Path(__file__).with_name("substitutes.mo")
    return dict(named_classes(parse(path, read_text(path))))


def support_package() -> str:
    """What the substitutes are built from."""
    found = _ours()[PACKAGE]
    return f"{found.file.text[found.start : found.end]};"


def substitute(name: str) -> Class | None:
    package, _, short = name.rpartition(".")
    ours = _ours().get(f"{package}.{_RENAMED.get(short, short)}")
    return ours if ours and ours.kind == "block" else None


def substituted(path: Path, text: str) -> str:
    """A file of the standard library. Each block keeps its icon, and each line its number."""
    if "Blocks" not in path.parts:
        return text
    for name, original in reversed(list(named_classes(parse(path, text)))):
        if ours := substitute(name):
            source = ours.file.text
            body = source[ours.start : ours.closing].split()
            head = " ".join(["block", original.name, *body[2:]])
            icon = original.comment.annotation
            is_last = icon and text[icon[1] : original.end].split()[:2] == [";", "end"]
            until = icon[0] if icon and is_last else original.closing
            lines = "\n" * text.count("\n", original.start, until)
            text = f"{text[: original.start]}{head} {lines}{text[until:]}"
    return text
