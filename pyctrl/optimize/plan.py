"""The answer to an optimal control problem."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from pyctrl.core.batch import Batch
from pyctrl.model.formulas import Formula
from pyctrl.model.signals import Tabulated
from pyctrl.optimize.grid import Grid
from pyctrl.optimize.layout import Layout
from pyctrl.optimize.situation import Situation
from pyctrl.optimize.stage import Stage
from pyctrl.optimize.trajectory import Trajectory


class Prediction:
    """What the model is expected to do: any expression, along each branch of the scenario tree."""

    def __init__(
        self, stage: Stage, grid: Grid, layout: Layout, situation: Situation, trajectory: Trajectory
    ) -> None:
        self._stage, self._layout, self._trajectory = stage, layout, trajectory.copy()
        self._parameters = situation.parameters.copy()
        # An interval's start is the end of the one before, so only the very first is kept.
        self._data = situation.data[layout.scenario, np.arange(layout.intervals)][
            :, :, grid.point_samples
        ]
        self._kept = np.ones((layout.intervals, len(grid.tau)), dtype=bool)
        self._kept[1:, 0] = False
        self._kept[0, 0] = not stage.nz
        self._nodes = situation.time + layout.step * np.arange(layout.intervals + 1)
        self.time = (self._nodes[:-1, None] + layout.step * grid.tau)[self._kept]

    def __getitem__(self, expression: str) -> np.ndarray:
        """A variable or expression at each `time`; with scenarios, one row for each branch."""
        values = self.evaluate(self._stage.formulation.vocabulary.scalar(expression))[0]
        return values[0] if self._layout.chains == 1 else values

    def evaluate(self, formula: Formula) -> np.ndarray:
        """By element, chain and time."""
        stage, layout, points = self._stage, self._layout, self._trajectory.points
        arguments = [
            ca.vertcat(stage.x, stage.z),
            stage.v,
            stage.d,
            stage.p,
        ]
        function = ca.Function("predicted", arguments, [stage.express(formula)])
        count = layout.chains * len(self.time)
        v, p = self._trajectory.v[layout.variable], self._parameters[layout.scenario]
        given = [
            np.broadcast_to(part, (*points.shape[:3], part.shape[-1]))[:, self._kept].reshape(
                count, -1
            )
            for part in (points, v[:, :, None], self._data, p[:, :, None])
        ]
        return Batch(function, count)(*given).T.reshape(formula.size, layout.chains, -1)

    @cached_property
    def inputs(self) -> dict[str, Tabulated]:
        """The planned inputs of the first branch."""
        stage = self._stage
        values = self._trajectory.v[self._layout.variable[0]] * stage.v_scale
        controls = stage.formulation.controls
        return {name: Tabulated(self._nodes[:-1], values[:, k]) for k, name in enumerate(controls)}


@dataclass(frozen=True)
class Plan:
    """Inputs for the whole horizon, and how they were found. `plan["level"]` is a prediction."""

    solved: bool
    message: str
    cost: float  # as predicted, without move and slack penalties
    iterations: int
    seconds: float
    variables: int
    constraints: int
    prediction: Prediction

    def __getitem__(self, expression: str) -> np.ndarray:
        return self.prediction[expression]

    @property
    def time(self) -> np.ndarray:
        return self.prediction.time
