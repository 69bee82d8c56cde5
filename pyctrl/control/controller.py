"""What every controller is to the loop."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

from pyctrl.core.options import Options
from pyctrl.model import Model
from pyctrl.model.signals import Signal
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.plan import Prediction
from pyctrl.optimize.problem import Problem

# "iterated": one step of the real-time iteration was not enough, and it took more.
# "backup": IPOPT, or a solve from a new guess, found the input after the fast solver had failed.
# "relaxed": no plan kept the hard limits, and the input is from the one that breaks them least.
# "failed": the input is from an unfinished plan or the last good one, or else is the last input.
StepStatus = Literal["ok", "iterated", "backup", "relaxed", "failed"]


@dataclass(frozen=True)
class Step:
    inputs: dict[str, float]
    status: StepStatus = "ok"
    message: str = ""
    iterations: int = 0
    cost: float | None = None  # that the plan is expected to have


class Controller(Protocol):
    @property
    def needs(self) -> tuple[str, ...]:
        """The variables that must be in `measured`."""

    @property
    def size(self) -> tuple[int | None, int | None]:
        """The numbers of variables and constraints in a step's problem, if it solves one."""

    def step(self, time: float, measured: Mapping[str, float]) -> Step:
        """The inputs for the next sample. `measured` may also hold present values of signals."""

    def prediction(self) -> Prediction | None:
        """What the last step expects to happen, if the controller predicts."""


class Feedback(Options):
    """The settings of a closed-loop method."""

    def controller(
        self, model: Model, problem: Problem, signals: Mapping[str, Signal] | None = None
    ) -> Controller:
        """A controller that is ready to step. `signals` are those that it knows ahead of time."""
        return self.build(Formulation(model, problem, signals))

    def build(self, formulation: Formulation) -> Controller:
        raise NotImplementedError
