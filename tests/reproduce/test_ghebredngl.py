"""Ghebredngl's health-aware MPC, with fewer methods, and a sample every five days."""

import pytest

from reproduce import calibration, ghebredngl

COARSE = """
output.step = "5 d"
problem.intervals = 20
problem.control_horizon = 14
problem.controls.w_gl = { max_move = 0.05, move_weight = 0.1 }
"""


@pytest.fixture(scope="module")
def constant(short):
    return short("erosion", COARSE, ["uncontrolled", "true-erosion", "soft-sensor"])


def test_erosion_cut_back_and_the_sensor_with_constant_sand(constant, missed):
    assert not missed(ghebredngl.constant_sand(constant))


def test_claim_1_heavy_sand_drives_the_gas_to_its_minimum(short):
    results = short("erosion-heavy", COARSE, ["true-erosion"])
    assert ghebredngl.heavy_sand_drives_the_gas_to_its_minimum(results).met
    assert ghebredngl.cut_back_days(results["true-erosion"])[1] == pytest.approx(166, abs=10)


def test_claim_2_wear_is_saved_for_little_oil(constant):
    assert ghebredngl.wear_is_saved_for_little_oil(constant).met


def test_claim_3_the_wells_keep_their_order_in_light_sand(short):
    results = short("erosion-light", COARSE, ["uncontrolled"])
    assert ghebredngl.the_wells_keep_their_order(results).met


@pytest.mark.parametrize("seed", [1, 2])
def test_claim_4_noise_worsens_the_estimated_rate(short, constant, seed):
    results = short("erosion-noisy", f"{COARSE}loop.seed = {seed}", ["uncontrolled"])
    assert ghebredngl.rate_error(results["uncontrolled"]) > ghebredngl.rate_error(
        constant["uncontrolled"]
    )


def test_fit_finds_the_productivity_indices(missed):
    assert not missed(calibration.rows(calibration.fits(seeds=range(3))))
