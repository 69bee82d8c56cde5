"""The options that settle what a table leaves open."""

from datetime import datetime
from typing import Literal

from pyctrl.core.options import Options


class TableFormat(Options):
    """Each is needed only where a message asks for it."""

    sheet: str | None = None
    """The sheet of a workbook, where several hold the columns."""
    time_column: str | None = None
    """The column of times, if it has none of the usual names."""
    units: dict[str, str] = {}
    """By column, in place of the unit that the file gives, if any."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where every number could be read both ways, as 1,234 can."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where the dates do not show it."""
    time_zone: str | None = None
    """Where local timestamps were taken, as in "Europe/Oslo", to undo changes of the clock."""
    origin: float | str | datetime | None = None
    """What is time zero: "first" for the first row, or a value such as the time column holds."""
    gaps: list[float | str] = []
    """More words or numbers that stand for no value, such as -9999."""


def option(key: str) -> str:
    """How a message names an option, for users of study files and of the command line."""
    return f"{key} (--{key.replace('_', '-')})"
