import os

import pytest

import pyctrl
from pyctrl.model.formulas import Vocabulary

SCENARIOS = "scenarios = [{ a = 1 }, { a = 2 }], robust_horizon = 10"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("problem.intervals = 100001", "problem.intervals.* 100000"),
        (f'methods.m = {{ kind = "nmpc", {SCENARIOS} }}', "more than 1000 branches"),
        (f'methods.m = {{ kind = "nmpc", vary.seed = {[*range(1001)]} }}', "1,?000"),
        ("output.step = 1e-9", "500,000,000 values"),
        (f'problem.minimize = "x{" + x" * 6000}"', "20,?000"),
        (f'problem.minimize = "{"-(" * 5000}x{")" * 5000}"', "nested too deeply"),
    ],
    ids=["intervals", "branches", "variants", "rows", "length", "depth"],
)
def test_a_study_past_a_limit_is_refused(loop, changes, message):
    with pytest.raises(pyctrl.InputError, match=message):
        loop(f'{changes}\nmethods.held.kind = "fixed"')


@pytest.mark.parametrize(
    ("name", "read"), [("Huge.mo", pyctrl.load), ("huge.toml", pyctrl.compare)]
)
def test_a_huge_file_is_refused_unread(write, name, read):
    path = write(name, "")
    os.truncate(path, 100_000_001)
    with pytest.raises(pyctrl.InputError, match="larger than 100 MB"):
        read(path)


def test_an_expression_within_the_limit_is_taken():
    assert Vocabulary({}).scalar("time" + " + time" * 199)({"time": 2}) == 400
