"""SQP's quadratic subproblem: set it up, solve it, and count the work."""

import math
from typing import Protocol

from pyctrl.optimize.budget import OUT_OF_TIME, TOO_MANY_ITERATIONS, Budget
from pyctrl.optimize.kernel.chains import Chains, Figure
from pyctrl.optimize.sqp.qp import Verdict

# On the hard constraints, once their linearisation could not be met. The first keeps the Hessian
# mild on the way, and the second decides whether they can be met at all.
_FIRST_PENALTY, ELASTIC_PENALTY = 1e2, 1e4
_MOST_RETURNS = 3  # from elastic mode; each starts a new filter
# Damping adds to the multipliers. Through the Hessian they would then call for more of it.
_HEAVY_DAMPING = 2.0


class Form(Protocol):
    """A way to find the step."""

    variables: int
    constraints: int
    exact: bool  # whether the last step came from the true Hessian

    def prepare(self) -> None:
        """Set the QP up at the point that was last assessed."""

    def find_step(self, elastic_price: float) -> Verdict:
        """Leave the step and its duals in the chains. A price softens the hard limits."""

    def has_negative_curvature(self) -> bool:
        """Whether the last QP had any in a direction that its active set leaves free."""


class OutOfBudget(Exception):
    """Its text says what ran out."""


class Subproblem:
    """The QPs of one solve. Each counts as an iteration, whatever it is solved for."""

    def __init__(self, chains: Chains, form: Form, budget: Budget) -> None:
        self._chains, self._form, self._budget = chains, form, budget
        self.count, self.left = 0, budget.allowance
        self.penalty = 0.0  # on the hard constraints, while they are elastic
        self._next_penalty = ELASTIC_PENALTY if chains.stage.linear else _FIRST_PENALTY
        self._returns = 0

    def solve(self, damping: float) -> Verdict:
        chains, form, fields = self._chains, self._form, self._chains.struct.fields
        if self.left <= 0:
            raise OutOfBudget(TOO_MANY_ITERATIONS)
        if self.count and self._budget.out_of_time:
            raise OutOfBudget(OUT_OF_TIME)
        self.count, self.left = self.count + 1, self.left - 1
        self._budget.used += 1
        fields.damping, fields.with_multipliers = damping, int(damping < _HEAVY_DAMPING)
        form.prepare()
        verdict = form.find_step(self.penalty)
        if verdict is not Verdict.SOLVED and verdict is not Verdict.NOT_FINITE and not self.penalty:
            self.penalty = self._next_penalty
            verdict = form.find_step(self.penalty)
        if verdict is Verdict.SOLVED and not math.isfinite(chains.figures[Figure.STEP_SIZE]):
            return Verdict.NOT_FINITE
        return verdict

    def leave_elastic_mode(self) -> None:
        """If the linearised constraints can be met again."""
        met = self._chains.figures[Figure.LINEAR_VIOLATION] <= 1e-6
        if met and self._returns < _MOST_RETURNS:
            self.penalty, self._returns = 0.0, self._returns + 1

    def raise_penalty(self) -> bool:
        """Gives whether there was a higher one."""
        if raised := 0 < self.penalty < ELASTIC_PENALTY:
            self.penalty = self._next_penalty = ELASTIC_PENALTY
        return raised
