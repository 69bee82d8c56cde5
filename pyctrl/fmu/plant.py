"""Any FMU as a plant: set inputs, advance in time, read variables."""

from __future__ import annotations

import contextlib
import math
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Self

import numpy as np

from pyctrl.core.errors import InputError, RunError, listing, located, suggestion
from pyctrl.fmu.archive import open_fmu
from pyctrl.fmu.links import Link, linked
from pyctrl.fmu.steps import (
    LEAST_STEPS,
    Grid,
    Interface,
    choose_interface,
    fixed_step,
    needs_equal_steps,
    warn_of_chosen_step,
)
from pyctrl.fmu.variables import OUR_TOOL, Address, Variable

if TYPE_CHECKING:
    from pyctrl.fmu.console import Console
    from pyctrl.fmu.cosimulation import CoSimulation
    from pyctrl.fmu.exchange import ModelExchange
    from pyctrl.fmu.instance import Selection
    from pyctrl.fmu.ramp import Ramp
    from pyctrl.fmu.switches import SwitchTimes

Derivatives = Mapping[str, Sequence[float]]

_MOST_SELECTIONS = 256


class PlantError(RunError):
    """The plant could not go on. `rows` holds the rows that `Plant.record` had finished."""

    rows: np.ndarray = np.empty((0, 0))


class PlantEnded(PlantError):
    """The FMU ended the simulation itself, before the time that was asked for."""


