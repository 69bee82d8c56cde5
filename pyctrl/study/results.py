"""What came of running the methods on the plant."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pyctrl.control.controller import StepStatus
from pyctrl.core import notebook
from pyctrl.core.errors import InputError, suggestion
from pyctrl.model.formulas import Formula
from pyctrl.optimize.plan import Prediction

if TYPE_CHECKING:
    from pyctrl.study.observation import DiagnosisRecord, Estimation
    from pyctrl.study.study import Study

FORMAT_VERSION = 1


@dataclass(frozen=True)
class StepRecord:
    time: float
    seconds: float
    status: StepStatus
    message: str
    iterations: int
    cost: float | None = None

    @property
    def failed(self) -> bool:
        return self.status in ("failed", "relaxed")


@dataclass(eq=False, repr=False)
class Trace(Mapping[str, np.ndarray]):
    """Variables over time, by their Modelica names. An array's name gives all of its columns."""

    time: np.ndarray = field(default_factory=lambda: np.zeros(0))
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    status: Literal["ok", "failed"] = "ok"
    message: str = ""
    max_step: float | None = None  # of the plant, where its steps were bounded

    def __getitem__(self, name: str) -> np.ndarray:
        if name == "time":
            return self.time
        if name in self.columns:
            return self.columns[name]
        if name in self.constants:
            return np.full(len(self.time), self.constants[name])
        if elements := [v for key, v in self.columns.items() if key.rpartition("[")[0] == name]:
            return np.stack(elements, axis=1)
        raise UnknownName(f"There is no variable '{name}'. {suggestion(name, self.columns)}")

    def __iter__(self) -> Iterator[str]:
        return iter(["time", *self.columns])

    def __len__(self) -> int:
        return 1 + len(self.columns)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.status}, {len(self.time)} rows>"

    def _repr_html_(self) -> str:
        return self._heading_html() + self._variables_html("")

    def _heading_html(self, name: str = "") -> str:
        span = f", {len(self.time):,} rows to {self.time[-1]:g} s" if len(self.time) else ""
        return notebook.heading(name or "Simulation", f"{self.status}{span}. {self.message}")

    def _variables_html(self, folded: str) -> str:
        columns = sorted(self.columns.items(), key=lambda column: "." in column[0])
        rows = ((n, v, v[0], v[-1], v.min(), v.max()) for n, v in columns if len(v))
        return notebook.table(("Variable", "", "First", "Last", "Least", "Most"), rows, folded)

    def to_pandas(self) -> Any:
        """A data frame with a column for each variable, indexed by time."""
        pandas = notebook.optional("pandas", "to_pandas")
        return pandas.DataFrame(self.columns, pandas.Index(self.time, name="time"))

    def evaluate(self, formula: Formula) -> np.ndarray:
        """By element and row."""
        return np.broadcast_to(formula(self), (formula.size, len(self.time)))

    def fail(self, message: str) -> None:
        self.status, self.message = "failed", " ".join(filter(None, [self.message, message]))


class UnknownName(InputError, KeyError):
    __str__ = Exception.__str__


