"""PI control, one loop for each control."""

from collections import ChainMap
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pyctrl.analysis.linear import linearize
from pyctrl.analysis.steady import steady_state
from pyctrl.control import tuning
from pyctrl.control.controller import Controller, Feedback, Step
from pyctrl.core.errors import InputError, located, suggestion
from pyctrl.core.options import Duration, Options, dotted
from pyctrl.model import Model, with_values
from pyctrl.optimize.formulation import Formulation


class Loop(Options):
    """`gain * (error + integral of error / integral_time)`; the error is setpoint - measure."""

    measure: str
    """An expression in measured variables."""
    setpoint: float | str
    """A number, or an expression in time, signals and parameters."""
    gain: float | None = Field(default=None, allow_inf_nan=False)
    """Negative if more input lowers the measurement. By default, from the tuning rule."""
    integral_time: Duration | None = None

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.gain is None) != (self.integral_time is None):
            raise InputError("Give both gain and integral_time, or neither to have them tuned.")
        return self


class PI(Feedback):
    """Starts without a bump, and does not wind up against bounds or move limits."""

    kind: Literal["pi"] = "pi"
    loops: dict[str, Loop] = Field(min_length=1)
    """By control. One with no loop stays at its initial value."""
    tuning: Literal["robust", "balanced"] = "robust"
    peak: float = Field(default=1.4, gt=1)
    """The largest sensitivity that the robust rule allows."""
    tuned_at: dict[str, Any] | None = None
    """Inputs whose steady state is linearised. By default, the model's initial state is."""

    def build(self, formulation: Formulation) -> Controller:
        return _PiController(formulation, self)

    def settings_for(self, model: Model, control: str, sample: float) -> tuple[float, float]:
        """A loop's gain and integral time."""
        loop = self.loops[control]
        if loop.gain is not None and loop.integral_time is not None:
            return loop.gain, loop.integral_time
        if self.tuned_at is not None:
            model = steady_state(with_values(model, dotted(self.tuned_at)))
        linear, k = linearize(model, [loop.measure]), model.inputs.index(control)
        system = _effective((linear.A, linear.B[:, k], linear.C[0], float(linear.D[0, k])))
        if self.tuning == "balanced":
            return tuning.balanced(system, sample)
        return tuning.robust(system, sample, self.peak)


def _effective(system: tuning.Matrices) -> tuning.Matrices:
    """Without the states that the input cannot reach or the measurement cannot show."""
    a, b, c, d = system
    reached, shown = b != 0, c != 0
    for _ in a:
        reached, shown = reached | ((a != 0) @ reached), shown | (shown @ (a != 0))
    kept = reached & shown
    return a[np.ix_(kept, kept)], b[kept], c[kept], d


class _PiController:
    size = (None, None)

    def __init__(self, formulation: Formulation, settings: PI) -> None:
        self._formulation, vocabulary = formulation, formulation.vocabulary
        controls, sample = formulation.controls, formulation.problem.step
        self._last = np.array([formulation.model[name].start for name in controls])
        self._places, self._errors, tuned = [], [], []
        for name, loop in settings.loops.items():
            with located(f"loops.{name}"):
                if name not in controls:
                    raise InputError(f"There is no control '{name}'. {suggestion(name, controls)}")
                measure = vocabulary.scalar(loop.measure)
                setpoint = vocabulary.in_terms_of(
                    loop.setpoint, formulation.given_names, 1, measure.unit
                )
                tuned.append(settings.settings_for(formulation.model, name, sample))
            self._places.append(controls.index(name))
            self._errors.append((setpoint, measure))
        used = (name for _, measure in self._errors for name in measure.names)
        self.needs = tuple(dict.fromkeys(n for n in used if n not in formulation.given_names))
        self._gain, integral_time = np.array(tuned).T
        self._integral_gain = self._gain * sample / integral_time
        self._tracking = np.minimum(sample / integral_time, 1)
        self._integral: np.ndarray | None = None

    def step(self, time: float, measured: Mapping[str, float]) -> Step:
        formulation, wanted = self._formulation, self._last.copy()
        known = formulation.known_at(time, measured)
        seen = ChainMap[str, Any](measured, known)  # type: ignore[arg-type]
        error = np.array(
            [(setpoint(known) - measure(seen))[0, 0] for setpoint, measure in self._errors]
        )
        usable = bool(np.isfinite(error).all())
        if usable:
            if self._integral is None:
                self._integral = self._last[self._places] - self._gain * error
            else:
                self._integral += self._integral_gain * error
            wanted[self._places] = self._gain * error + self._integral
        self._last = formulation.admissible(wanted, self._last, known)
        inputs = dict(zip(formulation.controls, self._last.tolist(), strict=True))
        if not usable or self._integral is None:
            return Step(inputs, "failed", "A measurement is not finite. Held the last input.")
        # While an input is limited, the integral tends to that input and no further.
        self._integral += (
            self._tracking / (1 + self._tracking) * (self._last - wanted)[self._places]
        )
        return Step(inputs)

    def prediction(self) -> None:
        return None
