"""The baseline: no feedback at all."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from pyctrl.control.controller import Controller, Feedback, Step
from pyctrl.core.errors import located
from pyctrl.core.options import Values
from pyctrl.model.settings import matching
from pyctrl.optimize.formulation import Formulation


class Fixed(Feedback):
    """Holds each control at its initial value, or follows a schedule."""

    kind: Literal["fixed"] = "fixed"
    values: dict[str, Values] = {}
    """By control: a number, or an expression in time, signals and parameters."""

    def build(self, formulation: Formulation) -> Controller:
        return _Schedule(formulation, self.values)


class _Schedule:
    needs = ()
    size = (None, None)

    def __init__(self, formulation: Formulation, values: Mapping[str, Values]) -> None:
        model, controls = formulation.model, formulation.controls
        self._formulation = formulation
        self._first = self._last = np.array([model[name].start for name in controls])
        self._formulas = []
        for key, given in values.items():
            with located(f"values.{key}"):
                names = matching(key, dict.fromkeys(controls), "control")
                formula = formulation.vocabulary.in_terms_of(
                    given, formulation.given_names, len(names), model[names[0]].unit
                )
            self._formulas.append(([controls.index(name) for name in names], formula))

    def step(self, time: float, measured: Mapping[str, float]) -> Step:
        formulation, wanted = self._formulation, self._first.copy()
        known = formulation.known_at(time, measured)
        for places, formula in self._formulas:
            wanted[places] = formula(known)[:, 0]
        if not np.isfinite(wanted).all():
            held = dict(zip(formulation.controls, self._last.tolist(), strict=True))
            return Step(held, "failed", "A value is not finite. Held the last input.")
        self._last = formulation.admissible(wanted, self._last, known)
        return Step(dict(zip(formulation.controls, self._last.tolist(), strict=True)))

    def prediction(self) -> None:
        return None
