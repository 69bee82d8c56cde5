"""Values that users set by name, as numbers or as Modelica modifiers."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from pyctrl.core.errors import InputError, located, suggestion
from pyctrl.core.units import quantity
from pyctrl.model.language.values import split_name

# A number, a text such as "65 bar", true or false, or nested lists of these.
Setting = float | str | Sequence[Any] | np.ndarray


class HasUnit(Protocol):
    @property
    def unit(self) -> str: ...


def without_spaces(name: str) -> str:
    """`A[1, 2]` as `A[1,2]`. A quoted name keeps its own."""
    return re.sub(r"('[^']*')|\s+", lambda found: found[1] or "", name)


def without_subscripts(name: str) -> str:
    return re.sub(r"\[[\d,]*\]", "", name)


def matching(name: str, known: Mapping[str, object], kind: str = "variable") -> list[str]:
    """The scalars that a name stands for: itself, or all elements where it omits subscripts."""
    name = without_spaces(name)
    if name in known:
        return [name]
    wanted = split_name(name)
    bare = without_subscripts(name)
    found = [
        candidate
        for candidate in known
        if candidate.startswith(wanted[0][0] if wanted else name)
        and without_subscripts(candidate) == bare
        and all(
            index[: len(given)] == given
            for (_, given), (_, index) in zip(wanted, split_name(candidate), strict=True)
        )
    ]
    if not found:
        raise InputError(f"There is no {kind} '{name}'. {suggestion(name, known)}")
    return sorted(found, key=subscripts_of)


def subscripts_of(name: str) -> tuple[int, ...]:
    return tuple(k for _, index in split_name(name) for k in index)


def is_list(value: Setting) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def flattened(value: Setting) -> list[Any]:
    items: Any = value
    return [leaf for item in items for leaf in flattened(item)] if is_list(value) else [value]


def spread(name: str, value: Setting, names: list[str]) -> dict[str, Any]:
    """One value for each scalar: a list is dealt out, and a single value goes to all."""
    items = flattened(value) if is_list(value) else [value] * len(names)
    if len(items) != len(names):
        raise InputError(
            f"'{name}' has {len(names)} element(s) but is given {len(items)}. "
            "Give one value for each, or one for all."
        )
    return dict(zip(names, items, strict=True))


def number(value: float | str, unit: str) -> float:
    if isinstance(value, str) and value.strip().lower() in ("true", "false"):
        return float(value.strip().lower() == "true")
    return quantity(value, unit)


def numbers(
    settings: Mapping[str, Setting], known: Mapping[str, HasUnit], kind: str = "variable"
) -> dict[str, float]:
    """The settings by scalar name, each in its variable's unit."""
    values = {}
    for name, value in settings.items():
        for scalar, item in spread(name, value, matching(name, known, kind)).items():
            with located(name):
                values[scalar] = number(item, known[scalar].unit)
    return values


def modifier_text(values: Mapping[str, str]) -> str:
    """`{"a.b": "1", "a.c": "2"}` as `a(b=1, c=2)`."""
    groups: dict[str, dict[str, str]] = {}
    for name, text in values.items():
        head, _, rest = name.partition(".")
        groups.setdefault(head, {})[rest] = text
    return ", ".join(
        f"{head}={inner['']}" if "" in inner else f"{head}({modifier_text(inner)})"
        for head, inner in groups.items()
    )


def array_text(items: Any) -> str:
    """Nested lists of literals as a Modelica array."""
    return "{" + ", ".join(map(array_text, items)) + "}" if is_list(items) else str(items)
