"""A model: its equations, and the values of its parameters, inputs and starts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from pyctrl.core import inventory, notebook
from pyctrl.core.errors import InputError, RunError, listing, suggestion
from pyctrl.model.equations import Declaration, Equations
from pyctrl.model.roots import RootFinder
from pyctrl.model.source import Source


@dataclass(frozen=True)
class Variable(Declaration):
    """A scalar variable or parameter. For a parameter, `start` is its value."""

    start: float = 0.0
    minimum: float = -math.inf
    maximum: float = math.inf
    nominal: float = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A Modelica model in CasADi. Make one with `pyctrl.load`; it never changes."""

    source: Source
    equations: Equations
    changes: Mapping[str, float] = field(default_factory=dict)
    held: Mapping[str, float] = field(default_factory=dict)  # values for `equations.held`

    def __repr__(self) -> str:
        return f"<Model {self.name}: {len(self.states)} states, {len(self.inputs)} inputs>"

    def _repr_html_(self) -> str:
        tables = inventory.as_html(inventory.grouped(self.variables.values()))
        return notebook.heading(self.name, self.equations.description) + tables

    def __getitem__(self, name: str) -> Variable:
        if name not in self.variables:
            raise InputError(f"{self.name} has no '{name}'. {suggestion(name, self.variables)}")
        return self.variables[name]

    @property
    def name(self) -> str:
        return self.equations.name

    @property
    def states(self) -> tuple[str, ...]:
        return self.equations.states

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.equations.inputs

    @property
    def parameters(self) -> tuple[str, ...]:
        """Those that can be set with no rebuild, and last any discrete variables that are held."""
        return self.equations.parameters

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        return tuple(d.name for d in self.equations.declarations if d.output)

    @cached_property
    def p(self) -> np.ndarray:
        """The values of `parameters`."""
        equations = self.equations
        defaults = ca.evalf(equations.start[equations.rows(self.parameters), 0]).elements()
        pairs = zip(self.parameters, defaults, strict=True)
        given = {**self.held, **self.changes}
        return np.array([given.get(name, default) for name, default in pairs])

    @cached_property
    def u0(self) -> np.ndarray:
        """The initial values of `inputs`."""
        return np.array([self.variables[name].start for name in self.inputs])

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """Every scalar variable and parameter, by its Modelica name."""
        equations = self.equations
        columns = [equations.start, equations.minimum, equations.maximum, equations.nominal]
        table = ca.Function("attributes", [equations.p], [ca.horzcat(*columns)])(self.p).full()
        return {
            declared.name: Variable(
                **vars(declared),
                start=self.changes.get(declared.name, start),
                minimum=minimum,
                maximum=maximum,
                nominal=abs(nominal) or 1.0,
            )
            for declared, (start, minimum, maximum, nominal) in zip(
                equations.declarations, table.tolist(), strict=True
            )
        }

    def nominals(self, names: tuple[str, ...] | list[str]) -> np.ndarray:
        """Typical sizes: `nominal` where it is given, else the size of `start`, else 1."""
        found = [self.variables.get(name, Variable(name, "algebraic")) for name in names]
        return np.array([v.nominal if v.nominal != 1 else abs(v.start) or 1.0 for v in found])

    def symbol(self, name: str) -> ca.SX:
        """A variable in terms of the symbols `t`, `x`, `z`, `u` and `p` of `equations`."""
        return self.equations.values[self.equations.index[self[name].name]]

    def initial_point(
        self, u: ArrayLike | None = None, time: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The states and algebraic unknowns with which a run begins."""
        e = self.equations
        u = self.u0 if u is None else np.ravel(u)
        symbols = ca.vertcat(e.t, e.u, e.p, e.x_start)
        known = np.concatenate([[time], u, self.p, [self[name].start for name in self.states]])
        guess, nominal = ca.Function("guess", [symbols], [e.w_guess, e.w_nominal])(known)
        guess, nominal = guess.full(), nominal.full()
        w = RootFinder(e.initial_residual, e.w, symbols).solve(guess, known, nominal)
        if w is None:
            raise RunError(
                f"The initial equations of {self.name} could not be solved. "
                "Give the states start values closer to the solution."
            )
        point = ca.Function("point", [e.w, symbols], [e.initial_state, e.initial_algebraics])
        found, z = (value.full().ravel() for value in point(w, known))
        x = np.array([self.changes.get(n, v) for n, v in zip(self.states, found, strict=True)])
        if invalid := [n for n, v in zip(self.states, x, strict=True) if not np.isfinite(v)]:
            raise RunError(f"{listing(invalid)} is not finite at the start. Check the parameters.")
        return x, self.algebraics_at(time, x, z, u)

    def algebraics_at(
        self, time: float, x: ArrayLike, guess: ArrayLike, u: ArrayLike, p: ArrayLike | None = None
    ) -> np.ndarray:
        """Solve the algebraic loops."""
        names = self.equations.algebraics
        known = np.concatenate(
            [[time], np.ravel(x), np.ravel(u), np.ravel(self.p if p is None else p)]
        )
        z = self._loops.solve(guess, known, self.nominals(names)) if names else np.zeros(0)
        if z is None:
            raise RunError(
                f"The algebraic loop in {listing(names)} could not be solved at time {time:g} s. "
                "Give these variables start values closer to the solution."
            )
        return z

    @cached_property
    def _loops(self) -> RootFinder:
        e = self.equations
        return RootFinder(e.alg, e.z, ca.vertcat(e.t, e.x, e.u, e.p))
