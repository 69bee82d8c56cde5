"""The scaled equations, costs and limits at one point in time: what every solver works on."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from pyctrl.analysis.steady import steady_state
from pyctrl.core.errors import InputError, RunError
from pyctrl.model import Model
from pyctrl.model.formulas import Formula, Limit
from pyctrl.model.language.values import column, entries
from pyctrl.model.signals import Constant
from pyctrl.optimize.formulation import Constraint, Formulation
from pyctrl.optimize.graphs import probe_around
from pyctrl.optimize.roots import with_finite_slopes
from pyctrl.optimize.rows import Row, RowMaker
from pyctrl.optimize.switching import SwitchingConstraints


class Stage:
    """Expressions in the scaled symbols `x`, `z` and `v`, the data `d` and the coefficients `c`.

    `v` holds the controls, then the unknowns. `d` holds the time, the signals, then the columns of
    `switching`. `c` holds a bias for each state's derivative, then all that follows from the
    parameters alone, so that it is computed once and not at every point.

    SI types put a lower bound of zero on many variables, which almost never binds. Such a floor is
    only `watched` until its name is in `enforced`.

    A kink in a cost needs a slack at each point where the cost counts. An integral that is
    `integrated` has no such points, and a `worst_case` takes in no slacks. There it is rounded.
    """

    linear = False  # whether the equations are
    quadratic = False  # whether the cost is, with linear equations and limits

    def __init__(
        self,
        formulation: Formulation,
        *,
        scaled: bool = True,
        watch_states: bool = False,
        enforced: Collection[str] = (),
        integrated: bool = False,
        worst_case: bool = False,
    ) -> None:
        formulation.require_real_controls()
        self.formulation = formulation
        model = formulation.model
        e = model.equations
        if not model.states:
            raise InputError(
                f"{model.name} has no state, so there is nothing to plan over time. "
                "Give it one, such as a lag on an input."
            )
        x0, z0 = model.initial_point()
        more, self.more_parameters = self._more_parameters()
        self.p = ca.vertcat(e.p, more)
        self._rests = any(name.startswith("steady(") for name in formulation.names)
        resting = (*e.states, *e.algebraics, *formulation.controls) if self._rests else ()
        self.columns = (
            *formulation.controls,
            *formulation.unknowns,
            *(f"steady({n})" for n in resting),
        )
        self.nx, self.nz, self.nu = len(e.states), len(e.algebraics), len(formulation.controls)
        self.nv = len(self.columns)

        def sizes(nominals: np.ndarray) -> np.ndarray:
            return power_of_two(nominals) if scaled else np.ones(len(nominals))

        self.x_scale, self.z_scale = (
            sizes(model.nominals(e.states)),
            sizes(model.nominals(e.algebraics)),
        )
        u_scale = sizes(self._control_nominals())
        rest_scale = [self.x_scale, self.z_scale, u_scale] if self._rests else []
        self.v_scale = np.concatenate([u_scale, sizes(formulation.unknown_nominals), *rest_scale])
        u0 = np.array([model[name].start for name in formulation.controls])
        rest = [*_resting_guess(model), u0] if self._rests else []
        self.v0 = np.concatenate([u0, np.zeros(len(formulation.unknowns)), *rest]) / self.v_scale
        self.z0 = z0 / self.z_scale

        self.x, self.z, self.v = (
            ca.SX.sym(n, k) for n, k in zip("xzv", (self.nx, self.nz, self.nv), strict=True)
        )
        self.switching = SwitchingConstraints(formulation)
        self.d = ca.SX.sym("d", 1 + len(formulation.signals) + self.switching.columns)
        self._meanings = dict(zip(["time", *formulation.signals], entries(self.d), strict=False))
        self._meanings |= zip(self.columns, entries(self.v * self.v_scale), strict=True)
        ode, alg, self._values = self._model_at(
            self.x * self.x_scale, self.z * self.z_scale, self._meanings
        )
        self.rates, self.loops = ode, alg  # in the model's units, and in `p`
        self._start: list[Any] = [
            np.concatenate([x0 / self.x_scale, self.z0, self.v0]),
            [0.0, *(signal.at(np.zeros(1))[0] for signal in formulation.signals.values())],
            np.concatenate([model.p, self.more_parameters]),
        ]
        self._start[1] += [0.0] * self.switching.columns
        self._scaled = scaled
        self.variables = ca.vertcat(self.x, self.z, self.v)
        resting_rows = list(self._resting_rows())

        costs = column(
            map(self.express, (formulation.cost, formulation.node_cost, formulation.terminal))
        )
        problem = formulation.problem
        self.cost_scale = self._cost_scale(
            problem.step * costs[0] + costs[1] + costs[2] / problem.intervals
        )
        self.x_lower, self.x_upper = np.full(self.nx, -np.inf), np.full(self.nx, np.inf)
        self.bound_names = [""] * (2 * self.nx)  # of the lower bounds, then of the upper ones
        self.watched: list[Row] = []
        maker = RowMaker(self)
        rows = [*maker.of_constraints(self._sort_limits(watch_states, enforced))]
        rows += [*maker.of_kinks(costs, integrated, worst_case), *resting_rows]
        self.rows = sorted(rows, key=lambda row: row.terminal)

        bias = ca.SX.sym("bias", self.nx)
        ode = ode / self.x_scale + bias
        if problem.ends_at:
            # After the end the state stands still, which brings the terminal terms to that time.
            running = self.d[0] < problem.ends_at
            ode, costs[:2] = running * ode, running * costs[:2]
            self.rows = [
                row
                if row.terminal or row.role == "at node"
                else replace(row, value=ca.if_else(running, row.value, row.equality - 1))
                for row in self.rows
            ]
        self._hoist(ode, alg / self.sizes(alg), costs, bias)

    @cached_property
    def varies_in_time(self) -> bool:
        """Whether anything that is known ahead changes along the horizon."""
        f = self.formulation
        changing = {"time", *(n for n, s in f.signals.items() if not isinstance(s, Constant))}
        symbols = column(self._meanings[name] for name in changing)
        return bool(
            changing & f.names
            or ca.depends_on(ca.vertcat(self.ode, self.alg, self.g, self.cost), symbols)
        )

    def meaning(self, name: str) -> ca.SX:
        if name in self._meanings:
            return self._meanings[name]
        return self._values[self.formulation.model.equations.index[name]]

    def express(self, formula: Formula) -> ca.SX:
        """A formula in `x`, `z`, `v`, `d` and the parameters `p`, in the model's units."""
        # The bounds in a model's source make hundreds of limits with just a name and a number.
        if not formula.names:
            return formula.value
        if formula.size == 1 and formula.value.is_symbolic():
            return self.meaning(formula.names[0])
        return formula.substituted(self.meaning)

    def function(self, name: str, *outputs: ca.SX) -> ca.Function:
        """Expressions as a function of `[x, z, v]` and `[d, c]`."""
        arguments = [ca.vertcat(self.x, self.z, self.v), ca.vertcat(self.d, self.c)]
        return ca.Function(name, arguments, list(outputs), {"cse": True})

    def probe(self, expressions: ca.SX) -> np.ndarray:
        """Values at the start, and at some points around it."""
        start, data, p = self._start
        sizes = 1.0 if self._scaled else np.maximum(np.abs(start), 1)
        others = ca.vertcat(self.d, self.p)
        return probe_around(self.variables, start, sizes, others, [*data, *p])(expressions)

    def _more_parameters(self) -> tuple[ca.SX, np.ndarray]:
        """Symbols that follow the model's parameters in `p`, with their first values."""
        return ca.SX(0, 1), np.zeros(0)

    def _model_at(
        self, x: ca.SX, z: ca.SX, meanings: dict[str, ca.SX]
    ) -> tuple[ca.SX, ca.SX, list[ca.SX]]:
        e = self.formulation.model.equations
        u = column(meanings[name] for name in e.inputs)
        function = e.function("model", e.ode, e.alg, e.values)
        ode, alg, values = function.call([meanings["time"], x, z, u, e.p], True, False)
        return ode, alg, entries(values)

    def _control_nominals(self) -> np.ndarray:
        """An input with neither `nominal` nor `start` is as large as its bounds."""
        f = self.formulation
        nominals = f.model.nominals(f.controls)
        bounds = [
            [float(b) if b.is_constant() else 0.0 for b in entries(side.value)]
            for side in (f.lower, f.upper)
        ]
        spans = np.nan_to_num(np.abs(bounds), posinf=0.0).max(axis=0)
        unstated = [f.model[name].nominal == 1 and not f.model[name].start for name in f.controls]
        return np.where(np.array(unstated) & (spans > 0), spans, nominals)

    def _resting_rows(self) -> Iterator[Row]:
        """What makes `steady(...)` the steady state for the last input of the horizon."""
        if not self._rests:
            return
        f, e = self.formulation, self.formulation.model.equations
        x, z, u = (
            column(self._meanings[f"steady({name})"] for name in names)
            for names in (e.states, e.algebraics, f.controls)
        )
        ode, alg, values = self._model_at(
            x, z, self._meanings | dict(zip(f.controls, entries(u), strict=True))
        )
        at_rest = {f"steady({d.name})": v for d, v in zip(e.declarations, values, strict=True)}
        self._meanings = (
            at_rest | {f"steady({n})": v for n, v in self._meanings.items()} | self._meanings
        )
        residuals = ca.vertcat(ode, alg, u - column(self._meanings[name] for name in f.controls))
        for value in entries(residuals / self.sizes(residuals)):
            yield Row("the steady state", value, equality=True, terminal=True)

    def sizes(self, values: ca.SX) -> np.ndarray:
        """How much each value changes when the variables change by their nominal sizes."""
        if not self._scaled or not values.numel():
            return np.ones(values.numel())
        slopes = self._at_start(ca.jacobian(values, ca.vertcat(self.x, self.z, self.v)))
        return power_of_two(ca.sum2(ca.fabs(slopes)).full().ravel())

    def _cost_scale(self, cost: ca.SX) -> float:
        if not self._scaled:
            return 1.0
        hessian, gradient = ca.hessian(cost, ca.vertcat(self.x, self.z, self.v))
        slope, curvature = self._at_start(gradient), self._at_start(ca.diag(hessian))
        size = np.nan_to_num(np.abs(ca.vertcat(slope, curvature / 2).full()), posinf=0).max()
        moves = self.formulation.move_weight * self.v_scale[: self.nu] ** 2
        return float(power_of_two(np.array([size if size > 0 else moves.max()]))[0])

    def _at_start(self, expression: ca.SX) -> ca.DM:
        arguments = [ca.vertcat(self.x, self.z, self.v), self.d, self.p]
        return ca.Function("at_start", arguments, [expression])(*self._start)

    def _sort_limits(
        self, watch_states: bool, enforced: Collection[str]
    ) -> list[tuple[Constraint, ca.SX]]:
        """Take the floors and the bounds on states, and give the rest."""
        f = self.formulation
        state_of = {name: k for k, name in enumerate(f.model.states)}
        index = f.model.equations.index
        aliases = {self._values[index[name]].element_hash(): k for name, k in state_of.items()}
        general: list[tuple[Constraint, ca.SX]] = []
        seen: set[tuple[int, str, float]] = set()
        for constraint in f.constraints:
            limit = constraint.limit
            if constraint.declared and limit.quantity.text in f.model.inputs:
                continue  # the bounds of the controls hold these
            quantities, bounds = (
                entries(self.express(side)) for side in (limit.quantity, limit.bound)
            )
            count = max(len(quantities), len(bounds))
            for k in range(count):
                quantity, bound = quantities[k % len(quantities)], bounds[k % len(bounds)]
                state = aliases.get(self._identity(limit.quantity, k, quantity))
                level = float(bound) if bound.is_constant() else math.nan
                floor = constraint.declared and level == 0 and limit.relation == ">="
                side = -1 if limit.relation == ">=" else 1
                value = side * (quantity - bound)
                plain = not (constraint.soft or constraint.terminal or limit.relation == "==")
                if constraint.declared:
                    if (
                        key := (self._identity(limit.quantity, k, quantity), limit.relation, level)
                    ) in seen:
                        continue
                    seen.add(key)
                if floor and limit.name not in enforced and (state is None or watch_states):
                    size = f.model.nominals([limit.quantity.text])[0]
                    self.watched.append(Row(limit.name, value / size))
                elif state is not None and plain and not math.isnan(level):
                    self._bound_state(state, limit, level / self.x_scale[state])
                else:
                    if not math.isnan(level):  # as a parameter, it can change with no new code
                        value = side * (quantity - self._new_parameter(level))
                    general.append((constraint, value))
        return general

    def _new_parameter(self, value: float) -> ca.SX:
        self.p = ca.vertcat(self.p, symbol := ca.SX.sym("level"))
        self.more_parameters = np.append(self.more_parameters, value)
        self._start[-1] = np.append(self._start[-1], value)
        return symbol

    def _identity(self, formula: Formula, k: int, expressed: ca.SX) -> int:
        """The same number for a variable and for all of its aliases."""
        entry = formula.value[k % formula.size]
        row = (
            self.formulation.model.equations.index.get(entry.name())
            if entry.is_symbolic()
            else None
        )
        return int((expressed if row is None else self._values[row]).element_hash())

    def _bound_state(self, state: int, limit: Limit, level: float) -> None:
        if limit.relation == ">=" and level > self.x_lower[state]:
            self.x_lower[state], self.bound_names[state] = level, limit.name
        elif limit.relation == "<=" and level < self.x_upper[state]:
            self.x_upper[state], self.bound_names[self.nx + state] = level, limit.name

    def _hoist(self, ode: ca.SX, alg: ca.SX, costs: ca.SX, bias: ca.SX) -> None:
        parts = [
            ode,
            alg,
            costs,
            *(column(r.value for r in rows) for rows in (self.rows, self.watched)),
        ]
        finite = with_finite_slopes(ca.cse(ca.vertcat(*parts)), self.variables, self.probe)
        together, symbols, definitions = ca.extract_parametric(
            finite, self.p, {"extract_trivial": True}
        )
        offsets = np.cumsum([0, *(part.numel() for part in parts)]).tolist()
        self.ode, self.alg, costs, self.g, self.watch = ca.vertsplit(together, offsets)
        # As a coefficient, the cost's scale can follow the interval's length with no new code.
        weight = ca.SX.sym("weight")
        self.cost, self.node_cost, self.terminal = entries(weight * costs)
        self.c = ca.vertcat(bias, weight, *symbols)
        self.coefficients = ca.Function(
            "coefficients",
            [self.p],
            [column([*[0.0] * self.nx, 1 / self.cost_scale, *definitions])],
        )


def _resting_guess(model: Model) -> tuple[np.ndarray, np.ndarray]:
    try:
        return steady_state(model).initial_point()
    except RunError:
        return model.initial_point()


def power_of_two(sizes: np.ndarray) -> np.ndarray:
    """Scaling by these loses no digit, and rarely changes the code when a parameter changes."""
    usable = np.where(np.isfinite(sizes) & (sizes > 1e-200), sizes, 1.0)
    return 2.0 ** np.round(np.log2(usable))
