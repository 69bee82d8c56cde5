"""SQP with the exact Hessian, to convergence or as a real-time iteration."""

import math
from dataclasses import dataclass

import numpy as np

from pyctrl.optimize.budget import Budget
from pyctrl.optimize.kernel.chains import Chains, Figure
from pyctrl.optimize.sqp.qp import Verdict
from pyctrl.optimize.sqp.search import Search
from pyctrl.optimize.sqp.subproblem import ELASTIC_PENALTY, Form, OutOfBudget, Subproblem
from pyctrl.optimize.trajectory import Outcome, Trajectory

_FEASIBLE, _USABLE = 1e-6, 1e-4  # the infeasibility of a solution, and of an unfinished plan
_NEWTON_PASSES = 12
# The error after an element's last Newton step is about the square of these.
_NEWTON_TOLERANCE, _REAL_TIME_NEWTON_TOLERANCE = 1e-5, 1e-2
# A point counts as optimal with this many times the tolerance, if it stays so for some iterations.
_ACCEPTABLE, _ACCEPTABLE_ITERATIONS = 100, 3
_SADDLE_PUSH = 1e-2
_NO_PROGRESS = "no step makes progress"
# In real time, a step must shrink the residuals by this factor, and leave no larger defect.
_CONTRACTION, _REAL_TIME_DEFECT = 0.5, 5e-3
# To look costs as much as the step. So a few in a row go unseen, if they are like one that passed.
_MOST_UNSEEN, _SHORTEST_SEEN, _LONGEST_UNSEEN = 9, 1e-4, 0.2


@dataclass(frozen=True)
class Iterate:
    """A point with its multipliers, to come back to."""

    trajectory: Trajectory
    multipliers: list[np.ndarray]
    warm: bool


