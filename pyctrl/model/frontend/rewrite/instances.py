"""What each name means in each component, once modifiers and redeclarations are applied.

This follows chapters 5 and 7 of the language specification. An array is one instance.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import cast

from pyctrl.core.errors import InputError, suggestion
from pyctrl.model.frontend.library import PREDEFINED, ROOT, Library
from pyctrl.model.frontend.syntax import Base, Class, Component, Element, Modifier, Node, error_at

BUILT_IN_TYPES = (*PREDEFINED, "StateSelect", "AssertionLevel")
_DEEPEST = 60
_INHERITED_PREFIXES = (
    {"flow", "stream"},
    {"discrete", "parameter", "constant"},
    {"input", "output"},
    {"inner", "outer"},
)


@dataclass(frozen=True, eq=False)
class Applied:
    """A modifier on its way to the element that it is for."""

    modifier: Modifier
    scope: Scope  # where it is written
    anchor: Instance | None = None  # the instance that the whole modification is given to
    by_class: bool = False  # whether the anchor has it from its class
    inherits: bool = False  # whether it may name what is protected, as in an extends clause
    each: frozenset[Instance] = frozenset()  # the arrays whose elements all get the same
    final: bool = False
    whole: bool = False  # whether it gives a value to a record around the element

    @property
    def value(self) -> Node:
        assert self.modifier.value
        return self.modifier.value

    def error(self, message: str) -> InputError:
        return self.scope.error(self.modifier.start, message)


@dataclass(frozen=True, eq=False)
class Declared:
    element: Element
    scope: Scope
    applied: Applied | None = None  # the modifier, if it is a redeclaration in one


class Scope:
    """The text of one class, as part of an instance: its own class, or one that it inherits."""

    def __init__(
        self, instance: Instance, text: Class, around: Scope | None, applied: list[Applied]
    ) -> None:
        self.instance, self.text, self.around, self.applied = instance, text, around, applied
        self.bases: list[tuple[Base, Scope]] = []
        self.protected = False  # whether it is inherited so

    def error(self, offset: int, message: str) -> InputError:
        return error_at(self.text.file, offset, message)

    def lineage(self) -> Iterator[Scope]:
        yield self
        for _, base in self.bases:
            yield from base.lineage()

    def declarations(self, name: str) -> list[Declared]:
        found = ((self.instance.library.declared(s.text, name), s) for s in self.lineage())
        return [Declared(element, scope) for element, scope in found if element]

    def names(self) -> list[str]:
        """In a function or a record, the order of the text decides what an argument is for."""
        if self.text.kind not in ("function", "record"):
            ancestors = [*self.lineage()][1:]
            return [element.name for s in (*ancestors, self) for element in s.text.elements]
        own = [(element.start, [element.name]) for element in self.text.elements]
        inherited = [(clause.start, base.names()) for clause, base in self.bases]
        return [name for _, names in sorted(inherited + own) for name in names]

    def first(self, name: str, *, inherits: bool = True) -> Instance | None:
        """What a simple name stands for here."""
        instance, text = self.instance, self.text
        if not inherits and (element := instance.library.declared(text, name)):
            return instance.member(name, [Declared(element, self)])
        if inherits and (declared := self.declarations(name)):
            return instance.member(name, declared)
        if text.imports and (found := self._imported(name)):
            return found
        if "encapsulated" in text.prefixes:
            return None
        return self.around.first(name) if self.around else instance.top(name)

    def _imported(self, name: str) -> Instance | None:
        for wanted in (name, ""):
            found = []
            for imported in (i for i in self.text.imports if i.alias == wanted):
                names = imported.names if wanted else [*imported.names, name]
                path = followed(self.instance.top(names[0]), names[1:])
                if len(path) < len(names):
                    if wanted:
                        raise self.unknown(imported.start, names, path)
                    continue
                if path[-1].protected or any(step.kind != "package" for step in path[-2:-1]):
                    whole = ".".join(names)
                    message = f"'{whole}' is no public part of a package, and cannot be imported."
                    raise self.error(imported.start, f"{message} Write its full name.")
                found.append((imported, path[-1]))
            if len({target for _, target in found}) > 1:
                raise self.error(found[1][0].start, f"'{name}' is imported twice. Remove one.")
            if found:
                return found[0][1]
        return None

    def path(self, reference: Node, *, inherits: bool = True) -> list[Instance]:
        """An instance for each identifier, as far as they are found."""
        first, *rest = reference.names
        head = self.instance.top(first) if reference.text else self.first(first, inherits=inherits)
        path = followed(head, rest)
        for around, step in pairwise(path):
            if fault := _closed_to_lookup(around, step, self):
                raise self.error(reference.start, f"'{reference.dotted}' cannot be used: {fault}.")
        return path

    def find_class(self, reference: Node, *, inherits: bool = True) -> Instance:
        path = self.path(reference, inherits=inherits)
        if len(path) < len(reference.children):
            raise self.unknown(reference.start, reference.names, path)
        if any(step.is_component for step in path):
            message = f"'{reference.dotted}' is not a class. Name one, and no component of it."
            raise self.error(reference.start, message)
        return path[-1].meant

    def unknown(self, offset: int, names: Sequence[str], path: list[Instance]) -> InputError:
        name, known = ".".join(names), set[str]()
        scope: Scope | None = self
        while scope and not path:
            known |= {*scope.names(), *scope.instance.library.listing(scope.text)}
            scope = scope.around
        for inner in path[-1].scopes if path else ():
            known |= {*inner.names(), *inner.instance.library.listing(inner.text)}
        before = "".join(f"{part}." for part in names[: len(path)])
        remedy = suggestion(names[len(path)], known).replace("mean '", f"mean '{before}")
        if not remedy.startswith("Did") and not path:
            remedy = "Declare it, or if it is in a library, put that on MODELICAPATH."
        if name.startswith("Modelica.SIunits"):
            remedy = "From version 4 of the standard library, write Modelica.Units.SI."
        if name in ("Clock", "ExternalObject"):
            what = "Clocks" if name == "Clock" else "External objects"
            return self.error(offset, f"{what} are not supported without OpenModelica. Install it.")
        return self.error(offset, f"There is no '{name}'. {remedy}")

    def no_member(self, modifier: Modifier, of: Instance, attributes: list[str]) -> InputError:
        known = attributes or [name for scope in of.scopes for name in scope.names()]
        message = f"'{of.name}' has no '{modifier.name}' to modify."
        return self.error(modifier.start, f"{message} {suggestion(modifier.name, known)}")


def followed(head: Instance | None, names: Sequence[str]) -> list[Instance]:
    path = [head] if head else []
    for name in names if path else ():
        if not (found := path[-1].meant.member(name)):
            break
        path.append(found)
    return path


def _closed_to_lookup(around: Instance, member: Instance, scope: Scope) -> str:
    if member.protected:
        return f"'{member.name}' is protected. Make it public"
    is_partial = any("partial" in text.prefixes for text in around.expanded().classes[:1])
    is_open = around.is_component or "replaceable" in around.prefixes
    if is_partial and member.is_component and not is_open and around not in scope.instance.lineage:
        return f"'{around.name}' is partial. Name a package that completes it"
    if around.is_component and not member.is_component and "operator" in member.prefixes:
        return f"'{member.name}' is an operator. Name it by its class"
    if around.is_component or around.kind == "package" or "encapsulated" in member.prefixes:
        return ""
    components = (c for scope in around.scopes for c in scope.text.components)
    if around.kind != "operator" and any("constant" not in c.prefixes for c in components):
        return f"'{around.name}' is not a package. Move '{member.name}' to one"
    return ""


class Instance:
    """A component, or a class with the modifiers that it has where it is declared."""

    def __init__(
        self, name: str, parent: Instance | None, declared: list[Declared], applied: list[Applied]
    ) -> None:
        """`declared` runs from the declaration that holds to the first one."""
        self.name, self.parent, self.declared, self.given = name, parent, declared, applied
        self.depth: int = parent.depth + 1 if parent else 0
        self.world: World = parent.world if parent else self  # type: ignore[assignment]
        self._members: dict[str, Instance | None] = {}
        self._expanded = self._expanding = False
        self._scope: Scope | None = None
        self.classes: list[Class] = []  # the one that it names, and those that this is short for
        self.stand_ins: dict[str, Instance] | None = None  # see `signatures.bound_inputs`
        self._applied: list[Applied] = []
        self._primitive: str | Class = ""
        self._type_sizes: list[tuple[Node, Scope]] = []

    @property
    def library(self) -> Library:
        return self.world.own_library

    @property
    def element(self) -> Element:
        return self.declared[0].element

    @property
    def is_component(self) -> bool:
        return bool(self.declared) and isinstance(self.element, Component)

    @property
    def protected(self) -> bool:
        first = self.declared[-1]
        return first.element.protected or first.scope.protected

    @cached_property
    def prefixes(self) -> frozenset[str]:
        """Those of its declaration. A redeclaration keeps each kind that it does not give."""
        found = set(self.element.prefixes)
        for group in _INHERITED_PREFIXES:
            given = (declared.element.prefixes & group for declared in self.declared)
            found |= next(filter(None, given), set())
        return frozenset(found)

    @cached_property
    def all_prefixes(self) -> frozenset[str]:
        """With the direction that its class gives it, as in `connector RealInput = input Real`."""
        return self.prefixes.union(
            *(c.prefixes & {"input", "output"} for c in self.expanded().classes)
        )

    @property
    def is_outer(self) -> bool:
        return "outer" in self.prefixes and "inner" not in self.prefixes

    @property
    def kind(self) -> str:
        return self.expanded().classes[0].kind if self.expanded().classes else "type"

    @property
    def primitive(self) -> str | Class:
        """The name of its built-in type, or the class of its enumeration, or else nothing."""
        return self.expanded()._primitive

    @property
    def applied(self) -> list[Applied]:
        """From the outermost in. Those of its class are included only if it is primitive."""
        return self.expanded()._applied or self.given

    @property
    def scope(self) -> Scope | None:
        return self.expanded()._scope

    @property
    def scopes(self) -> list[Scope]:
        """Each class once, though it may be inherited along two paths."""
        found: dict[Class, Scope] = {}
        for scope in self.scope.lineage() if self.scope else ():
            found.setdefault(scope.text, scope)
        return list(found.values())

    @cached_property
    def own_sizes(self) -> list[tuple[Node, Scope]]:
        for declared in self.declared if self.is_component else ():
            if declared.element.dimensions:
                return [(size, declared.scope) for size in declared.element.dimensions]
        return []

    @property
    def sizes(self) -> list[tuple[Node, Scope]]:
        return self.own_sizes + self.expanded()._type_sizes

    @cached_property
    def components(self) -> list[Instance]:
        names = dict.fromkeys(self.scope.names() if self.scope else ())
        declared = {c.name for scope in self.scopes for c in scope.text.components}
        return [found for name in names if name in declared and (found := self.member(name))]

    @cached_property
    def lineage(self) -> list[Instance]:
        """From the outermost instance to this one."""
        return [*self.parent.lineage, self] if self.parent else []

    @property
    def full_name(self) -> str:
        return ".".join(instance.name for instance in self.lineage)

    def error(self, message: str) -> InputError:
        return error_at(self.element.file, self.element.start, message)

    def name_from(self, around: Instance) -> str:
        return ".".join(step.name for step in self.lineage[around.depth :])

    @cached_property
    def outermost(self) -> Instance:
        """The class that it is a part of, or the constant if that is in a package."""
        parent = self.parent
        if not self.is_component or not parent:
            return self
        is_whole = (
            parent.is_component or parent.name == ROOT or parent.kind in ("function", "record")
        )
        return parent.outermost if is_whole else self

    @property
    def is_expandable(self) -> bool:
        return any("expandable" in text.prefixes for text in self.expanded().classes)

    @property
    def is_external(self) -> bool:
        return any(scope.text.external for scope in self.scopes)

    @property
    def condition(self) -> tuple[Node, Scope] | None:
        for declared in self.declared:
            if isinstance(declared.element, Component) and declared.element.condition:
                return declared.element.condition, declared.scope
        return None

    @property
    def scopes_in_order(self) -> list[Scope]:
        """Each after those that it extends."""

        def visit(scope: Scope) -> list[Scope]:
            return [*(found for _, base in scope.bases for found in visit(base)), scope]

        return [scope for scope in visit(self.scope) if scope in self.scopes] if self.scope else []

    def leaves(
        self, around: frozenset[str] = frozenset()
    ) -> Iterator[tuple[Instance, frozenset[str]]]:
        """Each variable in it, with its own prefixes and those of all that it is part of."""
        prefixes = around | self.all_prefixes
        if self.primitive:
            yield self, prefixes
        for component in () if self.primitive else self.components:
            yield from component.leaves(prefixes)

    def top(self, name: str) -> Instance | None:
        return self.world.member(name)

    def member(self, name: str, seen: Sequence[Declared] = ()) -> Instance | None:
        """`seen` are its declarations in a base class, which may not have been added yet."""
        if name not in self._members:
            declared = (self.scope.declarations(name) if self.scope else []) or list(seen)
            first = declared[0] if declared else None
            is_own = first and first.scope is self._scope
            is_settled = first and is_own and "redeclare" not in first.element.prefixes
            if self._expanding and not is_settled:  # a base class is looked up through this one
                return self._merged(name, declared) if declared else None
            self._members[name] = self._merged(name, declared) if declared else None
        return self._members[name]

    def _merged(self, name: str, declared: list[Declared]) -> Instance:
        """The member, with its modifiers and redeclarations in their order of precedence."""
        chain: list[Applied | Declared] = []
        last = next((d for d in declared if "redeclare" not in d.element.prefixes), declared[-1])
        waiting = declared[: declared.index(last) + 1]
        for depth, outer in enumerate(last.scope.applied):
            while len(waiting) > 1 and len(waiting[0].scope.applied) <= depth:
                chain.append(waiting.pop(0))
            chain += self._passed_on(outer, name, last)
        chain += waiting
        member = Instance(name, self, [item for item in chain if isinstance(item, Declared)], [])
        for item in chain:
            member.given += [item] if isinstance(item, Applied) else member._brought_by(item)
        return member

    def _passed_on(self, outer: Applied, name: str, to: Declared) -> Iterator[Applied | Declared]:
        for argument in () if outer.whole else outer.modifier.arguments:
            if argument.name != name:
                continue
            if (to.element.protected or to.scope.protected) and not outer.inherits:
                message = f"'{name}' is protected, and cannot be modified here. Make it public."
                raise outer.scope.error(argument.start, message)
            inner = replace(
                outer,
                modifier=argument,
                inherits=False,
                each=outer.each | {self} if "each" in argument.prefixes else outer.each,
                final="final" in argument.prefixes,
            )
            yield Declared(argument.element, outer.scope, inner) if argument.element else inner
        if outer.modifier.value and isinstance(to.element, Component):
            yield replace(outer, whole=True)

    def _brought_by(self, declared: Declared) -> list[Applied]:
        """Of one that is replaced, only the modifiers of its constraining type stay."""
        element = declared.element
        own = [element.modifier] if isinstance(element, Component) else []
        if isinstance(element, Class) and element.form == "short":
            own = [element.bases[0].modifier]
        stays = declared is self.declared[-1] and not element.constraint
        modifiers = own if declared is self.declared[0] or stays else []
        modifiers += [element.constraint.modifier] if element.constraint else []
        like = declared.applied or Applied(Modifier("", 0, 0), declared.scope, self)
        final, is_class = "final" in element.prefixes, isinstance(element, Class)
        return [
            replace(like, modifier=m, final=final or like.final, inherits=is_class)
            for m in modifiers
        ]

    @cached_property
    def meant(self) -> Instance:
        """A package that only renames another is that one, so that they share their functions."""
        if self.is_component:
            return self
        if self.is_outer:
            return inner.meant if (inner := self.inner()) else self
        element = cast(Class, self.element)
        if (element.kind, element.form) != ("package", "short") or any(
            applied.modifier.arguments for applied in self.given
        ):
            return self
        self.__dict__["meant"] = self  # which ends a circle
        return self.declared[0].scope.find_class(element.bases[0].type)

    def inner(self) -> Instance | None:
        """The one that an outer element stands for."""
        for around in reversed(self.lineage[:-2]):
            found = around.member(self.name)
            if found and "inner" in found.prefixes:
                return found
        return None

    def expanded(self) -> Instance:
        if not self._expanded:
            self._expanded = True
            if self.depth > _DEEPEST:
                raise self.error(f"'{self.name}' holds itself without end. Break the circle.")
            self._expanding = True
            element, scope = self.element, self.declared[0].scope
            if isinstance(element, Component):
                self._scope = self._of_type(element.type, scope, self.given, ())
            else:
                self._scope = self._of_class(self, self.given, (), given=False)
            self._expanding = False
        return self

    def _of_type(
        self,
        name: Node,
        scope: Scope,
        applied: list[Applied],
        derived: tuple[Class, ...],
        *,
        inherits: bool = True,
    ) -> Scope | None:
        if name.dotted.lstrip(".") in BUILT_IN_TYPES:
            self._primitive, self._applied = name.names[0], applied
            return None
        return self._of_class(scope.find_class(name, inherits=inherits), applied, derived)

    def _of_class(
        self,
        named: Instance,
        applied: list[Applied],
        derived: tuple[Class, ...],
        *,
        given: bool = True,
    ) -> Scope | None:
        text, around = named.element, named.declared[0].scope
        assert isinstance(text, Class)
        if text.fault:
            raise InputError(text.fault)
        if derived.count(text) > (3 if text.form == "short" else 0):
            raise error_at(
                text.file, text.start, f"'{text.name}' extends itself. Break the circle."
            )
        if all(other.form == "short" for other in derived):
            self.classes.append(text)
        derived = (*derived, text)
        applied = applied + [self._from_class(each) for each in named.given if given]
        if text.form == "enumeration":
            self._primitive, self._applied = text, applied
            return None
        if text.form == "der":
            raise error_at(text.file, text.start, f"'{text.name} = der(...)' is not supported.")
        if text.prefixes & {"input", "output"} and any(other.form != "short" for other in derived):
            if derived[-2].components or derived[-2].bases[1:]:
                message = f"'{derived[-2].name}' extends an input or an output. Declare one."
                raise error_at(derived[-2].file, derived[-2].start, message)
            self.classes.append(text)
        if text.form == "short":
            self._type_sizes += [(size, around) for size in text.dimensions]
            return self._of_type(text.bases[0].type, around, applied, derived)
        scope = Scope(self, text, around, applied)
        self._scope = self._scope or scope
        for clause in text.bases:
            own = self._from_class(Applied(clause.modifier, scope, inherits=True))
            before = len(self._type_sizes)
            if text.form == "extends" and clause is text.bases[0]:
                base = self._of_class(named._replaced(), [*applied, own], derived)
            else:
                base = self._of_type(clause.type, scope, [*applied, own], derived, inherits=False)
            if len(self._type_sizes) > before and (text.components or text.bases[1:]):
                message = f"'{text.name}' extends an array, and can hold nothing else. Declare one."
                raise scope.error(clause.start, message)
            if not base and text.kind not in ("type", "connector", "class"):
                raise scope.error(
                    clause.start, f"A {text.kind} cannot extend a simple type. Write 'type'."
                )
            for inherited in base.lineage() if base else ():
                inherited.protected |= clause.protected
            scope.bases += [(clause, base)] if base else []
        return scope

    def _from_class(self, applied: Applied) -> Applied:
        """What a class gives, it gives to each element of an array of it."""
        is_array = self.own_sizes or self._type_sizes
        each = frozenset(self.lineage if is_array else self.lineage[:-1])
        return replace(applied, anchor=self, by_class=True, each=each, final=False)

    def _replaced(self) -> Instance:
        """The inherited class that `class extends` builds on."""
        own = self.declared[0]
        inherited = [d for d in own.scope.declarations(self.name) if d.scope is not own.scope]
        if not inherited or "replaceable" not in inherited[-1].element.prefixes:
            raise self.error(f"No replaceable class '{self.name}' is inherited. Declare it so.")
        found = Instance(self.name, self.parent, inherited, [])
        found.given = found._brought_by(inherited[0])
        return found

    def attribute(self, name: str) -> list[Applied]:
        """The modifiers of `start` or the like, or with no name of the value. The first holds."""
        if not name:
            return [applied for applied in self.applied if applied.modifier.value]
        return [
            replace(
                outer,
                modifier=argument,
                each=outer.each | {self} if "each" in argument.prefixes else outer.each,
                final="final" in argument.prefixes,
            )
            for outer in self.applied
            if not outer.whole
            for argument in outer.modifier.arguments
            if argument.name == name and argument.value
        ]


class World(Instance):
    """The unnamed package that holds the outermost classes."""

    def __init__(self, library: Library, root: Class) -> None:
        super().__init__("", None, [], [])
        self.own_library, self._root, self._expanded = library, root, True

    def member(self, name: str, seen: Sequence[Declared] = ()) -> Instance | None:
        if name not in self._members:
            text = self._root if name == self._root.name else self.own_library.top(name)
            self._members[name] = self._declared(text) if text else None
        return self._members[name]

    def _declared(self, text: Class) -> Instance:
        nothing = Class("", "package", text.file, None, 0, frozenset())
        declared = Declared(text, Scope(self, nothing, None, []))
        found = Instance(text.name, self, [declared], [])
        found.given = found._brought_by(declared)
        return found
