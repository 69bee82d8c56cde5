"""A file as rows of cells: each sheet of a workbook, or each way to split a text."""

import csv
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from pyctrl.core.errors import InputError, suggestion
from pyctrl.core.files import read_text

MOST_BYTES = 2_000_000_000  # of a text, or of a workbook once it is unpacked

Cell = str | float  # only a workbook has cells that are numbers already
Row = tuple[int, list[Any]]  # a line's number, and its cells

_DELIMITERS = (",", ";", "\t", "|", " ")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Sheet:
    rows: Callable[[], Iterator[Row]]
    name: str = ""  # in a workbook
    delimiter: str = ""  # in a text


def sheets_of(path: Path, chosen: str | None) -> list[Sheet]:
    try:
        with path.open("rb") as file:
            is_workbook = file.read(4) in _WORKBOOK_MARKS
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}. Check the path.") from None
    _check_size(size)
    if is_workbook:
        return _workbook(path, chosen)
    text = read_text(path, MOST_BYTES).rstrip("\x1a\0")
    return [Sheet(partial(_split, text, mark), delimiter=mark) for mark in _DELIMITERS]


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"It holds more than {MOST_BYTES / 1e9:g} GB. Export fewer rows or tags.")


def _split(text: str, delimiter: str) -> Iterator[Row]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    begins = 1
    try:
        for cells in reader:
            # An open quote would swallow the lines below it.
            if reader.line_num > begins and cells[-1].endswith("\n") and text.count('"') % 2:
                raise csv.Error
            yield begins, cells
            begins = reader.line_num + 1
    except csv.Error:
        raise InputError(f'Line {begins} has a quote (") that is not closed. Close it.') from None


def _workbook(path: Path, chosen: str | None) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                _check_size(sum(entry.file_size for entry in archive.infolist()))
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if chosen is not None and chosen not in book.sheet_names:
            raise InputError(f"It has no sheet '{chosen}'. {suggestion(chosen, book.sheet_names)}")
        found = {
            name: book.get_sheet_by_name(name)
            for name in book.sheet_names
            if chosen in (None, name)
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"It cannot be opened as a workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    return [Sheet(partial(_cells, sheet), name) for name, sheet in found.items()]


def _cells(sheet: Any) -> Iterator[Row]:
    for line, row in enumerate(sheet.iter_rows() if sheet.height else (), 1):
        yield line, [cell if type(cell) in (str, float) else _plain(cell) for cell in row]


def _plain(value: Any) -> Cell:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return float(value)
