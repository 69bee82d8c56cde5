"""Against Ivo (2018), and an independent implementation where the thesis gives no figure."""

import numpy as np
import pytest

TRAIN = "OilGas.Systems.SubseaCompression"
REPORTED = "P_sc T_sc m_co P_p T_p I_s"
# Inputs phi_rev, r and P_so; the published values; the independent ones.
STEADY_STATES = {
    "nominal": (
        [0, 0.6892, 75e5],
        [65.0e5, 288.15, 79.52, 130.80e5, 339.23, 0.8975],
        [65.001e5, 288.150, 79.516, 130.803e5, 339.230, 0.89748],
    ),
    "high source": (
        [0, 0.6892, 81e5],
        [69.65e5, 289.55, 87.691, 132.0e5, 336.57, 0.8680],
        [69.655e5, 289.546, 87.678, 132.003e5, 336.571, 0.86799],
    ),
    "low source": (
        [0, 0.6892, 69e5],
        [60.63e5, 286.18, 70.252, 129.55e5, 341.26, 0.9539],
        [60.629e5, 286.175, 70.267, 129.556e5, 341.262, 0.95384],
    ),
    "recycle": (
        [0.3, 0.6892, 75e5],
        [68.23e5, 297.32, 83.68, 129.20e5, 345.53, 0.8677],
        [68.234e5, 297.323, 83.676, 129.199e5, 345.548, 0.86765],
    ),
    "faster": (
        [0, 0.6992, 75e5],
        [64.32e5, 288.55, 81.71, 131.15e5, 340.94, 0.8755],
        [64.333e5, 288.552, 81.705, 131.158e5, 340.941, 0.87551],
    ),
    "slower": (
        [0, 0.6792, 75e5],
        [65.74e5, 287.66, 76.99, 130.41e5, 337.38, 0.9256],
        [65.731e5, 287.658, 76.991, 130.409e5, 337.352, 0.92557],
    ),
}


@pytest.fixture(scope="module")
def train(bench):
    return bench(TRAIN)


@pytest.mark.parametrize("case", STEADY_STATES)
def test_steady_states(train, case):
    u, published, independent = STEADY_STATES[case]
    found = train.values(REPORTED, train.settle(u, 100), u)
    assert found == pytest.approx(published, rel=5e-4)
    assert found == pytest.approx(independent, rel=1e-4)


def test_starts_at_the_nominal_point(train):
    assert train.start == pytest.approx(train.steady(), rel=1e-7)
    assert train.values("Psi compressor.eta W m_sov", train.start) == pytest.approx(
        [2.01232, 0.82933, 7.2070e6, 79.516], rel=1e-4
    )


def test_flow_overshoots_after_a_speed_step(train):
    times = np.linspace(0, 0.1, 101)
    flow = train.values("m_co", train.run(times, [0, 0.6992, 75e5]))
    assert flow.max() == pytest.approx(83.19, abs=0.02)
    assert times[flow.argmax()] == pytest.approx(0.02, abs=0.005)


def test_ideal_cooler_with_frozen_inputs_under_a_swinging_source(bench):
    train = bench(TRAIN, coolerMode="fixedTemperature")
    assert train.values("Q_hx", train.start) == pytest.approx(2.2278e6, rel=1e-4)
    x, rows = train.start, []
    for second in range(5, 60):
        u = [0, 0.6892, 75e5 * (1 - 0.08 * np.sin((second - 5) / 4))]
        path = train.run(np.linspace(0, 1, 101), u, x)
        x = path[:, -1]
        rows.append(train.values("P_sc I_s T_sc", path, u))
    pressure, surge, temperature = np.swapaxes(rows, 0, 1)
    weights = np.r_[0.005, np.full(99, 0.01), 0.005]
    assert np.sum((pressure / 1e5 - 65) ** 2 @ weights) == pytest.approx(494.5, rel=1e-3)
    assert np.sum(np.maximum(surge - 0.92, 0) @ weights) == pytest.approx(0.314, abs=1e-3)
    assert temperature == pytest.approx(288.15, abs=1e-3)


@pytest.mark.parametrize(
    ("example", "pulses"),
    [
        ("SourcePressurePulses", {39.9: "high source", 99.9: "low source"}),
        ("RecyclePulse", {39.9: "recycle"}),
        ("SpeedPulses", {39.9: "faster", 99.9: "slower"}),
    ],
)
def test_open_loop_examples_reach_the_published_states(bench, example, pulses):
    test = bench(f"OilGas.Examples.{example}")
    times = [0, *pulses]
    names = " ".join(f"plant.{name}" for name in REPORTED.split())
    found = test.values(names, test.run(times, max_step=5), t=times)
    for column, case in enumerate(pulses.values(), start=1):
        assert found[:, column] == pytest.approx(STEADY_STATES[case][1], rel=5e-4)
