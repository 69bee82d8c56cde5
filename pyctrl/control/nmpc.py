"""Nonlinear model predictive control."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from pyctrl.control.controller import Controller
from pyctrl.control.predictive import PredictiveSettings, RecedingHorizon
from pyctrl.core.errors import InputError
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.planner import Planner
from pyctrl.optimize.sqp.forms import QpSettings
from pyctrl.optimize.transcriptions import (
    Collocation,
    CollocationSettings,
    MultipleShooting,
    ShootingSettings,
    SingleShooting,
    SolverSettings,
    Transcription,
)

_TRANSCRIPTIONS: dict[str, type[Transcription]] = {
    "collocation": Collocation,
    "multiple_shooting": MultipleShooting,
    "single_shooting": SingleShooting,
}


class NMPC(PredictiveSettings, SolverSettings, CollocationSettings, ShootingSettings, QpSettings):
    """Solves the problem anew at every sample, from the measured state."""

    kind: Literal["nmpc"] = "nmpc"
    solver: Literal["ipopt", "sqp", "rti"] | None = None
    """By default sqp on collocation, and ipopt on shooting."""
    transcription: Literal["collocation", "multiple_shooting", "single_shooting"] = "collocation"
    constrain_starts: bool = False
    """Check limits on states just after each change of input too."""

    @model_validator(mode="after")
    def _solver_applies(self) -> Self:
        if self.transcription != "collocation" and self.solver in ("sqp", "rti"):
            raise InputError(
                f"{self.solver} works on collocation. Use solver = 'ipopt' for shooting."
            )
        if self.if_infeasible == "relax" and not self._is_compiled():
            raise InputError(
                "Only sqp and rti can relax hard limits. Make the limits soft instead."
            )
        return self

    def build(self, formulation: Formulation) -> Controller:
        kind = _TRANSCRIPTIONS[self.transcription]
        shared = {key: value for key, value in self if key in kind.model_fields and key != "kind"}
        solver = "sqp" if self._is_compiled() else "ipopt"
        method = kind(**shared | {"solver": solver, "max_iterations": self.first_max_iterations})
        if self.solver == "rti":
            method = _RealTime(**dict(method))
        return RecedingHorizon(Planner(formulation, method, self), self)

    def _is_compiled(self) -> bool:
        return self.transcription == "collocation" and self.solver != "ipopt"


class _RealTime(Collocation):
    real_time: ClassVar[bool] = True
