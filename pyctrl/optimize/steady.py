"""The best steady state under a problem's cost and limits."""

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca
import numpy as np

from pyctrl.analysis.balance import Balance, SteadyState
from pyctrl.analysis.equilibria import steady_points
from pyctrl.core.errors import RunError, listing
from pyctrl.core.inventory import INFINITE
from pyctrl.model import with_values
from pyctrl.model.formulas import Formula
from pyctrl.model.language.values import column, entries
from pyctrl.optimize.formulation import Formulation

_MORE_STARTS = 4
_ACTIVE = 1e-6  # in the scaled problem
_IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-10, "max_iter": 300, "bound_relax_factor": 1e-10}
_QUIET = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}


@dataclass(frozen=True, eq=False)
class BestSteadyState:
    steady: SteadyState
    controls: dict[str, float]
    cost: float  # of staying there for the horizon, without the penalties of soft limits
    prices: dict[str, float]  # by active limit: how much the cost falls per unit that it yields
    held: list[str]  # states that cannot stand still, and keep their starts

    def __getitem__(self, name: str) -> float:
        return self.steady[name]


def best_steady_state(formulation: Formulation, starts: int = 100) -> BestSteadyState:
    """The best of the local optima from several first guesses. Signals are as at time zero.

    A state that only accumulates, such as a tank's level, is made to stand still if it can be.
    """
    formulation.require_real_controls()
    balance = Balance(formulation.model)
    e = formulation.model.equations
    constant = [name for name, rate in zip(e.states, entries(e.ode), strict=True) if rate.is_zero()]
    guesses = list(_guesses(formulation, balance, starts))
    for held in dict.fromkeys([tuple(constant), tuple(balance.held)]):
        program = _Program(formulation, held, guesses[0])
        solved = [found for guess in guesses if (found := program.solve(guess))]
        if solved:
            return program.described(min(solved, key=lambda found: float(found["f"])))
    hint = f" These stand in the way: {listing(program.obstacles)}." if program.obstacles else ""
    raise RunError(
        f"No steady state was found that keeps the limits, for any {listing(formulation.controls)}."
        f"{hint} Loosen the limits, or set the inputs and states closer to one."
    )


def _bounds(formulation: Formulation) -> tuple[np.ndarray, np.ndarray]:
    known = formulation.known_at(0.0, {})
    return formulation.lower(known)[:, 0], formulation.upper(known)[:, 0]


def _guesses(formulation: Formulation, balance: Balance, starts: int) -> Iterator[dict[str, float]]:
    model, controls, (lower, upper) = formulation.model, formulation.controls, _bounds(formulation)
    own = np.array([model[name].start for name in controls])
    first = np.clip(np.where(np.isnan(formulation.guess), own, formulation.guess), lower, upper)
    reach = model.nominals(controls)
    low = np.where(np.abs(lower) < INFINITE, lower, first - reach)
    high = np.where(np.abs(upper) < INFINITE, upper, first + reach)
    spread = low + np.random.default_rng(0).random((_MORE_STARTS, len(own))) * (high - low)
    states = dict(zip(model.states, model.initial_point()[0], strict=True))
    points = steady_points(balance, starts) or [balance.start]
    for point in points:
        yield states | dict(zip([*balance.names, *controls], [*point, *first], strict=True))
    for u in spread:
        known = balance.known.copy()
        known[[balance.known_names.index(name) for name in controls]] = u
        root = balance.finder.solve(points[0], known, balance.nominal, patient=False)
        point = points[0] if root is None else root
        yield states | dict(zip([*balance.names, *controls], [*point, *u], strict=True))


