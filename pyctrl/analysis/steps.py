"""Step responses of the FMU, beside those of the linear model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from pyctrl.analysis.linear import Linearization, in_symbols
from pyctrl.analysis.motion import Motion, Simulator
from pyctrl.model import Model
from pyctrl.model.formulas import Formula
from pyctrl.model.language.values import column

_ROWS = 401


@dataclass(frozen=True, eq=False)
class StepResponse:
    """To a step at time zero. All values are whole, not deviations, and by output."""

    input: str
    size: float
    before: dict[str, float]
    nonlinear: Motion
    linear: Motion

    def gap(self, output: str) -> float | None:
        """The largest difference between the two, as a share of the FMU's largest response."""
        true = self.nonlinear[output]
        response = np.abs(true - self.before[output]).max(initial=0)
        if response <= 1e-7 * abs(self.before[output]):
            return None
        return float(np.abs(true - self.linear[output][: len(true)]).max() / response)


def step_response(
    simulator: Simulator,
    linear: Linearization,
    outputs: Sequence[Formula],
    name: str,
    size: float,
    duration: float,
) -> StepResponse:
    """From the model's start. If that is not steady, the linear model keeps its drift."""
    model, n, k = simulator.model, len(linear.states), linear.inputs.index(name)
    times, (drift, before) = np.linspace(0, duration, _ROWS), _at_start(model, outputs)
    generator = np.zeros((n + 1, n + 1))
    generator[:n] = np.column_stack([linear.A, drift + size * linear.B[:, k]])
    with np.errstate(over="ignore", invalid="ignore"):
        transition, states = expm(generator * times[1]), [np.eye(n + 1)[-1]]
        for _ in times[1:]:
            states.append(transition @ states[-1])
        y = np.array(states)[:, :n] @ linear.C.T + before + size * linear.D[:, k]
    return StepResponse(
        name,
        size,
        dict(zip(linear.outputs, before.tolist(), strict=True)),
        simulator.motion({name: model[name].start + size}, times, outputs),
        Motion(times, dict(zip(linear.outputs, y.T, strict=True))),
    )


def default_steps(model: Model, name: str) -> list[float]:
    """A tenth of its size up and down, as far as its limits leave room."""
    variable = model[name]
    size = min(abs(variable.start) or variable.nominal, variable.maximum - variable.minimum) / 10
    inside = (
        s for s in (size, -size) if variable.minimum <= variable.start + s <= variable.maximum
    )
    return [step for step in inside if step]


def _at_start(model: Model, outputs: Sequence[Formula]) -> tuple[np.ndarray, np.ndarray]:
    e = model.equations
    function = e.function("start", e.ode, column(in_symbols(model, y) for y in outputs))
    rates, values = function(0, *model.initial_point(), model.u0, model.p)
    return rates.full().ravel(), values.full().ravel()
