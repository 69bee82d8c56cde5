"""Numbers, units and lists as people read them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pyctrl.core.errors import InputError
from pyctrl.core.units import conversion

MISSING = "\N{EN DASH}"
_SPACE = "\N{NO-BREAK SPACE}"
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
# Each unit with its length in seconds, and how many of it make it the better choice.
_TIME_UNITS = (("d", 86400, 4), ("h", 3600, 3), ("min", 60, 5), ("s", 1, 1), ("ms", 1e-3, 1))
# For a variable with no display unit: the size from which another unit reads better.
_LARGER_UNITS = {
    "Pa": ((5e4, "bar"), (5e3, "kPa")),
    "W": ((2e6, "MW"), (5e3, "kW")),
    "J": ((2e6, "MJ"), (5e3, "kJ")),
    "N": ((5e3, "kN"),),
}


@dataclass(frozen=True)
class DisplayUnit:
    """Calling it converts from the unit that the values are stored in."""

    name: str = ""
    factor: float = 1.0
    offset: float = 0.0

    def __call__(self, values: np.ndarray | float) -> np.ndarray:
        return np.asarray(values) * self.factor + self.offset

    def text(self, value: float, digits: int = 4) -> str:
        return f"{number(float(self(value)), digits)}{_SPACE}{self.name}".strip()

    @property
    def of_differences(self) -> "DisplayUnit":
        return DisplayUnit("K" if self.name == "°C" else self.name, self.factor)


def display_unit(unit: str, wanted: str = "", size: float = 0.0) -> DisplayUnit:
    """The wanted unit if the stored one converts to it, else one that suits values of this size."""
    wanted = wanted or next((to for least, to in _LARGER_UNITS.get(unit, ()) if size >= least), "")
    try:
        factor, offset = conversion(unit, wanted or unit)
    except InputError:
        wanted, factor, offset = "", 1.0, 0.0
    name = (wanted or unit).replace("degC", "°C").replace("degF", "°F").replace(".", "·")
    name = re.sub(r"(?<=[a-zA-Z])[23]\b", lambda power: "²³"[int(power[0]) - 2], name)
    return DisplayUnit("" if name == "1" else name, factor, offset)


def time_unit(span: float) -> DisplayUnit:
    for name, seconds, least in _TIME_UNITS:
        if span >= least * seconds:
            return DisplayUnit(name, 1 / seconds)
    return DisplayUnit("µs", 1e6) if span > 0 else DisplayUnit("s")


def duration(seconds: float | None, digits: int = 3) -> str:
    return MISSING if seconds is None else time_unit(seconds).text(seconds, digits)


def number(value: float | None, digits: int = 4, *, zeros: bool = False) -> str:
    """With `zeros`, trailing zeros stay, so that the numbers of a column line up."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    if 1e-4 <= abs(value) < 1e10:
        power = int(f"{value:.{digits - 1}e}".partition("e")[2])
        text = f"{value:,.{max(digits - 1 - power, 0)}f}"
        text = text if zeros or "." not in text else text.rstrip("0").rstrip(".")
    else:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        text = f"{mantissa if zeros else format(float(mantissa), '.15g')}e{int(exponent)}"
    return text.replace("-", "\N{MINUS SIGN}")


def percent(share: float | None, *, signed: bool = False) -> str:
    if share is None or not math.isfinite(share):
        return MISSING
    if 0 < abs(share) < 1e-6:
        return f"under{_SPACE}0.0001{_SPACE}%"
    return f"{'+' * (signed and share > 0)}{number(100 * share, 2)}{_SPACE}%"


def in_words(names: Iterable[str], most: int = 4) -> str:
    """`a, b and c`, cut short when they are many."""
    items = list(names)
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def printable(text: str) -> str:
    """Without the characters that HTML, XML or UTF-8 cannot hold."""
    return _UNPRINTABLE.sub("", text)
