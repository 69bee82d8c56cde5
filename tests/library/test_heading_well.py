"""Against Adukwu (2023), and an independent implementation where the thesis gives no figure."""

import numpy as np
import pytest
from scipy.optimize import brentq

WELL = "OilGas.Systems.HeadingWell"


@pytest.fixture(scope="module")
def well(bench):
    return bench(WELL)


def test_starts_at_the_nominal_steady_state(well):
    assert well.start == pytest.approx(well.steady(), rel=1e-7)
    found = well.values("x1 x2 x3 w_oil", well.start)
    assert found[:3] == pytest.approx([2131, 347, 6429], rel=5e-3)
    assert found == pytest.approx([2129.1, 347.0, 6429.4, 9.097], rel=2e-4)


def test_pressures_and_their_barometric_profile(well):
    u = [0.65, 0.6]
    x = well.steady(u)
    assert well.values("P_at P_a P_wh P_w", x) / 1e5 == pytest.approx(
        [76.5, 89.4, 32.1, 85.8], rel=5e-3
    )
    profile = well.values("P_at_profile P_a_profile P_wh_profile P_w_profile", x) / 1e5
    assert profile[:3] == pytest.approx([70.3, 83.1, 30.0], rel=0.02)
    assert profile == pytest.approx([70.2, 83.0, 30.4, 87.4], abs=0.05)


def test_linearisation(well):
    u = [0.6, 0.6]
    a, b, c, d = well.jacobians("w_oil", well.steady(u), u)
    published = np.array([[-3.7, 7.3, 1.0], [3.7, -11, -1.1], [0, -56.7, -6.0]])
    assert 1000 * a == pytest.approx(published, rel=0.05)
    assert b[:, 0] == pytest.approx([0, -2.697, -34.91], rel=5e-3)
    assert c[0] == pytest.approx([0, 0.0230, 0.0017], rel=0.05)
    assert d[0, 0] == pytest.approx(34.91, rel=5e-3)


def test_loses_stability_at_the_published_opening(well):
    def growth(choke):
        u = [choke, 0.4]
        return np.linalg.eigvals(well.jacobians("w_oil", well.steady(u), u)[0]).real.max()

    assert brentq(growth, 0.7, 0.9) == pytest.approx(0.8026, abs=2e-4)


def test_limit_cycle_in_the_example(bench):
    heading = bench("OilGas.Examples.CasingHeading")
    times = np.r_[0, 21600:43200:5]
    path = heading.run(times, max_step=600)
    oil, injected, gas = heading.values("plant.w_oil plant.w_iv plant.x1", path, t=times)[:, 1:]
    rises = np.flatnonzero((gas[:-1] < gas.mean()) & (gas[1:] >= gas.mean()))
    assert np.diff(rises).mean() * 5 / 60 == pytest.approx(53, abs=1)
    assert oil[rises[0] : rises[-1]].mean() == pytest.approx(8.88, rel=0.02)
    assert [oil.min(), oil.max()] == pytest.approx([0, 20.4], abs=0.1)
    assert injected.min() < 0.01


def test_a_high_gas_oil_ratio_steadies_the_well(bench):
    gassy, u = bench(WELL, GOR=0.04), [0.95, 0.4]
    assert gassy.values("w_oil", gassy.settle(u, 36000), u) == pytest.approx(14.95, rel=0.01)


@pytest.mark.parametrize(
    ("name", "nominal", "flow"),
    [("C_iv", 1e-4, "w_iv"), ("C_pc", 2e-3, "w_pc"), ("C_gl", 1, "well.liftGas.m_flow")],
)
def test_a_valve_fault_scales_its_flow(bench, well, name, nominal, flow):
    faulty = bench(WELL, **{name: 0.8 * nominal})
    assert faulty.model.equations is well.model.equations
    assert faulty.values(flow, well.start) == pytest.approx(0.8 * well.values(flow, well.start))
