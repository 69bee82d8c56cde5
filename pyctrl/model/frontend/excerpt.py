"""The part of the standard library that a model can reach. rumoca takes 20 s for the whole.

A class in a package is kept if any text that is kept holds its short name. That keeps too much
rather than too little, and needs none of Modelica's rules for looking names up.
"""

import functools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from pyctrl.core.cache import code_digest, remembered
from pyctrl.core.files import read_text
from pyctrl.model.frontend.outline import ClassOutline, outline
from pyctrl.model.frontend.tokens import tokenize, within
from pyctrl.model.frontend.workarounds import Edit, edited
from pyctrl.model.language.lookup import PACKAGE
from pyctrl.model.source import Source

SUBSTITUTES = Path(__file__).with_name("substitutes.mo")
_MANUAL = re.compile(r'"<html>(?:[^"\\]|\\.)*"', re.DOTALL | re.IGNORECASE)
# Version 3 has these blocks under other names.
_RENAMED = {"CombiTable1D": "CombiTable1Dv", "CombiTable2D": "CombiTable2Ds"}


@dataclass(frozen=True)
class _Member:
    """A class of a package: a part of a file, or with no name all that a file holds."""

    file: Path
    name: str = ""


def excerpt(tops: Iterable[Path], texts: Iterable[str]) -> dict[Path, str]:
    """The files that `texts` may need of the libraries `tops`, without the classes they cannot."""
    search = _Search()
    for top in tops:
        search.offer(_short_name(top), _Member(top))
    for text in texts:
        search.mention(text)
    return search.files()


def support_package() -> str:
    """What the substitutes are built from."""
    text = _substitutes_text()
    about = outline(text)[PACKAGE]
    return text[about.start : about.end]


def substitutes_for(source: Source) -> dict[str, str]:
    """By full name, the text of a file for each substitute that the source can reach."""
    if not source.standard_library:
        return {}

    def find() -> dict[str, str]:
        users = [*source.texts.values(), source.name, source.modifiers]
        texts = [t for t in excerpt(source.standard_library, users).values() if PACKAGE in t]
        return {
            name: f"within {name.rpartition('.')[0]}; {text[about.start : about.end]}"
            for text in texts
            for name, about in outline(text).items()
            if not about.is_package and _substitute(name)
        }

    found: dict[str, str] = remembered("substitutes", [source.key, code_digest("model")], find)
    return found


class _Search:
    def __init__(self) -> None:
        self._mentioned: set[str] = set()
        self._offered: dict[str, list[_Member]] = {}
        self._waiting: list[_Member] = []
        self._texts: dict[Path, str] = {}

    def offer(self, short_name: str, member: _Member) -> None:
        if short_name in self._mentioned:
            self._waiting.append(member)
        else:
            self._offered.setdefault(short_name, []).append(member)

    def mention(self, text: str) -> None:
        words = {word for t in tokenize(text) if t.is_name for word in t.text.split(".")}
        for word in words - self._mentioned:
            self._waiting += self._offered.pop(word, ())
        self._mentioned |= words
        if PACKAGE in words and not words >= {"curve", "surface", "Periodic"}:
            self.mention(support_package())

    def files(self) -> dict[Path, str]:
        while self._waiting:
            member = self._waiting.pop()
            (self._keep if member.name else self._open)(member)
        unused: dict[Path, list[Edit]] = {file: [] for file in self._texts}
        for member in (member for group in self._offered.values() for member in group):
            if member.name:
                about = outline(self._texts[member.file])[member.name]
                unused[member.file].append((about.start, about.end, ""))
        return {file: edited(text, unused[file]) for file, text in self._texts.items()}

    def _open(self, member: _Member) -> None:
        file = member.file
        text = _MANUAL.sub(lambda found: '""' + "\n" * found[0].count("\n"), read_text(file))
        self._texts[file] = text = edited(text, [*_substitutions(text), *_plain_messages(text)])
        self._waiting += [_Member(file, name) for name in _inside(outline(text), within(text))]
        if file.name == "package.mo":
            for other in (*file.parent.glob("*.mo"), *file.parent.glob("*/package.mo")):
                if other != file:
                    self.offer(_short_name(other), _Member(other))

    def _keep(self, member: _Member) -> None:
        text = self._texts[member.file]
        classes = outline(text)
        about = classes[member.name]
        inner = _inside(classes, member.name) if about.is_package else {}
        for name in inner:
            self.offer(name.rpartition(".")[2], _Member(member.file, name))
        cuts = [(c.start - about.start, c.end - about.start, "") for c in inner.values()]
        self.mention(edited(text[about.start : about.end], cuts))


def _inside(classes: dict[str, ClassOutline], package: str) -> dict[str, ClassOutline]:
    return {n: c for n, c in classes.items() if c.end and n.rpartition(".")[0] == package}


def _short_name(file: Path) -> str:
    return (file.parent.name if file.name == "package.mo" else file.stem).split(" ")[0]


def _plain_messages(text: str) -> Iterator[Edit]:
    """rumoca refuses `String` of an enumeration, so a message shows the name and not the value."""
    found = tokenize(text)
    for call, opener, name, closer in zip(found, found[1:], found[2:], found[3:], strict=False):
        if (call.text, opener.text, closer.text) == ("String", "(", ")") and name.is_name:
            yield call.start, closer.end, f'"<{name.text}>"'


@functools.cache
def _substitutes_text() -> str:
    return SUBSTITUTES.read_text(encoding="utf-8")


def _substitute(name: str) -> ClassOutline | None:
    package, _, short = name.rpartition(".")
    ours = outline(_substitutes_text()).get(f"{package}.{_RENAMED.get(short, short)}")
    return None if ours is None or ours.is_package else ours


def _substitutions(text: str) -> Iterator[Edit]:
    """Each keeps the annotation at the end of the original, which holds its icon."""
    source = _substitutes_text()
    for name, original in outline(text).items():
        short = name.rpartition(".")[2]
        if ours := _substitute(name):
            body = source[ours.start : source.rindex("end ", 0, ours.end)].split()
            head = " ".join(["block", short, *body[2:]])
            own = tokenize(text[original.start : original.end])
            last = max((k for k, t in enumerate(own) if t.text == "annotation"), default=0)
            has_icon = last and own[last - 1].text == ";"
            until = own[last if has_icon else -3].start
            yield original.start, original.start + until, f"{head} "
