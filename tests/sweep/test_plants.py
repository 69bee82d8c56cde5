"""The plants that a [sweep] table stands for."""

import itertools

import numpy as np
import pytest

import pyctrl
from pyctrl.study import load_study
from pyctrl.sweeps.plants import plants_of

FIELD = """
model Field
  parameter Real p(unit="Pa", min=0) = 1e5, k[3] = {1, 2, 4}, zero = 0;
  parameter Real twice = 2*p;
  input Real u, d(start=0);
  Real x(start=0, fixed=true);
equation
  der(x) = u + d + sum(k) + zero - twice*x;
end Field;
"""
STUDY = """
model.source = "Field.mo"
signals.d = 1
problem = { horizon = 1, intervals = 1, controls.u = {} }
methods.held.kind = "fixed"
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("field")
    (folder / "Field.mo").write_text(FIELD)

    def with_sweep(text, before=""):
        (folder / "study.toml").write_text(f"{STUDY}{before}\n[sweep]\n{text}")
        return load_study(folder / "study.toml")

    return with_sweep


@pytest.fixture
def rows(study):
    def of(text, before=""):
        loaded = study(text, before)
        return plants_of(loaded, loaded.file.sweep).values

    return of


def test_listed_values_take_units_arrays_and_changes_from_the_model(rows):
    listed = 'plants = [{}, { p = "2 bar", k = "+50 %" }, { p = "-10 %", k = [7, "-25 %", 9] }]'
    expected = [[3e5, 1, 2, 4], [2e5, 1.5, 3, 6], [9e4, 7, 1.5, 9]]
    assert rows(listed, 'plant.set.p = "3 bar"') == pytest.approx(np.array(expected))


def test_corners_and_grids(rows):
    corners = rows('design = "corners"\nranges.k = [[0, 2, 3], [1, 2, 5]]')
    assert corners.tolist() == [list(c) for c in itertools.product((0, 1), (2,), (3, 5))]
    grid = rows('design = "grid"\ntogether = ["k"]\nranges.k = "±50 %"')
    assert grid.tolist() == [[0.5, 1, 2], [1, 2, 4], [1.5, 3, 6]]


@pytest.mark.parametrize("design", ["latin_hypercube", "sobol"])
def test_samples_fill_every_stratum_and_follow_the_seed(rows, design):
    text = f'design = "{design}"\nsamples = 16\nranges.k = [0, 16]\nseed = '
    drawn = rows(text + "1")
    assert [sorted(column) for column in drawn.T.astype(int).tolist()] == [list(range(16))] * 3
    assert (drawn == rows(text + "1")).all()
    assert (drawn != rows(text + "2")).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "sweep: It has no plants"),
        ("plants = [{}, { pp = 1 }]", "sweep.plants.2: There is no variable 'pp'. Did you mean"),
        ("plants = [{ k = [1, 2] }]", r"'k' has 3 element\(s\) but is given 2"),
        ('plants = [{ p = "2 kg" }]', "'kg' does not convert to 'Pa'"),
        ("plants = [{ twice = 1 }]", "Set what it follows from: p"),
        ("plants = [{ d = 1 }]", r"d: \[signals\] sets it"),
        ("ranges.p = 3", "sweep.ranges: p: Give its two ends"),
        ("ranges.p = [-1, 1]", "'p' cannot be -1"),
        ("ranges.p = [1, inf]", "must be finite"),
        ("ranges.p = [1, 1]", "Both ends are the same"),
        ('ranges.zero = "+-5 %"', "It is zero"),
        ('ranges.k = [0, 1]\ntogether = ["kk"]', "'kk' has no range. Did you mean 'k'"),
        ('ranges.k = [0, 1]\ndesign = "grid"\nlevels = 50', "over 100,000 plants"),
        ('plants = [{}]\nproduction = "oil"', r"no 'oil' in \[indicators\]"),
        ('plants = [{}]\npick.method = "hold"', "Did you mean 'held'"),
        ('plants = [{}]\npick.method = "held"', "takes no scenarios"),
    ],
)
def test_wrong_input_is_refused_before_anything_runs(study, tmp_path, text, message):
    with pytest.raises(pyctrl.InputError, match=message):
        pyctrl.sweep(study(text), tmp_path / "out")
    assert not (tmp_path / "out").exists()
