"""How far SQP goes along each step: a filter line search, with damping for a trust region.

A trial point must have a lower objective or a lower infeasibility than every point in the filter.
From a nearly feasible point, the objective must fall by a share of what the step promised.
"""

from functools import cached_property

import numpy as np

from pyctrl.optimize.kernel.chains import Chains, Figure
from pyctrl.optimize.sqp.qp import Verdict
from pyctrl.optimize.sqp.subproblem import Subproblem

_ARMIJO, _MARGIN = 1e-4, 1e-5
_NOISE = 1e-12  # of the objective, relative to it
_MOST_DEFECT = 0.1  # in the mean over the elements, unless the guess has more
_NEARLY_FEASIBLE = 1e-3  # as a share of that
_LONGEST_STEP = 2.0  # in nominal sizes, or those of the trajectory where it is larger
_BACKTRACKS, _SHORTENING = 6, 3
_CORRECTIONS, _CORRECTION_DAMPING = 2, 1.0
_RESTORATION_STEPS, _RESTORATION_DAMPING = 10, 1e3
# From a new guess, steps are damped so that they stay where the model is valid.
_FIRST_DAMPING, _MOST_DAMPING, _DAMPING_FALL = 1.0, 1e4, 5
_NEGLIGIBLE_DAMPING = 0.02  # as a share of the curvature along the step
_MOST_FAILURES = 4  # in a row


class Search:
    """For one solve."""

    def __init__(self, chains: Chains, subproblem: Subproblem, damped: bool) -> None:
        self._chains, self._subproblem = chains, subproblem
        self.damping = _FIRST_DAMPING * damped
        self._filter: list[tuple[float, float]] = []
        self._penalty = self._ceiling = 0.0
        self._failures = 0

    def advance(self) -> bool:
        """Move along the step and assess the new point, or else prepare a safer step."""
        chains, figures = self._chains, self._chains.figures
        self._begin()
        size = figures[Figure.STEP_SIZE]
        curvature = abs(self._gain) / (figures[Figure.STEP_SQUARED] or 1)
        length = 1.0
        if size > _LONGEST_STEP and not chains.stage.linear:
            length = min(_LONGEST_STEP * self._magnitude / size, 1)
        for backtrack in range(_BACKTRACKS):
            finite = chains.try_step(length)
            if finite and (self._accepts(length) or (not backtrack and self._corrects(length))):
                self._adapt_damping(length, curvature)
                self._failures = 0
                return True
            length /= _SHORTENING
        self._failures += 1
        self._adapt_damping(length, curvature)
        if not chains.try_step(0.0) or self._failures > _MOST_FAILURES:
            return False
        return self._failures < 2 or self._start[0] < 1e-6 or self._restores()

    def damp(self) -> bool:
        """After a QP that was not solved: more damping makes it better conditioned."""
        self._failures += 1
        self.damping = max(100 * self.damping, _FIRST_DAMPING / 100)
        return self._failures <= _MOST_FAILURES and self._chains.assess()

    def _begin(self) -> None:
        chains, figures = self._chains, self._chains.figures
        chains.keep_step()
        self._start = infeasibility, objective = self._position()
        if not self._ceiling or self._penalty != self._subproblem.penalty:
            self._penalty, self._filter = self._subproblem.penalty, []
            self._ceiling = max(2 * infeasibility, _MOST_DEFECT * chains.elements.count)
        linear = figures[Figure.LINEAR_OBJECTIVE] + self._penalty * figures[Figure.LINEAR_VIOLATION]
        self._gain = float(objective - linear)
        self._lagrangian = objective + figures[Figure.DEFECT_COST]

    def _position(self) -> tuple[float, float]:
        """The infeasibility and the objective. Elastic constraints are part of the latter."""
        objective, defects, violation = self._chains.figures[:3].tolist()
        if penalty := self._subproblem.penalty:
            return defects, objective + penalty * violation
        return defects + violation, objective

    @cached_property
    def _magnitude(self) -> float:
        """Of the trajectory, which is far above one where nominal values are poor or unused."""
        return max(float(np.abs(self._chains.kept_points).max()), 1.0)

    def _is_above_ceiling(self, times: float = 1.0) -> bool:
        excess = self._position()[0] / (times * self._ceiling)
        return excess > 1 and excess > self._magnitude / 2

    def _accepts(self, length: float) -> bool:
        (infeasibility, objective), (before, objective_before) = self._position(), self._start
        objective -= _NOISE * (1 + abs(objective))
        gain = length * self._gain

        def passes(other: float, its_objective: float) -> bool:
            margin = _MARGIN * other
            return infeasibility < other - margin or objective <= its_objective - margin

        if self._is_above_ceiling() or not all(passes(*entry) for entry in self._filter):
            return False
        # A filter alone would let the iterates wander between the basins of a rugged cost, on gains
        # that vanish when the defects are closed, or on a little feasibility at any price.
        lagrangian = objective + self._chains.figures[Figure.DEFECT_COST]
        if infeasibility > before / 2 and lagrangian > self._lagrangian + 1e3 * _NOISE:
            return False
        if objective > objective_before + 2 * (abs(gain) + before):
            return False
        descends = gain > 0 and length * self._gain**2.3 > before**1.1  # IPOPT's switching rule
        if descends and before <= _NEARLY_FEASIBLE * self._ceiling:
            return objective <= objective_before - _ARMIJO * gain
        if accepted := passes(*self._start):
            self._filter.append(self._start)
        return accepted

    def _corrects(self, length: float) -> bool:
        """Second-order corrections: short steps back to constraints that have curved away."""
        chains, subproblem = self._chains, self._subproblem
        penalty, duals = subproblem.penalty, (chains.duals.copy(), chains.bound_duals.copy())
        accepted = False
        for _ in range(0 if chains.stage.linear else min(_CORRECTIONS, subproblem.left - 1)):
            before = self._position()[0]
            if self._is_above_ceiling(10):
                break
            verdict = subproblem.solve(_CORRECTION_DAMPING + 10 * self.damping)
            if verdict is not Verdict.SOLVED or subproblem.penalty != penalty:
                break
            chains.add_step()
            if not chains.assess() or (accepted := self._accepts(length)):
                break
            if not self._start[0] / 10 < self._position()[0] < before / 2:
                break  # the constraints are not what is wrong, or corrections do not mend them
        subproblem.penalty, (chains.duals[:], chains.bound_duals[:]) = penalty, duals
        return accepted

    def _restores(self) -> bool:
        """Feasibility restoration: the shortest steps towards the constraints, at any cost."""
        chains = self._chains
        for _ in range(_RESTORATION_STEPS):
            if self._subproblem.solve(_RESTORATION_DAMPING) is not Verdict.SOLVED:
                return False
            chains.keep_step()
            goal = (1 - _MARGIN) * self._position()[0]
            lengths = (0.5**backtrack for backtrack in range(2 * _BACKTRACKS))
            if not any(chains.try_step(a) and self._position()[0] < goal for a in lengths):
                chains.try_step(0.0)
                return False
            if self._position()[0] <= self._start[0] / 2:
                chains.forget()
                self._filter, self.damping = [self._start], _FIRST_DAMPING
                return True
        return False

    def _adapt_damping(self, length: float, curvature: float) -> None:
        """A step that had to be cut calls for the damping that would have made it that short."""
        if length < 1 and not self._chains.stage.linear:
            self.damping = min(max(self.damping, curvature / 3) / max(length, 0.01), _MOST_DAMPING)
        elif self.damping > _NEGLIGIBLE_DAMPING * curvature:
            self.damping /= _DAMPING_FALL
        else:
            self.damping = 0.0