class Sqp:
    """In real time, a solve from the last plan takes one step if its linearisation holds."""

    def __init__(self, chains: Chains, form: Form, tolerance: float, real_time: bool) -> None:
        self._chains, self._form, self._tolerance = chains, form, tolerance
        self.real_time = real_time
        self.nonconvex = False  # whether any QP so far has needed an inertia correction
        self.variables, self.constraints = form.variables, form.constraints
        self._newton = chains.elements.struct.fields
        self._newton.passes = 1 if chains.stage.linear else _NEWTON_PASSES
        self._multipliers = (chains.duals, chains.bound_duals, chains.elements.costate)
        self._warm = False
        self._trusted_size, self._unseen = _SHORTEST_SEEN, 0

    def forget(self) -> None:
        self._chains.forget()
        self._warm = False

    def shift(self) -> None:
        self._chains.shift()

    def iterate(self) -> Iterate:
        multipliers = [array.copy() for array in self._multipliers]
        return Iterate(self._chains.trajectory.copy(), multipliers, self._warm)

    def return_to(self, iterate: Iterate) -> None:
        self._chains.trajectory.assign(iterate.trajectory)
        for array, kept in zip(self._multipliers, iterate.multipliers, strict=True):
            array[...] = kept
        self._warm = iterate.warm

    def objective(self, elastic: bool) -> float:
        """Of the trajectory, whichever solver found it."""
        chains, kept = self._chains, self._chains.trajectory.copy()
        finite = chains.assess()
        chains.trajectory.assign(kept)
        objective, _, violation = chains.figures[:3].tolist()
        return objective + elastic * ELASTIC_PENALTY * violation if finite else math.inf

    def solve(self, budget: Budget) -> Outcome:
        chains = self._chains
        trajectory, situation = chains.trajectory, chains.situation
        hurried = self.real_time and self._warm
        self._newton.tolerance = _REAL_TIME_NEWTON_TOLERANCE if hurried else _NEWTON_TOLERANCE
        if chains.stage.linear:
            self._newton.tolerance = math.inf
        np.minimum(np.maximum(trajectory.v, situation.lower), situation.upper, out=trajectory.v)
        self._subproblem = Subproblem(chains, self._form, budget)
        self._best_feasible: tuple[float, Trajectory] | None = None
        if not (chains.assess() or self._repeat_last_interval()):
            return self._failure(Verdict.NOT_FINITE.value)
        try:
            if hurried and self._one_step_is_enough():
                return self._success()
            if failure := self._converge(damped=not (self._warm or chains.stage.linear)):
                return self._failure(failure)
            if not self._form.exact and self._form.has_negative_curvature():
                self._leave_saddle()
        except OutOfBudget as reason:
            return self._failure(str(reason), resumable=True)
        return self._success(iterated=hurried)

    def _repeat_last_interval(self) -> bool:
        """A plan may end on the edge of the model's domain, and go on from there to leave it."""
        points = self._chains.trajectory.points
        points[:, -1] = points[:, -2:][:, 0]
        return self._chains.assess()

    def _one_step_is_enough(self) -> bool:
        """Whether the real-time iteration's step can be trusted."""
        chains, subproblem, figures = self._chains, self._subproblem, self._chains.figures
        solved = subproblem.solve(0.0) is Verdict.SOLVED and not subproblem.penalty
        if solved and (self._form.exact or not self._form.has_negative_curvature()):
            chains.find_costates()
            size, self._unseen = figures[Figure.LEADING_STEP], self._unseen + 1
            clean = figures[Figure.INHERITED_DEFECT] <= _REAL_TIME_DEFECT
            if clean and size <= self._trusted_size and self._unseen <= _MOST_UNSEEN:
                return True
            self._unseen = 0
            if self._step_contracts():
                self._trusted_size = min(max(self._trusted_size, 4 * size), _LONGEST_UNSEEN)
                return True
        self._trusted_size, self._newton.tolerance = _SHORTEST_SEEN, _NEWTON_TOLERANCE
        chains.assess()
        return False

    def _step_contracts(self) -> bool:
        """Look at the residuals where the step leads, and go back.

        An economic plan remakes its end at every sample, which the first input hardly feels.
        """
        chains, figures = self._chains, self._chains.figures
        chains.measure_optimality(0.0)
        start, costs = chains.trajectory.copy(), chains.chain_cost.copy()
        goal = max(_CONTRACTION * self._optimality_error(), self._tolerance**0.5)
        chains.add_step()
        contracts = (
            chains.assess()
            and figures[Figure.LEADING_DEFECT] <= _REAL_TIME_DEFECT
            and figures[Figure.INFEASIBILITY] <= _LONGEST_UNSEEN
        )
        if contracts:
            chains.curve()
            chains.measure_optimality(0.0)
            contracts = self._dual_error() <= goal
        chains.trajectory.assign(start)
        chains.chain_cost[:] = costs
        return bool(contracts)

    def _converge(self, damped: bool) -> str:
        """Iterate until the chains hold the last step. Gives the reason if that fails."""
        chains, subproblem, figures = self._chains, self._subproblem, self._chains.figures
        tolerance, linear = self._tolerance, chains.stage.linear
        search, acceptable, stalled = None, 0, 0
        if damped:
            search = Search(chains, subproblem, damped)
        while True:
            damping = search.damping if search else 0.0
            verdict = subproblem.solve(damping)
            if verdict is not Verdict.SOLVED:
                search = search or Search(chains, subproblem, damped)
                if verdict is Verdict.NOT_FINITE or linear or not search.damp():
                    return verdict.value
                continue
            self.nonconvex |= not self._form.exact
            newton = self._form.exact and not damping
            if newton and chains.stage.quadratic and not chains.layout.worst_case:
                return ""
            chains.measure_optimality(subproblem.penalty)
            if subproblem.penalty:
                subproblem.leave_elastic_mode()
            error, size = self._optimality_error(), figures[Figure.STEP_SIZE]
            if error < 1e-2 and subproblem.raise_penalty():
                chains.assess()
                continue
            if newton and max(error, size) ** 2 <= tolerance:
                return ""  # a Newton step leaves about the square of the error
            acceptable = acceptable + 1 if error <= _ACCEPTABLE * tolerance else 0
            if not damping and (error <= tolerance or acceptable > _ACCEPTABLE_ITERATIONS):
                if size**2 > tolerance:
                    chains.drop_step()  # along a flat direction it may be long, and is not checked
                return ""
            stalled = stalled + 1 if size <= tolerance and not acceptable else 0
            if stalled > _ACCEPTABLE_ITERATIONS:
                self._remember_if_feasible()
                return _NO_PROGRESS
            if linear and subproblem.count == 1:
                chains.assess()  # the first pass moved the points, and had the cost to first order
            self._remember_if_feasible()
            search = search or Search(chains, subproblem, damped)
            if not search.advance() and error > _ACCEPTABLE * tolerance:
                return _NO_PROGRESS
            if error <= _ACCEPTABLE * tolerance:
                search.damping = 0.0

    def _optimality_error(self) -> float:
        """The largest residual of the KKT conditions."""
        primal = Figure.DEFECTS if self._subproblem.penalty else Figure.INFEASIBILITY
        return max(self._dual_error(), self._chains.figures.item(primal))

    def _dual_error(self) -> float:
        """As in IPOPT, stationarity is relative to the multipliers where they are large."""
        stationarity, complementarity, multiplier = self._chains.figures[-3:].tolist()
        return float(max(stationarity / max(multiplier, 1), complementarity))

    def _leave_saddle(self) -> None:
        """The conditions hold, but the cost curves down. Push the inputs, and descend."""
        chains, subproblem = self._chains, self._subproblem
        situation, v = chains.situation, chains.trajectory.v
        saddle, objective = self.iterate(), chains.figures[Figure.OBJECTIVE]
        costates, penalty = chains.next_costate.copy(), subproblem.penalty
        lower = objective - 1e-6 * (1 + abs(objective))
        push = np.random.default_rng(0).uniform(-0.5, 1, len(v)) * (chains.bound_duals[:-1] == 0)
        np.clip(v + _SADDLE_PUSH * push, situation.lower, situation.upper, out=v)
        try:
            left = chains.assess() and not self._converge(damped=False)
        except OutOfBudget:
            if self._best_feasible and self._best_feasible[0] < lower:
                raise
            left = False
        if not (left and chains.figures[Figure.OBJECTIVE] < objective):
            self.return_to(saddle)
            chains.drop_step()
            chains.next_costate[...], subproblem.penalty = costates, penalty

    def _remember_if_feasible(self) -> None:
        figures, best = self._chains.figures, self._best_feasible
        objective = figures[Figure.OBJECTIVE]
        if figures[Figure.INFEASIBILITY] <= _USABLE and not (best and best[0] <= objective):
            self._best_feasible = (objective, self._chains.trajectory.copy())

    def _success(self, iterated: bool = False) -> Outcome:
        chains = self._chains
        chains.finish()
        self._warm = True
        relaxed = False
        if self._subproblem.penalty:
            excess = np.maximum(chains.level - chains.high, chains.low - chains.level)
            relaxed = bool(excess[chains.hard].max(initial=0) > _FEASIBLE)
        message = "no plan keeps all limits" if relaxed else "solved"
        costs, floors = chains.chain_cost.copy(), chains.floor_excess.copy()
        count = self._subproblem.count
        return Outcome(True, message, count, costs, relaxed, floor_excess=floors, iterated=iterated)

    def _failure(self, message: str, resumable: bool = False) -> Outcome:
        chains = self._chains
        if resumable and chains.assess():
            self._remember_if_feasible()
        if best := self._best_feasible:
            chains.trajectory.assign(best[1])
            chains.assess()
        if resumable:
            self._warm = True
        else:
            self.forget()
        costs = chains.chain_cost.copy()
        return Outcome(False, message, self._subproblem.count, costs, feasible=bool(best))
