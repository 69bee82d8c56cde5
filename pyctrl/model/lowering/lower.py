"""From a flat model to `Equations`."""

import math
from dataclasses import replace
from typing import Any

import casadi as ca

from pyctrl.core.errors import InputError, listing
from pyctrl.model.equations import Assertion, Declaration, Equations
from pyctrl.model.language import tree
from pyctrl.model.language.values import Value, column, element_names, entries, scalars
from pyctrl.model.lowering.causalize import Solution, causalize, incidence
from pyctrl.model.lowering.events import (
    event_parts,
    gathered,
    hold_between_events,
    take_discrete_starts,
)
from pyctrl.model.lowering.index import reduce_index
from pyctrl.model.lowering.initial import solve_initial, too_many, without_surplus
from pyctrl.model.lowering.scalarize import (
    Residual,
    ScalarModel,
    is_discrete,
    structural_parameters,
    with_late_parameters,
)
from pyctrl.model.lowering.semi_linear import with_semi_linear_pairs
from pyctrl.model.lowering.structure import misfits, require_regular
from pyctrl.model.lowering.switches import sort_switches

_DEFAULTS = {"start": 0.0, "min": -math.inf, "max": math.inf, "nominal": 1.0}
_NO_PREFERENCE = tree.FlatVariable.state_select
_SAME_START = 1e-9


def lower(flat: tree.FlatModel, key: str) -> Equations:
    for refusal in flat.refusals:
        raise InputError(refusal)
    return _Lowering(with_late_parameters(with_semi_linear_pairs(flat))).equations(key)


