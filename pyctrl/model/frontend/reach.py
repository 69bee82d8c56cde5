"""The classes and constants that a model can reach. No other file of a library is read."""

from collections.abc import Iterable, Iterator

from pyctrl.core.errors import InputError
from pyctrl.model.frontend.library import Library
from pyctrl.model.frontend.parser import parse_annotation
from pyctrl.model.frontend.syntax import Class, Component, Element, File, Node, modifiers_of


class Reach:
    """A class is reached whole. A package that is only named on the way is reached in part."""

    def __init__(self, library: Library, root: Class) -> None:
        self.library = library
        self.whole: dict[Class, None] = {}
        self.in_part: dict[Class, None] = {}
        self.constants: set[Component] = set()  # of the packages that are reached in part
        # Names that lead outside the library, or to something built in: each with its first place.
        self.outside: dict[str, tuple[File, int]] = {}
        self._waiting: list[Class] = []
        self._keep(root)
        while self._waiting:
            self._scan(self._waiting.pop())

    def __contains__(self, element: Element) -> bool:
        if isinstance(element, Component):
            return element.owner in self.whole or element in self.constants
        return element in self.whole or element in self.in_part

    def _keep(self, element: Element) -> None:
        if isinstance(element, Class):
            if element not in self.whole:
                self.whole[element] = None
                self._waiting.append(element)
                self._pass_through(self.library.parent(element))
            return
        self._pass_through(owner := element.owner)
        for other in owner.components if element not in self else ():
            if other.clause == element.clause:
                self.constants.add(other)
                self._follow(owner, _nodes_of(other))

    def _pass_through(self, around: Element | None) -> None:
        if around is None or around in self:
            return
        library = self.library
        if (
            not isinstance(around, Class)
            or (around.kind, around.form) != ("package", "long")
            or around.fault
            or "replaceable" in around.prefixes
            or any(base.elements or library.listing(base) for base in library.lineage(around)[:-1])
        ):
            self._keep(around)
            return
        self.in_part[around] = None
        self._pass_through(library.parent(around))
        self._keep_bases(around)

    def _keep_bases(self, derived: Class) -> None:
        for _, found in self.library.bases(derived):
            self._keep(found)
        for base in derived.bases if derived.form != "extends" else ():
            self._follow_name(derived, base.type, inherits=derived.form == "short")

    def _scan(self, kept: Class) -> None:
        library = self.library
        if kept.fault:
            raise InputError(kept.fault)
        self._keep_bases(kept)
        for name in (*(element.name for element in kept.elements), *library.listing(kept)):
            if isinstance(element := library.declared(kept, name), Class):
                self._keep(element)
        for imported in kept.imports:
            for element in (path := library.global_path(imported.names)):
                self._pass_through(element)
            if not path:
                name = ".".join([*imported.names, *["*"] * (not imported.alias)])
                self.outside.setdefault(name, (kept.file, imported.start))
        self._follow(library.parent(kept), [kept.constraint.type] if kept.constraint else [])
        declarations: list[Element] = [kept, *kept.components]
        self._follow(kept, [node for each in declarations for node in _nodes_of(each)])
        self._follow(kept, [node for section in kept.sections for node in section.body])
        self._follow(kept, [kept.external] if kept.external else [])
        if kept.kind == "function":  # OpenModelica needs the derivatives and inverses named there
            notes = parse_annotation(kept.file, kept.comment.annotation)
            notes = [note for note in notes if note.name in ("derivative", "inverse")]
            self._follow(kept, [m.value for note in notes for m in note.walk() if m.value])

    def _follow(self, scope: Class | None, nodes: Iterable[Node]) -> None:
        for node in nodes:
            for name, _ in node.references():
                self._follow_name(scope, name)

    def _follow_name(self, scope: Class | None, name: Node, *, inherits: bool = True) -> None:
        path = self.library.path(scope, name, inherits=inherits)
        if not path and scope:
            self.outside.setdefault(name.dotted.lstrip("."), (scope.file, name.start))
        for element in path:
            if isinstance(element, Component) or element is self.library.find(scope, name):
                self._keep(element)
                break
            self._pass_through(element)


def _nodes_of(element: Element) -> Iterator[Node]:
    """The types, sizes and values in a declaration."""
    modifiers = list(modifiers_of(element))
    yield from (modifier.value for modifier in modifiers if modifier.value)
    for declared in (element, *(modifier.element for modifier in modifiers if modifier.element)):
        yield from declared.dimensions
        if isinstance(declared, Component):
            yield from filter(None, [declared.type, declared.condition])
        elif declared is not element:
            yield from (base.type for base in declared.bases)
        if declared.constraint and (declared is not element or isinstance(declared, Component)):
            yield declared.constraint.type
