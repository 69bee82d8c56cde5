"""Asserts on subscripts that vary. omc's FMU reads past the end of an array and says nothing."""

from collections.abc import Iterator
from contextlib import suppress

from pyctrl.model.language import tree
from pyctrl.model.omc.declared import DeclaredClass
from pyctrl.model.omc.script import string

_INFIX = ("+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "<>", "and", "or")


class _NotWritable(Exception):
    """The flat names of functions and the like mean nothing in the source."""


def subscript_checks(declared: DeclaredClass) -> Iterator[str]:
    """As Modelica text, for the subscripts in equations and bindings."""
    flat = declared.flat
    roots = [equation.residual for equation in flat.running.equations]
    roots += [v.binding for v in flat.variables.values() if v.binding and not v.parameter]
    seen = set()
    for node, guards in (found for root in roots for found in _indexings(root, ())):
        for subscript, size in zip(node.subscripts, declared.size_of(node.base), strict=False):
            names = [flat.variables.get(name) for name in tree.names_in(subscript)]
            if (
                subscript is None
                or all(v and v.parameter for v in names)
                or declared.size_of(subscript)
            ):
                continue
            with suppress(_NotWritable):
                at, array = _text(subscript, flat), next(tree.names_in(node.base), "an array")
                unless = "".join(f"not {_text(guard, flat)} or " for guard in guards)
                message = string(f"A subscript of '{array}' left its range, 1 to {size}")
                check = f"assert({unless}({at} >= 1 and {at} <= {size}), {message});"
                if check not in seen:
                    seen.add(check)
                    yield check


def _indexings(
    node: object, guards: tuple[tree.Expression, ...]
) -> Iterator[tuple[tree.Index, tuple[tree.Expression, ...]]]:
    """Each with the conditions under which it is evaluated."""
    if isinstance(node, tree.IfElse):
        for test, value in node.branches:
            yield from _indexings(test, guards)
            yield from _indexings(value, (*guards, test))
            guards = (*guards, tree.Operator("not", (test,)))
        yield from _indexings(node.otherwise, guards)
    elif not isinstance(node, tree.Comprehension):
        if isinstance(node, tree.Index):
            yield node, guards
        parts = getattr(node, "__match_args__", ())
        for inner in node if isinstance(node, tuple) else (getattr(node, p) for p in parts):
            yield from _indexings(inner, guards)


def _text(node: tree.Expression, flat: tree.FlatModel) -> str:
    match node:
        case tree.Literal(bool(value)):
            return str(value).lower()
        case tree.Literal(int(value) | float(value)):
            return f"({value!r})"
        case tree.Name(name) if name == "time" or (
            name in flat.variables and flat.variables[name].type != "Enumeration"
        ):
            return name
        case tree.Operator(symbol, (left, right)) if symbol.strip("?") in _INFIX:
            return f"({_text(left, flat)} {symbol.strip('?')} {_text(right, flat)})"
        case tree.Operator("not" | "negate" as symbol, (operand,)):
            return f"({symbol.replace('negate', '-')} {_text(operand, flat)})"
        case tree.IfElse(((test, chosen),), other):
            return "(if {} then {} else {})".format(
                *(_text(n, flat) for n in (test, chosen, other))
            )
        case tree.Builtin(name, arguments) if name.isidentifier() and name not in (
            "array",
            "range",
        ):
            return f"{name}({', '.join(_text(argument, flat) for argument in arguments)})"
    raise _NotWritable
