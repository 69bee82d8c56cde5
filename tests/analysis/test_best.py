"""The best steady state, against closed forms and independent implementations of two fields."""

import numpy as np
import pytest

import pyctrl
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.steady import best_steady_state


def best(model, signals=None, **problem):
    stated = pyctrl.Problem(**{"horizon": 10, "intervals": 5} | problem)
    return best_steady_state(Formulation(model, stated, signals), starts=10)


def test_a_limit_has_its_price(plants):
    model = pyctrl.load(plants, "Loop", set={"a": 2})  # x = u/2
    found = best(model, minimize="(x - 3)^2", controls={"u": {}}, constraints=["2*x <= 4"])
    assert (found.controls["u"], found["x"], found.cost) == pytest.approx((4, 2, 10))
    assert found.prices == pytest.approx({"2*x <= 4": 10})
    bounded = best(model, node_cost="(x - 3)^2", controls={"u": {"max": 4}})
    assert (bounded.cost, bounded.prices) == (pytest.approx(5), pytest.approx({"u <= 4": 5}))


def test_soft_limits_signals_and_steady_terms(plants):
    found = best(
        pyctrl.load(plants, "Lag"),
        {"d": pyctrl.signal(1)},
        terminal="-10*steady(x)",
        controls={"u": {}},
        constraints=[{"limit": "x <= 2", "squared_penalty": 2}],
    )
    assert (found["x"], found.controls["u"]) == pytest.approx((2.5, 1.5))


def test_an_integrator_is_brought_to_rest_where_it_is_best(plants):
    found = best(pyctrl.load(plants, "Cart"), minimize="(position - 3)^2", controls={"force": {}})
    assert [found[n] for n in ("position", "speed", "force")] == pytest.approx([3, 0, 0], abs=1e-7)


def test_the_best_may_be_unstable(forms):
    found = best(pyctrl.load(forms, "Scalar"), minimize="(x - 0.2)^2", controls={"u": {}})
    assert (found.controls["u"], found.steady.stable) == (pytest.approx(-0.192), False)


def test_limits_that_cannot_be_kept_are_named(plants):
    with pytest.raises(pyctrl.RunError, match="x >= 2, u <= 1"):
        best(pyctrl.load(plants, "Lag"), controls={"u": {"max": 1}}, constraints=["x >= 2"])


@pytest.mark.parametrize(
    ("supply", "oil"),
    [(5, 22.146), (6, 22.928), (7, 23.487), (8, 23.827), (9, 23.903), (10, 23.903)],
)
def test_nalum_tracking(supply, oil):
    found = best(
        pyctrl.load("OilGas.Systems.WellNetwork"),
        minimize="sum((w_oil_line .- 30).^2) + 0.1*sum(w_gl.^2)",
        controls={"w_gl": {"min": 0.5, "max": 2}},
        constraints=[f"1 <= w_gl_total <= {supply}"],
    )
    assert found["w_oil"] == pytest.approx(oil, rel=5e-4)
    if supply == 7:
        assert [*found.controls.values()] == pytest.approx(
            [1.971, 1.759, 2, 0.762, 0.508], abs=0.01
        )


def test_nalum_free_gas():
    model = pyctrl.load("OilGas.Systems.WellNetwork")
    found = best(model, minimize="-sum(w_oil_line.^2)", controls={"w_gl": {"min": 1, "max": 4}})
    assert (found["w_gl_total"], found["w_oil"]) == pytest.approx((12.74, 24.65), abs=0.01)


@pytest.mark.parametrize(
    ("supply", "capacity", "oil", "split"),
    [
        (10, 300, 219.74, [3.933, 4.238, 1.829]),
        (10, 305, 222.96, None),
        (10, 1000, 227.81, None),
        (8, 300, 211.69, [3.177, 1.987, 2.835]),
    ],
)
def test_gulloy_most_oil(supply, capacity, oil, split):
    found = best(
        pyctrl.load("OilGas.Systems.GasLiftField"),
        minimize="-w_oil",
        controls={"w_gl": {"min": 0.5, "max": 5}},
        constraints=[f"w_gl_total <= {supply}", f"w_total <= {capacity}"],
    )
    assert found["w_oil"] == pytest.approx(oil, abs=0.1)
    assert not split or np.allclose([*found.controls.values()], split, atol=0.01)
