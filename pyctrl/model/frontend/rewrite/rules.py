"""What the language forbids in a class or a component. Such a model has no one meaning."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from pyctrl.model.frontend.library import PREDEFINED
from pyctrl.model.frontend.rewrite.instances import Applied, Declared, Instance, Scope
from pyctrl.model.frontend.rewrite.typed import base_of, fits
from pyctrl.model.frontend.syntax import Class, Component, Element, Modifier, error_at, modifiers_of

Fault = tuple[int, str]  # where in the file, and what

ATTRIBUTES = {
    "Real": (
        *("quantity", "unit", "displayUnit", "min", "max", "start", "fixed", "nominal"),
        *("unbounded", "stateSelect", "uncertain", "distribution"),
    ),
    "Integer": ("quantity", "min", "max", "start", "fixed"),
    "Boolean": ("quantity", "start", "fixed"),
    "String": ("quantity", "start", "fixed"),
}
# What each kind of class may extend, beside its own kind and `class`.
_MAY_EXTEND = {"connector": ("record", "type"), "block": ("record",), "model": ("record", "block")}
_DIRECTIONS, _FLOWS = {"input", "output"}, {"flow", "stream"}
_PARTS = ("model", "block")


def check_classes(instance: Instance, checked: set[Class]) -> None:
    """Those that it is made of, each once."""
    for scope in (scope for scope in instance.scopes if scope.text not in checked):
        checked.add(text := scope.text)
        for offset, fault in (*_contents(text), *_names(text), *_inheritance(scope)):
            raise scope.error(offset, fault)


def _contents(text: Class) -> Iterator[Fault]:
    kind = text.kind
    for count, section in enumerate(text.sections):
        is_body = kind == "function" and section.kind == "algorithm" and not section.initial
        if kind not in (*_PARTS, "class") and (count or not is_body):
            yield section.start, f"A {kind} cannot have this {section.kind} section. Remove it."
    for element in text.elements:
        if kind == "operator" and getattr(element, "kind", "") != "function":
            yield element.start, f"An operator holds only functions. Move '{element.name}'."
        if element.protected and kind in ("record", "connector"):
            yield element.start, f"Nothing in a {kind} can be protected. Make it public."
    for component in text.components:
        name, prefixes, at = component.name, component.prefixes, component.start
        banned = {"inner", "outer"} if kind in ("record", "connector", "function") else set()
        for prefix in sorted(
            prefixes & (banned | (_DIRECTIONS | _FLOWS if kind == "record" else set()))
        ):
            yield at, f"'{name}' is in a {kind}, and cannot be '{prefix}'. Remove that word."
        if "stream" in prefixes and kind != "connector":
            yield at, f"The stream variable '{name}' is not in a connector. Move it to one."
        if "flow" in prefixes and "expandable" in text.prefixes:
            yield at, f"An expandable connector cannot have the flow '{name}'. Use a plain one."
        if kind == "package" and "constant" not in prefixes:
            yield at, f"'{name}' is in a {kind}, where it can only be a constant. Move it."


def _names(text: Class) -> Iterator[Fault]:
    seen: set[str] = set()
    if text.name in PREDEFINED:
        yield text.start, f"The name '{text.name}' is taken. Choose another."
    for element in text.elements:
        if element.name in seen or element.name in PREDEFINED:
            yield element.start, f"The name '{element.name}' is taken. Choose another."
        seen.add(element.name)
    owners: list[Element] = [text, *text.components]
    for owner in owners:
        for modifier in modifiers_of(owner):
            if modifier.value and modifier.value.kind == "break":
                yield modifier.start, "'break' in a modifier needs OpenModelica. Install it."
            counts = Counter(a.name for a in modifier.arguments if a.value or a.element)
            for name in (name for name, count in counts.items() if count > 1):
                yield modifier.start, f"'{name}' is modified twice. Remove one."


def _inheritance(scope: Scope) -> Iterator[Fault]:
    text = scope.text
    for clause, base in scope.bases:
        allowed = (text.kind, "class", *_MAY_EXTEND.get(text.kind, ()))
        is_empty = not (base.text.elements or base.text.sections or base.bases)  # only an icon
        if text.kind != "class" and base.text.kind not in allowed and not is_empty:
            yield (
                clause.start,
                f"A {text.kind} cannot extend the {base.text.kind} '{base.text.name}'.",
            )
        if "operator" in base.text.prefixes and base.text.kind == "record":
            yield clause.start, f"'{base.text.name}' is an operator record. Use a short class."
        if text.form != "extends" and text.kind != "package":
            named = scope.path(clause.type, inherits=False)[-1]
            if "replaceable" in named.prefixes and named.parent is scope.instance:
                yield clause.start, f"'{named.name}' is replaceable, and cannot be extended."
    for element in text.elements:
        if "redeclare" in element.prefixes and len(scope.declarations(element.name)) < 2:
            yield element.start, f"No '{element.name}' is inherited. Remove 'redeclare'."


def check(instance: Instance, checked: set[Class]) -> None:
    """Of a component, or of the class that stands for the model or a function."""
    check_classes(instance, checked)
    _check_modifiers(instance)
    for text in instance.expanded().classes:
        for offset, fault in _names(text) if text.form == "short" else ():
            raise error_at(text.file, offset, fault)
    for scope in instance.scopes:
        for element in scope.text.elements:
            declared = instance.scope.declarations(element.name) if instance.scope else []
            if len(declared) > 1 and element is declared[0].element:
                _check_repeated(declared)
            member = instance.member(element.name)
            if member and element is member.declared[-1].element:
                _check_redeclarations(member)
    if instance.is_component:
        for fault in _declaration(instance):
            raise instance.error(fault)


def _declaration(component: Instance) -> Iterator[str]:
    name, kind, prefixes = component.name, component.kind, component.all_prefixes
    parent = component.parent
    assert parent
    in_function = parent.kind == "function"
    if kind in ("package", "operator") or (kind == "function" and not in_function):
        yield f"'{name}' is of the {kind} '{component.classes[0].name}'. Name a model or a type."
    if in_function and kind in (*_PARTS, "connector") and not component.primitive:
        yield f"A function cannot hold the {kind} '{name}'. Use a record."
    is_public = prefixes & _DIRECTIONS or (
        prefixes & {"constant", "parameter"} and not component.protected
    )
    if in_function and component.protected == bool(is_public):
        yield f"'{name}' must be a public input or output, or else be protected."
    needs_value = (parent.is_component or parent.kind in _PARTS) and "outer" not in prefixes
    if (
        "constant" in prefixes
        and component.primitive
        and needs_value
        and not component.attribute("")
    ):
        yield f"The constant '{name}' has no value. Give it one."
    if kind != "function" and "outer" not in prefixes and not in_function:
        for text in (text for text in component.classes if "partial" in text.prefixes):
            yield f"'{name}' is of the partial class '{text.name}'. Name or redeclare a full one."
    if component.primitive and component.scopes and component.components:
        yield f"The class of '{name}' extends a simple type, and so cannot have components."
    typical = {"constant", "parameter", "discrete"} | _DIRECTIONS | _FLOWS
    for prefix in sorted(component.prefixes & typical if kind in _PARTS else ()):
        yield f"'{name}' is a {kind}, and cannot be '{prefix}'. Remove that word."
    directed = sum(bool(e.prefixes & _DIRECTIONS) for e in (component.element, *component.classes))
    if directed > 1 and (prefixes >= _DIRECTIONS or not in_function):
        yield f"'{name}' has a direction from its class already. Remove the other."
    for group in (_DIRECTIONS, _FLOWS):
        inner = (field.leaves() for field in component.components) if prefixes & group else ()
        for leaf, own in (pair for pairs in inner for pair in pairs):
            if own & group or (group is _FLOWS and own & _DIRECTIONS):
                yield f"Both '{name}' and its '{leaf.name}' have a prefix of this kind. Remove one."
    if prefixes & _FLOWS and any(leaf.primitive != "Real" for leaf, _ in component.leaves()):
        yield f"'{name}' is a flow or a stream, and so must be Real."
    if "flow" in prefixes and any("operator" in text.prefixes for text in component.classes):
        for operator in (o for o in ("'+'", "'-'", "'0'") if not component.member(o)):
            yield f"'{name}' is a flow, so its record needs the operator {operator}. Define it."
    if kind == "connector":
        yield from _connector(component)
    if "outer" in prefixes:
        yield from _outer(component)
    if isinstance(enumeration := component.primitive, Class):
        literals = enumeration.literals
        if len(set(literals)) < len(literals) or set(literals) & set(ATTRIBUTES["Integer"]):
            yield f"A literal of '{enumeration.name}' is repeated or reserved. Rename it."


def _connector(component: Instance) -> Iterator[str]:
    name = component.name
    if component.prefixes & {"parameter", "constant"}:
        yield f"The connector '{name}' cannot be a parameter or a constant. Remove that word."
    counts = defaultdict[str, float](float)
    for leaf, prefixes in (pair for field in component.components for pair in field.leaves()):
        role = prefixes & {*_DIRECTIONS, *_FLOWS, "parameter", "constant"}
        counts[max(role, default="potential")] += _count(leaf, component)
    if counts["flow"] and abs(counts["flow"] - counts["potential"]) > 0:
        yield (
            f"'{name}' has {counts['flow']:g} flow(s) and {counts['potential']:g} potential(s). "
            "Give its class as many of each."
        )
    streams = any("stream" in field.prefixes for field in component.components)
    if streams and sum("flow" in field.prefixes for field in component.components) != 1:
        yield f"'{name}' has a stream variable, and so needs exactly one flow. Correct its class."


def _count(leaf: Instance, connector: Instance) -> float:
    """How many scalars it has, or NaN if that takes more than plain numbers to tell."""
    steps = leaf.lineage[connector.depth :]
    if any(step.member("equalityConstraint") for step in (connector, *steps)):
        return math.nan
    sizes = (size for step in steps for size, _ in step.sizes)
    return math.prod(float(size.text) if size.kind == "number" else math.nan for size in sizes)


def _outer(component: Instance) -> Iterator[str]:
    name = component.name
    is_modified = any(
        applied.modifier.value or applied.modifier.arguments for applied in component.given
    )
    if is_modified and "inner" not in component.prefixes:
        yield f"'{name}' is outer, and cannot be modified. Modify the inner one."
    if "inner" in component.prefixes and component.inner():
        yield f"rumoca confuses the two sides of the inner outer '{name}'. Install OpenModelica."
    if (inner := component.inner()) and (fault := _not_subtype(inner, component)):
        yield f"The inner '{name}' does not fit this outer one: {fault}."


def _check_modifiers(instance: Instance) -> None:
    primitive = instance.primitive
    known = ATTRIBUTES.get(str(primitive), ATTRIBUTES["Integer"]) if primitive else ()
    chains = [instance.applied] if primitive else [scope.applied for scope in instance.scopes]
    for applied in dict.fromkeys(a for chain in chains for a in chain if not a.whole):
        for argument in applied.modifier.arguments:
            if not (argument.name in known or instance.member(argument.name)):
                raise applied.scope.no_member(argument, instance, list(known))
    for name in ("", *known):
        given = instance.attribute(name) if name else instance.applied
        active = [a for a in given if a.modifier.value or a.modifier.arguments]
        if active and not active[0].whole and _overrides_final(active[0], given, instance):
            what = f"{instance.name}.{name}" if name else instance.name
            raise active[0].error(f"'{what}' is final, and cannot be modified. Remove this.")


def _overrides_final(first: Applied, given: list[Applied], instance: Instance) -> bool:
    closes_all = "final" in instance.element.prefixes and not first.by_class
    return any(
        later.final
        and later.modifier is not first.modifier
        and (later.modifier.value or closes_all)
        for later in given[given.index(first) + 1 :]
    )


def _check_repeated(declared: list[Declared]) -> None:
    """An element that is inherited twice must be the same each time, unless it is overridden."""
    first = declared[0]
    if "redeclare" in first.element.prefixes or getattr(first.element, "form", "") == "extends":
        return
    own = _values_given(first)
    for other in (each for each in declared[1:] if "redeclare" not in each.element.prefixes):
        given = _values_given(other)
        if own.keys() & given.keys():  # a modifier from outside holds for both
            continue
        is_ignored = given and list(given.values())[:1] != list(own.values())[:1]
        if is_ignored or (not own and _essence(first.element) != _essence(other.element)):
            message = f"'{first.element.name}' is declared or inherited twice, and the two differ."
            raise first.scope.error(first.element.start, f"{message} Keep one, and modify that.")


def _values_given(declared: Declared) -> dict[Modifier, str]:
    """The modifiers that give it a value or redeclare it, each with its text."""
    return {
        argument: "".join(outer.scope.text.file.text[given.start : argument.end].split())
        for outer in declared.scope.applied
        for argument in outer.modifier.arguments
        if argument.name == declared.element.name and (given := argument.value or argument.element)
    }


def _essence(element: Element) -> str:
    """Attributes are left out, as the standard library lets those differ."""
    if isinstance(element, Class):
        return str([*map(_essence, element.elements), *(b.type.names[-1] for b in element.bases)])
    return "".join(
        [element.name, *sorted(element.prefixes), element.type.names[-1], _value_text(element)]
    )


def _value_text(component: Component) -> str:
    value = component.modifier.value
    return "".join(component.file.text[value.start : value.end].split()) if value else ""


def _check_redeclarations(member: Instance) -> None:
    for new, old in zip(member.declared, member.declared[1:], strict=False):
        prefixes, name = old.element.prefixes, member.name
        fault = ""
        if "final" in prefixes or (old.applied and old.applied.final):
            fault = "is final"
        elif isinstance(new.element, Class) != isinstance(old.element, Class):
            fault = "is of another kind"
        elif "constant" in prefixes and "replaceable" not in prefixes:
            fault = "is a constant"
        elif not new.applied and not old.applied and new.element.protected != old.element.protected:
            fault = "would change between public and protected"
        elif "replaceable" not in prefixes and _changes_class(new, old, member):
            fault = "is not replaceable"
        if fault:
            raise new.scope.error(new.element.start, f"'{name}' cannot be redeclared: it {fault}.")
    original = member.declared[-1]
    is_constrained = any(each.element.constraint for each in member.declared)
    if len(member.declared) > 1 or is_constrained:
        for declared in member.declared:
            limit = declared.element.constraint or declared is original
            if limit and (fault := _breaks(member, declared)):
                raise member.error(f"'{member.name}' does not fit its constraining type: {fault}.")


def _changes_class(new: Declared, old: Declared, member: Instance) -> bool:
    """A component may be redeclared with its own class, to give it sizes.

    Libraries also redeclare a package again without having kept it replaceable.
    """
    if isinstance(new.element, Component) and isinstance(old.element, Component):
        return new.element.type.names[-1] != old.element.type.names[-1]
    return old is member.declared[-1] or getattr(old.element, "kind", "") != "package"


def _breaks(member: Instance, limit: Declared) -> str:
    element, constraint = limit.element, limit.element.constraint
    if constraint:
        element = Component(
            element.name, limit.scope.text, element.start, (0, 0), constraint.type, frozenset(),
            element.dimensions if isinstance(element, Component) else [], constraint.modifier,
        )  # fmt: skip
    elif isinstance(element, Class) and element.kind in ("package", "function"):
        return ""  # whose own members would see the redeclaration
    wanted = Instance(member.name, member.parent, [Declared(element, limit.scope)], [])
    return _not_subtype(member.meant, wanted, sized=not constraint or member.is_component)


def _not_subtype(given: Instance, wanted: Instance, *, sized: bool = True) -> str:
    """By the names and simple types of the public components, one level down."""
    if sized and len(given.sizes) != len(wanted.sizes):
        return "the dimensions differ"
    if given.primitive or wanted.primitive:
        return "" if _same_simple_type(given, wanted) else "the types differ"
    for field in (field for field in wanted.components if not field.protected):
        own = given.member(field.name)
        if not own or own.protected:
            return f"it lacks '{field.name}'"
        if (own.primitive or field.primitive) and not _same_simple_type(own, field):
            return f"its '{field.name}' is of another type"
    return ""


def _same_simple_type(first: Instance, second: Instance) -> bool:
    return fits(base_of(first), base_of(second)) and fits(base_of(second), base_of(first))
