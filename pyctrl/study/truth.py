"""The true plant: an FMU, and the values that it starts with."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pyctrl.analysis import steady_state
from pyctrl.core.child import ChildLost, call_apart
from pyctrl.core.errors import RunError
from pyctrl.core.progress import announce
from pyctrl.fmu import Backend, Plant, Variable, build_fmu
from pyctrl.fmu.archive import open_fmu
from pyctrl.model import Model, with_values
from pyctrl.model.settings import Setting, numbers


@dataclass(frozen=True)
class TruePlant:
    fmu: Path
    values: Mapping[str, float]
    tolerance: float = 1e-8
    model: Model | None = None  # where the FMU was built from Modelica source
    time_limit: float | None = None  # with one, the FMU is started and settled in a child process

    @classmethod
    def of_model(
        cls, model: Model, backend: Backend = "auto", tolerance: float = 1e-8
    ) -> "TruePlant":
        announce(f"Building the FMU of {model.name}")
        return cls(build_fmu(model, backend), model.changes, tolerance, model)

    @cached_property
    def variables(self) -> Mapping[str, Variable]:
        return open_fmu(self.fmu).catalogue.variables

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

    def open(self) -> Plant:
        return Plant(self.fmu, self.values, tolerance=self.tolerance)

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

    def _settled_states(self) -> dict[str, float]:
        """With no equations to solve, the FMU is run until it stands still."""
        with self.open() as plant:
            nominal = np.array([plant.variables[name].nominal for name in plant.states])
            before = plant.read(plant.states)
            for time in np.logspace(0, 9, 10):
                now = plant.record([time], plant.states)[0]
                size = np.maximum(nominal, np.abs(now))
                if time >= 1e4 and np.all(np.abs(now - before) <= 100 * self.tolerance * size):
                    return dict(zip(plant.states, now.tolist(), strict=True))
                before = now
        raise RunError(
            f"{self.fmu.name} does not settle. Set its states, or give its Modelica source."
        )
