import pytest

from pyctrl import InputError
from pyctrl.core.units import quantity


@pytest.mark.parametrize(
    ("typed", "unit", "expected"),
    [
        ("6 h", "s", 21600),
        ("65bar", "Pa", 65e5),
        ("\N{MINUS SIGN}5 °C", "K", 268.15),
        ("212 degF", "degC", 100),
        ("36 m³/h", "m3/s", 0.01),
        ("2 kJ/(kg.K)", "J/(kg.K)", 2000),
        ("60 1/min", "1/s", 1),
        ("50 %", "", 0.5),
        ("1e3", "kW", 1000),
    ],
)
def test_a_typed_value_comes_out_in_the_wanted_unit(typed, unit, expected):
    assert quantity(typed, unit) == pytest.approx(expected)


@pytest.mark.parametrize("typed", ["", "1,5", "1 000", "nan", "2 kg", "2 blorps", "2 s**s", None])
def test_what_is_no_time_is_refused(typed):
    with pytest.raises(InputError):
        quantity(typed, "s")
