"""Modelica values: numbers or SX scalars, object arrays of them, and records."""

import functools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError

# Numbers stay Python numbers for as long as they can, so that sizes and subscripts are known.
Value = Any

_PART = re.compile(r"('(?:[^'\\]|\\.)*'|[^.\[\]']+)(?:\[([\d, ]+)\])?\.?")


class Unset(float):
    """A field of a function's record that no statement has set. It counts as NaN."""

    whose: str

    def __new__(cls, whose: str) -> "Unset":
        value = super().__new__(cls, "nan")
        value.whose = whose
        return value


def split_name(name: str) -> list[tuple[str, tuple[int, ...]]]:
    """`a[1].b` as `[("a", (1,)), ("b", ())]`."""
    return [
        (part, tuple(map(int, index.split(","))) if index else ())
        for part, index in _PART.findall(name)
    ]


def element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """The scalar names of an array, row by row."""
    if not shape:
        return [name]
    return [f"{name}[{','.join(str(i + 1) for i in index)}]" for index in np.ndindex(shape)]


def shape_of(value: Value) -> tuple[int, ...]:
    return value.shape if isinstance(value, np.ndarray) else ()


def size_text(value: Value) -> str:
    return f"an array of size {list(value.shape)}" if shape_of(value) else "a scalar"


def shaped(items: Sequence[Value], shape: tuple[int, ...]) -> Value:
    """An array of the given scalars. NumPy's own constructor would look inside each SX."""
    if not shape:
        return items[0]
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def scalars(value: Value) -> list[Value]:
    return list(value.flat) if isinstance(value, np.ndarray) else [value]


def stack(items: Sequence[Value]) -> Value:
    """`{a, b, c}`."""
    inner = shape_of(items[0]) if items else ()
    if any(shape_of(item) != inner for item in items):
        raise InputError("The elements of an array differ in size. Make them agree.")
    return shaped([part for item in items for part in scalars(item)], (len(items), *inner))


def elementwise(function: Callable[..., Value], *values: Value) -> Value:
    """Apply a scalar function to arrays of one size, among which may be scalars."""
    arrays = [value for value in values if isinstance(value, np.ndarray)]
    if not arrays:
        return function(*values)
    first = arrays[0]
    for other in arrays:
        if other.shape != first.shape:
            raise InputError(
                f"Sizes do not match: {size_text(first)} and {size_text(other)}. Make them agree."
            )
    columns = [scalars(v) if isinstance(v, np.ndarray) else [v] * first.size for v in values]
    return shaped([function(*row) for row in zip(*columns, strict=True)], first.shape)


def is_symbolic(value: Value) -> bool:
    return isinstance(value, ca.SX) and not value.is_constant()


def select(condition: Value, chosen: Value, other: Value) -> Value:
    """`if condition then chosen else other`, for values of any kind."""
    if not is_symbolic(condition):
        return chosen if condition else other
    if chosen is other or isinstance(chosen, str):
        return chosen
    if isinstance(chosen, Mapping):
        keys = dict.fromkeys([*chosen, *other])
        return {k: select(condition, chosen.get(k, 0.0), other.get(k, 0.0)) for k in keys}
    if isinstance(chosen, np.ndarray):
        return elementwise(lambda a, b: select(condition, a, b), chosen, other)
    return ca.if_else(condition, chosen, other)


def both(first: Value, second: Value) -> Value:
    if not is_symbolic(first):
        return second if first else False
    return ca.logic_and(first, second) if is_symbolic(second) else (first if second else False)


def negation(condition: Value) -> Value:
    return ca.logic_not(condition) if is_symbolic(condition) else not condition


def either(first: Value, second: Value) -> Value:
    return negation(both(negation(first), negation(second)))


def integer(value: Value, what: str) -> int:
    """A size or subscript, which must be known now."""
    if is_symbolic(value):
        raise InputError(
            f"{what} depends on {ca.symvar(value)[0]}, whose value may change. "
            "Make it a constant or an Integer parameter."
        )
    if not isinstance(value, int | float | ca.SX) or float(value) % 1:
        raise InputError(f"{what} must be a whole number.")
    return int(value)


def column(items: Iterable[Value]) -> ca.SX:
    """Scalars as one dense SX column."""
    number = functools.cache(ca.SX)  # most numbers repeat, and every call of CasADi is slow
    parts = [item if isinstance(item, ca.SX) else number(float(item)) for item in items]
    return ca.densify(ca.vertcat(*parts)) if parts else ca.SX(0, 1)


def scalar(value: Value) -> ca.SX:
    """The same as a column of one, but many times faster."""
    return value if isinstance(value, ca.SX) and value.nnz() else column([value])


def entries(vector: ca.SX) -> list[ca.SX]:
    return list(ca.vertsplit(vector)) if vector.numel() else []


class Namespace(Mapping[str, Value]):
    """Flat names seen as nested components, so that `wells.m` is an array and `data` a record."""

    def __init__(self, names: Iterable[str], value_of: Callable[[str], Value]) -> None:
        self._value_of = value_of
        self._members: dict[str, dict[tuple[int, ...], dict[str, str]]] = {}
        self._group({name: name for name in names})

    def _group(self, full_names: dict[str, str]) -> None:
        for relative, full in full_names.items():
            head = _PART.match(relative)
            assert head is not None
            index = tuple(map(int, head[2].split(","))) if head[2] else ()
            elements = self._members.setdefault(head[1], {})
            elements.setdefault(index, {})[relative[head.end() :]] = full
        self._known: dict[str, Value] = {}

    def __getitem__(self, name: str) -> Value:
        if name not in self._known:
            elements = self._members[name]
            shape = tuple(map(max, zip(*elements, strict=True)))
            items = [self._element(elements[index]) for index in sorted(elements)]
            self._known[name] = shaped(items, shape)
        return self._known[name]

    def _element(self, full_names: dict[str, str]) -> Value:
        if "" in full_names:
            return self._value_of(full_names[""])
        component = Namespace((), self._value_of)
        component._group(full_names)
        return component

    def __contains__(self, name: object) -> bool:
        return name in self._members

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)
