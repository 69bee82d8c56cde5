"""Nalum's studies on fewer intervals and settings, with the same tolerances as at full length."""

import numpy as np
import pytest

from reproduce import nalum
from reproduce.thesis import cost, indicator, prediction_gap


def intervals(count):
    return f'problem.intervals = {count}\noutput.step = "1 h"\n'


def supplies(method, *values):
    return f"methods.{method}.vary.define.supply = {list(values)}\n"


@pytest.fixture(scope="module")
def benchmark(short):
    return short("well-network", intervals(10))


def test_tanks(short, missed):
    assert not missed(nalum.tanks(short("tanks")))


def test_the_tanks_prediction_gap_shrinks_with_more_elements(short, missed):
    results = short("tanks-sweep", "methods.radau.vary.intervals = [2, 50, 240]")
    assert not missed(nalum.tanks_sweep(results))


def test_the_plant_starts_at_the_nominal_steady_state(benchmark):
    expected = {"well[1].m_ga": 2954.53, "well[4].m_lt": 3658.60, "well[5].m_gt": 727.48}
    expected |= {"line[2].m_wr": 3104.42, "w_oil_line[1]": 9.6754, "p_manifold[2]": 80.662e5}
    assert {n: benchmark["radau"][n][0] for n in expected} == pytest.approx(expected, rel=1e-4)


def test_three_methods_agree_on_the_published_cost_of_the_most_oil(benchmark, missed):
    assert not missed(nalum.most_oil(benchmark))


def test_the_published_cost_of_the_oil_target(short):
    results = short("well-network-target", intervals(10), ["radau"])
    assert cost(results, "radau") == pytest.approx(14.35e6, rel=3e-3)


def test_the_printed_lower_limit_costs_oil(short):
    results = short("well-network-settings", intervals(10), ["printed-limit"])
    assert cost(results, "printed-limit") == pytest.approx(-6.004e6, rel=1e-3)


def test_table_7_1(short):
    results = short("well-network-tracking", intervals(12) + supplies("best", 5, 8))
    for supply, run in zip((5, 8), results.values(), strict=True):
        before, after, gain = nalum.TABLE_7_1[supply]
        assert run.indicators["before"] == pytest.approx(before, rel=5e-3)
        assert run.indicators["after"] == pytest.approx(after, rel=1e-2)
        assert run.indicators["gain"] == pytest.approx(gain, abs=0.6)


def test_table_7_2_and_that_optimizing_gains_most_when_gas_is_scarce(short):
    changes = intervals(10) + supplies("even", 5, 8) + supplies("best", 8) + supplies("wider", 5)
    results = short("well-network-maximizing", changes)
    even_5, even_8, best_8, wider_5 = (cost(results, name) / 1e6 for name in results)
    assert [even_5, even_8] == pytest.approx([nalum.TABLE_7_2[s][0] for s in (5, 8)], rel=2e-3)
    assert best_8 == pytest.approx(nalum.TABLE_7_2[8][1], rel=1e-2)
    assert wider_5 / even_5 > best_8 / even_8 > 1


def test_the_prediction_gap_shrinks_with_the_degree(short):
    changes = intervals(10) + "methods.radau.vary = { degree = [2, 4], intervals = [10] }"
    results = short("well-network-accuracy", changes)
    coarse, fine = (prediction_gap(results, name) for name in results)
    assert fine < coarse / 10


def test_scaling_and_a_simulated_guess_save_iterations(short):
    # On as few as 10 intervals, the unscaled problem is no harder.
    changes = intervals(20) + "methods.radau.intervals = 20"
    results = short("well-network-scaling", changes, ["radau"])
    scaled, scaled_constant, *_ = results.values()
    assert scaled.status == scaled_constant.status == "ok"
    # Unscaled, rounding moves IPOPT's count by ten or so. The totals differ by more than that.
    counts = np.array([run.iterations for run in results.values()]).reshape(2, 2)
    with_scaling, without = counts.sum(axis=1)
    simulated, constant = counts.sum(axis=0)
    assert with_scaling < without
    assert simulated < constant


def test_more_gas_stops_helping(short, missed):
    assert not missed(nalum.free_gas(short("well-network-free-gas", intervals(12))))


def test_a_low_limit_makes_the_plan_oscillate(short):
    changes = intervals(12) + supplies("best", 5)
    results = short("well-network-bounds", changes, ["best"])
    low, high = (indicator(results, name, "swing") for name in results)
    assert low > max(high, nalum.SWING)
