"""What controllers see of the plant, and the noise on it."""

from collections.abc import Callable, Sequence

import numpy as np

from pyctrl.core.errors import InputError, listing, located
from pyctrl.core.options import dotted
from pyctrl.core.units import deviation
from pyctrl.fmu import Plant
from pyctrl.model import Model
from pyctrl.model.aliases import own_name
from pyctrl.model.settings import matching, spread
from pyctrl.study.schema import LoopTable
from pyctrl.study.truth import TruePlant


class Sensors:
    def __init__(self, loop: LoopTable | None, model: Model, plant: TruePlant) -> None:
        self._plant, variables = plant, plant.variables
        self.seed = loop.seed if loop else 0
        if loop and loop.measured is not None:
            with located("measured"):
                names = [name for key in loop.measured for name in matching(key, variables)]
        else:
            e = model.equations
            names = [n for n in (*e.states, *e.held) if n in variables and n not in e.lags]
        self.names = tuple(dict.fromkeys(names))
        self.noise = self._deviations(loop, "noise", self.names, "measured")
        states = [name for name, variable in variables.items() if variable.role == "state"]
        self._process_noise = self._deviations(loop, "process_noise", states, "a state")

    def attached_to(self, plant: Plant, seed: int) -> Callable[[], dict[str, float]]:
        """Every method meets the same noise, so that it does not decide the comparison."""
        random = np.random.default_rng(seed)
        deviations = np.array([self.noise.get(name, 0.0) for name in self.names])
        shaken, shakes = tuple(self._process_noise), np.array(list(self._process_noise.values()))

        def measure() -> dict[str, float]:
            if shaken and plant.time > 0:
                states = plant.read(shaken) + shakes * random.standard_normal(len(shaken))
                plant.set(dict(zip(shaken, states.tolist(), strict=True)))
            noisy = plant.read(self.names) + deviations * random.standard_normal(len(self.names))
            return dict(zip(self.names, noisy.tolist(), strict=True))

        return measure

    def _deviations(
        self, loop: LoopTable | None, table: str, allowed: Sequence[str], what: str
    ) -> dict[str, float]:
        model, variables = self._plant.model, self._plant.variables
        found = {}
        for key, given in dotted(getattr(loop, table, {})).items():
            with located(f"{table}.{key}"):
                for name, value in spread(key, given, matching(key, variables)).items():
                    own = own_name(model, name) if model and name not in allowed else name
                    if own not in allowed:
                        raise InputError(
                            f"'{name}' is not {what}. Choose from: {listing(allowed)}."
                        )
                    found[own] = deviation(value, variables[name].unit)
                    if not 0 <= found[own] < np.inf:
                        raise InputError("A standard deviation cannot be negative. Give its size.")
        return found
