"""Against Ghebredngl (2020), and an independent implementation where it gives no figure."""

import pytest

FIELD = "OilGas.Systems.ErodingField"
MASSES = "well[#].m_ga well[#].m_gt well[#].m_lt"
DAY = 86400


@pytest.fixture(scope="module")
def field(bench):
    return bench(FIELD)


def test_published_two_well_operating_point(bench, each):
    two = bench(FIELD, nWells=2)
    x = two.settle(None, DAY)
    pressures = each("p_ai[#] p_wh[#] well[#].p_wi well[#].p_bh", 2) + " p_m p_rh"
    assert two.values(pressures, x) / 1e5 == pytest.approx(
        [61.9230, 62.1454, 42.5851, 45.3082, 56.8713, 57.1119, 96.1433, 96.3867, 32.8920, 22.9558],
        rel=1e-4,
    )
    assert two.values(each("w_po[#] w_pg[#]", 2) + " w_to w_tg", x) == pytest.approx(
        [26.9283, 29.3067, 3.1928, 4.0168, 56.2350, 7.2096], rel=1e-4
    )
    assert two.values(each(MASSES, 2) + " riser.m_gr riser.m_or", x) == pytest.approx(
        [1056.8, 1060.6, 747.0, 795.6, 6300.0, 5804.7, 126.5, 986.3], rel=1e-3
    )


def test_starts_at_the_three_well_steady_state(field, each):
    assert field.start == pytest.approx(field.steady(), rel=1e-7)
    assert field.values(each(MASSES, 3), field.start) == pytest.approx(
        [1111.96, 1111.92, 1151.19, 773.15, 820.98, 809.47, 6450.94, 5946.66, 6360.36], rel=1e-3
    )
    assert field.values("riser.m_gr riser.m_or p_m w_oil", field.start) == pytest.approx(
        [141.53, 1100.21, 36.889e5, 81.831], rel=1e-3
    )


@pytest.mark.parametrize(
    ("lift_gas", "oil", "micrometres_a_day"),
    [(0.5, 81.831, [1.685, 2.545, 2.427]), (2, 85.730, [3.513, 4.499, 4.341])],
)
def test_more_lift_gas_buys_oil_with_wear(bench, each, lift_gas, oil, micrometres_a_day):
    field = bench(FIELD, w_gl=[lift_gas] * 3)
    found = field.values("w_oil " + each("erosion_rate[#]", 3), field.settle(None, DAY))
    assert found[0] == pytest.approx(oil, rel=1e-3)
    assert found[1:] * 1e6 * DAY == pytest.approx(micrometres_a_day, rel=3e-3)


def test_erosion_after_500_days_in_the_example(bench, each):
    wear = bench("OilGas.Examples.ChokeWear")
    x = wear.run([0, 500 * DAY])[:, -1]
    assert 1e3 * wear.values(each("plant.erosion[#]", 3), x) == pytest.approx(
        [1.619, 2.104, 2.028], rel=0.01
    )