class Plant:
    """A running FMU of FMI 2 or 3. Use it in a `with` block, or `close` it.

    `values` gives parameters, first values of inputs, and start values of states. Unless
    `interface` says otherwise, a built-in FMU runs through co-simulation, and any other through
    model exchange if it can, because the solvers inside FMUs are often plain Euler steps.

    No step is longer than `max_step`. By default that is, for another tool's FMU, a thousandth of
    the time from the start to the end of the present call. Steps also end on the `switch_times`.
    """

    def __init__(
        self,
        fmu: Path | str,
        values: Mapping[str, float] = MappingProxyType({}),
        *,
        start_time: float = 0.0,
        tolerance: float = 1e-8,
        interface: Interface | None = None,
        max_step: float | None = None,
        switch_times: SwitchTimes | None = None,
        links: Mapping[str, Link] = MappingProxyType({}),
    ) -> None:
        self._driver: CoSimulation | ModelExchange | None = None
        if not 0 < tolerance < 1 or not math.isfinite(start_time):
            raise InputError(
                "The tolerance must lie between 0 and 1, and the start time be finite."
            )
        if max_step is not None and not max_step > 0:
            raise InputError(f"max_step cannot be {max_step}. Give a time above zero.")
        self._path = Path(fmu)
        self._unpacked = open_fmu(self._path)
        self._catalogue = linked(self._unpacked.catalogue, links)
        self._converted = {n: k for n, k in links.items() if (k.factor, k.offset) != (1, 0)}
        self._tolerance = tolerance
        maker = self._unpacked.description.generationTool
        self._ours = maker == OUR_TOOL

        self.variables: Mapping[str, Variable] = MappingProxyType(self._catalogue.variables)
        self.inputs: tuple[str, ...] = self._catalogue.inputs
        self.states: tuple[str, ...] = self._catalogue.states
        description = self._unpacked.description
        with located(str(self._path)):
            self.interface: Interface = choose_interface(description, interface)
        self.tool = f"{maker or 'an unnamed tool'}, FMI {description.fmiVersion} {self.interface}"

        self._start_time = float(start_time)
        step = fixed_step(description, self.interface, max_step)
        if step and max_step and max_step < step * (1 - 1e-6):
            raise InputError(
                f"{self._path} takes steps of {step:.9g} s, so max_step cannot be {max_step:g} s. "
                "Leave it out."
            )
        self._grid = Grid(step, self._start_time) if step else None
        self._needs_step = not step and needs_equal_steps(description, self.interface)
        self._bounds_itself = max_step is None and not self._ours
        self.max_step: float = max_step or math.inf
        # The built-in FMU stops at its own switches, and one with a fixed step cannot.
        is_free = not (self._ours or step or self._needs_step)
        self._switch_times = switch_times if is_free else None

        self._real_inputs = frozenset(
            n for n in self.inputs if self.variables[n].type == "Real" and n not in self._converted
        )
        self._explaining = _Explaining(self)
        self._check_values(values)
        self._parameters = {
            n: v for n, v in values.items() if self.variables[n].role == "parameter"
        }
        self._start(values, float(start_time))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __del__(self) -> None:
        with contextlib.suppress(Exception):  # at exit, modules may be gone already
            self.close()

    def close(self) -> None:
        """Free the FMU. The plant cannot be used afterwards."""
        driver, self._driver = self._driver, None
        if driver:
            self._time = driver.time
            if not self._failed:  # some FMUs flush files or stop processes of their own
                with driver.instance.quietly():
                    driver.instance.function("Terminate")(driver.instance.component)
            driver.close()

    @property
    def time(self) -> float:
        return self._driver.time if self._driver else self._time

    @property
    def fixed_step(self) -> float | None:
        """If there is one, the plant can stop only a whole number of these after its start."""
        return self._grid.step if self._grid else None

    def set(self, values: Mapping[str, float]) -> None:
        """Set inputs, and in mid-run also states (a jump) or parameters (a fault).

        An FMU that cannot take such a change is started anew from its continuous states.
        """
        driver = self._running()
        self._switch_stops.clear()
        if self._real_inputs.issuperset(values) and math.isfinite(sum(values.values())):
            if values:  # the case of every sample, which needs no more checks
                with self._explaining:
                    driver.change(self._select(tuple(values)), list(values.values()))
            return
        self._check_values(values)
        roles = {name: self.variables[name].role for name in values}
        states = {name: values[name] for name in values if roles[name] == "state"}
        parameters = {name: values[name] for name in values if roles[name] == "parameter"}
        if (states and not driver.takes_states) or not self._catalogue.tunable >= parameters.keys():
            self._start_anew(values)
        else:
            with self._explaining:
                if others := tuple(name for name in values if name not in states):
                    driver.change(self._select(others), [self._own(n, values[n]) for n in others])
                driver.set_states(self._addressed(states))
        self._parameters |= parameters

    def read(self, names: Sequence[str]) -> np.ndarray:
        """The present values, which answer to whatever was last set, if the FMU allows that."""
        self._running()
        names = tuple(names)
        selection = self._select(names)
        try:
            with self._explaining:
                values = selection.read()
        except PlantError as error:
            error.rows = np.empty((0, len(names)))
            raise
        if self._converted or not math.isfinite(sum(values.tolist())):
            return self._finite(self._linked(values[None], names), [self.time], names)[0]
        return values

    def advance(self, until: float, derivatives: Derivatives | None = None) -> None:
        """Run to a time.

        Inputs are held, apart from those in `derivatives`, which gives up to three derivatives of
        each at the present time. They follow that Taylor polynomial, and keep its last value.
        """
        driver = self._running()
        if derivatives or not self._ours or not driver.time < until < math.inf:
            self.record((until,), (), derivatives)
        else:
            with self._explaining:
                driver.advance(float(until))

    def record(
        self,
        times: Sequence[float] | np.ndarray,
        names: Sequence[str],
        derivatives: Derivatives | None = None,
    ) -> np.ndarray:
        """Advance through rising times, of which the first may be now, and read a row at each."""
        driver = self._running()
        names = tuple(names)
        selection = self._select(names)
        stops = self._stops(times)
        tables, row = selection.tables(len(stops)), 0
        try:
            with self._explaining:
                ramp = self._ramp(derivatives) if derivatives else None
                if ramp:  # a switch may move with an input
                    self._switch_stops.clear()
                driver.follow(ramp)
                for stop in stops:
                    if self._switch_times:
                        self._pass_switches(driver, self._switch_times, stop)
                    if stop > driver.time:
                        driver.advance(stop)
                    selection.fetch(tables, row)
                    row += 1
                driver.follow(None)
        except PlantError as error:
            error.rows = self._finite(
                self._linked(selection.assemble(tables, row), names), stops, names
            )
            raise
        return self._finite(self._linked(selection.assemble(tables, row), names), stops, names)

    def _pass_switches(
        self, driver: CoSimulation | ModelExchange, switch_times: SwitchTimes, until: float
    ) -> None:
        stops = self._switch_stops
        while True:
            if not stops:
                shown = tuple(name for name in switch_times.names if name in self.variables)
                values = self._linked(self._select(shown).read()[None], shown)[0].tolist()
                stops += switch_times.stops(driver.time, dict(zip(shown, values, strict=True)))
            if stops[0] > until:
                return
            if (stop := stops.pop(0)) > driver.time:
                driver.advance(stop)

    def _start(self, values: Mapping[str, float], time: float) -> None:
        from pyctrl.fmu.cosimulation import CoSimulation
        from pyctrl.fmu.instance import Instance

        stepping = self.interface == "co-simulation"
        states = {n: v for n, v in values.items() if self.variables[n].role == "state"}
        late = self._catalogue.without_start(states)
        if stepping:
            self._refuse_computed_starts(late)
        self._time, self._failed = time, False
        self._switch_stops: list[float] = []
        self._selections: dict[tuple[str, ...], Selection] = {}
        with located(str(self._path)):
            self._instance = Instance(self._unpacked, stepping)
        self._explaining.console = self._instance.console
        try:
            with self._explaining:
                early = {name: value for name, value in values.items() if name not in late}
                self._instance.initialize(self._addressed(early), time, self._tolerance)
                if stepping:
                    self._driver = CoSimulation(self._instance, time, self._grid)
                else:
                    from pyctrl.fmu.exchange import ModelExchange

                    self._driver = ModelExchange(self._instance, time, self._tolerance)
                    self._driver.set_states(self._addressed(states))
                self._driver.max_step = self.max_step
                self._instance.pass_step()
            if stepping and states and not self._ours:
                found = zip(states.items(), self.read(tuple(states)), strict=True)
                self._refuse_computed_starts([n for (n, v), x in found if not math.isclose(v, x)])
        except BaseException:
            self.close()
            self._instance.close()
            raise

    def _refuse_computed_starts(self, states: Sequence[str]) -> None:
        if states:
            raise InputError(
                f"Through co-simulation this FMU computes the start of {listing(states)} itself. "
                "Set the parameters behind it, or use an FMU for model exchange."
            )

    def _start_anew(self, changes: Mapping[str, float]) -> None:
        if self.interface == "co-simulation":
            if not self.states:
                raise InputError(
                    f"{listing(changes)} cannot change in mid-run, because the FMU does not list "
                    "its states. Make it a tunable parameter or an input."
                )
            self._refuse_computed_starts(self._catalogue.without_start(self.states))
        changed, addresses = self._addressed(changes), self._catalogue.addresses
        carried = [name for name in self.states + self.inputs if addresses[name] not in changed]
        values = dict(zip(carried, self.read(carried).tolist(), strict=True))
        time = self.time
        self.close()
        self._start(self._parameters | values | dict(changes), time)

    def _running(self) -> CoSimulation | ModelExchange:
        if self._driver is None or self._failed:
            raise PlantError("The plant has failed or was closed. Start a new one.")
        return self._driver

    def _check_values(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            variable = self.variables.get(name)
            if variable is None or variable.role not in ("parameter", "input", "state"):
                raise InputError(self._why_not_settable(name))
            if math.isnan(value) or (math.isinf(value) and variable.role != "parameter"):
                raise InputError(f"'{name}' cannot be set to {value}. Give a finite number.")
            if variable.type == "Boolean" and value not in (0, 1):
                raise InputError(f"'{name}' is a Boolean, so it cannot be {value}. Give 0 or 1.")
            if variable.type == "Integer" and not (abs(value) < 2**31 and value == round(value)):
                raise InputError(f"'{name}' is an Integer, so it cannot be {value}.")

    def _why_not_settable(self, name: str) -> str:
        settable = [
            n for n, v in self.variables.items() if v.role in ("parameter", "input", "state")
        ]
        if name not in self.variables:
            return f"The plant has no variable '{name}'. {suggestion(name, settable)}"
        if self.variables[name].role == "algebraic":
            return f"'{name}' is computed, so it cannot be set. {suggestion(name, settable)}"
        return (
            f"'{name}' is fixed inside the FMU or follows from other parameters, so it cannot be "
            "set. Set those, or change it in the source and build again."
        )

    def _addressed(self, values: Mapping[str, float]) -> dict[Address, float]:
        return {self._catalogue.addresses[n]: self._own(n, value) for n, value in values.items()}

    def _own(self, name: str, value: float) -> float:
        """In the FMU's unit."""
        link = self._converted.get(name)
        return (value - link.offset) / link.factor if link else value

    def _linked(self, rows: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
        for column, name in enumerate(names if self._converted else ()):
            if link := self._converted.get(name):
                rows[:, column] = link.factor * rows[:, column] + link.offset
        return rows

    def _select(self, names: tuple[str, ...]) -> Selection:
        if selection := self._selections.get(names):
            return selection
        from pyctrl.fmu.instance import Selection

        addresses = self._catalogue.addresses
        for name in names:
            if name not in addresses:
                raise InputError(
                    f"The plant has no variable '{name}'. {suggestion(name, addresses)}"
                )
        if len(self._selections) >= _MOST_SELECTIONS:
            self._selections.clear()
        self._selections[names] = Selection(self._instance, [addresses[name] for name in names])
        return self._selections[names]

    def _stops(self, times: Sequence[float] | np.ndarray) -> list[float]:
        stops = times.tolist() if isinstance(times, np.ndarray) else list(map(float, times))
        last = self.time - 1e-12 * abs(self.time)  # the same time may be rounded another way
        for stop in stops:
            if not last <= stop < math.inf:
                raise InputError(f"The plant cannot go from time {last:g} to {stop:g}.")
            last = stop
        if not self._ours and last > self.time:
            self._plan_steps(stops)
        return stops

    def _plan_steps(self, stops: list[float]) -> None:
        from pyctrl.fmu.cosimulation import CoSimulation

        driver, grid = self._running(), self._grid
        if self._needs_step and not grid:
            first = next(stop for stop in stops if stop > self.time)
            grid = Grid(first - self._start_time, self._start_time)
        for stop in stops if grid else ():
            if grid and not grid.holds(stop):
                grid.require(stop, "a time to stop at")
        if grid is not self._grid and isinstance(driver, CoSimulation):
            self._grid = driver.grid = grid
            warn_of_chosen_step(self._path, self.fixed_step or 0)
        if self._bounds_itself and not grid:
            share = (stops[-1] - self._start_time) / LEAST_STEPS
            driver.max_step = self.max_step = max(share, 1e-12 * abs(stops[-1]))

    def _ramp(self, derivatives: Derivatives) -> Ramp | None:
        from pyctrl.fmu.ramp import Ramp

        moving = {name: given for name, given in derivatives.items() if any(given)}
        for name, given in derivatives.items():
            if name not in self.variables or self.variables[name].role != "input":
                raise InputError(f"'{name}' is not an input. {suggestion(name, self.inputs)}")
            if len(given) > 3 or not math.isfinite(sum(given)):
                raise InputError(f"Give at most three derivatives of '{name}', all finite.")
            if name in moving and self.variables[name].type != "Real":
                raise InputError(f"'{name}' is not a Real, so it has no derivatives.")
        if not moving:
            return None
        inputs = self._select(tuple(moving))
        taylor = np.zeros((4, len(moving)))
        taylor[0] = inputs.read()
        for column, (name, given) in enumerate(moving.items()):
            factor = self._converted[name].factor if name in self._converted else 1.0
            taylor[1 : 1 + len(given), column] = np.divide(given, factor)
        references = [self._catalogue.addresses[name].reference for name in moving]
        return Ramp(inputs, references, self.time, taylor)

    def _finite(self, rows: np.ndarray, times: list[float], names: tuple[str, ...]) -> np.ndarray:
        """The rows, unless one holds a NaN. Only a parameter may be infinite."""
        if np.isfinite(rows).all():
            return rows
        varies = [name not in self.variables or self.variables[name].varies for name in names]
        bad = np.isnan(rows) | (np.isinf(rows) & varies)
        if not bad.any():
            return rows
        first = int(bad.any(axis=1).argmax())
        culprits = listing([names[column] for column in np.flatnonzero(bad[first])], 4)
        error = PlantError(f"At time {times[first]:.9g} s: {culprits} became NaN or infinite.")
        error.rows = rows[:first]
        raise error from None

    def _explain(self, error: BaseException) -> None:
        """Turn a failed call into an error with the time, and the cause in the FMU's words."""
        from fmpy.fmi1 import FMICallException

        from pyctrl.fmu.instance import FATAL, FmuEnded, FmuError

        if isinstance(error, FmuEnded):
            said = f"At time {self.time:.9g} s the FMU ended the simulation itself, with no error."
            raise PlantEnded(f"{said} {self._instance.reason_for_end}".rstrip()) from None
        if not isinstance(error, FmuError | FMICallException):
            return
        self._failed = True
        self._instance.fatal |= getattr(error, "status", 0) >= FATAL
        complaints = list(dict.fromkeys(self._instance.complaints))
        if self._ours and complaints:  # they give the time themselves
            raise PlantError(complaints[-1]) from None
        if self._instance.by_openmodelica and complaints:  # they say more than the call's name
            cause = ([text for text in complaints if not text.startswith("fmi2")] or complaints)[-1]
        else:
            cause = " ".join([f"{str(error).rstrip('.')}.", *complaints])
        when = "After" if self.interface == "co-simulation" and self._driver else "At"
        raise PlantError(f"{when} time {self.time:.9g} s: {cause}") from None


class _Explaining:
    """Wraps calls of the FMU. One made by `contextmanager` would take longer than a small step."""

    def __init__(self, plant: Plant) -> None:
        self._plant = weakref.proxy(plant)  # so that a plant that is dropped closes at once
        self.console: Console | None = None

    def __enter__(self) -> None:
        if self.console:
            self.console.__enter__()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self.console:
            self.console.__exit__()
        if error is not None:
            self._plant._explain(error)
