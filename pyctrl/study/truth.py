"""The true plant: an FMU, and the values that it starts with."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from pyctrl.analysis import steady_state
from pyctrl.core.child import ChildLost, call_apart
from pyctrl.core.errors import RunError
from pyctrl.core.progress import announce
from pyctrl.fmu import Backend, Plant, Variable, build_fmu
from pyctrl.fmu.archive import open_fmu
from pyctrl.fmu.links import Link, linked
from pyctrl.fmu.steps import LEAST_STEPS, choose_interface, fixed_step
from pyctrl.fmu.switches import SwitchTimes
from pyctrl.fmu.variables import OUR_TOOL
from pyctrl.model import Model, with_values
from pyctrl.model.settings import Setting, numbers

_STEP = 1e-5  # of a variable's size, for central differences


@dataclass(frozen=True)
class Slopes:
    """Rows are all variables and then the states' rates. Columns are the states and the inputs."""

    states: tuple[str, ...]
    values: np.ndarray
    slopes: np.ndarray


@dataclass(frozen=True)
class TruePlant:
    fmu: Path
    values: Mapping[str, float]
    tolerance: float = 1e-8
    model: Model | None = None  # where the FMU was built from Modelica source
    time_limit: float | None = None  # with one, the FMU is started and settled in a child process
    links: Mapping[str, Link] = field(default_factory=dict)
    max_step: float | None = None

    @classmethod
    def of_model(
        cls, model: Model, backend: Backend = "auto", tolerance: float = 1e-8
    ) -> "TruePlant":
        announce(f"Building the FMU of {model.name}")
        return cls(build_fmu(model, backend), model.changes, tolerance, model)

    @cached_property
    def variables(self) -> Mapping[str, Variable]:
        return linked(open_fmu(self.fmu).catalogue, self.links).variables

    @cached_property
    def fixed_step(self) -> float | None:
        description = open_fmu(self.fmu).description
        return fixed_step(description, choose_interface(description), self.max_step)

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(name for name, v in self.variables.items() if v.role == "input")

    @property
    def varying(self) -> tuple[str, ...]:
        """The columns of a result."""
        names = (name for name, variable in self.variables.items() if variable.varies)
        return tuple(name for name in names if name != "time" and not name.startswith("der("))

    def with_values(self, values: Mapping[str, Setting]) -> "TruePlant":
        """Other parameters, inputs or start states. Nothing is rebuilt."""
        if self.model:
            model = with_values(self.model, values)
            return replace(self, model=model, values=model.changes)
        return replace(self, values={**self.values, **numbers(values, self.variables)})

    def at_steady_state(self) -> "TruePlant":
        if self.model:
            model = steady_state(self.model)
            return replace(self, model=model, values=model.changes)
        return self.with_values(self._guarded("_settled_states"))

    def tried(self) -> "TruePlant":
        """Itself, once the FMU has started with these values."""
        self._guarded("_start")
        return self

    def open(self, duration: float | None = None) -> Plant:
        """With the `duration` of the run, steps are bounded by a share of that."""
        return Plant(
            self.fmu,
            self.values,
            tolerance=self.tolerance,
            max_step=self.step_bound(duration) if duration else self.max_step,
            switch_times=SwitchTimes.of(self.model),
            links=self.links,
        )

    def step_bound(self, duration: float) -> float | None:
        """The longest step in a run. None where no pulse can be stepped over."""
        if bound := self.max_step or self.fixed_step:
            return bound
        return None if self._finds_every_pulse() else duration / LEAST_STEPS

    def _finds_every_pulse(self) -> bool:
        """The built-in FMU locates its switches, which leaves only smooth pulses in time."""
        if not self.model or open_fmu(self.fmu).description.generationTool != OUR_TOOL:
            return False
        e = self.model.equations
        return not ca.depends_on(ca.vertcat(e.ode, e.alg), e.t)

    def slopes(self) -> Slopes:
        found: Slopes = self._guarded("_slopes")
        return found

    def _guarded(self, method: str) -> Any:
        if self.time_limit is None:
            return getattr(self, method)()
        function = f"{__name__}:TruePlant.{method}"
        try:  # a copy has no cached variables to send
            return call_apart(function, replace(self), time_limit=self.time_limit)
        except ChildLost as error:
            raise RunError(f"{self.fmu.name} could not be started. {error}") from None

    def _start(self) -> None:
        self.open().close()

    def _slopes(self) -> Slopes:
        """The FMU starts anew at each point, since some compute outputs only then or in a step."""
        catalogue = open_fmu(self.fmu).catalogue
        names, causes = [*self.variables, *catalogue.rates], [*catalogue.states, *self.inputs]

        def read(point: Mapping[str, float]) -> np.ndarray:
            with self.with_values(point).open() as plant:
                return plant.read(names)

        values = read({})
        start = {name: float(values[names.index(name)]) for name in causes}
        varies = [name not in self.variables or self.variables[name].varies for name in names]
        slopes = np.zeros((len(names), len(causes)))
        for k, (name, value) in enumerate(start.items()):
            variable = self.variables[name]
            step = _STEP * (
                abs(value) if value and variable.nominal == 1 else max(abs(value), variable.nominal)
            )
            low, high = max(value - step, variable.minimum), min(value + step, variable.maximum)
            if variable.type == "Real" and low < high:
                above, below = (read(start | {name: end})[varies] for end in (high, low))
                slopes[varies, k] = (above - below) / (high - low)
        return Slopes(catalogue.states, values, slopes)

    def _settled_states(self) -> dict[str, float]:
        """With no equations to solve, the FMU is run until it stands still."""
        step = self.fixed_step
        times = step * np.logspace(0, 7, 8) if step else np.logspace(0, 9, 10)
        with replace(self, max_step=step or math.inf).open() as plant:
            nominal = np.array([plant.variables[name].nominal for name in plant.states])
            before = plant.read(plant.states)
            for time in times:
                now = plant.record([time], plant.states)[0]
                size = np.maximum(nominal, np.abs(now))
                is_still = np.all(np.abs(now - before) <= 100 * self.tolerance * size)
                if time >= times[4] and is_still:
                    return dict(zip(plant.states, now.tolist(), strict=True))
                before = now
        raise RunError(
            f"{self.fmu.name} does not settle. Set its states, or give its Modelica source."
        )
