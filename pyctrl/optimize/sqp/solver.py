"""SQP with the exact Hessian, to convergence or one iteration for each sample."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from pyctrl.optimize.kernel.chains import Chains, Figure
from pyctrl.optimize.sqp.qp import Verdict
from pyctrl.optimize.sqp.search import ELASTIC_PRICE, Search
from pyctrl.optimize.trajectory import Outcome, Solver

_FEASIBLE = 1e-6
_NEWTON_PASSES = 12
# The error after an element's last Newton step is about the square of these.
_NEWTON_TOLERANCE, _REAL_TIME_NEWTON_TOLERANCE = 1e-5, 1e-2


class Form(Protocol):
    """A way to find the step."""

    variables: int
    constraints: int
    exact: bool  # whether the last step came from the true Hessian

    def prepare(self) -> None:
        """Set the QP up at the point that was last assessed."""

    def find_step(self, elastic_price: float) -> Verdict:
        """Leave the step and its duals in the chains. A price softens the hard limits."""


class Sqp:
    """In real time, only a solve from a new guess converges; the others take one full step."""

    def __init__(
        self, chains: Chains, form: Form, tolerance: float, max_iterations: int, real_time: bool
    ) -> None:
        self._chains, self._form, self._real_time = chains, form, real_time
        self._tolerance, self._max_iterations = tolerance, max_iterations
        self.variables, self.constraints = form.variables, form.constraints
        self._newton = chains.elements.struct.fields
        self._newton.passes = 1 if chains.stage.linear else _NEWTON_PASSES
        self._warm = self._elastic = False

    def forget(self) -> None:
        self._chains.forget()
        self._warm = False

    def shift(self) -> None:
        self._chains.shift()

    def solve(self) -> Outcome:
        chains = self._chains
        trajectory, situation = chains.trajectory, chains.situation
        once = self._real_time and self._warm
        chains.struct.fields.keeping_costates = once
        self._newton.tolerance = _REAL_TIME_NEWTON_TOLERANCE if once else _NEWTON_TOLERANCE
        if chains.stage.linear:
            self._newton.tolerance = math.inf
        np.minimum(np.maximum(trajectory.v, situation.lower), situation.upper, out=trajectory.v)
        if not chains.assess():
            return self._failure(Verdict.NOT_FINITE.value, 0)
        search = Search(chains, damped=not (self._warm or chains.stage.linear))
        for iteration in range(1, self._max_iterations + 1):
            if (verdict := self._find_step(search.damping)) is not Verdict.SOLVED:
                if search.retreat():
                    continue
                return self._failure(verdict.value, iteration)
            if once or self._is_last_step(search):
                return self._success(iteration)
            if iteration == 1 and chains.stage.linear:
                chains.assess()  # the first pass moved the points, and had the cost to first order
            if not search.advance(self._elastic):
                return self._failure("no step makes progress", iteration)
        return self._failure("maximum iterations exceeded", self._max_iterations)

    def _find_step(self, damping: float) -> Verdict:
        self._chains.struct.fields.damping = damping
        self._form.prepare()
        verdict = self._form.find_step(0.0)
        self._elastic = verdict in (Verdict.INFEASIBLE, Verdict.FAILED)
        if self._elastic:
            verdict = self._form.find_step(ELASTIC_PRICE)
        if verdict is Verdict.SOLVED and not math.isfinite(self._chains.figures[Figure.STEP_SIZE]):
            return Verdict.NOT_FINITE
        return verdict

    def _is_last_step(self, search: Search) -> bool:
        chains, figures = self._chains, self._chains.figures
        if search.is_damped:
            return False
        if chains.stage.quadratic and self._form.exact and not chains.layout.worst_case:
            return True
        # A Newton step leaves an error of about its own square.
        if figures[Figure.STEP_SIZE] ** 2 <= self._tolerance and not chains.elements.unsolved.any():
            return True
        # Along a direction in which the cost is flat, steps stay long though nothing is gained.
        objectives = [past[Figure.OBJECTIVE] for past in (*search.recent, figures)][-3:]
        flat = len(objectives) == 3 and np.ptp(objectives) <= 10 * self._tolerance * (
            1 + abs(objectives[-1])
        )
        broken = figures[Figure.GAPS] + (0 if self._elastic else figures[Figure.VIOLATION])
        return bool(flat and broken <= 100 * _FEASIBLE)

    def _success(self, iterations: int) -> Outcome:
        chains = self._chains
        if self._real_time:
            chains.foresee_costates()
        chains.finish()
        self._warm = True
        relaxed = False
        if self._elastic:
            excess = np.maximum(chains.level - chains.high, chains.low - chains.level)
            relaxed = bool(excess[chains.hard].max(initial=0) > _FEASIBLE)
        message = "no plan keeps all limits" if relaxed else "solved"
        costs, floors = chains.chain_cost.copy(), chains.floor_excess
        return Outcome(True, message, iterations, costs, relaxed, floor_excess=floors)

    def _failure(self, message: str, iterations: int) -> Outcome:
        self.forget()
        return Outcome(False, message, iterations, self._chains.chain_cost.copy())


class WithBackup:
    """Where the fast solver fails, another tries from a new guess. It is built when needed."""

    def __init__(
        self, fast: Solver, make_backup: Callable[[], Solver], start_afresh: Callable[[], None]
    ) -> None:
        self._fast, self._make_backup, self._start_afresh = fast, make_backup, start_afresh
        self._backup: Solver | None = None
        self.variables, self.constraints = fast.variables, fast.constraints

    def forget(self) -> None:
        self._fast.forget()

    def shift(self) -> None:
        self._fast.shift()

    def solve(self) -> Outcome:
        first = self._fast.solve()
        if first.solved:
            return first
        self._start_afresh()
        self._backup = self._backup or self._make_backup()
        second = self._backup.solve()
        return replace(
            second,
            message=f"SQP: {first.message}; IPOPT: {second.message}",
            iterations=first.iterations + second.iterations,
            by_backup=True,
        )
