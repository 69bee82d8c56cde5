"""Look names up among the classes of libraries. A file is parsed when a name first leads to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from pyctrl.core.files import read_text
from pyctrl.model.frontend import small_library
from pyctrl.model.frontend.parser import parse
from pyctrl.model.frontend.syntax import Base, Class, Element, File, Node, error_at

ROOT = "PyctrlRoot"
PREDEFINED = ("Real", "Integer", "Boolean", "String")


def library_name(path: Path) -> str:
    """`Modelica 4.0.0/package.mo` and `Complex.mo` hold `Modelica` and `Complex`."""
    own = path.parent if path.name == "package.mo" else path
    return own.name.removesuffix(".mo").split(" ")[0]


def root_class(name: str, modifiers: str) -> Class:
    """A class that gives a model its settings."""
    text = f"partial model {ROOT} extends {name}({modifiers}); end {ROOT};"
    return parse(Path(name), text).classes[0]


class Library:
    """The classes as they are written: a lookup here takes no account of redeclarations."""

    def __init__(
        self,
        own: Path | None,
        others: Mapping[str, Path],
        read: Callable[[Path], str] = read_text,
    ) -> None:
        """`own` may be called anything, and hold several classes."""
        self._others, self._read = others, read
        self.files: dict[Path, File] = {}
        self._packages: dict[File, Class] = {}
        self._declared: dict[Class, dict[str, Element]] = {}
        self._listings: dict[Class, dict[str, Path]] = {}
        self._bases: dict[Class, list[tuple[Base, Class]]] = {}
        self._lineages: dict[Class, list[Class]] = {}
        self._unsettled = 0  # how many classes are having their bases looked up
        self._tops = {top.name: top for top in self._file(own).classes} if own else {}

    def _file(self, path: Path) -> File:
        if path not in self.files:
            self.files[path] = parse(path, self._read(path))
        return self.files[path]

    def _class_in(self, path: Path, name: str) -> Class:
        file = self._file(path)
        for found in file.classes:
            if found.name == name:
                return found
        raise error_at(
            file, 0, f"It does not define '{name}'. Name the file and its class the same."
        )

    def top(self, name: str) -> Class | None:
        if name not in self._tops and name in self._others:
            self._tops[name] = self._class_in(self._others[name], name)
        return self._tops.get(name)

    def parent(self, element: Element) -> Class | None:
        return element.owner or self._packages.get(element.file)

    def full_name(self, element: Element) -> str:
        parent = self.parent(element)
        return f"{self.full_name(parent)}.{element.name}" if parent else element.name

    def listing(self, package: Class) -> dict[str, Path]:
        """The members of a package that have files of their own."""
        if package not in self._listings:
            path, found = package.file.path, []
            if package.owner is None and path.name == "package.mo":
                found = [*path.parent.glob("*.mo"), *path.parent.glob("*/package.mo")]
            if path == small_library.TOP and package.owner is None:
                found = list(small_library.borrowed_parts())
            self._listings[package] = {library_name(p): p for p in sorted(found) if p != path}
        return self._listings[package]

    def declared(self, owner: Class, name: str) -> Element | None:
        """An element of the class's own text or folder."""
        if owner not in self._declared:
            self._declared[owner] = {element.name: element for element in owner.elements}
        known = self._declared[owner]
        if name not in known and (path := self.listing(owner).get(name)):
            known[name] = self._class_in(path, name)
            self._packages[known[name].file] = owner
        return known.get(name)

    def bases(self, derived: Class) -> list[tuple[Base, Class]]:
        """Those that are found. A predefined type is not."""
        if derived not in self._bases:
            self._bases[derived] = []  # which ends a circle
            self._unsettled += 1
            found = [(base, self._base_class(derived, base)) for base in derived.bases]
            self._unsettled -= 1
            self._bases[derived] = [(base, c) for base, c in found if isinstance(c, Class)]
        return self._bases[derived]

    def _base_class(self, derived: Class, base: Base) -> Element | None:
        parent = self.parent(derived)
        if derived.form == "extends":
            return self.inherited(parent, derived.name) if parent else None
        if derived.form == "short":
            return self.find(parent, base.type)
        return self.find(derived, base.type, inherits=False)

    def lineage(self, derived: Class) -> list[Class]:
        """A class after all that it extends, each once."""
        if derived in self._lineages:
            return self._lineages[derived]
        found: dict[Class, None] = {}

        def visit(current: Class, around: tuple[Class, ...]) -> None:
            for _, base in self.bases(current):
                if base not in around:
                    visit(base, (*around, base))
            found.setdefault(current)

        visit(derived, (derived,))
        if not self._unsettled:
            self._lineages[derived] = list(found)
        return list(found)

    def elements(self, owner: Class) -> dict[str, Element]:
        """Its own and the inherited ones, but not those with files of their own."""
        return {e.name: e for ancestor in self.lineage(owner) for e in ancestor.elements}

    def inherited(self, owner: Class, name: str) -> Element | None:
        ancestors = reversed(self.lineage(owner)[:-1])
        return next(filter(None, (self.declared(ancestor, name) for ancestor in ancestors)), None)

    def member(self, owner: Class, name: str) -> Element | None:
        return self.declared(owner, name) or self.inherited(owner, name)

    def type_of(self, element: Element) -> Class | None:
        """The class of a component, and a class itself."""
        found = element if isinstance(element, Class) else self.find(element.owner, element.type)
        return found if isinstance(found, Class) else None

    def scopes(self, scope: Class | None) -> Iterator[Class]:
        """From the inside out. What a short class names is looked up around it."""
        while scope:
            if scope.form != "short":
                yield scope
            scope = None if _is_closed(scope) else self.parent(scope)

    def first(self, scope: Class | None, name: str, *, inherits: bool = True) -> list[Element]:
        """The element that a simple name stands for, after the packages that its import names."""
        around = None
        for around in self.scopes(scope):
            own = self.member if inherits or around is not scope else self.declared
            if found := own(around, name):
                return [found]
            for imported in sorted(around.imports, key=lambda imported: not imported.alias):
                if imported.alias in (name, ""):
                    names = imported.names if imported.alias else [*imported.names, name]
                    if len(path := self.global_path(names)) == len(names):
                        return path
                    if imported.alias:
                        return []
        top = None if around and _is_closed(around) else self.top(name)
        return [top] if top else []

    def global_path(self, names: Sequence[str]) -> list[Element]:
        top = self.top(names[0])
        return self._followed([top], names[1:]) if top else []

    def path(self, scope: Class | None, name: Node, *, inherits: bool = True) -> list[Element]:
        """An element for each identifier of a reference, as far as they are found."""
        names = name.names
        if name.text:
            return self.global_path(names)
        return self._followed(self.first(scope, names[0], inherits=inherits)[-1:], names[1:])

    def find(self, scope: Class | None, name: Node, *, inherits: bool = True) -> Element | None:
        path = self.path(scope, name, inherits=inherits)
        return path[-1] if len(path) == len(name.children) else None

    def _followed(self, path: list[Element], names: Sequence[str]) -> list[Element]:
        for name in names if path else ():
            owner = self.type_of(path[-1])
            if not (found := owner and self.member(owner, name)):
                break
            path.append(found)
        return path


def _is_closed(scope: Class) -> bool:
    return "encapsulated" in scope.prefixes and scope.form != "short"
