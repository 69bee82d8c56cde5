"""Where the variables and equations of omc's flat model were written, which it does not print."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from pyctrl.core.errors import InputError
from pyctrl.core.files import read_text
from pyctrl.model.frontend.tokens import tokenize
from pyctrl.model.language.values import split_name
from pyctrl.model.omc.instance import Component, Span

_SUBSCRIPTS = re.compile(r"('(?:[^'\\]|\\.)*')|\[[\d,]*\]")
_CLAUSE_ENDS = frozenset((";", "then", "loop", "equation", "algorithm", "protected", "public"))
_CLASS_WORDS = frozenset(("model", "block", "class", "record", "connector"))


class Places:
    """Finds the line that a flat variable or equation came from, by the names that it holds."""

    def __init__(self, components: dict[str, Component], otherwise: str) -> None:
        self._components, self._otherwise = components, otherwise
        self._declared: dict[str, str] = {}
        self._found: dict[tuple[str, ...], list[tuple[str, int]]] = {}
        self._met: Counter[tuple[str, ...]] = Counter()

    def component(self, name: str) -> Component:
        return self._components.get(generic(name)) or Component()

    def around(self, name: str) -> list[Component]:
        """The components that a variable lies in."""
        return [self._components.get(parent) or Component() for parent in _parents(generic(name))]

    def of_variable(self, name: str) -> str:
        if (name := generic(name)) not in self._declared:
            owner = _parents(name)[0]
            own = name[len(owner) + bool(owner) :]
            places = (c.place for c in self._clauses(owner) if own in c.declared)
            self._declared[name] = next(places, "") or self._of_class(owner)
        return self._declared[name]

    def of_equation(self, names: Iterable[str], word: str = "") -> str:
        """`word` is a keyword that the line must hold, such as `when`."""
        spelled = list(dict.fromkeys(name for name in names if generic(name) in self._components))
        key = (word, *map(generic, spelled))
        if key not in self._found:
            self._found[key] = self._best_clauses(key[1:], word)
        # Equations that hold the same names are taken to come in the order of their lines.
        self._met[word, *spelled] += 1
        place, depth = self._found[key][(self._met[word, *spelled] - 1) % len(self._found[key])]
        parts = re.findall(r"(?:'(?:[^'\\]|\\.)*'|[^.'])+", spelled[0]) if depth else []
        return f"{place} (in {'.'.join(parts[:depth])})" if depth else place

    def _best_clauses(self, names: tuple[str, ...], word: str) -> list[tuple[str, int]]:
        """Each place, and how deep in the first name the component that owns it lies."""
        matches: dict[tuple[int, ...], list[tuple[str, int]]] = {}
        for owner in _parents(names[0]) if names else [""]:
            depth = len(split_name(owner))
            inside = [name for name in names if not owner or name.startswith(f"{owner}.")]
            heads = {split_name(name)[depth][0] for name in inside} | ({word} - {""})
            for clause in self._clauses(owner):
                if heads <= clause.words and (clause.is_equation or "=" in clause.words):
                    rank = -len(inside), not clause.is_equation, len(clause.words)
                    matches.setdefault(rank, []).append((clause.place, depth))
        if matches or not names:
            return matches[min(matches)] if matches else [(self._of_class(""), 0)]
        top, *inner = split_name(names[0])
        return [(self.of_variable(top[0]), int(bool(inner)))]

    def _clauses(self, owner: str) -> Iterator["_Clause"]:
        for span in self._components.get(owner, Component()).spans:
            yield from _clauses_in(span, _modified(span[0]))

    def _of_class(self, owner: str) -> str:
        spans = [span for span in self._components.get(owner, Component()).spans if span[0]]
        return f"{Path(spans[0][0]).name}:{spans[0][1]}" if spans else self._otherwise


@dataclass(frozen=True)
class _Clause:
    place: str
    words: frozenset[str]
    declared: frozenset[str]
    is_equation: bool


def _modified(file: str) -> int:
    return Path(file).stat().st_mtime_ns if file and Path(file).is_file() else 0


@functools.lru_cache(maxsize=1024)
def _clauses_in(span: Span, modified: int) -> list[_Clause]:
    file, first, last = span
    try:
        text = "\n".join(read_text(Path(file)).split("\n")[first - 1 : last]) if modified else ""
    except InputError:
        return []
    clauses: list[_Clause] = []
    words: list[str] = []
    declared: set[str] = set()
    line, done, depth, is_equation = first, 0, 0, False
    for token in tokenize(text):
        if not words:
            line, done = line + text.count("\n", done, token.start), token.start
        depth += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
        # The `then` of an if-expression ends nothing.
        is_inner = token.text == "then" and words[:1] not in (["if"], ["when"], ["elseif"])
        if token.text in _CLAUSE_ENDS and not depth and not is_inner:
            place = f"{Path(file).name}:{line}"
            clauses.append(_Clause(place, frozenset(words), frozenset(declared), is_equation))
            words, declared = [], set()
            is_equation |= token.text in ("equation", "algorithm")
        elif words and words[-1] in _CLASS_WORDS:
            words, declared = [], set()
        elif "annotation" not in words and (token.is_name or token.text == "="):
            if words and not depth and words[-1] != "=" and words[0] != "extends":
                declared.add(token.text)
            words.append(split_name(token.text)[0][0])
    return clauses


@functools.lru_cache(maxsize=1 << 16)
def generic(name: str) -> str:
    """The name without its subscripts."""
    return _SUBSCRIPTS.sub(lambda found: found[1] or "", name) if "[" in name else name


@functools.lru_cache(maxsize=1 << 16)
def _parents(name: str) -> list[str]:
    """From the nearest to the model itself."""
    parts = [part for part, _ in split_name(name)]
    return [".".join(parts[:count]) for count in reversed(range(len(parts)))]
