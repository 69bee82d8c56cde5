"""Against Gulløy (2022), and an independent implementation where the thesis gives no figure."""

import numpy as np
import pytest

FIELD = "OilGas.Systems.GasLiftField"
MASSES = "well[#].m_ga well[#].m_gt well[#].m_lt"
OPEN_LOOP = [2.2, 2.5, 1.8]
OPEN_LOOP_MASSES = [9012.7, 9839.1, 7214.2, 1484.7, 1520.0, 1142.7, 21814, 17254, 25813]


@pytest.fixture(scope="module")
def field(bench):
    return bench(FIELD)


def test_starts_at_the_published_steady_state(field, each):
    assert field.start == pytest.approx(field.steady(), rel=1e-7)
    assert field.values(each(MASSES, 3), field.start) == pytest.approx(
        [8118.0, 7619.2, 8060.0, 1471.4, 1487.9, 1161.8, 22042, 17740, 25451], rel=1e-4
    )


def test_open_loop_steady_state(field, each):
    x = field.steady(OPEN_LOOP)
    assert field.values(each(MASSES, 3), x) == pytest.approx(OPEN_LOOP_MASSES, rel=1e-4)
    assert field.values(each("w_op[#] w_glp[#]", 3), x) == pytest.approx(
        [55.940, 82.430, 55.024, 78.418, 102.149, 81.401], rel=1e-3
    )
    assert field.values(each("P_wf[#] P_wh[#]", 3), x) / 1e5 == pytest.approx(
        [139.469, 129.266, 132.678, 33.100, 36.949, 32.766], rel=1e-3
    )


def test_jacobian_at_the_published_state(field, each):
    rows = [field.model.states.index(name) for name in each(MASSES, 3).split()]
    x = np.array(OPEN_LOOP_MASSES)[np.argsort(rows)]
    a, _, c, _ = field.jacobians(each("w_op[#]", 3), x)
    gas, liquid = rows[3:6], rows[6:]
    assert a[liquid, gas] == pytest.approx([-0.9472, -0.5106, -1.1815], abs=1e-4)
    assert c[range(3), gas] == pytest.approx([0.4187, 0.2288, 0.6055], abs=1e-4)


def test_best_allocation_fills_the_separator(field):
    u = [3.933, 4.238, 1.829]
    found = field.values("w_oil w_total w_gl_total", field.settle(u, 86400), u)
    assert found == pytest.approx([219.74, 300, 10], abs=0.1)


def test_time_constants_in_the_step_example(bench, each):
    steps = bench("OilGas.Examples.FieldSteps")
    times = np.r_[0, 144000:216001:30]
    liquid = steps.values(each("plant.w_lp[#]", 3), steps.run(times, max_step=3600), t=times)[:, 1:]
    risen = (liquid - liquid[:, :1]) / (liquid[:, -1:] - liquid[:, :1])
    assert np.argmax(risen >= 0.632, axis=1) * 30 / 3600 == pytest.approx(
        [1.09, 1.16, 0.89], abs=0.03
    )


def test_more_wells_repeat_the_data(bench):
    four = bench(FIELD, nWells=4)
    first, fourth = four.values("w_op[1] w_op[4]", four.start)
    assert fourth == pytest.approx(first)
    assert four.start == pytest.approx(four.steady(), rel=1e-7)


def test_uncertain_parameters_need_no_rebuild(field, each):
    assert {*each("wellData[#].PI wellData[#].WC wellData[#].GOR", 3).split()} <= {
        *field.model.parameters
    }
