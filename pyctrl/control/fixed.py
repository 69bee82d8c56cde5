"""The baseline: no feedback at all."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from pyctrl.control.controller import Controller, Feedback, Step
from pyctrl.core.errors import located
from pyctrl.core.options import Values
from pyctrl.model.settings import matching
from pyctrl.model.signals import NUDGE, Constant, Signal, signals_of
from pyctrl.optimize.formulation import Formulation


class Fixed(Feedback):
    """Holds each control at its initial value, or follows a schedule."""

    kind: Literal["fixed"] = "fixed"
    values: dict[str, Values] = {}
    """By control: a number, or an expression in time."""

    def build(self, formulation: Formulation) -> Controller:
        return _Schedule(formulation, self.values)


class _Schedule:
    needs = ()
    size = (None, None)

    def __init__(self, formulation: Formulation, values: Mapping[str, Values]) -> None:
        model = formulation.model
        self._formulation = formulation
        self._last = np.array([model[name].start for name in formulation.controls])
        self._wanted: dict[str, Signal] = dict(
            zip(formulation.controls, map(Constant, self._last), strict=True)
        )
        for key, given in values.items():
            with located(f"values.{key}"):
                names = matching(key, self._wanted, "control")
                formula = formulation.vocabulary.in_terms_of(
                    given, {"time"}, len(names), model[names[0]].unit
                )
            self._wanted |= zip(names, signals_of(formula), strict=True)

    def step(self, time: float, measured: Mapping[str, float]) -> Step:
        now = np.array([time + NUDGE * self._formulation.problem.step])
        wanted = np.concatenate([signal.at(now) for signal in self._wanted.values()])
        self._last = self._formulation.admissible(wanted, self._last, time, measured)
        return Step(dict(zip(self._wanted, self._last.tolist(), strict=True)))

    def prediction(self) -> None:
        return None
