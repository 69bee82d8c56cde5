"""The steps that an FMU can take, and the bound that keeps it from passing over a pulse."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pyctrl.core.errors import InputError, listing
from pyctrl.fmu.variables import OUR_TOOL

if TYPE_CHECKING:
    from fmpy.model_description import ModelDescription

Interface = Literal["co-simulation", "model exchange"]

LEAST_STEPS = 1000  # in a run, unless the user bounds the step


@dataclass(frozen=True)
class Grid:
    """The communication points of an FMU with a fixed step."""

    step: float
    origin: float = 0.0

    def time(self, count: int) -> float:
        return self.origin + count * self.step

    def count(self, time: float) -> int:
        """Of the steps to the nearest point."""
        return round((time - self.origin) / self.step)

    def holds(self, time: float) -> bool:
        """Descriptions often give the step in single precision."""
        slack = max(1e-6 * self.step, 1e-7 * abs(time - self.origin))
        return abs(time - self.time(self.count(time))) <= slack

    def around(self, time: float) -> tuple[float, float]:
        below = math.floor((time - self.origin) / self.step)
        return self.time(below), self.time(below + 1)

    def require(self, time: float, what: str) -> None:
        """Refuse a time between two points. `what` begins the sentence that offers the nearest."""
        is_too_short = time != self.origin and not self.count(time)
        if is_too_short or not self.holds(time):
            nearest = sorted({*self.around(time)} - {self.origin}, key=lambda t: abs(t - time))
            raise InputError(
                f"The FMU takes steps of {self.step:.9g} s, so {what} cannot be {time:.9g} s. "
                f"The nearest that fits is {nearest[0]:.9g} s."
            )


def count_steps(span: float, max_step: float) -> int:
    return max(math.ceil(span / max_step - 1e-6), 1)


def choose_interface(description: ModelDescription, wanted: Interface | None = None) -> Interface:
    """Model exchange comes first for other tools, whose own solvers are often Euler steps."""
    sides: dict[Interface, object] = {
        "model exchange": description.modelExchange,
        "co-simulation": description.coSimulation,
    }
    offered = [interface for interface, side in sides.items() if side is not None]
    if not offered:
        raise InputError("It offers neither model exchange nor co-simulation.")
    if wanted and wanted not in offered:
        raise InputError(f"It has no interface '{wanted}'. Choose from: {listing(offered)}.")
    return wanted or offered[-1 if description.generationTool == OUR_TOOL else 0]


def needs_equal_steps(description: ModelDescription, interface: Interface) -> bool:
    side = description.coSimulation
    return interface == "co-simulation" and not side.canHandleVariableCommunicationStepSize


def fixed_step(
    description: ModelDescription, interface: Interface, max_step: float | None
) -> float | None:
    """That of which every step must be a multiple. `max_step` stands in if the FMU names none."""
    if interface != "co-simulation":
        return None
    stated = _positive(description.coSimulation.fixedInternalStepSize)
    if not needs_equal_steps(description, interface):
        return stated
    experiment = description.defaultExperiment
    return stated or _positive(experiment and experiment.stepSize) or _positive(max_step)


def warn_of_chosen_step(fmu: Path, step: float) -> None:
    logging.getLogger("pyctrl").warning(
        "%s needs steps of one length and does not say which, so they are %.9g s. "
        "If it was made for another, give that as max_step.",
        *(fmu.name, step),
    )


def _positive(given: str | float | None) -> float | None:
    try:
        number = float(given or 0)
    except ValueError:
        return None
    return number if 0 < number < math.inf else None