class _Lowering:
    def __init__(self, flat: tree.FlatModel) -> None:
        self._flat = flat
        self._model = model = ScalarModel(flat, structural_parameters(flat))
        self._running = model.running_residuals()
        self._switches = list(model.interpreter.switches)
        self._running_asserts = len(model.interpreter.asserts)
        self._owners = {
            name: variable
            for variable in flat.variables.values()
            for name in element_names(variable.name, variable.shape)
        }
        self._given: dict[str, dict[str, Value]] = {key: {} for key in _DEFAULTS}
        for variable in flat.variables.values():
            names = element_names(variable.name, variable.shape)
            for key, given in self._given.items():
                given.update(zip(names, model.attribute(variable, key) or (), strict=False))
        self._running = reduce_index(model, self._running, self._worth_as_state)
        rates = set(model.derivatives)
        self._initial = take_discrete_starts(
            model.memory,
            model.initial_residuals(),
            lambda name: name == "time" or model.roles.get(name) == "parameter",
            model.set_in_whens - model.set_at_start,
        )
        # A variable is no state for standing under der() in an initial equation alone.
        self._first_rates = {
            n: model.derivatives.pop(n) for n in sorted(model.derivatives.keys() - rates)
        }
        model.roles |= dict.fromkeys(self._first_rates, "algebraic")

    def equations(self, key: str) -> Equations:
        flat, model = self._flat, self._model
        states, inputs, parameters = map(self._named, ("state", "input", "parameter"))
        solution = self._solve()
        hold_between_events(model.memory, solution)
        x, u, p = (
            column(model.symbols[n] for n in names) for names in (states, inputs, parameters)
        )
        z = column(solution.implicit)
        inlined = solution.inlined(
            [
                column(model.derivatives[name] for name in states),
                column(solution.residuals),
                column(s for name in flat.variables for s in scalars(model.value_of(name))),
                column(holds for _, holds in model.interpreter.asserts),
                column(switch.value for switch in self._switches),
                column(residual.value for residual in self._initial),
                *event_parts(model.memory, x),
            ]
        )
        varying = ca.vertcat(x, z, u, *(delay.symbol for delay in model.memory.delays))
        events, inlined = gathered(model.memory, inlined[6:], inlined[:6], varying)
        ode, alg, values, holds, switches, initial = ca.cse(inlined)
        if events:  # the times of the next switches are sought between events
            switches = ca.substitute(switches, events.flags[1:3], ca.SX.zeros(2))
        value_of = dict(zip(self._owners, entries(values), strict=True))
        initial = self._with_first_rates(initial, value_of, x, ode)
        own_starts = dict(self._given["start"])
        self._share_among_aliases(value_of)
        self._given["start"] |= {
            name: model.defaults.get(name, value)
            for name, value in value_of.items()
            if model.roles[name] in ("parameter", "structural", "computed")
        }
        algebraics = tuple(symbol.name() for symbol in solution.implicit)
        switch_times, crossings = sort_switches(
            [replace(s, value=v) for s, v in zip(self._switches, entries(switches), strict=True)],
            model.t,
            varying,
        )
        assertions = [
            replace(assertion, initial_only=k >= self._running_asserts)
            for k, (assertion, _) in enumerate(model.interpreter.asserts)
        ]
        beginning, agreements = self._initialization(x, z, alg, initial, value_of, own_starts)
        assertions += [assertion for assertion, _ in agreements]
        holds = ca.vertcat(holds, *(agrees for _, agrees in agreements))
        return Equations(
            key=key,
            name=flat.name,
            description=flat.description,
            declarations=tuple(map(self._declaration, self._owners)),
            assertions=tuple(assertions),
            experiment=flat.experiment,
            states=states,
            algebraics=algebraics,
            inputs=inputs,
            parameters=parameters,
            **{"t": model.t, "x": x, "z": z, "u": u, "p": p},
            **{"ode": ode, "alg": alg, "values": values, "holds": holds},
            start=self._attribute("start", self._owners),
            minimum=self._attribute("min", self._owners),
            maximum=self._attribute("max", self._owners),
            nominal=self._attribute("nominal", self._owners),
            switch_times=switch_times,
            crossings=crossings,
            events=events,
            inputs_without_start=tuple(n for n in inputs if n not in self._given["start"]),
            **beginning,
        )

    def _with_first_rates(
        self, initial: ca.SX, value_of: dict[str, ca.SX], x: ca.SX, ode: ca.SX
    ) -> ca.SX:
        """Those of variables that follow from the states, by the chain rule."""
        model = self._model
        for name, rate in self._first_rates.items():
            value = value_of.get(name, rate)
            others = (s.name() for s in ca.symvar(value) if s.name() != "time")
            if any(model.roles.get(other) not in ("state", "parameter") for other in others):
                raise InputError(
                    f"{self._flat.name}: der({name}) stands only in an initial equation. State the "
                    "condition with a variable that stands under der() in the equations."
                )
            slope = ca.jtimes(value, ca.vertcat(x, model.t), ca.vertcat(ode, 1))
            initial = ca.substitute(initial, rate, slope)
        return initial

    def _named(self, role: str) -> tuple[str, ...]:
        return tuple(name for name in self._owners if self._model.roles[name] == role)

    def _solve(self) -> Solution:
        unknowns = self._model.unknowns()
        pattern = incidence(self._running, unknowns)
        require_regular(self._flat.name, self._running, unknowns, pattern)
        solution = causalize(self._running, unknowns, pattern, self._merit)
        for k, symbol in enumerate(solution.implicit):
            if symbol.name() not in self._owners:
                solution.implicit[k] = self._as_variable(symbol.name())
                solution.solved.insert(0, symbol)
                solution.definitions.insert(0, solution.implicit[k])
        return solution

    def _as_variable(self, rate: str) -> ca.SX:
        """A derivative that a solver must find gets a protected variable, like any other."""
        name = "'" + rate.replace("'", "") + "'"
        variable = tree.FlatVariable(name, (), "Real", self._flat.name, protected=True)
        self._owners[name] = self._flat.variables[name] = variable
        return self._model.value_of(name)

    def _worth_as_state(self, name: str) -> float:
        """What the source says of it: by stateSelect first, then by fixed and start."""
        variable = self._owners[name]
        fixed = variable.parameter or any(variable.fixed or ())
        return (4 * variable.state_select + 2 * fixed + (name in self._given["start"])) / 20

    def _merit(self, name: str) -> float:
        """How good a variable is for a solver to iterate on."""
        if name in self._owners and self._owners[name].type != "Real":
            return -math.inf
        return float(name in self._given["start"]) - (name not in self._owners)

    def _share_among_aliases(self, value_of: dict[str, ca.SX]) -> None:
        """A state or iteration variable with no start or nominal takes that of an alias."""
        for name, value in value_of.items():
            if value.is_symbolic() and self._model.roles[name] == "algebraic":
                for given in (self._given["start"], self._given["nominal"]):
                    if name in given:
                        given.setdefault(value.name(), given[name])

    def _attribute(self, key: str, names: Any) -> ca.SX:
        values = column(self._given[key].get(name, _DEFAULTS[key]) for name in names)
        for symbol in ca.symvar(values):
            if self._model.roles.get(symbol.name()) != "parameter":
                raise InputError(
                    f"{self._flat.name}: A {key} value depends on '{symbol.name()}', which is not "
                    "known before the model starts. Use an initial equation."
                )
        return values

    def _declaration(self, name: str) -> Declaration:
        variable = self._owners[name]
        return Declaration(
            name,
            self._model.roles[name],
            variable.type,
            variable.unit,
            variable.display_unit,
            variable.description,
            variable.output,
            variable.protected,
            variable.choices,
        )

    def _initialization(
        self,
        x: ca.SX,
        z: ca.SX,
        alg: ca.SX,
        initial: ca.SX,
        value_of: dict[str, ca.SX],
        own_starts: dict[str, Value],
    ) -> tuple[dict[str, Any], list[tuple[Assertion, ca.SX]]]:
        """Also gives an assertion for each condition that repeats others."""
        x_start = ca.SX.sym("x_start", x.numel())
        at_start = {
            state.name(): Residual(state - start, self._owners[state.name()].location)
            for state, start in zip(entries(x), entries(x_start), strict=True)
        }
        conditions = [
            replace(residual, value=value)
            for residual, value in zip(self._initial, entries(initial), strict=True)
        ]
        for variable in self._flat.variables.values():
            names = element_names(variable.name, variable.shape)
            flags = (variable.fixed or (False,)) * len(names)
            for name, fixed in zip(names, flags, strict=False):
                if fixed and name in at_start:
                    conditions.append(at_start[name])
                # On a discrete variable, `fixed` holds for its value before the start.
                elif (
                    fixed
                    and self._model.roles[name] == "algebraic"
                    and not is_discrete(variable)
                    and name not in self._model.set_in_whens
                ):
                    difference = value_of[name] - own_starts.get(name, 0.0)
                    conditions.append(Residual(difference, variable.location))
        # Other tools would make these the states, and so begin at their start values.
        preferred = [
            Residual(value_of[name] - own_starts[name], variable.location)
            for name, variable in self._owners.items()
            if variable.state_select > _NO_PREFERENCE
            and self._model.roles[name] == "algebraic"
            and name in own_starts
        ]
        constraints = [Residual(value, self._flat.name) for value in entries(alg)]
        if lost := misfits(incidence(constraints, entries(z)))[0]:
            raise InputError(
                f"{self._flat.name}: Once its constants are put in, no equation determines "
                f"{listing(z[k].name() for k in lost)}, so states are tied through a condition. "
                "Put a resistance between the volumes or the pressure sources."
            )
        unknowns = entries(ca.vertcat(x, z))
        needed, surplus = without_surplus(conditions, constraints, unknowns)
        solution = solve_initial(
            needed,
            preferred,
            list(at_start.values()),
            constraints,
            entries(x),
            entries(z),
            self._merit,
        )

        z_names = [symbol.name() for symbol in entries(z)]
        w_names = [symbol.name() for symbol in solution.implicit]
        w = ca.SX.sym("w", len(w_names))
        solution.solved[:0] = solution.implicit
        solution.definitions[:0] = entries(w)
        residual, state, algebraics = solution.inlined([column(solution.residuals), x, z])
        agreements = []
        for repeated in surplus:
            message = too_many(conditions, constraints, unknowns)
            agrees = self._agreement(solution.inlined([repeated.value])[0], x_start, [*at_start])
            if agrees is None:
                raise InputError(message)
            agreements.append((Assertion(message, repeated.location, initial_only=True), agrees))
        guesses = dict(zip(at_start, entries(x_start), strict=True))
        guesses |= dict(zip(z_names, entries(self._attribute("start", z_names)), strict=True))
        return {
            "x_start": x_start,
            "w": w,
            "w_guess": column(guesses[name] for name in w_names),
            "w_nominal": self._attribute("nominal", w_names),
            "initial_residual": residual,
            "initial_state": state,
            "initial_algebraics": ca.substitute(algebraics, z, column(map(guesses.get, z_names))),
        }, agreements

    def _agreement(self, residual: ca.SX, x_start: ca.SX, states: list[str]) -> ca.SX | None:
        """Whether it is zero, in terms of parameters. None if not with their declared values."""
        residual = ca.substitute(residual, x_start, self._attribute("start", states))
        names = [symbol.name() for symbol in ca.symvar(residual)]
        if any(self._model.roles.get(name) != "parameter" for name in names):
            return None
        agrees = ca.fabs(residual) <= _SAME_START
        declared = ca.substitute(
            agrees, column(ca.symvar(residual)), self._attribute("start", names)
        )
        return agrees if ca.evalf(declared) else None
