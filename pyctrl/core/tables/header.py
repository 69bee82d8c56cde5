"""Find the header among a file's first rows, and the wanted columns and their units in it."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

from pyctrl.core.errors import InputError, listing, suggestion
from pyctrl.core.tables.format import TableFormat, option
from pyctrl.core.tables.numbers import is_gap
from pyctrl.core.tables.sheets import Cell, Row, Sheet
from pyctrl.core.tables.times import is_timestamp
from pyctrl.core.units import parse_unit

_FIRST_ROWS = 200  # the header is among them
_DATES = ("date", "datum", "dato", "fecha")
_COUNTED_IN = {"seconds": "s", "sec": "s", "minutes": "min", "hours": "h", "days": "d"}
_TIMES = (
    *("time", "timestamp", "datetime", "date/time", "elapsedtime", "elapsed", "zeit", "uhrzeit"),
    *("zeitstempel", "tid", "temps", "tiempo", "t", *_DATES, *_COUNTED_IN),
)
_WITH_UNIT = re.compile(r"(.*?\S)\s*(?:\[([^\[\]]*)\]|\((.*)\))", re.DOTALL)
_TIME_WITH_UNIT = re.compile(r"(time|t)(?:\s*[_/, ]\s*| in )(ms|s|sec|min|h|hr|d)", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    place: int
    text: str  # as in the file
    name: str  # without the unit
    unit: str = ""


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    cells: list[str]
    first_line: int  # of the data
    time: Heading
    date: Heading | None  # where the time of day has a column of its own
    columns: dict[str, Heading]
    qualities: dict[str, Heading]  # columns that say whether another's value is good
    unused: list[str]
    sample: list[Row]  # the first rows of data


def find_header(
    sheets: Sequence[Sheet], wanted: Collection[str], others: Collection[str], format: TableFormat
) -> Header:
    names = {loosely(name) for name in wanted}
    times = {loosely(format.time_column)} if format.time_column else {*_TIMES}
    found = []
    for sheet in sheets:
        rows = _first_rows(sheet)
        if rows:
            scores = [_score(rows, k, names, times) for k in range(_above_the_data(rows))]
            found.append((max(scores), sheet, rows, scores.index(max(scores))))
    if not found:
        raise InputError("It is empty. Give it a header, and rows of times and values.")
    _, sheet, rows, k = max(found, key=lambda entry: entry[0])
    rivals = [other.name for score, other, *_ in found if other.name and score[0]]
    if len(rivals) > 1:
        raise InputError(f"The sheets {listing(rivals)} all fit. Choose with {option('sheet')}.")
    above = [row for row in rows[:k][-1:] if _holds_units(row, len(rows[k][1]))]
    return _header(sheet, above, rows[k:], wanted, others, format)


def loosely(name: str) -> str:
    """What is left of a name without letter case, spaces and the marks that stand for them."""
    return re.sub(r"[\s_\-'#\ufeff\u200b]", "", unicodedata.normalize("NFKC", name)).casefold()


def _first_rows(sheet: Sheet) -> list[Row]:
    rows: list[Row] = []
    with suppress(InputError):  # reported when the rows are read, if this is the right delimiter
        filled = (row for row in sheet.rows() if any(str(cell).strip() for cell in row[1]))
        rows.extend(islice(filled, _FIRST_ROWS))
    return rows


def _above_the_data(rows: list[Row]) -> int:
    """A few numbers may belong to a title, but ten rows in a row that begin with one do not."""
    starts = "".join("n" if _is_value(cells[0]) else "-" for _, cells in rows)
    return max(starts.find("n" * 10) % (len(rows) + 1), 1)


def _score(rows: list[Row], k: int, names: set[str], times: set[str]) -> tuple[int, ...]:
    cells = [str(cell).strip() for cell in rows[k][1]]
    spellings = {loosely(text) for cell in cells for text in (cell, _split(0, cell).name)}
    has_time, count = bool(spellings & times), len(spellings & names)
    below = rows[k + 1][1] if k + 1 < len(rows) else []
    is_text = not any(map(_is_value, cells))
    above_values = is_text and len(below) == len(cells) > 1 and any(map(_is_value, below))
    return min(count, 1) * (1 + has_time), count, has_time and is_text, above_values


def _holds_units(row: Row, width: int) -> bool:
    """Above the header, where titles are, only known units count as units."""
    cells = [str(cell).strip("[]() ") for cell in row[1]]
    return len(cells) == width and any(cells[1:]) and all(c in "-" or parse_unit(c) for c in cells)


def _is_value(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    return bool(re.match(r"\s*['=\"]*[-+\N{MINUS SIGN}]?[.,]?\d", cell)) or is_timestamp(cell)


def _split(place: int, text: str) -> Heading:
    found = _WITH_UNIT.fullmatch(text) or _TIME_WITH_UNIT.fullmatch(text)
    if not found or re.search(r"\S\[[\d, ]+\]$", text):  # that is a subscript
        return Heading(place, text, text, _COUNTED_IN.get(text.lower(), ""))
    return Heading(place, text, found[1], found[found.lastindex or 0].strip())


def _header(
    sheet: Sheet,
    units_above: list[Row],
    rows: list[Row],
    wanted: Collection[str],
    others: Collection[str],
    format: TableFormat,
) -> Header:
    cells = [str(cell).strip() for cell in rows[0][1]]
    headings = [_split(place, text) for place, text in enumerate(cells)]
    claimed = {*wanted, *others} - {"time"}
    free = [h for h in headings if h.text not in claimed and h.name not in claimed]
    columns: dict[str, Heading] = {}
    for name in wanted:
        if heading := _named(name, headings, exactly=True) or _named(name, free):
            if twins := [n for n, h in columns.items() if h.place == heading.place]:
                raise InputError(
                    f"The column '{heading.text}' could be '{twins[0]}' or '{name}'. "
                    "Spell it as the one that it is."
                )
            columns[name] = heading
    taken = {heading.place for heading in columns.values()}
    free = [heading for heading in free if heading.place not in taken]
    time, date = _time_columns(free, headings, rows, format)
    qualities = {
        name: found
        for name in columns
        for word in ("quality", "status", ".quality", ".status")
        if (found := _named(name + word, free))
    }
    taken |= {heading.place for heading in (time, date, *qualities.values()) if heading}

    first = next((k for k, row in enumerate(rows) if k and _is_data(row, time, columns)), len(rows))
    given = _given_units(format, [time, *columns.values()])
    beside = units_above + rows[1:first]
    time = _with_unit(time, beside, given)
    return Header(
        sheet,
        cells,
        rows[first][0] if first < len(rows) else rows[-1][0] + 1,
        time,
        date,
        {name: _with_unit(heading, beside, given) for name, heading in columns.items()},
        qualities,
        [h.name for h in headings if h.text and h.place not in taken],
        rows[first:],
    )


def _named(name: str, among: list[Heading], *, exactly: bool = False) -> Heading | None:
    key = str if exactly else loosely
    # A name that ends in brackets has no unit.
    found = [
        replace(h, name=h.text, unit="") if h.text != h.name else h
        for h in among
        if key(h.text) == key(name)
    ]
    found += [h for h in among if h.text != h.name and key(h.name) == key(name)]
    if len(found) > 1:
        raise InputError(
            f"Columns {found[0].place + 1} and {found[1].place + 1} are both named '{name}'. "
            "Rename or delete one."
        )
    return found[0] if found else None


def _time_columns(
    free: list[Heading], headings: list[Heading], rows: list[Row], format: TableFormat
) -> tuple[Heading, Heading | None]:
    names = [heading.text for heading in headings if heading.text]
    if format.time_column:
        time = _named(format.time_column, headings)
        if not time:
            advice = suggestion(format.time_column, names)
            raise InputError(f"It has no column '{format.time_column}'. {advice}")
        time = headings[time.place]
    else:
        usual = [heading for heading in free if heading.name != "T"]  # which is a temperature
        time = next(filter(None, (_named(name, usual) for name in _TIMES)), None)
    if not time:
        stamped = (h for h in free if any(is_timestamp(_at(row, h)) for row in rows[1:5]))
        time = next(stamped, None)
    if not time:
        raise InputError(
            f"It has no column 'time'; line {rows[0][0]} has {listing(n[:40] for n in names)}. "
            f"Put a header above the values, or name the column with {option('time_column')}."
        )
    date = next(filter(None, (_named(name, free) for name in _DATES)), None)
    is_clock = any(re.match(r"\s*\d+:\d", str(_at(row, time))) for row in rows[1:5])
    return time, date if is_clock and date and date.place != time.place else None


def _at(row: Row, heading: Heading) -> Cell:
    return row[1][heading.place] if heading.place < len(row[1]) else ""


def _is_data(row: Row, time: Heading, columns: dict[str, Heading]) -> bool:
    """In a row of units, `1` and `1/s` are no values."""
    cells = [_at(row, heading) for heading in columns.values()]
    numbers = [c for c in cells if _is_value(c) and not re.fullmatch(r"1(\.0|/\D.*)?", str(c))]
    return _is_value(_at(row, time)) or bool(numbers)


def _given_units(format: TableFormat, used: list[Heading]) -> dict[int, str]:
    given = {}
    for name, unit in format.units.items():
        if not (heading := _named(name, used, exactly=True) or _named(name, used)):
            advice = suggestion(name, (heading.name for heading in used))
            raise InputError(f"A unit is given for '{name}', which is not read. {advice}")
        given[heading.place] = unit
    return given


def _with_unit(heading: Heading, beside: list[Row], given: dict[int, str]) -> Heading:
    """A single word below the header is a unit, even an unknown one; several are a description."""
    if heading.place in given:
        return replace(heading, unit=given[heading.place])
    units = [heading.unit]
    for row in beside:
        cell = _at(row, heading)
        text = cell.strip() if isinstance(cell, str) else f"{cell:g}"
        if text[:1] + text[-1:] in ("[]", "()"):
            units.append(text[1:-1].strip())
        elif not is_gap(text) and (len(text.split()) == 1 or len(text) <= 7 or parse_unit(text)):
            units.append(text)
    units = list(dict.fromkeys(filter(None, units)))
    if len(units) > 1:
        raise InputError(
            f"The column '{heading.name}' is marked both '{units[0]}' and '{units[1]}'. "
            f"Say which is its unit with {option('units')}."
        )
    return replace(heading, unit=units[0] if units else "")
