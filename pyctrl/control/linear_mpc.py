"""Model predictive control on a linearised model."""

import contextlib
from collections.abc import Mapping
from typing import Literal

import casadi as ca
import numpy as np

from pyctrl.control.controller import Controller
from pyctrl.control.predictive import PredictiveSettings, RecedingHorizon
from pyctrl.core.batch import Batch
from pyctrl.core.errors import RunError, located
from pyctrl.core.options import Positive, Values
from pyctrl.model.language.values import entries
from pyctrl.model.settings import matching
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.grid import Grid, sampled_grid
from pyctrl.optimize.linear import LinearStage
from pyctrl.optimize.planner import Planner
from pyctrl.optimize.sqp.forms import QpSettings
from pyctrl.optimize.trajectory import Solver


class LinearMPC(PredictiveSettings, QpSettings):
    """The same problem as NMPC solves, with the model replaced by its linearisation."""

    kind: Literal["linear_mpc"] = "linear_mpc"
    linearize: Literal["every sample", "once"] = "every sample"
    """At each measured state, or at the model's initial state."""
    operating_input: dict[str, Values] = {}
    """By control: an expression at the operating state. By default, the last input."""
    drift: bool = True
    """Keep the rate at which the state changes at the operating point."""
    if_infeasible: Literal["fall back", "relax"] = "relax"
    constrain_starts: bool = True
    """Check limits just after each change of input too."""
    tolerance: Positive = 1e-8

    def build(self, formulation: Formulation) -> Controller:
        return _LinearController(Planner(formulation, self, self), self)

    def stage(self, formulation: Formulation, enforced: set[str], worst_case: bool) -> LinearStage:
        return LinearStage(formulation, drift=self.drift, enforced=enforced, worst_case=worst_case)

    def grid(self) -> Grid:
        return sampled_grid()

    def solver_for(self, planner: Planner) -> Solver:
        return self.sqp(planner, self.constrain_starts, self.tolerance)


class _LinearController(RecedingHorizon):
    def __init__(self, planner: Planner, settings: LinearMPC) -> None:
        super().__init__(planner, settings)
        formulation = planner.stage.formulation
        self._model = model = formulation.model
        self._once = settings.linearize == "once"
        self._x, self._z = model.initial_point()
        self._places = [model.inputs.index(name) for name in formulation.controls]
        self._signal_inputs = [
            (model.inputs.index(name), k)
            for k, name in enumerate(formulation.signals, 1)
            if name in model.inputs
        ]
        self._operating_input = Batch(_operating_input(formulation, settings.operating_input), 1)
        self._coefficients: Batch | None = None
        self._linearized_for: object = None

    def _observe(self, time: float, x: np.ndarray, now: dict[str, float]) -> None:
        super()._observe(time, x, now)
        planner, model = self._planner, self._model
        stage, situation = planner.stage, planner.situation
        assert isinstance(stage, LinearStage)
        if self._once and self._linearized_for is situation:
            return
        if self._coefficients is None or self._linearized_for is not situation:
            self._coefficients = Batch(stage.coefficients, len(situation.parameters))
        self._linearized_for = situation
        x, own = self._x if self._once else x, len(model.p)
        for parameters, data in zip(situation.parameters, situation.data[:, 0, 0], strict=True):
            u = model.u0.copy()
            u[self._places] = self._last
            for place, k in self._signal_inputs:
                u[place] = data[k]
            p = parameters[:own]
            u = self._operating_input(time, x, self._loops(time, x, u, p), u, p)[0]
            point = np.concatenate([[time], x, self._loops(time, x, u, p), u])
            operating = stage.operating_parameters(point, p)
            parameters[own : own + len(operating)] = operating
        situation.coefficients[:, stage.nx :] = self._coefficients(situation.parameters)[
            :, stage.nx :
        ]

    def _loops(self, time: float, x: np.ndarray, u: np.ndarray, p: np.ndarray) -> np.ndarray:
        """If they cannot be solved, the last values serve: the expansion keeps their residual."""
        if len(self._z):
            with contextlib.suppress(RunError):
                self._z = self._model.algebraics_at(time, x, self._z, u, p)
        return self._z


def _operating_input(formulation: Formulation, given: Mapping[str, Values]) -> ca.Function:
    model, e = formulation.model, formulation.model.equations
    inputs = dict(zip(model.inputs, entries(e.u), strict=True))
    for key, text in given.items():
        with located(f"operating_input.{key}"):
            names = matching(key, dict.fromkeys(formulation.controls), "control")
            formula = formulation.vocabulary.in_terms_of(
                text, model.variables, len(names), model[names[0]].unit
            )
        inputs |= zip(names, entries(formula.substituted(model.symbol)), strict=True)
    return e.function("operating_input", ca.vertcat(*inputs.values()))
