"""What is to be analysed, read and checked against the model before anything runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from pyctrl.analysis.linear import adjustable
from pyctrl.analysis.point import PointPlan
from pyctrl.analysis.settings import AnalysisTable, BranchTable, PointTable
from pyctrl.analysis.steady import moving_states
from pyctrl.analysis.steps import default_steps
from pyctrl.core.errors import InputError, located
from pyctrl.core.inventory import INFINITE
from pyctrl.core.options import Options, checked, dotted, require_known_keys
from pyctrl.core.units import deviation, quantity, relative_change
from pyctrl.model import Model, with_values
from pyctrl.model.formulas import Formula, Vocabulary
from pyctrl.model.settings import flattened, matching
from pyctrl.model.signals import Constant, Signal
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.problem import Problem
from pyctrl.study.reading import StudyText
from pyctrl.study.schema import BeliefTable, PlantTable, SignalTable, StudyFile
from pyctrl.study.signals import first_values, read_signal
from pyctrl.study.subject import load_model

_ONLY_POINT = "nominal"


class AnalysisFile(Options):
    """The tables of a study that an analysis reads."""

    title: str = ""
    description: str = ""
    model: BeliefTable
    plant: PlantTable = Field(default_factory=PlantTable)
    signals: dict[str, SignalTable] = {}
    problem: Problem | None = None
    analysis: AnalysisTable = Field(default_factory=AnalysisTable)


@dataclass(frozen=True, eq=False)
class BranchPlan:
    model: Model
    along: str
    range: tuple[float, float]
    cycles: int
    outputs: Sequence[Formula]


class Request:
    """`model` stands in for the study's, where it is loaded already."""

    def __init__(self, study: StudyText, model: Model | None = None) -> None:
        require_known_keys(StudyFile, study.tables)
        read = {k: v for k, v in study.tables.items() if k in AnalysisFile.model_fields}
        self.study, self.file, self._given = study, checked(AnalysisFile, read), model
        self._signalled: dict[str, float] = {}
        with located("model"):
            self.model = self._loaded({})
        signals = self._signals()
        self._signalled = {n: s.value for n, s in signals.items() if n in self.model.inputs}
        with located("signals"):
            self.model = with_values(self.model, self._signalled)
        self.title = self.file.title or self.model.name
        self.formulation = None
        if self.file.problem:
            with located("problem"):
                given: Mapping[str, Signal] = signals
                self.formulation = Formulation(self.model, self.file.problem, given)
        self.table = table = self.file.analysis
        self.outputs = self._outputs(self.model)
        self.points = {
            name: self._point(point, f"analysis.points.{name}" if table.points else "analysis")
            for name, point in (table.points or {_ONLY_POINT: PointTable()}).items()
        }
        self.branches = {}
        for name, branch in table.branches.items():
            with located(f"analysis.branches.{name}"):
                self.branches[name] = self._branch(branch)

    def _loaded(self, values: Mapping[str, Any]) -> Model:
        table = self.file.model
        inherited = {**dotted(table.set), **self._signalled}
        wanted = {k: v for k, v in inherited.items() if k not in values} | dict(values)
        if self._given:
            return with_values(self._given, wanted)
        return load_model(table, self.study.folder, wanted, self.study.tables)

    def _with(self, values: Mapping[str, Any]) -> Model:
        with located("set"):
            return self._loaded(dotted(values)) if values else self.model

    def _signals(self) -> dict[str, Constant]:
        """Each stays at its first value."""
        found: dict[str, float] = {}
        for key, table in self.file.signals.items():
            with located(f"signals.{key}"):
                signals = read_signal(key, table, self.model.variables, self.study.folder)
                found |= first_values(signals, 1.0)
        return {name: Constant(value) for name, value in found.items()}

    def _formulas(self, model: Model, texts: Sequence[str]) -> list[Formula]:
        """An array gives one for each element."""
        problem = self.file.problem
        vocabulary = Vocabulary.of(model, None, problem.define if problem else None)
        found = {}
        for text in texts:
            formula = vocabulary.formula(text)
            for k in range(formula.size):
                value = formula.value[k]
                name = value.name() if value.is_symbolic() else f"({text})[{k + 1}]"
                name = text if formula.size == 1 else name
                found[name] = Formula(name, value, formula.unit, formula.switches)
        return list(found.values())

    def _outputs(self, model: Model) -> list[Formula]:
        if self.table.outputs:
            with located("analysis.outputs"):
                return self._formulas(model, self.table.outputs)
        others = (v.name for v in model.variables.values() if v.role == "algebraic")
        vocabulary = Vocabulary.of(model)
        return [vocabulary.variable(name) for name in model.outputs or model.states or others]

    def _point(self, own: PointTable, where: str) -> PointPlan:
        table = self.table
        with located(where):
            model = self._with(own.set)
        with located("analysis.inputs"):
            smooth = [name for name in model.inputs if model[name].type == "Real"]
            inputs = smooth if table.inputs is None else adjustable(model, table.inputs)
        with located(f"{'analysis' if own.steps is None else where}.steps"):
            given = table.steps if own.steps is None else own.steps
            steps = _steps(model, given, inputs)
        with located(f"{'analysis' if own.portrait is None else where}.portrait"):
            axes = table.portrait if own.portrait is None else own.portrait
            if axes is None:
                states = [model.states[k] for k in moving_states(model)[:2]]
                axes = states if len(states) == 2 else []
            portrait = self._formulas(model, axes)
            if len(portrait) not in (0, 2):
                raise InputError("A portrait has two axes. Give two different scalar expressions.")
        inputs = list(dict.fromkeys([*inputs, *steps]))
        duration = own.duration or table.duration
        outputs = self._outputs(model)
        return PointPlan(model, outputs, inputs, steps, duration, portrait, table.starts)

    def _branch(self, table: BranchTable) -> BranchPlan:
        model = self._with(table.set)
        with located("along"):
            along, *others = adjustable(model, [table.along])
            if others:
                raise InputError(f"'{table.along}' is an array. Name one element, as in '{along}'.")
        variable = model[along]
        with located("range"):
            ends = table.range or (variable.minimum, variable.maximum)
            low, high = sorted(quantity(end, variable.unit) for end in ends)
            if max(abs(low), abs(high)) > INFINITE or low == high:
                raise InputError(f"Give two different, finite values for '{along}' to run between.")
            for end in (low, high):
                with_values(model, {along: end})
        return BranchPlan(model, along, (low, high), table.cycles, self._outputs(model))


def _steps(
    model: Model, given: Mapping[str, Any] | None, inputs: Sequence[str]
) -> dict[str, list[float]]:
    if given is None:
        return {name: default_steps(model, name) for name in inputs}
    steps: dict[str, list[float]] = {}
    for key, sizes in dotted(given).items():
        for name in adjustable(model, matching(key, model.variables, "input or parameter")):
            variable = model[name]
            for text in flattened(sizes):
                share = relative_change(text)
                size = deviation(text, variable.unit) if share is None else share * variable.start
                if not size:
                    raise InputError(f"A step of {text} does not move '{name}'. Give an amount.")
                with_values(model, {name: variable.start + size})
                steps.setdefault(name, []).append(size)
    return steps
