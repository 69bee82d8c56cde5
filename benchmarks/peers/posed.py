"""A study's problem as the peers get it: our own scaled equations, costs, limits and bounds."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.grid import collocation_grid
from pyctrl.optimize.layout import Layout
from pyctrl.optimize.problem import Scenarios
from pyctrl.optimize.situation import Situation
from pyctrl.optimize.stage import Stage

DEGREE = 3


class Posed:
    """For an ODE with hard limits, and with signals that are constant over the horizon.

    Only what can change is a parameter. All else is a number, which CasADi folds away.
    """

    def __init__(self, formulation: Formulation, tree: Scenarios) -> None:
        self.stage = stage = Stage(formulation)
        self.problem, self.grid = formulation.problem, collocation_grid("radau", DEGREE)
        layout = Layout(self.problem, tree, stage.nu, stage.nv)
        self.situation = situation = Situation(stage, layout, self.grid, tree)
        situation.update(0.0, formulation.model.initial_point()[0], stage.v0 * stage.v_scale, {})
        known = formulation.known_at(0.0, {})
        self.lower = formulation.lower(known)[:, 0] / stage.v_scale
        self.upper = formulation.upper(known)[:, 0] / stage.v_scale
        changing = np.ptp(self._given(), axis=0) > 0
        changing[: stage.d.numel()] = True
        self._changing = np.flatnonzero(changing).tolist()
        self.parameter_count = len(self._changing)
        p, given = ca.SX.sym("p", self.parameter_count), ca.SX(self._given()[0])
        given[self._changing] = p
        names = ["ode", "cost", "node_cost", "terminal", "g"]
        parts = stage.function("parts", *(getattr(stage, name) for name in names))
        at_point = parts(ca.vertcat(stage.x, stage.v), given)
        self.at = ca.Function("at", [stage.x, stage.v, p], at_point, ["x", "u", "p"], names)

    def parameters(self) -> np.ndarray:
        """By scenario."""
        return self._given()[:, self._changing]

    def observe(self, time: float, measured: Mapping[str, float]) -> np.ndarray:
        """Bring the parameters up to date, and give the scaled state."""
        stage, situation = self.stage, self.situation
        x = np.array([measured[name] for name in stage.formulation.model.states])
        now = {name: measured[name] for name in stage.formulation.signals if name in measured}
        situation.update(time, x, situation.previous * stage.v_scale, now)
        return situation.x

    def inputs(self, scaled: np.ndarray) -> dict[str, float]:
        values = np.clip(scaled, self.lower, self.upper) * self.stage.v_scale
        return dict(zip(self.stage.formulation.controls, values.tolist(), strict=True))

    def _given(self) -> np.ndarray:
        return np.hstack([self.situation.data[:, 0, 0], self.situation.coefficients])
