"""Against closed forms, and the equilibria of Adukwu (2023)."""

import numpy as np
import pytest


def test_upper_tank_drains_by_torricellis_law(bench):
    tanks = bench("Textbook.CoupledTanks")
    level = tanks.values("z2", tanks.run([0, 100], [0])[:, -1])
    assert level == pytest.approx(
        (np.sqrt(3) - 0.02 / 7.1 * np.sqrt(2 * 9.81) / 2 * 100) ** 2, rel=1e-6
    )


def test_steady_levels_pass_the_pumps_flow(bench):
    tanks = bench("Textbook.CoupledTanks")
    expected = [(0.4 * 0.05 * ratio) ** 2 / (2 * 9.81) for ratio in (8.4 / 0.03, 7.1 / 0.02)]
    assert tanks.values("z1 z2", tanks.steady([0.05])) == pytest.approx(expected)


def test_limits_of_the_tanks(bench):
    model = bench("Textbook.CoupledTanks").model
    limits = [(model[name].minimum, model[name].maximum) for name in ("z1", "z2", "u")]
    assert limits == [(0.1, 5), (0.1, 5), (0, 0.3)]


@pytest.mark.parametrize(
    ("per_minute", "expected"),
    [(0.65, [0.433, 0.538]), (0.85, [0.494, 0.486]), (2, [0.667, 0.328])],
)
def test_reactor_equilibria(bench, per_minute, expected):
    reactor = bench("Textbook.CSTR")
    assert reactor.values("c_A c_B", reactor.steady([per_minute / 60])) == pytest.approx(
        expected, abs=5e-4
    )


def test_the_tanks_fmu_rests_where_both_outlets_pass_the_pump_flow(start_plant):
    plant = start_plant("Textbook.CoupledTanks", set={"u": 0.03}, steady=True)
    plant.advance(600)
    speeds = [0.4 * 0.03 * 8.4 / 0.03, 0.4 * 0.03 * 7.1 / 0.02]  # k u A / a
    assert plant.read(["z1", "z2"]) == pytest.approx([v**2 / (2 * 9.81) for v in speeds], rel=1e-4)
