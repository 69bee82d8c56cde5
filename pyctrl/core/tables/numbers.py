"""Cells as numbers, with either decimal mark, with gaps, and in the wanted unit."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pyctrl.core.errors import InputError
from pyctrl.core.tables.format import TableFormat, option
from pyctrl.core.tables.sheets import Cell
from pyctrl.core.units import base_unit, conversion, parse_unit

_GAPS = re.compile(
    r"[-\N{EN DASH}\N{EM DASH}?*.]*|#.*|<?n[/.]?a\.?>?|-?nan|null|none|nil|\\n|missing|invalid|"
    r"(bad|uncertain|err)[a-z_ :]*|questionable|no ?(data|value|sample|result)|i/o timeout|"
    r"(comm|calc|unit|scan) (fail(ed)?|down|off)|shutdown|intf shut|pt created|configure|"
    r"not connect(ed)?|offline|out of serv(ice)?|(over|under) ?range|timeout|failed"
)
_SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "yes": 1.0, "no": 0.0}
_NUMBER_AND_UNIT = re.compile(r"([-+]?[.,]?\d(?:[\d.,']| (?=\d{3}))*(?:[eE][-+]?\d+)?)\s*(.*)")
_GRAMMARS = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = {mark: re.compile(rf"[-+\d{mark}eE;]*") for mark in ".,"}
_BATCH = 32  # cells; few, so that most batches hold no gap
_ATMOSPHERE = 101325.0  # Pa
_PRESSURE = re.compile(r"(bar|mbar|psi|kPa|MPa) ?\(?([ag])\)?")
_BY_LOWER_CASE = {
    unit.lower(): unit
    for unit in (
        *("s", "ms", "sec", "min", "h", "hr", "d", "day", "hours", "minutes", "seconds", "Hz"),
        *("m", "mm", "cm", "km", "ft", "L", "g", "kg", "t", "lb", "mol", "kmol", "rad", "rpm"),
        *("Pa", "kPa", "MPa", "bar", "mbar", "psi", "barg", "bara", "psig", "psia", "kPag"),
        *("K", "W", "kW", "J", "kJ", "kWh", "N", "kN", "V", "kV", "A"),
    )
}
_TEMPERATURE = re.compile(r"(?:deg\.? ?|[°º] ?)?([CF])", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """The cells of one column, and the line of each."""

    name: str
    cells: Sequence[Cell]
    lines: Sequence[int]

    def fault(self, row: int, complaint: str) -> InputError:
        where = f"Line {self.lines[row]}, column '{self.name}'"
        return InputError(f"{where}: '{str(self.cells[row]).strip()[:40]}' {complaint}")


def is_gap(text: str) -> bool:
    return bool(_GAPS.fullmatch(text.strip().lower()))


def marks_shown(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    return {marks[0] for cell in cells if len(marks := _marks(cell)) == 1}


def read_numbers(
    column: Column, unit: str, wanted: str, format: TableFormat, hint: set[str]
) -> np.ndarray:
    """NaN marks a gap. `hint` is the decimal marks that the rest of the file uses."""
    mark = format.decimal or _decimal_mark(column, hint)
    factor, offset = _header_conversion(column, unit, wanted)
    words = {str(gap).strip().lower() for gap in format.gaps}
    codes = {float(word) for word in words if re.fullmatch(r"[-+]?\d+\.?\d*(e[-+]?\d+)?", word)}
    numbers = np.empty(len(column.cells))
    with_units = {}
    for first in range(0, len(numbers), _BATCH):
        rows = range(first, min(first + _BATCH, len(numbers)))
        if plain := _plain(column.cells[first : rows.stop], mark):
            numbers[first : rows.stop] = plain
            continue
        for row in rows:
            plain = _plain(column.cells[row : row + 1], mark)
            numbers[row], own = (plain[0], "") if plain else _unusual(column, row, mark, words)
            if own:
                scale, shift = _cell_conversion(column, row, own, wanted)
                with_units[row] = numbers[row] * scale + shift
    with np.errstate(over="ignore"):
        values = numbers * factor + offset
    values[list(with_units)] = list(with_units.values())
    values[np.isin(numbers, list(codes))] = np.nan
    if np.isinf(values).any():
        raise column.fault(int(np.isinf(values).argmax()), "is too large. Correct or delete it.")
    return values


def _plain(cells: Sequence[Cell], mark: str) -> list[float] | None:
    """The quick way, for cells that all hold bare numbers."""
    if all(type(cell) is float for cell in cells):
        return list(map(float, cells))
    text = ";".join(map(str, cells))
    if not _PLAIN[mark].fullmatch(text) or text.count(";") >= len(cells):
        return None
    try:
        return list(map(float, text.replace(",", ".").split(";")))
    except ValueError:
        return None


def _parts(cell: Cell) -> tuple[str, str] | None:
    """The number and its unit, without what spreadsheets put around a cell to keep it text."""
    text = unicodedata.normalize("NFKC", str(cell)).strip().lstrip("'=").strip('"')
    text = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text).replace("\u2019", "'")
    found = _NUMBER_AND_UNIT.fullmatch(text.strip("\u200b\u200e\ufeff"))
    return (found[1], found[2]) if found else None


def _marks(cell: Cell) -> list[str]:
    """Those with which it is a number, if the choice matters."""
    if not isinstance(cell, str) or ("." not in cell and "," not in cell):
        return []
    parts = _parts(cell)
    return [mark for mark in ".," if parts and _GRAMMARS[mark].fullmatch(parts[0])]


def _decimal_mark(column: Column, hint: set[str]) -> str:
    """The first cell that shows it decides; a later one that disagrees is then refused."""
    doubtful = None
    for row, cell in enumerate(column.cells):
        marks = _marks(cell)
        if len(marks) == 1:
            return marks[0]
        if marks and doubtful is None:
            doubtful = row
    if doubtful is not None and len(hint) != 1:
        raise column.fault(
            doubtful,
            "may have a decimal mark or a thousands separator. "
            f"Set {option('decimal')} to '.' or ',', whichever is the file's decimal mark.",
        )
    return min(hint, default=".")


def _unusual(column: Column, row: int, mark: str, gaps: set[str]) -> tuple[float, str]:
    word = str(column.cells[row]).strip().lower()
    if word in gaps or is_gap(word):
        return math.nan, ""
    if word in _SWITCHES:
        return _SWITCHES[word], ""
    parts = _parts(column.cells[row])
    if parts and _GRAMMARS[mark].fullmatch(parts[0]):
        digits = re.sub(rf"[^-+\deE{mark}]", "", parts[0])
        return float(digits.replace(",", ".")), parts[1]
    if _marks(column.cells[row]):
        raise column.fault(
            row, f"does not have the decimal mark '{mark}'. Use one mark in all rows."
        )
    raise _not_a_number(column, row)


def _not_a_number(column: Column, row: int) -> InputError:
    return column.fault(row, f"is not a number. Correct it, or list it in {option('gaps')}.")


def _cell_conversion(column: Column, row: int, unit: str, wanted: str) -> tuple[float, float]:
    # With no unit to check it against, the k of "5k" would pass as Boltzmann's constant.
    if not wanted and unit != "%":
        raise _not_a_number(column, row)
    try:
        return _conversion(unit, wanted)
    except InputError:
        raise column.fault(row, f"is not a number in a unit like '{wanted}'. Correct it.") from None


def _header_conversion(column: Column, unit: str, wanted: str) -> tuple[float, float]:
    try:
        return (1.0, 0.0) if unit in ("", "-") else _conversion(unit, wanted)
    except InputError as error:
        raise InputError(
            f"Column '{column.name}': {error} Correct the file, or set {option('units')}."
        ) from None


@lru_cache(maxsize=256)
def _conversion(unit: str, wanted: str) -> tuple[float, float]:
    """Also where the letter case is lost, as in `KG/H`; `MW` and `mW` must keep theirs."""
    usual = re.sub("[a-zA-Z]+", lambda word: _BY_LOWER_CASE.get(word[0].lower(), word[0]), unit)
    if unit != wanted and (wanted or not parse_unit(unit)):
        with suppress(InputError):
            return _as_historians_spell(usual, wanted)
    return _as_historians_spell(unit, wanted)


def _as_historians_spell(unit: str, wanted: str) -> tuple[float, float]:
    """Such as `barg`, `psia` and `deg C`."""
    if unit != wanted and (pressure := _PRESSURE.fullmatch(unit)):
        factor, _ = conversion(pressure[1], wanted)
        return factor, _ATMOSPHERE * conversion("Pa", wanted)[0] * (pressure[2] == "g")
    scale = _TEMPERATURE.fullmatch(unit)
    if scale and (len(unit) > 1 or (base_unit(wanted) or [{}])[0] == {"K": 1}):
        unit = f"deg{scale[1].upper()}"
    return conversion(unit, wanted)
