import numpy as np
import pytest
from scipy.stats import linregress, t

from pyctrl.sweeps.plants import Plants
from pyctrl.sweeps.statistics import Share, sensitivity


def fit(columns, figures):
    values = np.column_stack(list(columns.values()))
    plants = Plants(tuple(columns), values, values[0], values == values, 0)
    return sensitivity(plants, dict(enumerate(figures, 1)))


def test_no_violation_in_a_sample_still_leaves_a_risk():
    assert Share.of([False] * 100).high == pytest.approx(1 - 0.025 ** (1 / 100))


def test_effects_are_told_apart_although_the_parameters_are_correlated():
    a, noise, idle = np.random.default_rng(0).random((3, 20))
    b = a + 0.3 * noise
    found = fit({"a": a, "twin": 2 * a, "b": b, "idle": idle, "fixed": 0 * a}, 3 * a - 5 * b)
    assert [effect.names for effect in found.effects] == [("b",), ("a", "twin"), ("idle",)]
    changes = [effect.change for effect in found.effects]
    assert changes == pytest.approx([-5 * np.ptp(b), 3 * np.ptp(a), 0], abs=1e-9)
    assert found.explained == pytest.approx(1)


def test_the_margin_is_that_of_a_regression():
    a, noise = np.random.default_rng(0).random((2, 12))
    line, found = linregress(a, a + noise), fit({"a": a}, a + noise)
    assert found.effects[0].margin == pytest.approx(t.ppf(0.975, 10) * line.stderr * np.ptp(a))
    assert found.explained == pytest.approx(line.rvalue**2)


def test_too_few_plants_claim_no_fit():
    a, b, c = np.random.default_rng(0).random((3, 3))
    assert fit({"a": a, "b": b, "c": c}, a).explained is None
    assert fit({"a": a}, 0 * a) is None
