"""Find the modifier that holds for each variable, and write it where its names are in scope."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby

from pyctrl.model.frontend.rewrite.instances import Applied, Instance
from pyctrl.model.frontend.rewrite.signatures import with_bound_inputs

_ATTRIBUTES = ("start", "fixed", "min", "max", "nominal", "stateSelect", "unit", "displayUnit")


@dataclass(frozen=True, eq=False)
class Carried:
    target: Instance
    attribute: str  # empty for the value
    applied: Applied
    text: str = ""  # in place of the modifier's own


def carried(top: Instance) -> Iterator[tuple[Instance, Carried]]:
    """Each modifier that holds inside `top`, with the component whose declaration is to have it."""
    waiting = [top]
    while waiting:
        instance = waiting.pop()
        if instance is not top and instance.is_outer and instance.inner():
            continue
        if (not instance.primitive and instance.kind != "function") or instance is top:
            waiting += reversed(with_bound_inputs(instance))
        for name in (
            ("", *(_ATTRIBUTES if instance.primitive else ())) if instance.is_component else ()
        ):
            for applied in _holding(instance, name, top):
                yield _carrier(applied, instance, top), Carried(instance, name, applied)


def _holding(instance: Instance, attribute: str, top: Instance) -> list[Applied]:
    """A record also keeps its own default, so that its class is the same wherever it is used."""
    given = instance.attribute(attribute)
    if not given or (
        attribute.lower().endswith("unit") and literal_text(instance, attribute) is not None
    ):
        return []
    found = [] if given[0].whole else given[:1]
    is_from_outside = not found or _carrier(found[0], instance, top) is not instance
    if is_from_outside and instance.parent and instance.parent.kind == "record":
        found += [a for a in given[1:] if not a.whole and _carrier(a, instance, top) is instance][
            :1
        ]
    return found


def literal_text(instance: Instance, attribute: str) -> str | None:
    """A unit that is a plain string, which rumoca need not be given."""
    value = next((applied.modifier.value for applied in instance.attribute(attribute)), None)
    return value.text if value and value.kind == "string" else None


def _carrier(applied: Applied, target: Instance, top: Instance) -> Instance:
    steps, at = target.lineage[top.depth - 1 :], 0
    if applied.scope.instance in steps[:-1]:
        at = steps.index(applied.scope.instance) + 1
    elif applied.anchor in steps:  # its value is a constant, which can stand anywhere
        at = steps.index(applied.anchor) + applied.by_class
    return steps[min(max(at, not top.is_component), len(steps) - 1)]


def modification(
    component: Instance,
    items: list[Carried],
    write: Callable[[Carried], str],
    repeated: frozenset[Carried] = frozenset(),
) -> str:
    """What follows the name in a declaration. `repeated` still need their `each`."""
    value = "".join(f" = {write(i)}" for i in items if i.target is component and not i.attribute)
    inner = [item for item in items if item.target is not component or item.attribute]
    if component.sizes:
        own = frozenset(item for item in inner if component in item.applied.each)
        for item in (repeated - own) & set(inner):
            raise item.applied.error(
                f"rumoca cannot apply 'each' to only one of the arrays around '{item.target.name}'"
                ". Write out the whole array, or install OpenModelica."
            )
        repeated = own

    def step(item: Carried) -> str:
        is_own = item.target is component
        return item.attribute if is_own else item.target.lineage[component.depth].name

    arguments = []
    for name, same in groupby(sorted(inner, key=step), step):
        group = list(same)
        each = repeated >= set(group)
        if group[0].target is component:
            text = f" = {write(group[0])}"
        else:
            member = group[0].target.lineage[component.depth]
            waiting = frozenset() if each else repeated
            # The value of a variable and its attributes may differ in this.
            each |= any(
                item in repeated and item.target is member and not item.attribute for item in group
            )
            text = modification(member, group, write, waiting)
        arguments.append("each " * each + name + text)
    return (f"({', '.join(arguments)})" if arguments else "") + value
