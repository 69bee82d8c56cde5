"""A study file, read and checked against its model before anything runs."""

import copy
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pyctrl.analysis import steady_state
from pyctrl.analysis.reduction import quasi_steady
from pyctrl.control.controller import Feedback
from pyctrl.control.fixed import Fixed
from pyctrl.core.errors import InputError, listing, located, suggestion
from pyctrl.core.options import checked, dotted
from pyctrl.estimate import FittedSensor, SoftSensor
from pyctrl.fmu.links import links_between
from pyctrl.model import Model, with_values
from pyctrl.model.formulas import Formula, Vocabulary
from pyctrl.model.loading import require_input_values
from pyctrl.model.settings import HasUnit, matching, without_subscripts
from pyctrl.model.signals import Constant, Sampled, Signal
from pyctrl.optimize.formulation import Formulation
from pyctrl.study.faults import read_faults
from pyctrl.study.methods import Method, read_methods
from pyctrl.study.observation import fault_signal, read_estimators
from pyctrl.study.reading import read_study
from pyctrl.study.recorder import row_times, values_at
from pyctrl.study.schema import ModelTable, StudyFile
from pyctrl.study.scoring import Scorer
from pyctrl.study.sensors import Sensors
from pyctrl.study.signals import first_values, read_signal
from pyctrl.study.soft_sensors import fitted_sensor
from pyctrl.study.stand_in import linear_stand_in
from pyctrl.study.subject import load_model
from pyctrl.study.truth import TruePlant


def load_study(study: str | os.PathLike[str] | Mapping[str, Any]) -> "Study":
    """From a TOML file, the name of a bundled study, or the file's tables as a dictionary."""
    found = read_study(study)
    with located(found.path):
        origin = str(study) if found.path else ""
        return Study(checked(StudyFile, found.tables), found.folder, found.text, origin)


