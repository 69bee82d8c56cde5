"""Refuse the modifiers that rumoca drops or misplaces in silence.

They are told by their form alone, and no name is looked up. A class counts if the model mentions
its short name, directly or by way of others, which is too many rather than too few.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from pyctrl.core.errors import InputError
from pyctrl.model.frontend.parser import parse
from pyctrl.model.frontend.syntax import (
    Class,
    Component,
    Element,
    Modifier,
    Node,
    error_at,
    with_inner,
)
from pyctrl.model.source import Source

_ATTRIBUTES = frozenset(
    ("start", "fixed", "min", "max", "nominal", "unit", "displayUnit", "quantity", "stateSelect")
)
_BUILT_IN = (
    *("abs", "sign", "sqrt", "div", "mod", "rem", "ceil", "floor", "integer", "exp", "log"),
    *("log10", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
    *("min", "max", "sum", "product", "cross", "skew", "transpose", "identity", "diagonal"),
    *("linspace", "zeros", "ones", "fill", "cat", "size", "ndims", "scalar", "vector", "matrix"),
    *("smooth", "semiLinear", "homotopy", "delay", "sample"),
)
_ON_COMPONENT = "modify the component itself"

Hazard = tuple[int, str, str]  # where in its file, what rumoca would do, and another spelling


def require_safe_modifiers(source: Source) -> None:
    classes: list[Class] = []
    for path, text in source.texts.items():
        with suppress(InputError):  # rumoca reports syntax errors
            classes += with_inner(parse(path, text).classes)
    survey = _Survey(classes, source.name)
    for owner in survey.used:
        for offset, fault, spelling in survey.hazards_in(owner):
            message = f"rumoca would {fault}. Install OpenModelica, or {spelling}."
            raise error_at(owner.file, offset, message)


class _Survey:
    def __init__(self, classes: list[Class], name: str) -> None:
        self._named: dict[str, list[Class]] = {}
        for found in classes:
            self._named.setdefault(found.name, []).append(found)
        self.used = self._reached(c for part in name.split(".") for c in self._named.get(part, ()))
        given = [(owner, m) for owner in self.used for m in owner.modifiers()]
        self._redeclared = {m.element.name for _, m in given if m.element}
        self._components = [c.name for owner in self.used for c in owner.components]
        self._local_classes = {c.name for c in self.used if c.owner and c.owner.kind != "package"}
        self._with_fields: dict[str, list[Class]] = {}
        for owner, modifier in given:
            if any(argument.name not in _ATTRIBUTES for argument in modifier.arguments):
                self._with_fields.setdefault(modifier.name, []).append(owner)

    def _reached(self, first: Iterable[Class]) -> list[Class]:
        found = list(first)
        seen = set(found)
        for owner in found:
            for name in _mentioned_by(owner):
                found += (new := [c for c in self._named.get(name, ()) if c not in seen])
                seen.update(new)
        return found

    def hazards_in(self, owner: Class) -> Iterator[Hazard]:
        for element in owner.declarations:
            yield from self._of_declaration(element)
            tops = [b.modifier for b in owner.bases] if element is owner else []
            for top in [element.modifier] if isinstance(element, Component) else tops:
                for argument in top.arguments:
                    yield from self._of_modifier(owner, argument, nested=False)

    def _of_declaration(self, element: Element) -> Iterator[Hazard]:
        name, own = element.name, _own_arguments(element)
        if constraint := element.constraint:
            redeclares = any(inner.element for inner in constraint.modifier.walk())
            if constraint.modifier.arguments and (own or redeclares or isinstance(element, Class)):
                fault = f"drop the modifiers after 'constrainedby' of '{name}'"
                yield constraint.start, fault, _ON_COMPONENT
            elif own and name in self._redeclared:
                fault = f"keep the modifiers of the default '{name}' when it is redeclared"
                yield element.start, fault, "take them off the default"
        if isinstance(element, Class) and name in _BUILT_IN and self._hides(element):
            yield element.start, f"call the built-in '{name}' in place of this", "rename it"
        if not isinstance(element, Class) or not (around := element.owner):
            return
        if element.kind == "package" and "redeclare" in element.prefixes:
            fault = f"ignore in part that '{name}' is redeclared"
            yield element.start, fault, "redeclare it on each component"
        if element.form == "short" and element.kind in ("model", "block", "record"):
            beside = {component.name for component in around.components}
            for used in (r.names[0] for a in own for r in _references(a)):
                if used in beside and self._components.count(used) > 1:
                    yield element.start, f"look for '{used}' inside '{name}'", _ON_COMPONENT

    def _hides(self, function: Class) -> bool:
        """Whether a class that can see it calls it by its short name."""
        around = set(with_inner([function.owner] if function.owner else function.file.classes))
        return function.kind == "function" and any(
            (
                caller in around
                or any(function.name in clause.names for clause in caller.imports)
                or (not function.owner and caller.file.within.startswith(function.file.within))
            )
            and any(found.dotted == function.name for found in _references_in(caller))
            for caller in self.used
        )

    def _of_modifier(self, owner: Class, modifier: Modifier, nested: bool) -> Iterator[Hazard]:
        name, at, new = modifier.name, modifier.start, modifier.element
        if new is None:
            if modifier.arguments and name in self._local_classes and name not in self._components:
                yield at, f"drop the modifiers of the class '{name}'", _ON_COMPONENT
            inner = set(self._with_fields.get(name, ())) - {owner} if modifier.value else set()
            if inner and not inner.isdisjoint(self._reached([owner])):
                fault = f"let earlier values of the fields of '{name}' win over this one"
                yield at, fault, "modify each field"
            for argument in modifier.arguments:
                yield from self._of_modifier(owner, argument, nested=True)
        elif nested or any(m.element for a in _own_arguments(new) for m in a.walk()):
            fault = f"ignore a redeclaration that lies two levels down, at '{new.name}'"
            yield at, fault, "pass the class down with a replaceable class on each level"
        elif isinstance(new, Component):
            if new.modifier.value:
                yield at, f"drop the value of the redeclared '{new.name}'", "leave out 'redeclare'"
        elif new.kind != "function" and _own_arguments(new):
            yield at, f"drop the modifiers of the redeclared class '{new.name}'", _ON_COMPONENT
        elif new.kind == "function" and owner.kind == "package":
            fault = f"call the old '{new.name}' from inside the package"
            yield at, fault, "define the functions that call it again"


def _own_arguments(element: Element) -> list[Modifier]:
    if isinstance(element, Component):
        return element.modifier.arguments
    return element.bases[0].modifier.arguments if element.form == "short" else []


def _references(modifier: Modifier) -> list[Node]:
    values = (inner.value for inner in modifier.walk() if inner.value)
    return [node for value in values for node, _ in value.references()]


def _references_in(owner: Class) -> list[Node]:
    redeclared = [m.element for m in owner.modifiers() if m.element]
    nodes = [m.value for m in owner.modifiers() if m.value]
    nodes += [node for section in owner.sections for node in section.body]
    for element in (owner, *owner.components, *redeclared):
        nodes += (
            [element.type] if isinstance(element, Component) else [b.type for b in element.bases]
        )
    return [found for node in nodes for found, _ in node.references()]


def _mentioned_by(owner: Class) -> set[str]:
    """A class inside it counts only where it is mentioned, or redeclares another."""
    names = {name for found in _references_in(owner) for name in found.names}
    names.update(name for clause in owner.imports for name in clause.names)
    return names | {e.name for e in owner.elements if "redeclare" in e.prefixes}
