"""The `[analysis]` table of a study."""

from typing import Any

from pydantic import Field

from pyctrl.core.options import Duration, Options, Values


class PointSettings(Options):
    steps: dict[str, Values] | None = None
    """By input or parameter, the sizes of steps: 0.1, "2 bar" or "+10 %". By default, 10 %."""
    duration: Duration | None = None
    """Of step responses and of the paths in a portrait. By default, from the eigenvalues."""
    portrait: list[str] | None = Field(default=None, max_length=2)
    """The two expressions of the phase portrait, or none. By default, two states."""


class PointTable(PointSettings):
    """An operating point."""

    set: dict[str, Any] = {}
    """Laid over the model's."""


class BranchTable(Options):
    """Steady states and limit cycles along one input or parameter."""

    along: str
    range: tuple[float | str, float | str] | None = None
    """By default, its min and max in the Modelica source."""
    set: dict[str, Any] = {}
    """Laid over the model's."""
    cycles: int = Field(default=12, ge=0, le=1000)
    """At how many values, where a steady state is unstable, to look for a limit cycle."""


class AnalysisTable(PointSettings):
    """What `pyctrl analyze` looks at."""

    outputs: list[str] | None = Field(default=None, min_length=1)
    """Variables or expressions. By default the model's outputs, or else its states."""
    inputs: list[str] | None = None
    """Inputs or parameters for the linear model. By default, all inputs."""
    starts: int = Field(default=100, ge=0, le=100_000)
    """From how many points to search for more steady states."""
    points: dict[str, PointTable] = {}
    """By default there is one, with the model's own values."""
    branches: dict[str, BranchTable] = {}
