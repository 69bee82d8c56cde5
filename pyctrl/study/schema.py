"""The study file, as typed tables."""

from typing import Any, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from pyctrl.analysis.settings import AnalysisTable
from pyctrl.core.errors import InputError
from pyctrl.core.options import Duration, Options, Positive, Time, Values
from pyctrl.core.tables import TableFormat
from pyctrl.estimate.diagnosis import Diagnosis
from pyctrl.estimate.fitting.settings import FitTable
from pyctrl.fmu import Backend
from pyctrl.model import Flattener
from pyctrl.optimize.problem import Problem
from pyctrl.study.faults import FaultTable

Start = Literal["source", "steady"]


class ModelTable(Options):
    """A Modelica class, and how it starts."""

    fmu: str | None = None
    """A ready-made FMU, in place of a Modelica class."""
    source: str | None = None
    """A .mo file or a package folder, relative to the study file. Leave out for a bundled class."""
    name: str | None = None
    """The class. Needed only where the source holds several."""
    set: dict[str, Any] = {}
    """Values of parameters, first values of inputs, and start values of states."""
    start: Start | None = None
    """With "steady", the run starts at the steady state for the initial inputs."""
    flattener: Flattener = "auto"
    """What flattens the Modelica source. By default, OpenModelica if it is installed."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.fmu and (self.source or self.name):
            raise InputError("It is either an fmu or a Modelica class. Keep one of the two.")
        return self


class BeliefTable(ModelTable):
    """What the methods believe."""

    quasi_steady: list[str] = []
    """States that the methods take to be at rest at every instant. The plant keeps them."""


class PlantTable(ModelTable):
    """How the true plant differs from the model."""

    names: dict[str, Any] = {}
    """The FMU's name for each of the model's variables that it calls otherwise."""
    units: dict[str, Any] = {}
    """The unit in which the FMU has one of the model's variables, where it does not say."""
    backend: Backend = "auto"
    check: bool = True
    """Before the study runs, compare the model with a plant of the same class."""
    tolerance: Positive = Field(default=1e-8, lt=1)
    max_step: Duration | None = None
    """The longest step of the plant's solver. By default, a thousandth of the run."""
    time_limit: Duration = 600.0
    """In a sweep or on a ready-made FMU, a run that makes no progress for this long has hung."""

    @model_validator(mode="after")
    def _maps_an_fmu(self) -> Self:
        if (self.names or self.units) and not self.fmu:
            raise InputError("Only a ready-made FMU has other names and units. Give its fmu.")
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
    sampled_every: Duration | None = None
    """With known = "now": how often it is measured. It is held in between."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        return given if isinstance(given, dict | SignalTable) else {"value": given}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.value is None) == (self.table is None):
            raise InputError("A signal has either a value or a table. Give one of the two.")
        if self.sampled_every and self.known != "now":
            raise InputError('Only a measured signal is sampled. Add known = "now".')
        return self


class LoopTable(Options):
    duration: Duration
    measured: list[str] | None = None
    """The plant's variables that controllers see. By default, all states."""
    noise: dict[str, Any] = {}
    """The standard deviation of each noisy measurement."""
    process_noise: dict[str, Any] = {}
    """The standard deviation of a jump in each state at each sample."""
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
    trade_offs: list[tuple[str, str]] = []
    """Pairs of indicators, to plot against each other with one point for each method."""
    predictions_at: list[Time] = []
    """Times at which to show what each closed-loop method expected. By default, three."""
    tie: float = Field(default=1e-3, ge=0, lt=1)
    """Costs that differ by less than this share are a tie."""
    limit_tolerance: float = Field(default=1e-4, ge=0, lt=1)
    """A method cannot win if it passes a limit by more than this share of the quantity's size."""


class OutputTable(Options):
    step: Duration | None = None
    """Time between result rows. By default, a tenth of an interval."""


class PickTable(Options):
    """Pick scenarios from the sweep's results, and run a method with them."""

    method: str
    """Whose scenarios they replace."""
    judged_by: str | None = None
    """The method whose runs show which plants are hard. By default, the first."""
    count: int = Field(default=3, ge=2, le=100)


class SweepTable(Options):
    """The plants that `pyctrl sweep` runs every method on."""

    plants: list[dict[str, Any]] = []
    """Each sets parameters, inputs or starts, to numbers or by changes such as "+10 %"."""
    ranges: dict[str, Any] = {}
    """The two ends of each uncertain value. The elements of an array vary one by one."""
    together: list[str] = []
    """Arrays in `ranges` whose elements move as one."""
    design: Literal["latin_hypercube", "sobol", "corners", "grid"] = "latin_hypercube"
    samples: PositiveInt = 32
    levels: int = Field(default=3, ge=2)
    seed: NonNegativeInt = 0
    production: str | None = None
    """The indicator of which more is better. By default, methods are judged by their cost."""
    pick: PickTable | None = None

    @model_validator(mode="after")
    def _has_plants(self) -> Self:
        if not self.plants and not self.ranges:
            raise InputError('It has no plants. Give plants, or ranges = { area = "+-10 %" }.')
        return self


class StudyFile(Options):
    extends: str | None = None
    """Another study, whose tables these are laid over. Methods given here replace all of its."""
    title: str = ""
    description: str = ""
    model: BeliefTable
    plant: PlantTable = Field(default_factory=PlantTable)
    signals: dict[str, SignalTable] = {}
    problem: Problem
    loop: LoopTable | None = None
    estimators: dict[str, dict[str, Any]] = {}
    faults: list[FaultTable] = []
    diagnosis: Diagnosis | None = None
    indicators: dict[str, IndicatorTable] = {}
    output: OutputTable = Field(default_factory=OutputTable)
    report: ReportTable = Field(default_factory=ReportTable)
    sweep: SweepTable | None = None
    analysis: AnalysisTable | None = None
    fit: FitTable | None = None
    methods: dict[str, dict[str, Any]] = Field(min_length=1)
