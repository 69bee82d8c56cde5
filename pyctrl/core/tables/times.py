"""A column of numbers, clock readings or timestamps as seconds."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from dateutil.parser import parse

from pyctrl.core.errors import InputError
from pyctrl.core.tables.format import TableFormat, option
from pyctrl.core.tables.numbers import Column, read_numbers
from pyctrl.core.tables.sheets import Cell

_DAY = 86400
_EPOCH = datetime(1970, 1, 1)
_CLOCK = r"(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?\s*([AP]M)?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|"
    r"(?:[a-z]{3,9},? )?(?:\d\d?[-/. ]*[a-z]{3,9}\.?|[a-z]{3,9}\.? \d\d?)[-/, ]+(?:\d{4}|\d\d)"
)
_STAMP = re.compile(
    rf"'?({_DATE})(?:(?:T|,?\s+){_CLOCK}\s*(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?", re.IGNORECASE
)
_CLOCK_ALONE = re.compile(_CLOCK, re.IGNORECASE)


@dataclass(frozen=True)
class Times:
    seconds: np.ndarray  # in the file's order, which is rising or falling
    origin: datetime | None = None  # the moment that is zero, where the file tells
    stamped: bool = False


def is_timestamp(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_STAMP.fullmatch(cell.strip()))


def read_times(column: Column, unit: str, format: TableFormat, hint: set[str]) -> Times:
    if is_timestamp(column.cells[0]):
        return _stamped(column, unit, format)
    is_clock = bool(_CLOCK_ALONE.fullmatch(str(column.cells[0]).strip()))

    def seconds_of(cells: Column, marks: set[str]) -> np.ndarray:
        if is_clock:
            return _clock_readings(cells, unit)
        return read_numbers(cells, unit, "s", format.model_copy(update={"gaps": []}), marks)

    try:
        seconds = seconds_of(column, hint)
    except InputError as error:
        remedy = "is no time. Write seconds, or a timestamp such as 2024-03-01 12:00:00."
        raise InputError(re.sub("is not a number.*", remedy, str(error))) from None
    if np.isnan(seconds).any():
        raise column.fault(int(np.isnan(seconds).argmax()), "is no time. Give the row one.")
    _check_order(column, seconds, "Sort the rows" + ", and add dates" * is_clock)
    first = seconds.min()
    if format.origin is None:
        # Seconds since 1970, a spreadsheet's count of days or a time of day would start no run.
        if (is_clock and first) or first > max(2e4, 10 * np.ptp(seconds)):
            raise column.fault(
                int(seconds.argmin()),
                f"is far from zero for a first time. Set {option('origin')} to 'first' to count "
                "from there, or to 0 to keep the times."
                + f" If they are not seconds, also set {option('units')}."
                * (not unit),
            )
        return Times(seconds)
    if format.origin == "first":
        return Times(seconds - first)
    if format.origin in (0, "0"):
        return Times(seconds)
    try:
        given = format.origin if isinstance(format.origin, float) else str(format.origin)
        return Times(seconds - seconds_of(Column("origin", [given], [0]), {"."})[0])
    except InputError:
        raise _bad_origin(column, format) from None


def _bad_origin(column: Column, format: TableFormat) -> InputError:
    return InputError(
        f"The origin '{format.origin}' is not a time like '{column.cells[0]}'. "
        f"Set {option('origin')} to one, or to 'first'."
    )


def _check_order(column: Column, seconds: np.ndarray, remedy: str) -> None:
    """Newest first is an order too."""
    steps = np.diff(seconds)
    wrong = steps < 0 if (steps > 0).sum() >= (steps < 0).sum() else steps > 0
    if wrong.any():
        row = int(wrong.argmax()) + 1
        raise column.fault(row, f"is out of order after '{column.cells[row - 1]}'. {remedy}.")


def _clock_readings(column: Column, unit: str) -> np.ndarray:
    seconds = np.empty(len(column.cells))
    in_minutes = unit.lower() in ("min", "mm:ss")
    in_hours = unit.lower() in ("h", "hh:mm", "h:mm")
    for row, cell in enumerate(column.cells):
        if not (found := _CLOCK_ALONE.fullmatch(str(cell).strip())):
            raise column.fault(row, f"is not a time like '{column.cells[0]}'. Correct it.")
        first, second, third, fraction, half = found.groups()
        if third or half or (in_hours and not fraction):
            seconds[row] = _of_day(first, second, third, fraction, half)
        elif fraction or in_minutes:
            seconds[row] = _of_day("0", first, second, fraction, None)
        else:
            raise column.fault(
                row,
                "may be hours and minutes, or minutes and seconds. "
                f"Give the column the unit h or min, in the header or with {option('units')}.",
            )
    return seconds


def _of_day(
    hour: str, minute: str, second: str | None, fraction: str | None, half: str | None
) -> float:
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    part = float("." + fraction[1:]) if fraction else 0.0
    return 3600 * hours + 60 * int(minute) + int(second or 0) + part


@dataclass(frozen=True)
class _Stamps:
    """Timestamps taken apart. Whole days and the rest are kept apart, so no digit is lost."""

    dates: list[str]  # each once
    date_of_row: np.ndarray
    of_day: np.ndarray
    offsets: np.ndarray  # from UTC; NaN in local time


def _taken_apart(column: Column) -> _Stamps:
    dates: dict[str, int] = {}
    parts = np.empty((len(column.cells), 3))
    for row, cell in enumerate(column.cells):
        found = _STAMP.fullmatch(str(cell).strip())
        if not found or int(found[2] or 0) > 24:
            raise column.fault(row, f"is not a timestamp like '{column.cells[0]}'. Correct it.")
        day, hour, minute, second, fraction, half, zone = found.groups()
        of_day = _of_day(hour, minute, second, fraction, half) if hour else 0.0
        parts[row] = dates.setdefault(day, len(dates)), of_day, _offset(zone)
    return _Stamps(list(dates), parts[:, 0].astype(int), parts[:, 1], parts[:, 2])


@lru_cache(maxsize=64)
def _offset(zone: str | None) -> float:
    if not zone or zone[0] not in "+-":
        return 0.0 if zone else np.nan
    digits = zone[1:].replace(":", "")
    return int(f"{zone[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))


def _stamped(column: Column, unit: str, format: TableFormat) -> Times:
    stamps = _taken_apart(column)
    days, certain = _days(column, stamps, format)
    first_day = int(days.min())
    local = _DAY * (days[stamps.date_of_row] - first_day) + stamps.of_day
    midnight = _EPOCH + timedelta(days=first_day)
    zone = _zone(format.time_zone or ("UTC" if unit.upper() == "UTC" else None))
    is_local = np.isnan(stamps.offsets)
    if is_local.any() and not is_local.all():
        row = int((is_local != is_local[0]).argmax())
        raise column.fault(row, "and the first row differ in having a UTC offset. Make them alike.")
    if not is_local[0]:
        seconds = local - stamps.offsets
    elif zone:
        forwards = slice(None, None, 1 if local[-1] >= local[0] else -1)
        seconds = local - _zone_offsets(local[forwards], midnight, zone)[forwards]
    else:
        seconds = local
        _refuse_clock_change(column, local, midnight)
    _check_order(
        column, seconds, f"Sort the rows, or if the clock was put back, set {option('time_zone')}"
    )

    zero = float(seconds.min())
    if format.origin not in (None, "first"):
        given = Column("origin", [str(format.origin)], [0])
        if not is_timestamp(given.cells[0]):
            raise _bad_origin(column, format)
        origin = _taken_apart(given)
        at = _DAY * (_days(given, origin, format)[0] - first_day) + origin.of_day
        if np.isnan(origin.offsets[0]):  # it is on the file's clock
            own = _zone_offsets(at, midnight, zone) if zone else np.nan_to_num(stamps.offsets[:1])
            origin = replace(origin, offsets=own)
        elif is_local[0] and not zone:
            raise _bad_origin(column, format)
        zero = float(at[0] - origin.offsets[0])
    moment = midnight + timedelta(seconds=zero)
    moment = moment.replace(tzinfo=UTC) if zone or not is_local[0] else moment
    return Times((seconds - zero).round(9), moment if certain else None, stamped=True)


def _days(column: Column, stamps: _Stamps, format: TableFormat) -> tuple[np.ndarray, bool]:
    """Each date in days since 1970, and whether there is no other way to read them."""
    orders = [format.date_order] if format.date_order else ["dmy", "mdy", "ymd"]
    if not format.date_order and "." in stamps.dates[0]:
        orders = ["dmy"]  # nobody writes the month first with points
    readings = [np.array([_day(text, order) for text in stamps.dates]) for order in orders]
    valid = [days for days in readings if not np.isnan(days).any()]
    if not valid:
        furthest = max(int(np.isnan(days).argmax()) for days in readings)
        raise column.fault(
            int((stamps.date_of_row == furthest).argmax()),
            f"is no date in the others' order. Correct it, or check {option('date_order')}.",
        )
    certain = all(np.array_equal(days, valid[0]) for days in valid)
    same_spacing = all(np.ptp(days - valid[0]) == 0 for days in valid)
    if not (certain or (same_spacing and format.origin in (None, "first"))):
        raise column.fault(
            0,
            f"may have the day or month first. Set {option('date_order')} to dmy, mdy or ymd.",
        )
    return valid[0], certain


def _day(text: str, order: str) -> float:
    try:
        if re.search("[a-z]", text, re.IGNORECASE):
            day = parse(text, dayfirst=True).date()
        else:
            fields = re.split("[-/.]", text)
            parts = dict(zip("ymd" if len(fields[0]) == 4 else order, fields, strict=True))
            year = int(parts["y"])
            year += 0 if len(parts["y"]) == 4 else 1900 if year >= 70 else 2000
            day = date(year, int(parts["m"]), int(parts["d"]))
    except ValueError:
        return np.nan
    return (day - _EPOCH.date()).days


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise InputError(f"There is no time zone '{name}'. Name one as in 'Europe/Oslo'.") from None


def _zone_offsets(local: np.ndarray, midnight: datetime, zone: ZoneInfo) -> np.ndarray:
    """For rising times. An hour that comes twice is the later one once the clock has gone back."""
    quarters, quarter_of_row = np.unique(local // 900, return_inverse=True)
    moments = [midnight + timedelta(seconds=900 * quarter) for quarter in quarters.tolist()]
    offsets, later = (
        np.array(
            [zone.utcoffset(m.replace(fold=fold)) or timedelta() for m in moments], "m8[s]"
        ).astype(float)[quarter_of_row]
        for fold in (0, 1)
    )
    for row in np.flatnonzero(later < offsets):
        if row and local[row] - offsets[row] <= local[row - 1] - offsets[row - 1]:
            offsets[row] = later[row]
    return offsets


def _refuse_clock_change(column: Column, local: np.ndarray, midnight: datetime) -> None:
    """One hour missing in the small hours of a Sunday in spring is seldom a real gap."""
    steps = np.abs(np.diff(local))
    usual = np.median(steps) if len(steps) > 2 else np.inf
    for row in np.flatnonzero(np.abs(steps - usual - 3600) < min(usual, 1800) / 2):
        after = midnight + timedelta(seconds=local[row : row + 2].max())
        if after.isoweekday() == 7 and after.month in (3, 9, 10) and 2 <= after.hour <= 4:
            raise column.fault(
                int(row) + 1,
                f"is an hour off, as when summer time begins. Set {option('time_zone')}, as in "
                "'Europe/Oslo', or to 'UTC' if the gap is real.",
            )
