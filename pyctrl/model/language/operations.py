"""Modelica's operators and built-in functions, as far as they need only their arguments."""

import functools
import math
import operator
from collections.abc import Callable, Mapping

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError
from pyctrl.model.language.values import (
    Unset,
    Value,
    both,
    either,
    elementwise,
    integer,
    is_symbolic,
    negation,
    scalars,
    select,
    shape_of,
    shaped,
    size_text,
    stack,
)
from pyctrl.model.refusals import Unreadable

RELATIONS: dict[str, Callable[[Value, Value], Value]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "<>": operator.ne,
}
LARGEST_ARRAY = 10_000_000
_LOST = (
    "OpenModelica prints .* and ./ between two arrays as it does * and /, so their meaning is "
    "lost. Write the elementwise operation as a loop."
)


def _each(function: Callable[..., Value]) -> Callable[..., Value]:
    return functools.partial(elementwise, function)


def _subtract(left: Value, right: Value) -> Value:
    if isinstance(left, Mapping):
        return {name: elementwise(_subtract, left[name], right[name]) for name in left}
    return left - right


def _divide(left: Value, right: Value) -> Value:
    return ca.rdivide(left, right) if isinstance(right, int | float) and not right else left / right


def total(items: list[Value]) -> Value:
    return functools.reduce(operator.add, items) if items else 0


def _multiply(left: Value, right: Value) -> Value:
    if not shape_of(left) or not shape_of(right):
        return elementwise(operator.mul, left, right)
    if left.shape[-1] != right.shape[0] or max(left.ndim, right.ndim) > 2:
        raise InputError(f"Cannot multiply {size_text(left)} by {size_text(right)}.")
    rows = left if left.ndim == 2 else [left]
    columns = right.T if right.ndim == 2 else [right]
    products = [
        total([a * b for a, b in zip(row, column, strict=True)])
        for row in rows
        for column in columns
    ]
    return shaped(products, left.shape[:-1] + right.shape[1:])


def _doubtful_product(left: Value, right: Value) -> Value:
    """omc prints v.*w as v*w, and A*(v.*w) as A*v*w."""
    if (
        shape_of(left)
        and shape_of(right)
        and (left.shape == right.shape or left.shape[-1] != len(right))
    ):
        raise Unreadable(_LOST)
    return _multiply(left, right)


def _doubtful_quotient(left: Value, right: Value) -> Value:
    """It follows a product, and omc prints (A*v)./w and A*(v./w) alike."""
    if shape_of(left) and shape_of(right):
        raise Unreadable(_LOST)
    return elementwise(_divide, left, right)


def _power(base: Value, exponent: Value) -> Value:
    if len(shape_of(base)) == 2:
        factors = [base] * integer(exponent, "The power of a matrix")
        return functools.reduce(_multiply, factors, _diagonal(_fill(1, len(base))))
    return elementwise(ca.power, base, exponent)


def _fill(value: Value, *sizes: Value) -> Value:
    shape = tuple(max(integer(size, "An array size"), 0) for size in sizes)
    return shaped(scalars(value) * _count(math.prod(shape)), shape + shape_of(value))


def _count(elements: int) -> int:
    if elements > LARGEST_ARRAY:
        raise InputError(f"An array has more than {LARGEST_ARRAY:,} elements. Make it smaller.")
    return elements


def _diagonal(vector: Value) -> Value:
    size = len(vector)
    return shaped(
        [vector[i] if i == j else 0 for i in range(size) for j in range(size)], (size, size)
    )


def _range(first: Value, step: Value, last: Value) -> Value:
    steps = (last - first) / step
    count = integer(ca.floor(steps + 1e-12), "The length of a range") + 1
    return stack([first + k * step for k in range(_count(count))])


def _linspace(first: Value, last: Value, count: Value) -> Value:
    steps = _count(integer(count, "The size of linspace")) - 1
    return stack([first + (last - first) * k / steps for k in range(steps + 1)])


def _as_matrix(value: Value) -> Value:
    shape = shape_of(value)
    return shaped(scalars(value), shape + (1,) * (2 - len(shape)))


def _size(value: Value, axis: Value = None) -> Value:
    shape = shape_of(value)
    return stack(shape) if axis is None else shape[integer(axis, "The axis of size") - 1]


def _skew(v: Value) -> Value:
    return shaped([0, -v[2], v[1], v[2], 0, -v[0], -v[1], v[0], 0], (3, 3))


def _symmetric(matrix: Value) -> Value:
    upper = [matrix[min(i, j), max(i, j)] for i, j in np.ndindex(matrix.shape)]
    return shaped(upper, matrix.shape)


def _whole(function: Callable[[Value], Value]) -> Callable[[Value], Value]:
    return lambda value: function(value) if is_symbolic(value) else int(function(value))


def _extreme(symbolic: Callable[..., Value], plain: Callable[..., Value]) -> Callable[..., Value]:
    return lambda a, b: symbolic(a, b) if is_symbolic(a) or is_symbolic(b) else plain(a, b)


floor = _whole(ca.floor)
EXTREMES = {"min": _extreme(ca.fmin, min), "max": _extreme(ca.fmax, max)}


OPERATORS: dict[str, Callable[..., Value]] = {
    "+": _each(operator.add),
    "-": _each(_subtract),
    "*": _multiply,
    "*?": _doubtful_product,
    "/?": _doubtful_quotient,
    ".*": _each(operator.mul),
    "/": _each(_divide),
    "^": _power,
    ".^": _each(ca.power),
    "and": _each(both),
    "or": _each(either),
    "not": _each(negation),
    "negate": _each(operator.neg),
}

SMOOTH_FUNCTIONS = (
    *("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
    *("sinh", "cosh", "tanh"),
)
FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: _each(getattr(ca, name)) for name in SMOOTH_FUNCTIONS},
    "array": lambda *items: stack(items),
    "range": _range,
    "[,]": lambda *items: np.concatenate([_as_matrix(item) for item in items], axis=1),
    "[;]": lambda *items: np.concatenate([_as_matrix(item) for item in items], axis=0),
    "cat": lambda axis, *items: np.concatenate(items, axis=integer(axis, "The axis of cat") - 1),
    "sum": lambda array: total(scalars(array)),
    "product": lambda array: functools.reduce(operator.mul, scalars(array), 1),
    "size": _size,
    "ndims": lambda array: len(shape_of(array)),
    "scalar": lambda array: scalars(array)[0],
    "vector": lambda array: stack(scalars(array)),
    "matrix": lambda array: shaped(scalars(array), _as_matrix(array).shape[:2]),
    "fill": _fill,
    "zeros": lambda *sizes: _fill(0, *sizes),
    "ones": lambda *sizes: _fill(1, *sizes),
    "identity": lambda size: _diagonal(_fill(1, size)),
    "diagonal": _diagonal,
    "linspace": _linspace,
    "transpose": lambda array: np.swapaxes(array, 0, 1),
    "outerProduct": lambda a, b: _multiply(_as_matrix(a), _as_matrix(b).T),
    "symmetric": _symmetric,
    "skew": _skew,
    "cross": lambda a, b: _multiply(_skew(a), b),
    "promote": lambda a, rank: shaped(scalars(a), shape_of(a) + (1,) * (rank - len(shape_of(a)))),
    "unset": Unset,
    "homotopy": lambda actual, simplified: actual,
    "semiLinear": _each(lambda x, up, down: select(x >= 0, up * x, down * x)),
}
