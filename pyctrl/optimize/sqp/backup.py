"""What is tried besides SQP from the guess at hand: other guesses, and IPOPT."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from pyctrl.optimize.budget import Budget
from pyctrl.optimize.guesses import RestartSchedule, other_inputs
from pyctrl.optimize.planner import Planner
from pyctrl.optimize.sqp.solver import Iterate, Sqp
from pyctrl.optimize.trajectory import Outcome, Solver

_SAME = 1e-3  # optima that are this close, relative to their size, count as one
# In the values at the points times the states. Beyond this, each guess would take seconds.
_WORTH_COMPARING = 50_000


class _Grade(IntEnum):
    SOLVED = 0
    FEASIBLE = 1
    RELAXED = 2
    FAILED = 3


@dataclass(frozen=True)
class _Attempt:
    by: str
    outcome: Outcome
    iterate: Iterate
    objective: float

    @property
    def grade(self) -> _Grade:
        if self.outcome.solved:
            return _Grade.RELAXED if self.outcome.relaxed else _Grade.SOLVED
        return _Grade.FEASIBLE if self.outcome.feasible else _Grade.FAILED

    def beats(self, other: "_Attempt") -> bool:
        """Not by a hair, so that rounding does not choose between equals."""
        if self.grade != other.grade or self.grade is _Grade.FAILED:
            return self.grade < other.grade
        return self.undercuts(other)

    def undercuts(self, other: "_Attempt") -> bool:
        return self.objective < other.objective - _SAME * (abs(other.objective) + 1e-4)


class WithBackup:
    """SQP, with a second opinion where it fails and where the problem has several optima."""

    def __init__(self, sqp: Sqp, make_ipopt: Callable[[], Solver], planner: Planner) -> None:
        self._sqp, self._make_ipopt, self._planner = sqp, make_ipopt, planner
        self._ipopt: Solver | None = None
        self.variables, self.constraints = sqp.variables, sqp.constraints
        self._guess = planner.trajectory.copy()
        self._small = self._guess.points.size * planner.stage.nx <= _WORTH_COMPARING
        self._restarts = RestartSchedule(planner.layout.intervals)
        self._known_infeasible = self._several_optima = False

    def forget(self) -> None:
        self._sqp.forget()

    def shift(self) -> None:
        self._sqp.shift()

    def solve(self, budget: Budget) -> Outcome:
        sqp = self._sqp
        self._guess.assign(self._planner.trajectory)
        outcome = sqp.solve(budget)
        # That no plan exists is believed once it has been confirmed, for as long as it lasts.
        settled = outcome.solved and (self._known_infeasible or not outcome.relaxed)
        doubtful = self._several_optima or sqp.nonconvex
        try_others = None
        if budget.first and (self._small or not settled):
            try_others = self._compare_guesses
        elif not settled:
            try_others = self._rescue
        elif doubtful and self._small and self._restarts.is_due(outcome.worst_cost):
            try_others, outcome = self._restart, replace(outcome, iterated=sqp.real_time)
        if try_others:
            self._attempts = [self._attempt("SQP", outcome)]
            try_others(budget)
            outcome = replace(self._best(), iterated=outcome.iterated)
        self._known_infeasible = outcome.relaxed
        return outcome

    def _compare_guesses(self, budget: Budget) -> None:
        """If all guesses end in one optimum, IPOPT is not likely to find another."""
        planner, first = self._planner, self._attempts[0]
        for inputs in other_inputs(planner.layout, planner.situation):
            self._try_sqp(budget, inputs=inputs)
        if any(a.grade or a.beats(first) or first.beats(a) for a in self._attempts):
            self._try_ipopt(budget)
            self._try_sqp(budget, simulate=False)

    def _rescue(self, budget: Budget) -> None:
        self._try_ipopt(budget)
        if self._attempts[-1].grade:
            self._try_sqp(budget)

    def _restart(self, budget: Budget) -> None:
        """New choices open at the horizon's end, so the plan's first half is kept."""
        planner, layout = self._planner, self._planner.layout
        kept = planner.trajectory.v[layout.variable[0, : layout.intervals // 2, : layout.controls]]
        for inputs in other_inputs(layout, planner.situation):
            if layout.block_starts[-1] >= len(kept):
                inputs[: len(kept)] = kept
            self._try_sqp(budget, inputs=inputs)

    def _try_sqp(
        self, budget: Budget, simulate: bool = True, inputs: np.ndarray | None = None
    ) -> None:
        if not budget.spent:
            self._planner.start_afresh(simulate, inputs)
            self._attempts.append(self._attempt("SQP from a new guess", self._sqp.solve(budget)))

    def _try_ipopt(self, budget: Budget) -> None:
        if not budget.spent:
            self._ipopt = self._ipopt or self._make_ipopt()
            self._planner.trajectory.assign(self._guess)
            self._sqp.forget()
            self._attempts.append(self._attempt("IPOPT", self._ipopt.solve(budget)))

    def _attempt(self, by: str, outcome: Outcome) -> _Attempt:
        return _Attempt(by, outcome, self._sqp.iterate(), self._sqp.objective(outcome.relaxed))

    def _best(self) -> Outcome:
        """Go to the best attempt. It counts as a backup only if the first found no plan."""
        best = first = self._attempts[0]
        for attempt in self._attempts[1:]:
            best = attempt if attempt.beats(best) else best
        self._sqp.return_to(best.iterate)
        rivals = any(a.grade <= _Grade.FEASIBLE and best.undercuts(a) for a in self._attempts)
        self._several_optima |= rivals
        self._restarts.note(best.outcome.worst_cost, rivals)
        if best.outcome.relaxed or not first.grade:
            return best.outcome
        told = [a for a in self._attempts if a is first or a is best or a.by == "IPOPT"]
        message = "; ".join(f"{a.by}: {a.outcome.message}" for a in told)
        iterations = sum(attempt.outcome.iterations for attempt in told)
        return replace(best.outcome, message=message, iterations=iterations, by_backup=True)
