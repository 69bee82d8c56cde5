"""The true plant: an FMU, and the values that it starts with."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from pyctrl.analysis import steady_state
from pyctrl.core.child import ChildLost, call_apart
from pyctrl.core.errors import InputError, RunError
from pyctrl.core.progress import announce
from pyctrl.fmu import Backend, Plant, Variable
from pyctrl.fmu.archive import open_fmu
from pyctrl.fmu.build import BUILT_IN, Built, build
from pyctrl.fmu.links import Link, linked
from pyctrl.fmu.steps import LEAST_STEPS, choose_interface, fixed_step
from pyctrl.fmu.switches import SwitchTimes
from pyctrl.fmu.variables import OUR_TOOL
from pyctrl.model import Flattener, Model, with_values
from pyctrl.model.language.values import column
from pyctrl.model.loading import checked_numbers, load_source, require_input_values
from pyctrl.model.settings import Setting, numbers
from pyctrl.model.source import Source

if TYPE_CHECKING:
    from pyctrl.fmu.openmodelica.compiled_class import CompiledClass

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
    compiled: "CompiledClass | None" = None  # where omc built it from a source that is not imported
    built: Built | None = None  # for both kinds of source
    flattener: Flattener = "auto"  # for importing a compiled class, if its steady state is sought

    @classmethod
    def of_model(
        cls, model: Model, backend: Backend = "auto", tolerance: float = 1e-8, fallback: str = ""
    ) -> "TruePlant":
        announce(f"Building the FMU of {model.name}")
        built = build(model, backend, fallback=fallback)
        return cls(built.fmu, model.changes, tolerance, model, built=built)

    @property
    def origin(self) -> "Model | CompiledClass | None":
        """Its Modelica class, unless the FMU came ready-made."""
        return self.model or self.compiled

    @property
    def name(self) -> str:
        return self.origin.name if self.origin else self.fmu.name

    @property
    def start_time(self) -> float:
        """That of its experiment."""
        experiment = open_fmu(self.fmu).description.defaultExperiment
        return float(experiment.startTime or 0) if experiment else 0.0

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

    @cached_property
    def varying(self) -> tuple[str, ...]:
        """The columns of a result, in the order of the source."""
        listed = self.origin.variables if self.origin else {}
        names = dict.fromkeys(name for name in (*listed, *self.variables) if name in self.variables)
        varying = (name for name in names if self.variables[name].varies)
        return tuple(name for name in varying if name != "time" and not name.startswith("der("))

    def with_values(self, values: Mapping[str, Setting]) -> "TruePlant":
        """Other parameters, inputs or start states. Only one that omc has evaluated rebuilds it."""
        if (origin := self.origin) and (evaluated := self._evaluated_among(values)):
            others = {key: value for key, value in values.items() if key not in evaluated}
            return self._rebuilt(origin.source, evaluated).with_values(others)
        if self.model:
            model = with_values(self.model, values)
            is_stale = any(model[n].start != self.model[n].start for n in self._compiled_in)
            fmu = build(model, "omc").fmu if is_stale else self.fmu
            return replace(self, fmu=fmu, model=model, values=model.changes)
        if self.compiled:
            found = checked_numbers(self.compiled.variables, values)
            if any(
                self.variables[name].role == "computed" for name in found.keys() & self.variables
            ):
                return self._rebuilt(self.compiled.source, found)
            return replace(self, values={**self.values, **found})
        return replace(self, values={**self.values, **numbers(values, self.variables)})

    def _evaluated_among(self, values: Mapping[str, Setting]) -> dict[str, Setting]:
        """Real parameters that are structural to omc, which with rumoca they need not be."""
        tools = (
            self.model.equations.flattener if self.model else "",
            self.built.backend if self.built else "",
        )
        if not self.origin or not any(tool.startswith("OpenModelica") for tool in tools):
            return {}
        variables = self.origin.variables
        return {
            name: value
            for name, value in values.items()
            if name in variables
            and (variables[name].role, variables[name].type) == ("structural", "Real")
        }

    def _rebuilt(self, source: Source, evaluated: Mapping[str, Setting]) -> "TruePlant":
        from pyctrl.fmu.openmodelica.compiled_class import compile_class

        assert self.built
        values = {**self.values, **evaluated}
        if not self.model:
            compiled, found = compile_class(source, values)
            return replace(self, fmu=compiled.fmu, values=found, compiled=compiled)
        by_omc = self.model.equations.flattener.startswith("OpenModelica")
        model = load_source(source, values, "omc" if by_omc else "rumoca")
        fmu = build(model, "builtin" if self.built.backend == BUILT_IN else "omc").fmu
        return replace(self, fmu=fmu, values=model.changes, model=model)

    def require_input_values(self, given: Collection[str], remedy: str) -> None:
        origin = self.model.equations if self.model else self.compiled
        if origin:
            known = {*given, *self.values}
            require_input_values(origin.name, origin.inputs_without_start, known, remedy)

    def at_steady_state(self) -> "TruePlant":
        if self.model:
            model = steady_state(self.model)
            return replace(self, model=model, values=model.changes)
        states = self.compiled and self._solved_states(self.compiled)
        return replace(self, values={**self.values, **(states or self._guarded("_settled_states"))})

    def _solved_states(self, compiled: "CompiledClass") -> dict[str, float] | None:
        """Equations, where the class can be imported, also find a steady state that is unstable."""
        try:
            model = load_source(compiled.source, self.values, self.flattener)
        except InputError:
            return None
        model, states = steady_state(model), open_fmu(self.fmu).catalogue.states
        if not model.variables.keys() >= {*states}:
            return None
        values = model.equations.function("states", column(map(model.symbol, states)))
        found = values(0, *model.initial_point(), model.u0, model.p).elements()
        return dict(zip(states, found, strict=True))

    def tried(self) -> "TruePlant":
        """Itself, once the FMU has started with these values."""
        self._guarded("_start")
        return self

    @property
    def starts(self) -> dict[str, float]:
        """`values`, and the inputs whose start follows them, which in omc's FMU it does not."""
        inputs = self.compiled.first_inputs(self.values) if self.compiled else {}
        if self.model and self.built and self.built.backend != BUILT_IN:
            inputs = {n: self.model[n].start for n in self.model.inputs if n in self.inputs}
        return inputs | {n: value for n, value in self.values.items() if n not in self._compiled_in}

    @property
    def _compiled_in(self) -> tuple[str, ...]:
        return self.built.evaluated if self.built else ()

    def open(self, duration: float | None = None, start_time: float = 0.0) -> Plant:
        """With the `duration` of the run, steps are bounded by a share of that."""
        return Plant(
            self.fmu,
            self.starts,
            start_time=start_time,
            tolerance=self.tolerance,
            max_step=self.step_bound(duration) if duration else self.max_step,
            switch_times=self.compiled.switch_times
            if self.compiled
            else SwitchTimes.of(self.model),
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

    def first_values(self) -> dict[str, float]:
        """Of all variables, once the FMU has started."""
        with self.open(start_time=self.start_time) as plant:
            names = list(self.variables)
            return dict(zip(names, plant.read(names).tolist(), strict=True))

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
            raise RunError(f"{self.name} could not be started. {error}") from None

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
            f"{self.name} does not settle. Set its states"
            + ("." if self.compiled else ", or give its Modelica source.")
        )
