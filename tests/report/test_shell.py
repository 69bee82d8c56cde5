import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyctrl.report.shell.chart import Axis, Chart
from pyctrl.report.shell.display import display_unit, duration, number
from pyctrl.report.shell.pens import Pen, pens
from pyctrl.report.shell.thinning import merged_spans, thinned


def test_thinning_keeps_peaks_ends_and_gaps():
    x, y = np.arange(1e6), np.random.default_rng(1).uniform(-1, 1, 10**6)
    y[[123_457, 654_321, 800_001]] = 9, -7, np.nan
    kept = dict(zip(*thinned(x, y), strict=True))
    assert len(kept) < 1100
    assert (kept[123_457], kept[654_321], kept[0], kept[999_999]) == (9, -7, y[0], y[-1])
    assert np.isnan(kept[800_001])


def test_brief_spans_are_widened_and_merged():
    assert merged_spans([(9, 9), (0, 3), (2, 5)], least=2) == [(0, 5), (8, 10)]


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (1234567.8, "1,234,568"), (0.012344, "0.01234"), (2.5, "2.5"), (3e12, "3e12")],
)
def test_numbers(value, text):
    assert number(value) == text


def test_units():
    assert display_unit("K", "degC")(300) == pytest.approx(26.85)
    assert display_unit("K", "degC").of_differences(2) == 2
    assert display_unit("m3/s", "bar").name == "m³/s"
    assert [duration(s).split() for s in (0.002, 90, 21600)] == [
        ["2", "ms"],
        ["90", "s"],
        ["6", "h"],
    ]


@pytest.mark.parametrize(
    "families", ["abc", "aabbcc", "a" * 30, "abc" * 10, "abcdefghijklmnopqrst"]
)
def test_no_two_methods_look_alike(families):
    looks = {(pen.color, pen.dashes, pen.marker) for pen in pens([*families, None])}
    assert len(looks) == len(families) + 1


@pytest.mark.filterwarnings("error::UserWarning")
@settings(max_examples=25)
@given(st.lists(st.floats(), max_size=4), st.booleans())
def test_any_values_can_be_drawn(values, log):
    chart = Chart("y", y=Axis(log=log))
    chart.line(range(len(values)), values, Pen())
    assert not re.search("nan|inf", chart.drawn().svg)