class Study:
    """`folder` is where the file's paths start. `text` and `origin` are for the report."""

    def __init__(self, file: StudyFile, folder: Path, text: str = "", origin: str = "") -> None:
        self.file, self.folder, self.text, self.origin = file, folder, text, origin
        self.methods = read_methods(file.methods, file.problem)
        with located("model"):
            self.model = self._believed()
        self.title = file.title or self.model.name
        with located("plant"):
            self.plant = self._true_plant()
        self._read_signals()
        self._settle()
        if file.model.quasi_steady:
            with located("model.quasi_steady"):
                self.model = quasi_steady(self.model, file.model.quasi_steady)

        with located("problem"):
            self.formulation = Formulation(self.model, file.problem, self.believed_signals)
        self.formulations = {method.name: self._formulate(method) for method in self.methods}
        units = {name: variable.unit for name, variable in self.plant.variables.items()}
        self.vocabulary = Vocabulary.of(
            self.model, dict.fromkeys(self.signals, "") | units, file.problem.define
        )
        self.scorer = Scorer(
            self.formulation, file.indicators, self.vocabulary, self.plant.variables
        )
        with located("loop"):
            self.sensors = Sensors(file.loop, self.model, self.plant)
        self.faults = read_faults(file.faults, self.plant, self.sensors.names)
        self._soft_sensors: dict[tuple[str, float], FittedSensor] = {}
        self.estimators = read_estimators(file.estimators)
        self._check_names()
        self._check_methods()

    @cached_property
    def plotted(self) -> list[Formula]:
        """What the study asks to see over time."""
        return [self.vocabulary.formula(text) for text in self.file.report.plot or ()]

    @property
    def row_step(self) -> float:
        return self.file.output.step or self.file.problem.step / 10

    def method(self, name: str) -> Method:
        return next(method for method in self.methods if method.name == name)

    def duration(self, method: Method) -> float:
        """Every method is scored over the study's own horizon or loop."""
        loop = self.file.loop
        return loop.duration if loop and self.in_loop(method) else self.file.problem.horizon

    def soft_sensor(self, name: str, sample: float) -> FittedSensor:
        """Fitted on first use, once for all the methods."""
        settings = self.estimators[name]
        assert isinstance(settings, SoftSensor)
        if (name, sample) not in self._soft_sensors:
            self._soft_sensors[name, sample] = fitted_sensor(self, settings, sample)
        return self._soft_sensors[name, sample]

    def in_loop(self, method: Method) -> bool:
        """Among open-loop methods, a fixed input is one more plan for the horizon."""
        return isinstance(method.settings, Feedback) and self.file.loop is not None

    def with_plant(self, values: Mapping[str, float]) -> "Study":
        """The same study with other values in the true plant. The methods are not told."""
        other = copy.copy(self)
        other.plant = self.plant.with_values(values)
        if (self.file.plant.start or self.file.model.start) == "steady":
            other.plant = other.plant.at_steady_state()
        return other

    def _believed(self) -> Model:
        table, values = self.file.model, dotted(self.file.model.set)
        if not table.fmu:
            return load_model(table, self.folder, values)
        fmu = self._ready_made(table.fmu).with_values(values)
        return linear_stand_in(fmu.at_steady_state() if table.start == "steady" else fmu)

    def _ready_made(self, fmu: str) -> TruePlant:
        table = self.file.plant
        return TruePlant(self.folder / fmu, {}, table.tolerance, None, table.time_limit)

    def _true_plant(self) -> TruePlant:
        table, believed = self.file.plant, self.file.model
        inherited, own = dotted(believed.set), dotted(table.set)
        if fmu := table.fmu or (None if table.source or table.name else believed.fmu):
            plant = self._ready_made(fmu)
            names, units = dotted(table.names), dotted(table.units)
            links = links_between(self.model.variables, plant.variables, names, units)
            plant = replace(plant, links=links)
            values = _laid_over(inherited, own, plant.variables)
            return plant.with_values(values).tried()
        if table.source or table.name:
            is_bundled = (
                table.name and not table.source and table.name not in self.model.source.classes
            )
            in_same_file = any(n.endswith(f".{table.name}") for n in self.model.source.classes)
            source = table.source or (None if is_bundled and not in_same_file else believed.source)
            other = ModelTable(source=source, name=table.name)
            variables = load_model(other, self.folder, {}).variables
            model = load_model(other, self.folder, _laid_over(inherited, own, variables))
            for name in links_between(self.model.variables, model.variables, {}, {}):
                raise InputError(
                    f"'{name}' is in {model[name].unit}, but in {self.model[name].unit} in the "
                    "model. Give both one unit, or build an FMU of the plant and name that."
                )
        elif own:
            model = load_model(believed, self.folder, _laid_over(inherited, own, None))
        else:
            model = self.model
        return TruePlant.of_model(model, table.backend, table.tolerance)

    def _read_signals(self) -> None:
        self.signals: dict[str, Signal] = {}
        self.believed_signals: dict[str, Signal] = {}
        self.present_signals: dict[str, Signal] = {}  # as they are measured
        variables: dict[str, HasUnit] = {**self.plant.variables, **self.model.variables}
        inputs = {*self.model.inputs, *self.plant.inputs}
        for key, table in self.file.signals.items():
            with located(f"signals.{key}"):
                found = read_signal(key, table, variables, self.folder)
                if wrong := [name for name in found if name in variables and name not in inputs]:
                    raise InputError(
                        f"'{wrong[0]}' is not an input. Choose from: {listing(sorted(inputs))}."
                    )
                first = first_values(found, self.file.problem.step)
            self.signals |= found
            if table.known == "now":
                every = table.sampled_every
                self.present_signals |= {
                    n: Sampled(s, every) if every else s for n, s in found.items()
                }
            if table.known != "never":
                held = {name: Constant(value) for name, value in first.items()}
                self.believed_signals |= found if table.known == "ahead" else held
        for key in self.file.diagnosis.coefficients if self.file.diagnosis else ():
            with located("diagnosis.coefficients"):
                found = {
                    fault_signal(n): Constant(0.0) for n in matching(key, self.model.variables)
                }
            self.believed_signals |= found

    def _settle(self) -> None:
        """Inputs begin at their signals' first values, and steady states are for those."""
        step = self.file.problem.step
        believed, true = (values_at(s, 0.0, step) for s in (self.believed_signals, self.signals))
        with located("signals"):
            self.model = with_values(
                self.model, {n: believed[n] for n in believed if n in self.model.inputs}
            )
            self.plant = self.plant.with_values(
                {n: true[n] for n in true if n in self.plant.inputs}
            )
        if self.file.model.start == "steady":
            self.model = steady_state(self.model)
        if (self.file.plant.start or self.file.model.start) == "steady":
            self.plant = self.plant.at_steady_state()

    def _formulate(self, method: Method) -> Formulation:
        if method.problem == self.file.problem:
            return self.formulation
        with located(f"methods.{method.family}"):
            return Formulation(self.model, method.problem, self.believed_signals)

    def _check_names(self) -> None:
        """Everything that is measured must exist in the plant."""
        report = self.file.report
        texts = [
            t for p in report.cross_plots for pair in ((p.x, p.y), *p.curves.values()) for t in pair
        ]
        with located("report"):
            for name in {n for pair in report.trade_offs for n in pair} - {
                "cost",
                *self.file.indicators,
            }:
                raise InputError(
                    f"There is no indicator '{name}'. {suggestion(name, self.file.indicators)}"
                )
            shown = [*self.plotted, *map(self.vocabulary.scalar, texts)]
        measured = [*self.scorer.names, *(name for formula in shown for name in formula.names)]
        known = {"time", *self.plant.variables, *self.signals, *self.formulation.parameter_values}
        if missing := [name for name in measured if name not in known]:
            hint = suggestion(missing[0], self.plant.variables)
            raise InputError(f"plant: It has no variable '{missing[0]}'. {hint}")

    def _check_methods(self) -> None:
        used = {name for f in self.formulations.values() for name in f.names} | {*self.scorer.names}
        for name in self.signals.keys() - {*self.model.inputs, *self.plant.inputs} - used:
            raise InputError(
                f"signals.{name}: It is no input, and no expression uses it. "
                + suggestion(name, map(without_subscripts, self.model.inputs))
            )
        for method in self.methods:
            where = f"methods.{method.family}"
            for name in set(self.formulations[method.name].controls) - set(self.plant.inputs):
                raise InputError(
                    f"plant: It has no input '{name}'. {suggestion(name, self.plant.inputs)}"
                )
            given = {*self.formulations[method.name].controls, *self.signals, *self.plant.values}
            require_input_values(
                self.plant.model or self.model,
                given,
                "Give it in [signals], or make it a control in [problem.controls]",
            )
            needs_loop = isinstance(method.settings, Feedback) and not isinstance(
                method.settings, Fixed
            )
            if needs_loop and not self.file.loop:
                raise InputError(
                    f"{where}: {method.kind} runs in closed loop. Add [loop] with a duration."
                )
            if (chosen := method.loop.estimator) and chosen not in self.estimators:
                raise InputError(
                    f"{where}.estimator: There is no estimator '{chosen}'. "
                    + suggestion(chosen, self.estimators)
                )
            with located("output.step"):
                row_times(self.duration(method), self.row_step, len(self.plant.varying))


def _laid_over(
    inherited: Mapping[str, Any], own: Mapping[str, Any], variables: Mapping[str, Any] | None
) -> dict[str, Any]:
    """The plant's own values come last and so win. Another class inherits only what it has."""
    arrays = None if variables is None else set(map(without_subscripts, variables))
    kept = {
        key: value
        for key, value in inherited.items()
        if key not in own and (arrays is None or without_subscripts(key) in arrays)
    }
    return {**kept, **own}