class _Program:
    """The unknowns are states, algebraic unknowns, controls, the problem's own, and slacks."""

    def __init__(self, formulation: Formulation, held: tuple[str, ...], first: dict[str, float]):
        model, e, problem = formulation.model, formulation.model.equations, formulation.problem
        self._formulation, self._held = formulation, held
        self.obstacles: list[str] = []  # the limits at which an infeasible solve ended
        free = [k for k, name in enumerate(e.states) if name not in held]
        symbols = dict(
            zip(
                (*e.states, *e.algebraics, *e.inputs, *e.parameters),
                entries(ca.vertcat(e.x, e.z, e.u, e.p)),
                strict=True,
            )
        )
        self._own = {name: ca.SX.sym(name) for name in formulation.unknowns}
        self._known = formulation.known_at(0.0, {})
        self._names = [*(e.states[k] for k in free), *e.algebraics, *formulation.controls]
        cost = (
            problem.horizon * self._resting(formulation.cost)
            + problem.intervals * self._resting(formulation.node_cost)
            + self._resting(formulation.terminal)
        )
        penalty, slacks, limits = self._limits(symbols)
        rows = ca.vertcat(e.ode[free, 0], e.alg, *(row for _, row, _ in limits))
        balances = rows.numel() - len(limits)
        self._labels = [*[""] * balances, *(label for label, _, _ in limits)]
        self._floors = np.array([*[0.0] * balances, *(floor for _, _, floor in limits)])

        unknowns = column([*(symbols[n] for n in self._names), *self._own.values(), *slacks])
        fixed = [name for name in symbols if name not in self._names]
        values = [0.0, *(first[n] if n in held else self._given(n) for n in fixed)]
        known = column([e.t, *(symbols[name] for name in fixed)])
        terms = ca.Function("terms", [unknowns, known], [cost, cost + penalty, rows])
        sizes = np.maximum(model.nominals(self._names), np.abs([first[n] for n in self._names]))
        self._scale = np.concatenate([sizes, formulation.unknown_nominals, np.ones(len(slacks))])
        self._low, self._high = self._box(len(slacks))
        y = ca.SX.sym("y", len(self._scale))
        cost, objective, rows = terms(y * self._scale, values)
        self._cost = ca.Function("cost", [y], [cost])
        whole = ca.vertcat(objective, rows)
        slopes = ca.Function("slopes", [y], [whole[0], ca.jacobian(whole, y)])
        level, matrix = (part.full() for part in slopes(self._start(first)))
        sizes = np.abs(matrix).sum(axis=1)
        sizes[0] = max(sizes[0], abs(level.item()))
        self._sizes = np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)
        scaled = ca.densify(whole / self._sizes)
        nlp = {"x": y, "f": scaled[0], "g": scaled[1:, 0]}
        self._solver = ca.nlpsol("best", "ipopt", nlp, _QUIET | {"ipopt": _IPOPT})

    def solve(self, guess: dict[str, float]) -> dict[str, ca.DM] | None:
        found: dict[str, ca.DM] = self._solver(
            x0=self._start(guess), lbx=self._low, ubx=self._high, lbg=self._floors, ubg=0
        )
        if self._solver.stats()["success"]:
            return found
        if self._solver.stats()["return_status"] == "Infeasible_Problem_Detected":
            self.obstacles = self.obstacles or list(self._prices(found))
        return None

    def described(self, found: dict[str, ca.DM]) -> BestSteadyState:
        model, controls = self._formulation.model, self._formulation.controls
        y = np.clip(found["x"].full().ravel(), self._low, self._high)
        values = dict(zip(self._names, (y * self._scale).tolist(), strict=False))
        for name in {*values} & {*model.states, *controls}:  # rounding may pass a limit
            values[name] = min(max(values[name], model[name].minimum), model[name].maximum)
        balance = Balance(
            with_values(model, {n: values[n] for n in (*model.states, *controls) if n in values})
        )
        steady = balance.described(np.array([values[name] for name in balance.names]))
        drifting = [
            name
            for name in self._held
            if not model.equations.ode[model.states.index(name)].is_zero()
        ]
        chosen = {name: values[name] for name in controls}
        return BestSteadyState(steady, chosen, float(self._cost(y)), self._prices(found), drifting)

    def _prices(self, found: dict[str, ca.DM]) -> dict[str, float]:
        y = found["x"].elements()
        prices: dict[str, float] = {}
        rows = (self._labels, found["g"].elements(), found["lam_g"].elements(), self._sizes[1:])
        for label, excess, price, size in zip(*rows, strict=True):
            if label and excess > -_ACTIVE and abs(price) > _ACTIVE:
                prices[label] = prices.get(label, 0.0) + abs(price) * self._sizes[0] / size
        for k, (name, price) in enumerate(
            zip(self._names, found["lam_x"].elements(), strict=False)
        ):
            relation, bound = ("<=", self._high[k]) if price > 0 else (">=", self._low[k])
            if abs(price) > _ACTIVE and abs(y[k] - bound) < _ACTIVE:
                label = f"{name} {relation} {bound * self._scale[k]:g}"
                prices[label] = abs(price) * self._sizes[0] / self._scale[k]
        return prices

    def _limits(
        self, symbols: dict[str, ca.SX]
    ) -> tuple[ca.SX, list[ca.SX], list[tuple[str, ca.SX, float]]]:
        """The penalty, its slacks, and rows that must lie between a floor and zero."""
        penalty, slacks, rows = ca.SX(0), [], []
        intervals, chosen = self._formulation.problem.intervals, [symbols[n] for n in self._names]
        unknowns = column([*chosen, *self._own.values()])
        for constraint in self._formulation.constraints:
            limit, soft = constraint.limit, constraint.soft
            if constraint.declared and limit.quantity.text in self._names:
                continue  # a bound
            difference = self._resting(limit.quantity) - self._resting(limit.bound)
            for row in entries(-difference if limit.relation == ">=" else difference):
                if soft:
                    slacks.append(slack := ca.SX.sym("slack"))
                    paid = 1 if constraint.terminal else intervals
                    penalty += paid * (soft.penalty * slack + soft.squared_penalty * slack**2)
                    sides = (row, -row) if limit.relation == "==" else (row,)
                    rows += [(limit.name, side - slack, -np.inf) for side in sides]
                elif ca.depends_on(row, unknowns) or not (constraint.declared or row.is_zero()):
                    rows.append((limit.name, row, 0.0 if limit.relation == "==" else -np.inf))
        return penalty, slacks, rows

    def _resting(self, formula: Formula) -> ca.SX:
        """At rest, `steady(x)` is `x`."""

        def meaning(name: str) -> ca.SX | float:
            name = name[len("steady(") : -1] if name.startswith("steady(") else name
            if name in self._formulation.model.variables:
                return self._formulation.model.symbol(name)
            return self._own[name] if name in self._own else self._given(name)

        return formula.substituted(meaning)

    def _given(self, name: str) -> float:
        return float(np.ravel(self._known[name])[0])

    def _box(self, slacks: int) -> tuple[np.ndarray, np.ndarray]:
        formulation = self._formulation
        variables = map(formulation.model.variables.get, self._names[: -len(formulation.controls)])
        box = [(v.minimum, v.maximum) if v else (-np.inf, np.inf) for v in variables]
        box += zip(*_bounds(formulation), strict=True)
        box += [(-np.inf, np.inf)] * len(self._own) + [(0, np.inf)] * slacks
        low, high = np.array(box).T / self._scale
        return low, high

    def _start(self, guess: dict[str, float]) -> np.ndarray:
        y = np.zeros(len(self._scale))
        y[: len(self._names)] = [guess[name] for name in self._names]
        return np.asarray(y / self._scale)
