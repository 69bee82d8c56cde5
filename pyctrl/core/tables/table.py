"""Put a table together from its header and its cells."""

import os
import re
from array import array
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from pyctrl.core.errors import InputError, located
from pyctrl.core.tables.format import TableFormat
from pyctrl.core.tables.header import Header, find_header
from pyctrl.core.tables.numbers import Column, is_gap, marks_shown, read_numbers
from pyctrl.core.tables.sheets import Cell, sheets_of
from pyctrl.core.tables.times import read_times


@dataclass(frozen=True)
class Table:
    time: np.ndarray  # in seconds, and never falling
    columns: dict[str, np.ndarray]  # NaN marks a gap
    unused: tuple[str, ...] = ()  # the names of the file's other columns
    origin: datetime | None = None  # the timestamp of time zero, where the file tells

    def valid(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The times and values of one column, without its gaps."""
        kept = ~np.isnan(self.columns[name])
        return self.time[kept], self.columns[name][kept]


def read_table(
    path: str | os.PathLike[str],
    units: Mapping[str, str],
    format: TableFormat | None = None,
    *,
    others: Collection[str] = (),
) -> Table:
    """Those of the columns named in `units` that the file has, each in that unit.

    Names match whatever their letter case and spaces, but a column that is spelt exactly as one of
    `others` is never taken for another name: a state `Q` is not the input `q`.
    """
    format = format or TableFormat()
    with located(str(path)):
        header = find_header(sheets_of(Path(path), format.sheet), units, others, format)
        cells = _cells(header)
        hint = _decimal_hint(header)
        clock = cells[header.time.place]
        if header.date:
            pairs = zip(cells[header.date.place].cells, clock.cells, strict=True)
            clock = replace(clock, cells=[f"{str(day).strip()} {time}" for day, time in pairs])
        times = read_times(clock, header.time.unit, format, hint)
        columns = {}
        for name, heading in header.columns.items():
            values = read_numbers(cells[heading.place], heading.unit, units[name], format, hint)
            if name in header.qualities:
                values[_flagged(cells[header.qualities[name].place], format)] = np.nan
            if times.stamped:
                _refuse_repeats(clock, times.seconds, name, values)
            columns[name] = values
    order = slice(None, None, -1 if times.seconds[0] > times.seconds[-1] else 1)
    columns = {name: values[order] for name, values in columns.items()}
    return Table(times.seconds[order], columns, tuple(header.unused), times.origin)


def _cells(header: Header) -> dict[int, Column]:
    """By place, and only of the columns that are read: a log may have hundreds."""
    headings = [header.time, header.date, *header.columns.values(), *header.qualities.values()]
    kept: dict[int, list[Cell]] = {heading.place: [] for heading in headings if heading}
    lines, width, at = array("q"), len(header.cells), header.time.place
    named = max(place for place, text in enumerate(header.cells) if text or place in kept) + 1
    for line, cells in header.sheet.rows():
        if line < header.first_line:
            continue
        time = cells[at] if at < len(cells) else ""
        is_usual = len(cells) == width == named and (type(time) is float or time[:1].isdigit())
        if not is_usual:
            if _is_remark(cells, header):
                continue
            _check_width(line, cells, named, header)
        lines.append(line)
        for place, column in kept.items():
            column.append(cells[place])
    if not lines:
        raise InputError("It has no rows below its header. Add times and values.")
    return {place: Column(header.cells[place], column, lines) for place, column in kept.items()}


def _is_remark(cells: list[Cell], header: Header) -> bool:
    """An empty row, a comment, a line of text, or the header again where files were joined."""
    texts = [str(cell).strip() for cell in cells]
    filled = list(filter(None, texts))
    if not filled or texts == header.cells or re.match(r"(#|//)(?!N/A|[A-Z/0]+[!?])", filled[0]):
        return True
    return len(filled) == 1 and texts[0][:1].isalpha() and header.time.place == 0


def _check_width(line: int, cells: list[Cell], named: int, header: Header) -> None:
    count = len(cells)
    while count > named and not str(cells[count - 1]).strip():
        count -= 1
    # Unnamed columns in a spreadsheet are remarks; with commas, they may be halves of numbers.
    is_remark = header.sheet.delimiter != "," and count <= len(header.cells)
    if count < named or (count > named and not is_remark):
        remedy = "Give every row one cell for each column, also where it is empty."
        if count > named and header.sheet.delimiter == ",":
            remedy = "If its numbers hold commas, save the file with semicolons or as xlsx."
        raise InputError(f"Line {line} has {count} cells, but the header has {named}. {remedy}")


def _decimal_hint(header: Header) -> set[str]:
    """For a column that does not show its own decimal mark."""
    cells = [cell for _, row in header.sample for cell in row[:50] if isinstance(cell, str)]
    numbers = [cell for cell in cells if re.fullmatch(r"[-+\d.,eE\s]+", cell)]
    if header.sheet.delimiter == "," and not any("," in cell for cell in numbers):
        return {"."}
    return marks_shown(numbers)


def _flagged(quality: Column, format: TableFormat) -> np.ndarray:
    listed = {str(gap).lower() for gap in format.gaps}
    words = [str(cell).strip().lower() for cell in quality.cells]
    bad = {word for word in set(words) if word[:1].isalpha() and (is_gap(word) or word in listed)}
    return np.array([word in bad for word in words])


def _refuse_repeats(clock: Column, seconds: np.ndarray, name: str, values: np.ndarray) -> None:
    """Among plain times, a repeat is a step. Among timestamps, it is digits that were lost."""
    clash = (np.diff(seconds) == 0) & (np.abs(np.diff(values)) > 0)
    if clash.any():
        raise clock.fault(
            int(clash.argmax()) + 1,
            f"comes twice, with two values of {name}. Export the timestamps with their seconds "
            "and UTC offsets, or delete one of the rows.",
        )
