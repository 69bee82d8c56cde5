"""A problem, read against the names of one model."""

import math
from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError, listing, located
from pyctrl.core.inventory import INFINITE
from pyctrl.model import Model, Variable
from pyctrl.model.formulas import Formula, Limit, Vocabulary
from pyctrl.model.language.evaluate import Switch
from pyctrl.model.language.values import column, element_names
from pyctrl.model.settings import matching
from pyctrl.model.signals import NUDGE, Constant, Signal
from pyctrl.optimize.problem import Control, Problem, SoftConstraint

AHEAD = "time_ahead"  # in a scenario: how far a time is beyond that of the solve


@dataclass(frozen=True)
class Constraint:
    limit: Limit
    soft: SoftConstraint | None = None
    terminal: bool = False
    declared: bool = False  # by min or max in the Modelica source


class Formulation:
    """The formulas of a problem. `signals` are the inputs and references that no method sets."""

    def __init__(
        self, model: Model, problem: Problem, signals: Mapping[str, Signal] | None = None
    ) -> None:
        self.model, self.problem = model, problem
        self._control_of: dict[str, tuple[str, Control]] = {}
        for key, control in problem.controls.items():
            with located(f"controls.{key}"):
                self._control_of |= dict.fromkeys(self._inputs(key, signals or {}), (key, control))
        self.controls = tuple(self._control_of)
        self.signals: dict[str, Signal] = {
            name: Constant(model[name].start) for name in model.inputs if name not in self.controls
        } | dict(signals or {})
        unknowns = {
            key: element_names(key, (unknown.size,) if unknown.size else ())
            for key, unknown in problem.unknowns.items()
        }
        self.unknowns = tuple(name for names in unknowns.values() for name in names)
        if taken := [name for name in self.unknowns if name in model.variables]:
            raise InputError(f"unknowns: '{taken[0]}' is already a variable. Rename it.")
        more = dict.fromkeys([*self.signals, *self.unknowns, AHEAD], "")
        self.vocabulary = Vocabulary.of(model, more, problem.define)
        self.parameter_values = {v.name: v.start for v in model.variables.values() if not v.varies}

        self.cost, self.node_cost, self.terminal = map(
            self._scalar, ("minimize", "node_cost", "terminal")
        )
        self.constraints = [*self._stated_constraints(), *self._declared_constraints()]
        self.given_names = given = {"time", *self.signals, *self.parameter_values}
        self.lower = self._per_control("min", -math.inf, given)
        self.upper = self._per_control("max", math.inf, given)
        self.max_move = self._numbers("max_move", math.inf)
        self.move_weight = self._numbers("move_weight", 0.0)
        self.guess = self._numbers("guess", math.nan)
        self.unknown_nominals = np.array(
            [
                abs(value) or 1.0
                for key, names in unknowns.items()
                for value in self.constant(problem.unknowns[key].nominal, len(names), "")
            ]
        )
        if AHEAD in self.names - model.variables.keys():
            raise InputError(f"'{AHEAD}' has a meaning only in a scenario. Use 'time'.")
        self._check_numbers()

    def constant(self, given: Any, size: int, unit: str) -> np.ndarray:
        """Numbers, or expressions in the model's parameters."""
        formula = self.vocabulary.in_terms_of(given, self.parameter_values, size, unit)
        return formula(self.parameter_values)[:, 0]

    def known_at(self, time: float, measured: Mapping[str, float]) -> Mapping[str, Any]:
        """The values of `given_names` just after a time. A measured signal is taken as it is."""
        after = np.array([time + NUDGE * self.problem.step])
        signals = {
            n: measured[n] if n in measured else s.at(after) for n, s in self.signals.items()
        }
        return ChainMap[str, Any]({"time": after}, signals, self.parameter_values)

    def admissible(
        self, wanted: np.ndarray, last: np.ndarray, known: Mapping[str, Any]
    ) -> np.ndarray:
        """The nearest input that keeps the move limits and, above all, the bounds."""
        moved = np.clip(wanted, last - self.max_move, last + self.max_move)
        return np.asarray(np.clip(moved, self.lower(known)[:, 0], self.upper(known)[:, 0]))

    @property
    def bounds_use_names(self) -> bool:
        return bool(self.lower.names or self.upper.names)

    @property
    def formulas(self) -> list[Formula]:
        """The costs and the limits' excesses."""
        return [
            self.cost,
            self.node_cost,
            self.terminal,
            *(c.limit.excess for c in self.constraints),
        ]

    @property
    def names(self) -> set[str]:
        """Every name that the problem uses."""
        return {
            name for formula in (*self.formulas, self.lower, self.upper) for name in formula.names
        }

    def uses_unknowns(self, formula: Formula) -> bool:
        """Whether it depends on what exists only in the optimizer."""
        return any(name in self.unknowns or name.startswith("steady(") for name in formula.names)

    def require_real_controls(self) -> None:
        """For a method that optimises: it would plan values that the input cannot have."""
        for name, (key, _) in self._control_of.items():
            if (kind := self.model[name].type) != "Real":
                raise InputError(
                    f"controls.{key}: {name} is {'a' if kind == 'Boolean' else 'an'} {kind} input, "
                    "and this method optimises only Real ones. Give it a schedule with "
                    'kind = "fixed", or declare it Real to optimise its mean value.'
                )

    def control_limits(self) -> list[Limit]:
        """The bounds of the controls as limits, so that a run can be checked against them."""
        limits = []
        for k, name in enumerate(self.controls):
            key, control = self._control_of[name]
            for relation, given, bound in (
                (">=", control.min, self.lower),
                ("<=", control.max, self.upper),
            ):
                if given is not None:
                    own = Formula("", bound.value[k], switches=bound.switches)
                    text = f"{key} {relation} {f'{given:g}' if isinstance(given, float) else given}"
                    limits.append(Limit(text, self.vocabulary.variable(name), relation, own))
        return limits

    def _inputs(self, key: str, signals: Mapping[str, Signal]) -> list[str]:
        model = self.model
        if not model.inputs:
            raise InputError(f"{model.name} has no input. Declare one, as in 'input Real {key};'.")
        names = matching(key, model.variables, "input")
        if names[0] not in model.inputs:
            raise InputError(
                f"'{key}' is not an input of {model.name}. Choose from: {listing(model.inputs)}."
            )
        if twice := [name for name in names if name in signals or name in self._control_of]:
            raise InputError(f"'{twice[0]}' is already a signal or a control. Keep one of the two.")
        return names

    def _scalar(self, key: str) -> Formula:
        with located(key):
            return self.vocabulary.scalar(getattr(self.problem, key))

    def _stated_constraints(self) -> Iterator[Constraint]:
        for key in ("constraints", "terminal_constraints"):
            for entry in getattr(self.problem, key):
                soft = entry if isinstance(entry, SoftConstraint) else None
                with located(key):
                    limits = self.vocabulary.limits(soft.limit if soft else entry)
                yield from (Constraint(limit, soft, key != "constraints") for limit in limits)

    def _declared_constraints(self) -> Iterator[Constraint]:
        for variable in self.model.variables.values():
            if variable.varies and variable.type == "Real":
                for relation, bound in _finite_bounds(variable):
                    name = f"{variable.name} {relation} {bound:g}"
                    quantity = self.vocabulary.variable(variable.name)
                    limit = Limit(name, quantity, relation, Formula("", ca.SX(bound)))
                    yield Constraint(limit, declared=True)

    def _per_control(self, key: str, default: float, allowed: set[str]) -> Formula:
        values = []
        switches: list[Switch] = []
        for name, (array, control) in self._control_of.items():
            names = [n for n, (other, _) in self._control_of.items() if other == array]
            given, variable = getattr(control, key), self.model[name]
            value = ca.SX(default)
            if given is not None:
                with located(f"controls.{array}.{key}"):
                    unit = "" if key == "move_weight" else variable.unit
                    formula = self.vocabulary.in_terms_of(given, allowed, len(names), unit)
                value = formula.value[names.index(name)]
                switches += formula.switches
            if key in ("min", "max"):
                tighter = ca.fmax if key == "min" else ca.fmin
                value = tighter(value, variable.minimum if key == "min" else variable.maximum)
            values.append(value)
        return Formula(key, column(values), switches=tuple(switches))

    def _numbers(self, key: str, default: float) -> np.ndarray:
        return self._per_control(key, default, {*self.parameter_values})(self.parameter_values)[
            :, 0
        ]

    def _check_numbers(self) -> None:
        known = self.known_at(0.0, {})
        lower, upper = self.lower(known)[:, 0], self.upper(known)[:, 0]
        for limit in (c.limit for c in self.constraints if c.soft is None):
            fixed = set(limit.excess.names) <= self.parameter_values.keys()
            if fixed and limit.excess(known).max() > 0:
                raise InputError(
                    f"constraints: '{limit.name}' is false whatever the inputs are. Correct it."
                )
        for k, name in enumerate(self.controls):
            where = f"controls.{self._control_of[name][0]}"
            if not lower[k] <= upper[k]:
                raise InputError(
                    f"{where}: The minimum of {name}, {lower[k]:g}, is above its maximum, "
                    f"{upper[k]:g}. Correct min or max, here or in the Modelica source."
                )
            if self.max_move[k] < 0 or self.move_weight[k] < 0:
                raise InputError(f"{where}: max_move and move_weight cannot be negative.")


def _finite_bounds(variable: Variable) -> list[tuple[str, float]]:
    sides = ((">=", variable.minimum), ("<=", variable.maximum))
    return [(relation, bound) for relation, bound in sides if abs(bound) < INFINITE]
