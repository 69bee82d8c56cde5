"""Modelica's unit strings, and numbers that are typed with a unit."""

import functools
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, SupportsFloat

from pyctrl.core.cache import cache_folder, digest, remembered
from pyctrl.core.errors import InputError

if TYPE_CHECKING:
    import pint

_BASE_NAMES = {
    "kilogram": "kg",
    "meter": "m",
    "second": "s",
    "ampere": "A",
    "kelvin": "K",
    "mole": "mol",
    "candela": "cd",
    "radian": "rad",
}
_SPELLINGS = {"Ohm": "ohm", "rev": "revolution", "%": "percent", "°C": "degC", "°F": "degF"}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_FACTOR = re.compile(r"(°?[^\W\d]+|%)(?:(?:\^|\*\*)?([+-]?\d{1,2}))?")


@functools.cache
def _registry() -> "pint.UnitRegistry[Any]":
    import pint

    try:
        return pint.UnitRegistry(cache_folder=cache_folder() / "units")
    except Exception:  # a cache that is damaged or cannot be written costs only time
        return pint.UnitRegistry()


@functools.cache
def parse_unit(text: str) -> "pint.Unit | None":
    """The unit that `m3/s`, `J/(kg.K)` or `m^3/h` names, or None if it is unknown."""
    text = text.strip().replace("²", "2").replace("³", "3").replace("·", ".")
    if len(text) > 60 or not re.fullmatch(r"\(?1?[\s()./*]*", _FACTOR.sub("", text)):
        return None
    spelled = _FACTOR.sub(
        lambda found: _SPELLINGS.get(found[1], found[1]) + (f"^{found[2]}" if found[2] else ""),
        text,
    )
    try:
        return _registry().parse_units(spelled.replace(".", "*")) if text else None
    except Exception:  # pint passes on whatever its tokenizer raises
        return None


@functools.cache
def base_unit(unit: str) -> tuple[dict[str, int], float, float] | None:
    """SI exponents, factor and offset, so that SI value = factor * value + offset."""
    # The answer is kept, because pint takes most of a second to start.
    found = remembered("units", [unit, _code_key()], lambda: _ask_pint(unit))
    return found and tuple(found)


@functools.cache
def _code_key() -> str:
    from importlib.metadata import version

    return digest(Path(__file__).read_bytes(), version("pint"))


def _ask_pint(unit: str) -> tuple[dict[str, int], float, float] | None:
    parsed = parse_unit(unit)
    if parsed is None:
        return None
    registry: Any = _registry()
    factor, base = registry.get_base_units(parsed, check_nonmult=False)
    offset = registry.Quantity(0.0, parsed).to_base_units().magnitude
    powers = dict(registry.Quantity(1.0, base).unit_items())
    if not set(powers) <= set(_BASE_NAMES):
        return None
    exponents = {_BASE_NAMES[name]: round(power) for name, power in powers.items()}
    return exponents, float(factor), float(offset)


def conversion(source: str, target: str) -> tuple[float, float]:
    """Factor and offset that take a value from one unit to another; no target means SI."""
    if source == target:
        return 1.0, 0.0
    given = base_unit(source)
    if given is None:
        raise InputError(f"'{source}' is not a known unit. Write it as in 'kg/s', 'bar' or 'm3/h'.")
    wanted = base_unit(target) if target else (given[0], 1.0, 0.0)
    if wanted is None:
        raise InputError(f"Cannot convert '{source}' to '{target}'. Give a bare number.")
    if not same_dimension(given[0], wanted[0]):
        raise InputError(f"'{source}' does not convert to '{target}'. Use a unit like '{target}'.")
    return given[1] / wanted[1], (given[2] - wanted[2]) / wanted[1]


def same_dimension(first: dict[str, int], second: dict[str, int]) -> bool:
    """Angles count as plain numbers."""
    return {**first, "rad": 0} == {**second, "rad": 0}


def quantity(value: float | str, unit: str = "") -> float:
    """A number, or a text such as "6 h", in `unit`. A bare number is taken as it is."""
    if isinstance(value, SupportsFloat):
        number = float(value)
    elif isinstance(value, str) and (
        found := re.fullmatch(
            rf"\s*({_NUMBER})\s*(|[^\d\s,.].*?|1/.+?)\s*", value.replace("\N{MINUS SIGN}", "-")
        )
    ):
        factor, offset = conversion(found[2], unit) if found[2] else (1.0, 0.0)
        number = float(found[1]) * factor + offset
    else:
        example = f"1.5 {unit}".strip()
        raise InputError(f"'{value}' is not a number. Write it as in '{example}', with a point.")
    if math.isnan(number):
        raise InputError("The value is not a number (nan). Give a number.")
    return number


def relative_change(value: object) -> float | None:
    """The share that "+10 %" or "-10 %" stands for. Without its sign, it is no change."""
    found = (
        re.fullmatch(rf"\s*(?=[+-])({_NUMBER})\s*%\s*", value) if isinstance(value, str) else None
    )
    return float(found[1]) / 100 if found else None


def deviation(value: float | str, unit: str = "") -> float:
    """A difference or a spread, so that "1 degC" is 1 K."""
    spelled = value.lstrip(" +-0123456789.").removeprefix("e") if isinstance(value, str) else ""
    offset = spelled.lstrip("+-0123456789 ") if spelled.rstrip().endswith(("C", "F")) else ""
    return quantity(value, unit) - (quantity(f"0 {offset}", unit) if offset else 0.0)
