"""The `[fit]` table of a study file."""

from typing import Any, Literal

from pydantic import PositiveInt, model_validator

from pyctrl.core.options import Options, Values
from pyctrl.core.tables import TableFormat


class LogTable(TableFormat):
    """One record of the plant. It starts at its `origin`, or else at its first row."""

    table: str
    """A file with a time column, relative to the study file."""
    columns: dict[str, Any] = {}
    """The column of each input or measurement that the file calls otherwise."""
    set: dict[str, Any] = {}
    """Constant inputs that the file lacks, and start values of states."""
    interpolate: bool = False
    """Join the inputs' rows by straight lines, and do not hold each until the next."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        return {"table": given} if isinstance(given, str) else given


class FitTable(Options):
    """What `pyctrl fit` estimates, and from what."""

    logs: list[LogTable] = []
    estimate: list[str] = []
    """Parameters, which all logs share, and states, whose start is found for each log."""
    measured: list[str] | None = None
    """The variables to match. By default, every one that a log has a column for."""
    min: dict[str, Values | dict[str, Any]] = {}
    """Bounds on what is estimated, on top of those in the Modelica source."""
    max: dict[str, Values | dict[str, Any]] = {}
    noise: dict[str, Values | dict[str, Any]] = {}
    """Each measurement's standard deviation, which weighs it. By default it is estimated."""
    loss: Literal["squares", "huber", "cauchy"] = "squares"
    """With "huber", wild values count for less; with "cauchy", for next to nothing."""
    substeps: PositiveInt | None = None
    """Integration steps between two rows. By default, as many as the noise calls for."""