@dataclass(eq=False, repr=False)
class Run(Trace):
    """One method on the plant. A figure that could not be computed is None."""

    name: str = ""
    kind: str = ""
    closed_loop: bool = False
    cost: float | None = None
    terminal_cost: float | None = None  # None where a loop does not reach the end of the task
    penalty: float | None = None  # of the study's own soft constraints
    total_cost: float | None = None  # by which methods are ranked
    predicted_cost: float | None = None
    violations: dict[str, float] = field(default_factory=dict)
    violated_during: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    indicators: dict[str, float | None] = field(default_factory=dict)
    solve_seconds: float | None = None
    setup_seconds: float | None = None
    iterations: float | None = None  # in closed loop, the mean of a step
    variables: int | None = None
    constraints: int | None = None
    sample_time: float | None = None
    steps: list[StepRecord] = field(default_factory=list)
    predictions: dict[float, Prediction] = field(default_factory=dict)  # by when they were made
    estimation: "Estimation | None" = None
    diagnosis: "DiagnosisRecord | None" = None

    @property
    def max_violation(self) -> float | None:
        return max(self.violations.values(), default=0.0) if len(self.time) else None

    @property
    def failed_steps(self) -> int:
        return sum(step.failed for step in self.steps)

    @property
    def mostly_failed(self) -> bool:
        """Its figures then say little of the method, and it cannot win."""
        return 2 * self.failed_steps > len(self.steps)

    @property
    def failure_cause(self) -> str:
        """The commonest one among the failed steps, as the first such step gave it."""
        alike = defaultdict(list)
        for step in self.steps:
            if step.failed:
                alike[re.sub(r"[-+.e]*\d", "", step.message.partition(". ")[0])].append(step)
        first = max(alike.values(), key=len)[0] if alike else None
        return f"At {first.time:g} s: {first.message}" if first else ""

    @property
    def worst_step(self) -> StepRecord | None:
        """The slowest."""
        return max(self.steps, key=lambda step: step.seconds, default=None)

    @property
    def overrun_steps(self) -> list[float]:
        """The times of those that took longer than the sample time."""
        return [step.time for step in self.steps if step.seconds > (self.sample_time or np.inf)]

    def _repr_html_(self) -> str:
        figures = notebook.table(("Figure", ""), self._figures().items())
        return self._heading_html(self.name) + figures + self._variables_html("Variables")

    def _figures(self) -> dict[str, Any]:
        keys = ["kind", "status", "cost", "total_cost", "max_violation"]
        keys += ["solve_seconds", "failed_steps"]
        own = {f"indicators.{n}" if n in keys else n: v for n, v in self.indicators.items()}
        return {key: getattr(self, key) for key in keys} | own

    def summary(self) -> dict[str, Any]:
        """This method's entry in `summary.json`."""
        keys = (
            *("kind", "status", "message", "cost", "predicted_cost", "violations", "max_violation"),
            *("violated_during", "indicators", "solve_seconds", "setup_seconds", "iterations"),
            *("variables", "constraints", "failed_steps", "max_step"),
            *("terminal_cost", "penalty", "total_cost", "mostly_failed", "overrun_steps"),
        )
        records = {"estimation": self.estimation, "diagnosis": self.diagnosis}
        observed = {key: kept.summary() for key, kept in records.items() if kept and kept.time}
        marked = [vars(step) for step in self.steps if step.status != "ok"]
        steps = {"worst_step": self.worst_step and vars(self.worst_step), "marked_steps": marked}
        return {key: getattr(self, key) for key in keys} | steps | observed


class Results(Mapping[str, Run]):
    """The runs of a study, by method name."""

    def __init__(self, study: "Study") -> None:
        self.study = study
        self.runs: dict[str, Run] = {}
        self.plant_tool = ""
        self.files: dict[str, str | None] = {}  # what each result file came to be called
        self.unwritten: list[str] = []  # why a file is not under its usual name

    def __getitem__(self, name: str) -> Run:
        if name not in self.runs:
            raise UnknownName(f"There is no method '{name}'. {suggestion(name, self.runs)}")
        return self.runs[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.runs)

    def __len__(self) -> int:
        return len(self.runs)

    def __repr__(self) -> str:
        return f"<Results of '{self.study.title}': {', '.join(self.runs)}>"

    def _repr_html_(self) -> str:
        figures = {name: run._figures() for name, run in self.runs.items()}
        keys = list(dict.fromkeys(key for entry in figures.values() for key in entry))
        drawn = [*self.study.model.outputs[:2], *self.study.formulation.controls[:2]]
        rows = (
            (name, *map(figures[name].get, keys), *map(run.columns.get, drawn))
            for name, run in self.runs.items()
        )
        return notebook.heading(self.study.title) + notebook.table(("method", *keys, *drawn), rows)

    def to_pandas(self) -> Any:
        """A data frame with a row of figures and indicators for each method."""
        rows = [run._figures() for run in self.runs.values()]
        pandas = notebook.optional("pandas", "to_pandas")
        return pandas.DataFrame(rows, pandas.Index(list(self.runs), name="method"))

    @property
    def ok(self) -> bool:
        """Whether every method ran to its end."""
        statuses = [run.status for run in self.runs.values()]
        return statuses == ["ok"] * len(self.study.methods)
