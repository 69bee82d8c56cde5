"""What controllers see of the plant."""

from collections.abc import Callable, Mapping

import numpy as np

from pyctrl.core.errors import InputError, located
from pyctrl.core.units import quantity
from pyctrl.fmu import Plant
from pyctrl.model import Model
from pyctrl.model.settings import HasUnit, matching, spread
from pyctrl.study.schema import LoopTable


class Sensors:
    def __init__(
        self, loop: LoopTable | None, model: Model, variables: Mapping[str, HasUnit]
    ) -> None:
        self._seed = loop.seed if loop else 0
        if loop and loop.measured is not None:
            with located("measured"):
                names = [name for key in loop.measured for name in matching(key, variables)]
        else:
            names = [name for name in model.states if name in variables]
        deviations = dict.fromkeys(names, 0.0)
        for key, given in loop.noise.items() if loop else ():
            with located(f"noise.{key}"):
                for name, value in spread(
                    key, given, matching(key, deviations, "measurement")
                ).items():
                    deviations[name] = _deviation(value, variables[name].unit)
        self.names = tuple(deviations)
        self.deviations = np.array(list(deviations.values()))

    def attached_to(self, plant: Plant) -> Callable[[], dict[str, float]]:
        """Every method meets the same noise, so that it does not decide the comparison."""
        random = np.random.default_rng(self._seed)

        def measure() -> dict[str, float]:
            noisy = plant.read(self.names) + self.deviations * random.standard_normal(
                len(self.names)
            )
            return dict(zip(self.names, noisy.tolist(), strict=True))

        return measure


def _deviation(given: float | str, unit: str) -> float:
    """A spread, so "1 degC" is 1 K."""
    value = quantity(given, unit)
    if isinstance(given, str) and given.strip().endswith(("C", "F")):
        value -= quantity("0 " + given.lstrip("+-0123456789.eE "), unit)
    if not 0 <= value < np.inf:
        raise InputError("A standard deviation cannot be negative. Give its size.")
    return value
