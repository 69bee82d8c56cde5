"""The tree of a flattened model. Study expressions use the same nodes."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from pyctrl.model.equations import ValueType


@dataclass(frozen=True, slots=True)
class Literal:
    value: bool | int | float | str


@dataclass(frozen=True, slots=True)
class Name:
    """A dotted name whose subscripts, if any, are numbers: `wells[1].m`."""

    name: str


@dataclass(frozen=True, slots=True)
class Index:
    base: Expression
    subscripts: tuple[Expression | None, ...]  # None is the colon


@dataclass(frozen=True, slots=True)
class Field:
    base: Expression
    name: str


@dataclass(frozen=True, slots=True)
class Operator:
    symbol: str
    operands: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class IfElse:
    branches: tuple[tuple[Expression, Expression], ...]
    otherwise: Expression


@dataclass(frozen=True, slots=True)
class Builtin:
    """A built-in function, or a construct that acts as one: `array`, `range`, `[,]` and `[;]`."""

    name: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Call:
    function: str
    arguments: tuple[Expression, ...]
    named: tuple[tuple[str, Expression], ...] = ()


@dataclass(frozen=True, slots=True)
class Outputs:
    """The left side of `(a, , c) = f(x)`."""

    targets: tuple[Expression | None, ...]


@dataclass(frozen=True, slots=True)
class Comprehension:
    body: Expression
    iterator: str
    over: Expression


Expression = (
    Literal | Name | Index | Field | Operator | IfElse | Builtin | Call | Outputs | Comprehension
)


@contextmanager
def deep_recursion() -> Iterator[None]:
    """A sum of n terms is a tree n levels deep."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 20_000))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


def nodes_in(root: object, *, in_sizes: bool = True) -> Iterator[object]:
    """A node or a tuple of them, and all nodes below, in the order of the text."""
    waiting = [root]
    while waiting:
        node = waiting.pop()
        if isinstance(node, tuple):
            waiting += reversed(node)
        elif parts := getattr(node, "__match_args__", None):
            yield node
            if in_sizes or not (isinstance(node, Builtin) and node.name == "size"):
                waiting += [getattr(node, part) for part in reversed(parts)]


def names_in(root: object, *, in_sizes: bool = False) -> Iterator[str]:
    """The names whose values an expression depends on, which a size does not."""
    return (node.name for node in nodes_in(root, in_sizes=in_sizes) if isinstance(node, Name))


@dataclass(frozen=True, slots=True)
class Assign:
    target: Expression
    value: Expression


@dataclass(frozen=True, slots=True)
class Branch:
    branches: tuple[tuple[Expression, tuple[Statement, ...]], ...]
    otherwise: tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class For:
    iterator: str
    over: Expression
    body: tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class While:
    condition: Expression
    body: tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class Jump:
    kind: str  # "break" or "return"


@dataclass(frozen=True, slots=True)
class Assert:
    condition: Expression
    message: Expression
    level: Expression | None
    location: str


@dataclass(frozen=True, slots=True)
class When:
    branches: tuple[tuple[Expression, tuple[Statement, ...]], ...]
    location: str


@dataclass(frozen=True, slots=True)
class Reinit:
    state: Expression
    value: Expression


Statement = Assign | Branch | For | While | Jump | Assert | When | Reinit


@dataclass(frozen=True)
class Local:
    """An input, output or protected variable of a function."""

    name: str
    shape: tuple[Expression | None, ...]
    default: Expression | None
    record: bool = False


@dataclass(frozen=True)
class Function:
    name: str
    inputs: tuple[Local, ...]
    outputs: tuple[Local, ...]
    protected: tuple[Local, ...]
    body: tuple[Statement, ...]
    constructor: bool = False
    external: bool = False
    fields: tuple[str, ...] = ()  # a constructor that is given this many values takes them so
    unreadable: str = ""  # why it cannot be called


@dataclass(frozen=True)
class FlatVariable:
    """One declared variable, which may be an array."""

    name: str
    shape: tuple[int, ...]
    type: ValueType
    location: str
    parameter: bool = False  # constants too
    final: bool = False  # constants too
    evaluated: bool = False  # the front end may have used its value
    input: bool = False  # of the model as a whole
    output: bool = False
    protected: bool = False
    flow: bool = False
    discrete: bool = False  # a Real that is declared so
    unit: str = ""
    display_unit: str = ""
    description: str = ""
    choices: tuple[str, ...] = ()
    fixed: tuple[bool, ...] | None = None
    state_select: int = 2  # from 0 for never to 4 for always
    binding: Expression | None = None
    attributes: dict[str, Expression] = field(default_factory=dict)  # start, min, max, nominal


@dataclass(frozen=True)
class Equation:
    """`0 = residual`, which may be an array or a record."""

    residual: Expression
    location: str
    iterators: dict[str, int] = field(default_factory=dict)
    flow_balance: bool = False


@dataclass(frozen=True)
class Algorithm:
    body: tuple[Statement, ...]
    location: str


@dataclass(frozen=True)
class Section:
    equations: tuple[Equation, ...]
    algorithms: tuple[Algorithm, ...]
    asserts: tuple[Assert, ...]
    whens: tuple[When, ...] = ()  # their equations are assignments


@dataclass(frozen=True)
class FlatModel:
    name: str
    description: str
    experiment: dict[str, float]
    variables: dict[str, FlatVariable]
    constants: dict[str, Expression]  # enumeration literals and strings
    functions: dict[str, Function]
    running: Section
    initial: Section
    refusals: tuple[str, ...] = ()  # of what the flattener gave, but these nodes cannot hold
