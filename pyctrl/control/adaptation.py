"""What a predictive controller learns from the gap between its last plan and the measurement."""

import casadi as ca
import numpy as np

from pyctrl.analysis.linear import without_algebraics
from pyctrl.core.batch import Batch
from pyctrl.optimize.planner import Planner
from pyctrl.optimize.problem import Scenarios

_LEAST_WEIGHT = 0.05  # shared by the scenarios, so that one that was ruled out can come back


class OffsetEstimate:
    """A constant term in each derivative, which makes the model rest where the plant does."""

    def __init__(self, planner: Planner, gain: float) -> None:
        self._planner, self._gain = planner, gain
        stage = planner.stage
        jacobian = ca.jacobian(ca.vertcat(stage.ode, stage.alg), ca.vertcat(stage.x, stage.z))
        self._stage, self._jacobian = (
            stage,
            Batch(stage.function("jacobian", ca.densify(jacobian.T)), 1),
        )

    def learn(self, x: np.ndarray) -> None:
        planner, nx = self._planner, len(x)
        situation, ends = planner.situation, planner.trajectory.points[:, 0, -1]
        error = x - situation.weights @ ends[:, :nx]
        change = error / planner.layout.step
        if not planner.stage.linear:
            # A fast state forgets a disturbance within the sample, so it takes more to explain it.
            change -= self._state_matrix(ends[0]) @ error
        if np.isfinite(change).all():
            situation.coefficients[:, :nx] += self._gain * change

    def _state_matrix(self, point: np.ndarray) -> np.ndarray:
        planner, stage = self._planner, self._stage
        situation = planner.situation
        w = np.concatenate([point, planner.trajectory.v[planner.layout.variable[0, 0]]])
        coefficients = stage.coefficients(situation.parameters[0]).elements()
        jacobian = self._jacobian(w, np.concatenate([situation.data[0, 0, -1], coefficients]))
        return without_algebraics(jacobian.reshape(len(point), -1), stage.nz)


class ScenarioWeights:
    """Bayes' rule. The spread of the scenarios' predictions stands in for the unknown noise."""

    def __init__(self, planner: Planner, scenarios: Scenarios) -> None:
        self._planner = planner
        weights = np.array(scenarios.weights or [1.0] * len(scenarios.scenarios))
        self.weights = weights / weights.sum()
        self._first_chains = np.unique(planner.layout.scenario[:, 0], return_index=True)[1]

    def learn(self, x: np.ndarray) -> None:
        planner = self._planner
        predicted = planner.trajectory.points[self._first_chains, 0, -1, : len(x)]
        errors = ((x - predicted) ** 2).sum(axis=1)
        variance = predicted.var(axis=0).sum() + errors.min()
        if variance > 1e-20:
            posterior = self.weights * np.exp((errors.min() - errors) / (2 * variance))
            self.weights = (1 - _LEAST_WEIGHT) * posterior / posterior.sum() + _LEAST_WEIGHT / len(
                errors
            )
            planner.situation.weights[:] = planner.layout.chain_weights(self.weights)
