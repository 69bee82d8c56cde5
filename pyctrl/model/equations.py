"""The symbolic form of a model: a semi-explicit index-1 DAE with named variables."""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Literal

import casadi as ca

# A "parameter" can be set without a rebuild, a "structural" one with a rebuild. A "computed" one
# is final, constant or bound to other parameters. "algebraic" is whatever else varies in time.
Role = Literal["state", "algebraic", "input", "parameter", "structural", "computed"]
ValueType = Literal["Real", "Integer", "Boolean", "Enumeration"]

LAGS = 16  # in the chain that stands in for a delay
LAG_PREFIX = "'delay "


@dataclass(frozen=True)
class Declaration:
    """What the source says of one scalar variable, apart from numbers."""

    name: str
    role: Role
    type: ValueType = "Real"
    unit: str = ""
    display_unit: str = ""
    description: str = ""
    output: bool = False
    protected: bool = False
    choices: tuple[str, ...] = ()  # an enumeration parameter's literals, by their full names

    @property
    def varies(self) -> bool:
        return self.role in ("state", "algebraic", "input")


@dataclass(frozen=True)
class Assertion:
    """The text of one `assert`."""

    message: str
    location: str
    fatal: bool = True
    initial_only: bool = False


@dataclass(frozen=True, eq=False)
class Events:
    """What a plant keeps between events. All its equations may hold these symbols.

    The `flags` are: the relations are frozen; an event is under way; that is the initial one; the
    delays have a history; and last the time of the event, free of any nudge.
    """

    flags: ca.SX

    kept: ca.SX  # symbols: each relation's value since the last event
    live: ca.SX  # and its value where it stands
    margins: ca.SX  # positive for as long as the two agree, with a little hysteresis
    margin_texts: tuple[str, ...]

    pre: ca.SX  # symbols, the discrete ones first
    pre_names: tuple[str, ...]  # empty where it is not a variable's
    discrete_count: int
    present: ca.SX  # what each becomes
    pre_start: ca.SX
    x_after: ca.SX  # the states after `reinit`; empty if there is none

    delayed: ca.SX  # symbols: what each of `delay_inputs` was `delay_times` ago
    delay_inputs: ca.SX
    delay_times: ca.SX

    @property
    def symbols(self) -> ca.SX:
        return ca.vertcat(self.flags, self.kept, self.pre, self.delayed)


@dataclass(frozen=True, eq=False)
class Equations:
    """`der(x) = ode`, `0 = alg`, and every declared variable in terms of `(t, x, z, u, p)`.

    All expressions are dense SX columns. Without `events`, conditions are evaluated where they
    stand. Models that differ only in parameter values share one `Equations`.
    """

    key: str  # changes whenever anything below does
    name: str
    description: str
    declarations: tuple[Declaration, ...]
    assertions: tuple[Assertion, ...]
    experiment: dict[str, float]  # StartTime, StopTime, Tolerance, Interval, where given

    # Names of the rows of x, z, u and p. The algebraics are only those that a solver must find.
    states: tuple[str, ...]
    algebraics: tuple[str, ...]
    inputs: tuple[str, ...]
    parameters: tuple[str, ...]
    t: ca.SX
    x: ca.SX
    z: ca.SX
    u: ca.SX
    p: ca.SX

    ode: ca.SX
    alg: ca.SX
    values: ca.SX  # one row per declaration
    holds: ca.SX  # one row per assertion: 1 while it holds, else 0

    # One row per declaration, in terms of p. `start` of a settable parameter is its default.
    start: ca.SX
    minimum: ca.SX
    maximum: ca.SX
    nominal: ca.SX

    # Where the equations switch. `switch_times` is in terms of (t, u, p): its least row above t is
    # the next switch in time, and must be asked for again just after each one. `crossings` change
    # sign at every other switch.
    switch_times: ca.SX
    crossings: ca.SX

    # Initialisation, in terms of (t, u, p, x_start, w), where `x_start` stands for the states' rows
    # of `start`. Solve `initial_residual = 0` for w, which is usually empty, from `w_guess`. Then
    # x is `initial_state`, and `initial_algebraics` is the guess from which `alg = 0` is solved.
    x_start: ca.SX
    w: ca.SX
    w_guess: ca.SX
    w_nominal: ca.SX
    initial_residual: ca.SX
    initial_state: ca.SX
    initial_algebraics: ca.SX

    inputs_without_start: tuple[str, ...] = ()  # their rows of `start` are zero
    flattener: str = ""  # its name and version
    table_files: tuple[str, ...] = ()  # as its table blocks name them
    fallback: str = ""  # why OpenModelica did not flatten it, though it is installed

    # A model's equations have no events. If the source does, `with_events` is its form for a plant,
    # and the last of the `parameters` are the discrete variables that are `held` in their place.
    events: Events | None = None
    with_events: "Equations | None" = None
    held: tuple[str, ...] = ()

    fmu: Path | None = None  # the FMU that the expressions call, where there is no source for them

    @cached_property
    def lags(self) -> tuple[str, ...]:
        """The states that stand in for delays."""
        return tuple(n for n in self.states if self.with_events and n.startswith(LAG_PREFIX))

    @cached_property
    def index(self) -> dict[str, int]:
        """The row of each declared name."""
        return {declared.name: row for row, declared in enumerate(self.declarations)}

    def rows(self, names: tuple[str, ...] | list[str]) -> list[int]:
        return [self.index[name] for name in names]

    def function(self, name: str, *outputs: ca.SX) -> ca.Function:
        """Any expressions as a function of `(t, x, z, u, p)`."""
        return ca.Function(name, [self.t, self.x, self.z, self.u, self.p], list(outputs))


SYMBOLS = ("t", "x", "z", "u", "p", "x_start", "w")
EXPRESSIONS = tuple(f.name for f in fields(Equations) if f.type is ca.SX and f.name not in SYMBOLS)
