"""What is to be optimised, stated once for every method."""

from typing import Any, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from pyctrl.core.errors import InputError
from pyctrl.core.options import Duration, Options, Positive, Values, Weight

MOST_INTERVALS = 100_000
MOST_BRANCHES = 1_000


class Control(Options):
    """An input that the method sets. For an array, each value may be a list."""

    min: Values | None = None
    """Lower limit: a number, or an expression in time, signals and parameters."""
    max: Values | None = None
    """Upper limit."""
    max_move: Values | None = None
    """Largest change from one interval to the next."""
    move_weight: Values = 0.0
    """Penalty on the square of each change."""
    guess: Values | None = None
    """Where the first solve starts; by default at the input's initial value."""


class Unknown(Options):
    """A value that the optimizer picks once for the whole horizon."""

    size: PositiveInt | None = None
    """Makes it an array."""
    nominal: Values = 1.0


class SoftConstraint(Options):
    """A limit that may be broken at a price, which is paid in every interval."""

    limit: str
    penalty: Weight = 0.0
    """Times the excess."""
    squared_penalty: Weight = 0.0
    """Times the square of the excess."""

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if not self.penalty and not self.squared_penalty:
            raise InputError("A soft limit needs a price. Give penalty or squared_penalty.")
        return self


class Problem(Options):
    """An optimal control problem. Expressions use Modelica's syntax and the model's names."""

    horizon: Duration
    intervals: PositiveInt = Field(le=MOST_INTERVALS)
    """Inputs are constant over each. In closed loop, one is the sample time."""
    minimize: str | float = 0.0
    """Integrated over time."""
    node_cost: str | float = 0.0
    """Summed at the end of every interval."""
    terminal: str | float = 0.0
    """Added at the end of the horizon."""
    controls: dict[str, Control] = Field(min_length=1)
    constraints: list[str | SoftConstraint] = []
    """On top of `min` and `max` in the Modelica source."""
    terminal_constraints: list[str | SoftConstraint] = []
    """Limits for the end of the horizon alone."""
    define: dict[str, Values] = {}
    """Names for numbers and expressions, for use in all the others."""
    unknowns: dict[str, Unknown] = {}
    control_horizon: PositiveInt | None = None
    """The inputs are held after this many intervals."""
    ends_at: Duration | None = None
    """A time beyond which no method looks, so that a loop's horizon shrinks as it comes near."""
    blocks: list[PositiveInt] | None = None
    """Lengths, in intervals, of the stretches of constant input. The rest is one more."""

    @property
    def step(self) -> float:
        return self.horizon / self.intervals

    @model_validator(mode="after")
    def _blocks_fit(self) -> Self:
        if sum(self.blocks or ()) > self.intervals:
            raise InputError(
                f"The blocks take {sum(self.blocks or ())} intervals, but there are only "
                f"{self.intervals}. Shorten them."
            )
        return self


class Scenarios(Options):
    """What a method assumes of uncertain parameters and signals."""

    scenarios: list[dict[str, Any]] = Field(default=[{}], min_length=1)
    """Each gives values to parameters or signals, as numbers or in terms of the nominal ones."""
    weights: list[Positive] | None = None
    """How likely each scenario is; equal by default."""
    robust_horizon: NonNegativeInt = 1
    """For how many intervals the scenarios branch. With 0, one input sequence serves them all."""
    objective: Literal["expected", "worst"] = "expected"
    """Minimise the weighted mean of the scenarios' costs, or the largest."""

    @model_validator(mode="after")
    def _tree_fits(self) -> Self:
        count = len(self.scenarios)
        if self.weights is not None and len(self.weights) != count:
            raise InputError(
                f"There are {count} scenarios but {len(self.weights)} weights. Give one for each."
            )
        if count ** min(max(self.robust_horizon, 1), 20) > MOST_BRANCHES:
            raise InputError(
                f"The scenario tree has more than {MOST_BRANCHES} branches. "
                "Use fewer scenarios or a shorter robust_horizon."
            )
        return self
