"""The symbolic form of a model: a semi-explicit index-1 DAE with named variables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import casadi as ca

# A "parameter" can be set without a rebuild, a "structural" one with a rebuild. A "computed" one
# is final, constant or bound to other parameters. "algebraic" is whatever else varies in time.
Role = Literal["state", "algebraic", "input", "parameter", "structural", "computed"]
ValueType = Literal["Real", "Integer", "Boolean", "Enumeration"]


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
class Equations:
    """`der(x) = ode`, `0 = alg`, and every declared variable in terms of `(t, x, z, u, p)`.

    All expressions are dense SX columns. Conditions are evaluated where they stand, so there is
    no discrete state. Models that differ only in parameter values share one `Equations`.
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
    fallback: str = ""  # why OpenModelica did not flatten it, though it is installed

    @cached_property
    def index(self) -> dict[str, int]:
        """The row of each declared name."""
        return {declared.name: row for row, declared in enumerate(self.declarations)}

    def rows(self, names: tuple[str, ...] | list[str]) -> list[int]:
        return [self.index[name] for name in names]

    def function(self, name: str, *outputs: ca.SX) -> ca.Function:
        """Any expressions as a function of `(t, x, z, u, p)`."""
        return ca.Function(name, [self.t, self.x, self.z, self.u, self.p], list(outputs))
