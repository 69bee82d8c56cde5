"""Receding-horizon control: what nonlinear and linear MPC have in common."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field, PositiveInt

from pyctrl.control.adaptation import OffsetEstimate, ScenarioWeights
from pyctrl.control.controller import Feedback, Step, StepStatus
from pyctrl.core.errors import InputError, listing
from pyctrl.core.options import Duration
from pyctrl.optimize.budget import Budget
from pyctrl.optimize.plan import Prediction
from pyctrl.optimize.planner import Planner
from pyctrl.optimize.problem import Scenarios
from pyctrl.optimize.trajectory import Outcome

_SOLVES_IN_A_STEP, _SOLVES_IN_THE_FIRST = 3, 5
_FIRST_MAX_ITERATIONS = 500  # as in open loop


class PredictiveSettings(Scenarios, Feedback):
    max_iterations: PositiveInt = 100
    """Of one solve. If it is not given, those of the first step may take 500."""
    max_step_iterations: PositiveInt | None = None
    """Of all solves in a step after the first, backup included. By default 3 max_iterations."""
    max_step_time: Duration | None = None
    """No iteration begins later than this into a step after the first. Results then vary."""
    offset_gain: float = Field(default=0.0, ge=0, le=1)
    """Above zero, a disturbance on each state is estimated, which removes steady offset."""
    adapt_weights: bool = False
    """Update the scenarios' weights from how well each foresaw the last sample."""
    if_infeasible: Literal["fall back", "relax"] = "fall back"
    """Go on with the last good plan, or use the plan that breaks the hard limits least."""

    @property
    def first_max_iterations(self) -> int:
        stated = "max_iterations" in self.model_fields_set
        return self.max_iterations if stated else _FIRST_MAX_ITERATIONS

    def budget(self, first: bool) -> Budget:
        if first:
            each = self.first_max_iterations
            return Budget(each, _SOLVES_IN_THE_FIRST * each, first=True)
        total = self.max_step_iterations or _SOLVES_IN_A_STEP * self.max_iterations
        return Budget(self.max_iterations, total, self.max_step_time)


class RecedingHorizon:
    """Solves at every sample, and applies the first input."""

    def __init__(self, planner: Planner, settings: PredictiveSettings) -> None:
        self._planner, self._relaxes = planner, settings.if_infeasible == "relax"
        self._budget, self._first = settings.budget, True
        planner.require_checks(open_loop=False)
        formulation = planner.stage.formulation
        self._controls, self._signals = formulation.controls, tuple(formulation.signals)
        self._parameters = set(formulation.model.parameters)
        self.needs = formulation.model.states
        self.size = (planner.solver.variables, planner.solver.constraints)
        self._last = np.array([formulation.model[name].start for name in self._controls])
        self._learners: list[OffsetEstimate | ScenarioWeights] = []
        if settings.offset_gain:
            self._learners.append(OffsetEstimate(planner, settings.offset_gain))
        if settings.adapt_weights:
            self._learners.append(ScenarioWeights(planner, settings))
        self._inputs_of = planner.layout.variable[..., : len(self._controls)].copy()  # by chain
        self._time = -np.inf
        self._warm = self._followed_plan = False
        self._good_plan, self._good_time = np.zeros((0, len(self._controls))), 0.0

    def step(self, time: float, measured: Mapping[str, float]) -> Step:
        planner, budget = self._planner, self._budget(self._first)
        try:
            states = [measured[name] for name in self.needs]
        except KeyError as missing:
            raise InputError(
                f"The controller needs {missing}. Add it to what is measured."
            ) from None
        x = np.array(states, dtype=float)
        now = {name: measured[name] for name in self._signals if name in measured}
        elapsed, self._time = round(min((time - self._time) / planner.layout.step, 2)), time
        if not math.isfinite(sum(states) + sum(now.values())):
            self._warm = False
            planner.observe(time, x, self._last, {})
            bad = listing(name for name in (*self.needs, *now) if not np.isfinite(measured[name]))
            return self._fall_back(time, f"the measurement of {bad} is not finite", 0)
        if self._followed_plan and elapsed == 1:
            for learner in self._learners:
                learner.learn(x / planner.stage.x_scale)
        if estimates := {n: measured[n] for n in self._parameters.intersection(measured)}:
            planner.situation.adopt(estimates)
        self._observe(time, x, now)
        if cold := not self._warm or elapsed not in (0, 1):
            planner.start_afresh(simulate=not planner.stage.linear)
        elif elapsed:
            planner.shift()
        outcome, self._first = planner.solve(budget), False
        if not (outcome.solved or outcome.by_backup or cold or budget.spent):
            planner.start_afresh(simulate=not planner.stage.linear)  # the old plan may mislead
            outcome = planner.solve(budget)
        # A solve that was cut short has made progress, which the next one need not repeat.
        cut_short = budget.spent and np.isfinite(planner.trajectory.points).all()
        self._warm = bool(outcome.solved or outcome.feasible or cut_short)
        if not (outcome.solved or outcome.feasible) or (outcome.relaxed and not self._relaxes):
            return self._fall_back(time, planner.explain(outcome), budget.used)
        likeliest = planner.situation.weights.argmax() if planner.layout.chains > 1 else 0
        self._good_plan = planner.trajectory.v.take(self._inputs_of[likeliest])
        self._good_time, self._followed_plan = time, True
        inputs = self._apply(self._good_plan[0])
        return Step(inputs, *self._verdict(outcome), budget.used, planner.cost(outcome))

    def _verdict(self, outcome: Outcome) -> tuple[StepStatus, str]:
        if not outcome.solved:
            action = "Applied the best plan found, which keeps the limits but may not be optimal."
            return "failed", f"{_sentence(outcome.message)} {action}"
        if outcome.relaxed or outcome.by_backup:
            return "relaxed" if outcome.relaxed else "backup", self._planner.explain(outcome)
        if outcome.iterated:
            return "iterated", "It iterated to convergence, or compared other guesses."
        return "ok", ""

    def prediction(self) -> Prediction | None:
        return self._planner.prediction() if self._followed_plan else None

    def _observe(self, time: float, x: np.ndarray, now: dict[str, float]) -> None:
        self._planner.observe(time, x, self._last, now)

    def _fall_back(self, time: float, reason: str, iterations: int) -> Step:
        self._followed_plan = False
        age = round((time - self._good_time) / self._planner.layout.step)
        if 0 <= age < len(self._good_plan):
            wanted, action = self._good_plan[age], f"Applied the plan from {self._good_time:g} s."
        else:
            wanted, action = self._planner.situation.previous, "Held the last input."
        return Step(self._apply(wanted), "failed", f"{_sentence(reason)} {action}", iterations)

    def _apply(self, scaled: np.ndarray) -> dict[str, float]:
        planner = self._planner
        self._last = planner.situation.admissible(scaled) * planner.stage.v_scale[: len(scaled)]
        return dict(zip(self._controls, self._last.tolist(), strict=True))


def _sentence(reason: str) -> str:
    return f"{reason[:1].upper()}{reason[1:]}."
