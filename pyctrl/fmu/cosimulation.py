"""Running an FMU with its own solver."""

import ctypes
import math
from collections.abc import Mapping

import numpy as np

from pyctrl.fmu.instance import DISCARD, FmuEnded, FmuError, Instance, Selection
from pyctrl.fmu.ramp import Ramp
from pyctrl.fmu.steps import Grid, count_steps
from pyctrl.fmu.variables import OUR_TOOL, Address

_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3  # of fmi2StatusKind


class CoSimulation:
    """With a `grid`, steps end on its points. No step is longer than `max_step`."""

    def __init__(self, instance: Instance, time: float, grid: Grid | None) -> None:
        self.instance, self.time, self.grid = instance, time, grid
        self.max_step = math.inf
        description = instance.unpacked.description
        self._ours = description.generationTool == OUR_TOOL
        self._varies = description.coSimulation.canHandleVariableCommunicationStepSize
        self._interpolates = not instance.fmi3 and description.coSimulation.canInterpolateInputs
        # The standard allows no get between a set and the next step. These two are known to answer.
        self._defers = not (self._ours or instance.by_openmodelica)
        self._ramp: Ramp | None = None
        self._sloped: Ramp | None = None  # whose derivatives the FMU still has
        self._ended = False
        self._terminated, self._reached = ctypes.c_bool(False), ctypes.c_double()
        self._unused = ctypes.c_double()  # takes the results that are not needed
        span = ctypes.c_double, ctypes.c_double
        if instance.fmi3:
            unused = ctypes.addressof(self._unused)
            results = unused, ctypes.addressof(self._terminated), unused
            self._rest: tuple[int, ...] = (True, *results, ctypes.addressof(self._reached))
            self._step = instance.function("DoStep", *span, ctypes.c_bool, *[ctypes.c_void_p] * 4)
        else:
            self._rest = (True,)
            self._step = instance.function("DoStep", *span, ctypes.c_int)

    @property
    def takes_states(self) -> bool:
        """Whether states can be set in mid-run, which the standard does not ask for."""
        return self._ours

    def change(self, selection: Selection, values: list[float]) -> None:
        if self._defers or self._ended:
            selection.defer(values)
        else:
            selection.write(values)

    def set_states(self, values: Mapping[Address, float]) -> None:
        self.instance.write(values)

    def follow(self, ramp: Ramp | None) -> None:
        self._ramp = None if self._ours else ramp
        if self._ours:  # it follows the polynomial over any number of steps
            self._set_derivatives(ramp, ramp.taylor[1:] if ramp else None)

    def advance(self, until: float) -> None:
        if self._ours and until - self.time <= self.max_step:  # the case of every sample
            if status := self._step(
                self.instance.component, self.time, until - self.time, *self._rest
            ):
                self.instance.check(status)
        elif grid := self.grid:
            first, last = grid.count(self.time), grid.count(until)
            most = int(min(self.max_step / grid.step + 1e-6, last - first)) if self._varies else 1
            for count in range(first, last, most or 1):
                self._take_step(grid.time(count), min(most or 1, last - count) * grid.step)
        else:
            for left in range(count_steps(until - self.time, self.max_step), 0, -1):
                self._take_step(self.time, (until - self.time) / left)
        self.time = until

    def close(self) -> None:
        self.instance.close()

    def _take_step(self, start: float, length: float) -> None:
        if self._ended:
            raise FmuEnded
        instance, ramp, end = self.instance, self._ramp, start + length
        if ramp:
            first = ramp.at(start) if self._interpolates else ramp.mean(start, end)
            self.change(ramp.inputs, first.tolist())
        instance.write_deferred()
        if self._interpolates and not self._ours:
            slope = (ramp.at(end) - ramp.at(start))[np.newaxis] / length if ramp else None
            self._set_derivatives(ramp, slope)
        self._reached.value = math.nan
        status = self._step(instance.component, start, length, *self._rest)
        if status == DISCARD or (self._terminated and status < DISCARD):
            self._stop_short(start, end)
        else:
            instance.check(status)
            self._ended = instance.has_terminated()
        instance.pass_step()
        self.time = end
        if ramp:
            self.change(ramp.inputs, ramp.at(end).tolist())

    def _stop_short(self, start: float, end: float) -> None:
        """Ask why the step was not finished. It counts if the FMU ended just at its end."""
        if self.instance.fmi3:
            self._ended = self._terminated.value
        else:
            terminated = ctypes.c_int(False)
            self._ended = self._ask("Boolean", _TERMINATED, terminated) and bool(terminated)
            self._ask("Real", _LAST_SUCCESSFUL_TIME, self._reached)
        reached = self._reached.value
        if not self._ended:
            progress = f", and got only to {reached:.9g} s" if start < reached < end else ""
            raise FmuError(
                f"the FMU discarded a step of {end - start:.9g} s{progress}. Try a shorter max_step"
            )
        if not reached >= end - 1e-6 * (end - start):
            self.time = reached if reached > start else start
            raise FmuEnded

    def _ask(self, kind: str, question: int, answer: ctypes.c_int | ctypes.c_double) -> bool:
        """An FMU need not know."""
        get = self.instance.function(f"Get{kind}Status", ctypes.c_int, ctypes.c_void_p)
        return get(self.instance.component, question, ctypes.addressof(answer)) < DISCARD

    def _set_derivatives(self, ramp: Ramp | None, derivatives: np.ndarray | None) -> None:
        """Those of the last ramp go back to zero."""
        # The standard does not say which orders an FMU takes; all take the first.
        orders = 3 if self._ours else 1
        if (last := self._sloped) and last is not ramp:
            self._write_derivatives(last, np.zeros_like(last.taylor[:orders]))
        if ramp and derivatives is not None:
            self._write_derivatives(ramp, derivatives[:orders])
        self._sloped = ramp

    def _write_derivatives(self, ramp: Ramp, derivatives: np.ndarray) -> None:
        orders = range(1, len(derivatives) + 1)
        self.instance.fmu.setRealInputDerivatives(
            ramp.references * len(orders),
            [order for order in orders for _ in ramp.references],
            derivatives.ravel().tolist(),
        )
