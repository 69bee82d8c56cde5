"""SQP with the exact Hessian, to convergence or one iteration for each sample."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from pyctrl.optimize.kernel.chains import Chains, Figure
from pyctrl.optimize.sqp.qp import Verdict
from pyctrl.optimize.trajectory import Outcome, Solver

_ELASTIC_PRICE = 1e4  # of breaking a hard limit, when no step can keep them all
_FEASIBLE = 1e-6
_MEMORY = 4  # a step must beat the worst of this many last points, not the very last
# The gaps are priced at their costates, so this little on top is enough to close them. The full
# penalty would refuse the long steps that an economic problem needs.
_GAP_SHARE = 0.01
_SHORTEST_STEP = 1e-4
# From a new guess, and after a step that was too long, steps are damped so that they stay where
# the model is valid. The damping falls with each full step, and ends below the least.
_FIRST_DAMPING, _LEAST_DAMPING, _DAMPING_FALL = 1.0, 1e-3, 5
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
        self._warm = False

    def forget(self) -> None:
        self._chains.forget()
        self._warm = False

    def shift(self) -> None:
        self._chains.shift()

    def solve(self) -> Outcome:
        chains = self._chains
        trajectory, situation = chains.trajectory, chains.situation
        once = self._real_time and self._warm
        self._newton.tolerance = (
            math.inf
            if chains.stage.linear
            else _REAL_TIME_NEWTON_TOLERANCE
            if once
            else _NEWTON_TOLERANCE
        )
        np.minimum(np.maximum(trajectory.v, situation.lower), situation.upper, out=trajectory.v)
        self._elastic, self._penalty = False, 1.0
        self._damping = 0.0 if self._warm or chains.stage.linear else _FIRST_DAMPING
        if not chains.assess():
            return self._failure(Verdict.NOT_FINITE.value, 0)
        recent: deque[np.ndarray] = deque(maxlen=_MEMORY)
        for iteration in range(1, self._max_iterations + 1):
            if (verdict := self._find_step()) is not Verdict.SOLVED:
                return self._failure(verdict.value, iteration)
            if once or self._is_last_step(recent):
                trajectory.points += chains.point_step
                trajectory.v += chains.step[:-1]
                return self._success(iteration)
            if iteration == 1 and chains.stage.linear:
                chains.assess()  # the first pass moved the points, and had the cost to first order
            recent.append(chains.figures.copy())
            if not self._search_line(recent):
                return self._failure("no step makes progress", iteration)
        return self._failure("maximum iterations exceeded", self._max_iterations)

    def _find_step(self) -> Verdict:
        self._chains.struct.fields.damping = self._damping
        self._form.prepare()
        verdict = self._form.find_step(0.0)
        self._elastic = verdict in (Verdict.INFEASIBLE, Verdict.FAILED)
        if self._elastic:
            verdict = self._form.find_step(_ELASTIC_PRICE)
        if verdict is Verdict.SOLVED and not math.isfinite(self._chains.figures[Figure.STEP_SIZE]):
            return Verdict.NOT_FINITE
        return verdict

    def _is_last_step(self, recent: deque[np.ndarray]) -> bool:
        chains, figures = self._chains, self._chains.figures
        if self._damping >= _LEAST_DAMPING:
            return False
        if chains.stage.quadratic and self._form.exact and not chains.layout.worst_case:
            return True
        # A Newton step leaves an error of about its own square.
        if figures[Figure.STEP_SIZE] ** 2 <= self._tolerance and not chains.elements.unsolved.any():
            return True
        # Along a direction in which the cost is flat, steps stay long though nothing is gained.
        objectives = [past[Figure.OBJECTIVE] for past in (*recent, figures)][-3:]
        flat = len(objectives) == 3 and np.ptp(objectives) <= 10 * self._tolerance * (
            1 + abs(objectives[-1])
        )
        broken = figures[Figure.GAPS] + (0 if self._elastic else figures[Figure.VIOLATION])
        return bool(flat and broken <= 100 * _FEASIBLE)

    def _search_line(self, recent: deque[np.ndarray]) -> bool:
        chains, trajectory = self._chains, self._chains.trajectory
        largest = max(
            chains.figures[Figure.LARGEST_MULTIPLIER],
            np.abs(chains.duals[chains.hard]).max(initial=0),
        )
        self._penalty = max(1.5 * largest, (self._penalty + 1.5 * largest) / 2)
        weights = np.array(
            [1, 1, _GAP_SHARE * self._penalty, _ELASTIC_PRICE if self._elastic else self._penalty]
        )
        to_beat = max(weights @ figures[:4] for figures in recent)
        start, length = trajectory.copy(), 1.0
        while length >= _SHORTEST_STEP:
            trajectory.points[...] = start.points + length * chains.point_step
            trajectory.v[...] = start.v + length * chains.step[:-1]
            if chains.assess() and weights @ chains.figures[:4] <= to_beat + 1e-12 * abs(to_beat):
                self._adapt_damping(length)
                return True
            length /= 3
        trajectory.assign(start)
        return False

    def _adapt_damping(self, length: float) -> None:
        if length < 1 and not self._chains.stage.linear:
            self._damping = max(self._damping, 10 * _LEAST_DAMPING) / length
        elif (
            self._damping < _LEAST_DAMPING
            or self._chains.figures[Figure.STEP_SIZE] < _LEAST_DAMPING
        ):
            self._damping = 0.0
        else:
            self._damping /= _DAMPING_FALL

    def _success(self, iterations: int) -> Outcome:
        chains = self._chains
        self._warm = True
        excess = (
            np.maximum(chains.level - chains.high, chains.low - chains.level)
            if self._elastic
            else None
        )
        relaxed = excess is not None and excess[chains.hard].max(initial=0) > _FEASIBLE
        message = "no plan keeps all limits" if relaxed else "solved"
        return Outcome(True, message, iterations, chains.chain_cost.copy(), bool(relaxed))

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
