"""Against Nalum (2013), and an independent implementation where the thesis gives no figure."""

import numpy as np
import pytest

NETWORK = "OilGas.Systems.WellNetwork"
WELLS = [
    [2954.53, 938.35, 6242.26],
    [3389.44, 854.13, 8566.39],
    [2238.65, 754.18, 4742.82],
    [2405.99, 975.15, 3658.60],
    [2275.19, 727.48, 5373.81],
]
LINES = [
    [21834.85, 15743.03, 19794.81, 405.40, 3481.75, 4607.20],
    [21771.85, 15120.08, 12731.84, 467.94, 3503.21, 3104.42],
]


@pytest.fixture(scope="module")
def network(bench):
    return bench(NETWORK)


def test_nominal_steady_state(network, each):
    x = network.steady()
    wells = network.values(each("well[#].m_ga well[#].m_gt well[#].m_lt", 5), x)
    masses = " ".join(f"line[#].m_{name}" for name in ("gp", "op", "wp", "gr", "or", "wr"))
    assert wells == pytest.approx(np.ravel(WELLS, "F"), rel=1e-4)
    assert network.values(each(masses, 2), x) == pytest.approx(np.ravel(LINES, "F"), rel=1e-4)
    assert network.values(each("w_oil_line[#] p_manifold[#]", 2), x) == pytest.approx(
        [9.6754, 11.8964, 82.531e5, 80.662e5], rel=1e-4
    )
    assert network.start == pytest.approx(x, rel=1e-7)


@pytest.mark.parametrize(
    ("supply", "published", "independent"),
    [(5, 21.58, 21.572), (6, 22.32, 22.316), (7, 22.88, 22.878), (10, 23.77, 23.807)],
)
def test_oil_four_hours_into_an_even_split(network, supply, published, independent):
    u = np.full(5, supply / 5)
    oil, gas = network.values("w_oil w_gl_total", network.run([0, 4 * 3600], u)[:, -1], u)
    assert oil == pytest.approx(published, rel=5e-3)
    assert oil == pytest.approx(independent, rel=1e-4)
    assert gas == pytest.approx(supply)


def test_oil_at_the_best_allocation_of_seven(network):
    u = [1.971, 1.759, 2, 0.762, 0.508]
    assert network.values("w_oil", network.settle(u, 86400), u) == pytest.approx(23.487, rel=5e-4)


def test_single_data_values_are_set_without_a_rebuild(bench, network):
    changed = bench(NETWORK, **{"wellData[5].r_wc": 0.5})
    assert changed.model.equations is network.model.equations
    assert changed.values("w_oil", changed.settle(None, 86400)) == pytest.approx(23.92, abs=0.005)


def test_printed_data_repeated_over_seven_wells(bench, each):
    seven = bench(NETWORK, nWells=7, dataSet="printed")
    assert len(seven.model.states) == 7 * 3 + 3 * 6
    assert seven.start == pytest.approx(seven.steady(), rel=1e-7)
    assert seven.values(each("w_oil_line[#]", 3), seven.start) == pytest.approx(
        [9.6754, 17.7819, 9.6754], rel=1e-4
    )


def test_each_line_carries_the_wells_routed_to_it(bench):
    crossed = bench(NETWORK, nWells=3, routing=[2, 1, 2])
    names = "w_oil_line[1] w_oil_line[2] well[1].w_op well[2].w_op well[3].w_op"
    first, second, *wells = crossed.values(names, crossed.settle(None, 86400))
    assert [first, second] == pytest.approx([wells[1], wells[0] + wells[2]])


def test_slopes_stay_finite_when_the_chokes_shut_against_the_lines(network):
    x = network.start * [3 if name.endswith("m_gp") else 1 for name in network.model.states]
    assert network.values("well[1].w_p", x) < 1e-5
    assert all(np.isfinite(part).all() for part in network.jacobians("w_oil", x))
