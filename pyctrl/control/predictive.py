"""Receding-horizon control: what nonlinear and linear MPC have in common."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field

from pyctrl.control.adaptation import OffsetEstimate, ScenarioWeights
from pyctrl.control.controller import Feedback, Step, StepStatus
from pyctrl.core.errors import InputError, listing
from pyctrl.optimize.plan import Prediction
from pyctrl.optimize.planner import Planner
from pyctrl.optimize.problem import Scenarios


class PredictiveSettings(Scenarios, Feedback):
    offset_gain: float = Field(default=0.0, ge=0, le=1)
    """Above zero, a disturbance on each state is estimated, which removes steady offset."""
    adapt_weights: bool = False
    """Update the scenarios' weights from how well each foresaw the last sample."""
    if_infeasible: Literal["fall back", "relax"] = "fall back"
    """Go on with the last good plan, or use the plan that breaks the hard limits least."""


class RecedingHorizon:
    """Solves at every sample, and applies the first input."""

    def __init__(self, planner: Planner, settings: PredictiveSettings) -> None:
        self._planner, self._relaxes = planner, settings.if_infeasible == "relax"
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
        self._time = -np.inf
        self._warm = self._followed_plan = False
        self._good_plan, self._good_time = np.zeros((0, len(self._controls))), 0.0

    def step(self, time: float, measured: Mapping[str, float]) -> Step:
        planner = self._planner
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
        outcome = planner.solve()
        if not (outcome.solved or outcome.by_backup or cold):  # the old plan may have misled it
            planner.start_afresh(simulate=not planner.stage.linear)
            outcome = planner.solve()
        self._warm = outcome.solved
        if not outcome.solved or (outcome.relaxed and not self._relaxes):
            return self._fall_back(time, planner.explain(outcome), outcome.iterations)
        likeliest = planner.layout.variable[planner.situation.weights.argmax()]
        self._good_plan = planner.trajectory.v[likeliest[:, : len(self._controls)]]
        self._good_time, self._followed_plan = time, True
        status: StepStatus = (
            "relaxed" if outcome.relaxed else "backup" if outcome.by_backup else "ok"
        )
        message = "" if status == "ok" else planner.explain(outcome)
        inputs = self._apply(self._good_plan[0])
        return Step(inputs, status, message, outcome.iterations, planner.cost(outcome))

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
        message = f"{reason[:1].upper()}{reason[1:]}. {action}"
        return Step(self._apply(wanted), "failed", message, iterations)

    def _apply(self, scaled: np.ndarray) -> dict[str, float]:
        planner = self._planner
        self._last = planner.situation.admissible(scaled) * planner.stage.v_scale[: len(scaled)]
        return dict(zip(self._controls, self._last.tolist(), strict=True))
