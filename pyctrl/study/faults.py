"""What goes wrong with the plant during a run. No method is ever told."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from pyctrl.core.errors import InputError, listing, located
from pyctrl.core.options import Options, Time, dotted
from pyctrl.core.units import deviation, quantity, relative_change
from pyctrl.fmu import Plant
from pyctrl.model.aliases import own_name
from pyctrl.model.settings import matching, spread
from pyctrl.model.signals import Constant, Signal
from pyctrl.study.truth import TruePlant

_ROLES = {"scale": "parameter", "jump": "state", "min": "input", "max": "input", "stuck": "input"}


class FaultTable(Options):
    at: Time = Field(ge=0)
    until: Time | None = None
    """When it is mended. By default, never."""
    scale: dict[str, Any] = {}
    """Factors on parameters."""
    min: dict[str, Any] = {}
    """Limits on the travel of actuators."""
    max: dict[str, Any] = {}
    stuck: list[str] = []
    """Actuators that stay where they are."""
    bias: dict[str, Any] = {}
    """Added to measurements."""
    missing: list[str] = []
    """Measurements that drop out."""
    jump: dict[str, Any] = {}
    """Added to states, once: amounts, or signed changes such as "-5 %"."""

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not any(getattr(self, key) for key in (*_ROLES, "bias", "missing")):
            raise InputError(
                f"The fault does nothing. Give one of: {listing([*_ROLES, 'bias', 'missing'])}."
            )
        if self.until is not None and self.until <= self.at:
            raise InputError("The fault ends before it begins. Give a later 'until'.")
        return self


@dataclass(frozen=True)
class Effect:
    """One thing that a fault does to one variable."""

    kind: str  # the key of the table, or "relative jump"
    name: str
    value: float
    at: float
    until: float

    @property
    def text(self) -> str:
        wording = {
            "scale": f"times {self.value:g}",
            "min": f"held above {self.value:g}",
            "max": f"held below {self.value:g}",
            "bias": f"reads {self.value:+g}",
            "jump": f"jumps by {self.value:+g}",
            "relative jump": f"jumps by {100 * self.value:+g} %",
        }
        return f"{self.name} {wording.get(self.kind, self.kind)}"


def read_faults(
    tables: Sequence[FaultTable], plant: TruePlant, measured: Sequence[str]
) -> list[Effect]:
    effects = []
    for number, table in enumerate(tables, 1):
        span = (table.at, math.inf if table.until is None else table.until)
        for kind in (*_ROLES, "bias", "missing"):
            given = getattr(table, kind)
            for key, values in (
                dotted(given) if isinstance(given, dict) else dict.fromkeys(given, 0)
            ).items():
                with located(f"faults.{number}.{kind}.{key}"):
                    known = plant.variables if kind in _ROLES else dict.fromkeys(measured)
                    names = matching(key, known, "variable" if kind in _ROLES else "measurement")
                    effects += [
                        Effect(*_effect(kind, n, v, plant), *span)
                        for n, v in spread(key, values, names).items()
                    ]
    return effects


def _effect(kind: str, name: str, value: Any, plant: TruePlant) -> tuple[str, str, float]:
    if kind in _ROLES:
        name = own_name(plant.model, name) if plant.model and kind == "jump" else name
        if plant.variables[name].role != _ROLES[kind]:
            raise InputError(f"'{kind}' acts on the plant's {_ROLES[kind]}s. Name one of those.")
    unit = "1" if kind == "scale" else plant.variables[name].unit
    if kind == "jump" and (change := relative_change(value)) is not None:
        return "relative jump", name, change
    return kind, name, (deviation if kind in ("bias", "jump") else quantity)(value, unit)


@dataclass(frozen=True)
class _Clipped:
    signal: Signal
    lower: float
    upper: float

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.clip(self.signal.at(times), self.lower, self.upper)

    def switch_times(self, start: float, stop: float) -> list[float]:
        return self.signal.switch_times(start, stop)


@dataclass
class Saboteur:
    """Brings the faults about in one run."""

    effects: Sequence[Effect]
    plant: Plant
    _active: dict[Effect, float] = field(default_factory=dict)  # with the value that it met
    _begun: set[int] = field(default_factory=set)

    def next_change(self) -> float:
        waiting = [e.at for k, e in enumerate(self.effects) if k not in self._begun]
        return min([*waiting, *(effect.until for effect in self._active)], default=math.inf)

    def catch_up(self, margin: float) -> None:
        """Begin and end whatever is due at the plant's present time."""
        now = self.plant.time + margin
        for effect in [effect for effect in self._active if effect.until <= now]:
            before = self._active.pop(effect)
            if effect.kind == "scale":
                present = self.plant.read([effect.name])[0]
                self.plant.set({effect.name: present / effect.value if effect.value else before})
        for k, effect in enumerate(self.effects):
            if k not in self._begun and effect.at <= now:
                self._begun.add(k)
                self._active[effect] = value = float(self.plant.read([effect.name])[0])
                changed = {
                    "scale": value * effect.value,
                    "jump": value + effect.value,
                    "relative jump": value * (1 + effect.value),
                }
                if effect.kind in changed:
                    self.plant.set({effect.name: changed[effect.kind]})

    def actuated(self, inputs: Mapping[str, Signal]) -> dict[str, Signal]:
        """What reaches the plant of the commanded inputs."""
        actual = dict(inputs)
        for effect, met in self._active.items():
            limits = {
                "min": (effect.value, math.inf),
                "max": (-math.inf, effect.value),
                "stuck": (met, met),
            }
            if effect.kind in limits:
                commanded = actual.get(effect.name, Constant(met))
                actual[effect.name] = _Clipped(commanded, *limits[effect.kind])
        return actual

    def sensed(self, measured: dict[str, float]) -> dict[str, float]:
        for effect in self._active:
            if effect.kind in ("bias", "missing"):
                measured[effect.name] += effect.value if effect.kind == "bias" else math.nan
        return measured
