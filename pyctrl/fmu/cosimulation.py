"""Running an FMU with its own solver."""

import ctypes
from collections.abc import Mapping

import numpy as np

from pyctrl.fmu.instance import FmuError, Instance, Selection
from pyctrl.fmu.ramp import Ramp
from pyctrl.fmu.variables import OUR_TOOL, Address


class CoSimulation:
    def __init__(self, instance: Instance, time: float) -> None:
        self.instance = instance
        self.time = time
        description = instance.unpacked.description
        self._ours = description.generationTool == OUR_TOOL
        self._interpolates = not instance.fmi3 and description.coSimulation.canInterpolateInputs
        self._ramp: Ramp | None = None
        self._terminated = ctypes.c_bool(False)
        self._unused = ctypes.c_double()  # takes the results that are not needed
        span = ctypes.c_double, ctypes.c_double
        if instance.fmi3:
            unused, terminated = ctypes.addressof(self._unused), ctypes.addressof(self._terminated)
            self._rest: tuple[int, ...] = (True, unused, terminated, unused, unused)
            self._step = instance.function("DoStep", *span, ctypes.c_bool, *[ctypes.c_void_p] * 4)
        else:
            self._rest = (True,)
            self._step = instance.function("DoStep", *span, ctypes.c_int)

    @property
    def takes_states(self) -> bool:
        """Whether states can be set in mid-run, which the standard does not ask for."""
        return self._ours

    def change(self, selection: Selection, values: list[float]) -> None:
        selection.write(values)

    def set_states(self, values: Mapping[Address, float]) -> None:
        self.instance.write(values)

    def follow(self, ramp: Ramp | None) -> None:
        if self._ramp and self._interpolates:
            self._set_derivatives(self._ramp, np.zeros_like(self._ramp.taylor[1:]))
        if ramp and self._ours:  # it follows the polynomial over any number of steps
            self._set_derivatives(ramp, ramp.taylor[1:])
        self._ramp = ramp

    def advance(self, until: float) -> None:
        ramp = None if self._ours else self._ramp
        if ramp and self._interpolates:
            slope = (ramp.at(until) - ramp.at(self.time)) / (until - self.time)
            self._set_derivatives(ramp, slope[np.newaxis])
        elif ramp:
            ramp.inputs.write(ramp.mean(self.time, until))
        if status := self._step(self.instance.component, self.time, until - self.time, *self._rest):
            self.instance.check(status)
        if self._terminated:
            raise FmuError("the FMU ended the simulation")
        self.time = until
        if ramp:
            ramp.inputs.write(ramp.at(until))

    def close(self) -> None:
        self.instance.close()

    def _set_derivatives(self, ramp: Ramp, derivatives: np.ndarray) -> None:
        # The standard does not say which orders an FMU takes; all take the first.
        orders = 3 if self._ours else 1
        count = len(ramp.references)
        self.instance.fmu.setRealInputDerivatives(
            ramp.references * orders,
            [order + 1 for order in range(orders) for _ in range(count)],
            derivatives[:orders].ravel().tolist(),
        )
