"""The study file, as typed tables."""

from typing import Any, Literal, Self

from pydantic import Field, NonNegativeInt, model_validator

from pyctrl.core.errors import InputError
from pyctrl.core.options import Duration, Options, Positive, Time, Values
from pyctrl.core.tables import TableFormat
from pyctrl.fmu import Backend
from pyctrl.optimize.problem import Problem

Start = Literal["source", "steady"]


class ModelTable(Options):
    """What the methods believe."""

    source: str | None = None
    """A .mo file or a package folder, relative to the study file. Leave out for a bundled class."""
    name: str | None = None
    """The class. Needed only where the source holds several."""
    set: dict[str, Any] = {}
    """Values of parameters, first values of inputs, and start values of states."""
    start: Start | None = None
    """With "steady", the run starts at the steady state for the initial inputs."""


class PlantTable(ModelTable):
    """How the true plant differs from the model."""

    fmu: str | None = None
    """A ready-made FMU, in place of a Modelica class."""
    backend: Backend = "auto"
    tolerance: Positive = Field(default=1e-8, lt=1)

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.fmu and (self.source or self.name):
            raise InputError("The plant is either an fmu or a Modelica class. Keep one of the two.")
        return self


class SignalTable(TableFormat):
    """An input that no method controls, or a reference for use in expressions."""

    value: Values | None = None
    """A number, or an expression in time."""
    table: str | None = None
    """A file with a time column, relative to the study file."""
    column: str | None = None
    """The column to read, if it is not named after the signal."""
    interpolate: bool = False
    """Join the rows by straight lines, and do not hold each until the next."""
    known: Literal["ahead", "now", "never"] = "ahead"
    """What the methods know: its future, its present value, or only the model's start value."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        return given if isinstance(given, dict | SignalTable) else {"value": given}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.value is None) == (self.table is None):
            raise InputError("A signal has either a value or a table. Give one of the two.")
        return self


class LoopTable(Options):
    duration: Duration
    measured: list[str] | None = None
    """The plant's variables that controllers see. By default, all states."""
    noise: dict[str, Values] = {}
    """The standard deviation of each noisy measurement."""
    seed: NonNegativeInt = 0


class IndicatorTable(Options):
    """One number for each run. Give exactly one of the first eight keys."""

    integral: str | None = None
    mean: str | None = None
    max: str | None = None
    min: str | None = None
    initial: str | None = None
    final: str | None = None
    time_violated: str | None = None
    """For how long a limit is broken."""
    value: str | None = None
    """An expression in the indicators above this one, and `cost`."""
    start: Time | None = None
    """Count only from this time."""
    stop: Time | None = None
    """Count only until this time."""
    unit: str = ""
    """A label for the report."""
    description: str = ""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        return {"value": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if sum(getattr(self, key) is not None for key in MEASURES) != 1:
            raise InputError(f"An indicator has one measure. Give one of: {', '.join(MEASURES)}.")
        if self.stop is not None and self.stop <= (self.start or 0):
            raise InputError("It stops before it starts. Give a later stop.")
        return self

    @property
    def measure(self) -> str:
        return next(key for key in MEASURES if getattr(self, key) is not None)


MEASURES = tuple(IndicatorTable.model_fields)[:8]


class CrossPlot(Options):
    """One expression against another."""

    x: str
    y: str
    title: str = ""
    curves: dict[str, tuple[str, str]] = {}
    """More lines by name, each as `[x, y]` along the run: a surge line, for example."""


class ReportTable(Options):
    plot: list[str] | None = None
    """Expressions to plot over time. By default, the outputs and what the cost depends on."""
    cross_plots: list[CrossPlot] = []
    predictions_at: list[Time] = []
    """Times at which to show what each closed-loop method expected. By default, three."""
    tie: float = Field(default=1e-3, ge=0, lt=1)
    """Costs that differ by less than this share are a tie."""
    limit_tolerance: float = Field(default=1e-4, ge=0, lt=1)
    """A method cannot win if it passes a limit by more than this share of the quantity's size."""


class OutputTable(Options):
    step: Duration | None = None
    """Time between result rows. By default, a tenth of an interval."""


class StudyFile(Options):
    extends: str | None = None
    """Another study, whose tables these are laid over. Methods given here replace all of its."""
    title: str = ""
    description: str = ""
    model: ModelTable
    plant: PlantTable = Field(default_factory=PlantTable)
    signals: dict[str, SignalTable] = {}
    problem: Problem
    loop: LoopTable | None = None
    indicators: dict[str, IndicatorTable] = {}
    output: OutputTable = Field(default_factory=OutputTable)
    report: ReportTable = Field(default_factory=ReportTable)
    methods: dict[str, dict[str, Any]] = Field(min_length=1)
