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
from pyctrl.control.predictive import PredictiveSettings
from pyctrl.core.errors import InputError, listing, located, suggestion
from pyctrl.core.options import checked
from pyctrl.estimate import FittedSensor, SoftSensor
from pyctrl.model import with_values
from pyctrl.model.formulas import Formula, Vocabulary
from pyctrl.model.loading import require_input_values
from pyctrl.model.settings import HasUnit, matching, without_subscripts
from pyctrl.model.signals import Constant, Sampled, Signal
from pyctrl.optimize.formulation import Formulation
from pyctrl.study.faults import read_faults
from pyctrl.study.methods import Method, read_methods
from pyctrl.study.observation import fault_signal, read_estimators
from pyctrl.study.plants import read_model, read_plant
from pyctrl.study.reading import read_study
from pyctrl.study.recorder import row_times, values_at
from pyctrl.study.route import Route, checked_route
from pyctrl.study.schema import StudyFile
from pyctrl.study.scoring import Scorer
from pyctrl.study.sensors import Sensors
from pyctrl.study.signals import first_values, read_signal
from pyctrl.study.soft_sensors import fitted_sensor
from pyctrl.study.timing import fitted_to_study, row_step


def load_study(study: str | os.PathLike[str] | Mapping[str, Any]) -> "Study":
    """From a TOML file, the name of a bundled study, or the file's tables as a dictionary."""
    found = read_study(study)
    with located(found.path):
        origin = str(study) if found.path else ""
        loaded = Study(checked(StudyFile, found.tables), found.folder, found.text, origin)
        _ = loaded.route  # a model that differs from its plant stops here
        return loaded


class Study:
    """`folder` is where the file's paths start. `text` and `origin` are for the report."""

    def __init__(self, file: StudyFile, folder: Path, text: str = "", origin: str = "") -> None:
        self.file, self.folder, self.text, self.origin = file, folder, text, origin
        self.methods = read_methods(file.methods, file.problem)
        with located("model"):
            self.model = read_model(file, folder)
        self.title = file.title or self.model.name
        with located("plant"):
            self.plant = read_plant(file, folder, self.model)
        self.plant = fitted_to_study(self.plant, file, self.methods)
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
            self.formulation, file.indicators, self.vocabulary, self.plant.variables, self.signals
        )
        with located("loop"):
            self.sensors = Sensors(file.loop, self.model, self.plant)
        self.faults = read_faults(file.faults, self.plant, self.sensors.names)
        self._soft_sensors: dict[tuple[str, float], FittedSensor] = {}
        self.estimators = read_estimators(file.estimators)
        self._check_names()
        self._check_methods()

    @cached_property
    def route(self) -> Route:
        return checked_route(self.file, self.model, self.plant)

    @cached_property
    def plotted(self) -> list[Formula]:
        """What the study asks to see over time."""
        return [self.vocabulary.formula(text) for text in self.file.report.plot or ()]

    @property
    def row_step(self) -> float:
        return row_step(self.plant, self.file)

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
        if held := [name for name in self.model.equations.held if name in self.plant.variables]:
            first = self.plant.first_values()
            self.model = replace(self.model, held={name: first[name] for name in held})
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
            traded = {name for pair in report.trade_offs for name in pair}
            for name in traded - {"cost", *self.file.indicators}:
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
            remedy = "Give it in [signals], or make it a control in [problem.controls]"
            self.plant.require_input_values(given, remedy)
            if not self.plant.origin:
                unset, known = (
                    self.model.equations.inputs_without_start,
                    {*given, *self.model.changes},
                )
                require_input_values(self.model.name, unset, known, remedy)
            settings = method.settings
            if isinstance(settings, PredictiveSettings) or not isinstance(settings, Feedback):
                with located(where):
                    self.formulations[method.name].require_real_controls()
            if (
                isinstance(settings, Feedback)
                and not isinstance(settings, Fixed)
                and not self.file.loop
            ):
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
