"""Ghebredngl's health-aware MPC, with fewer methods or days."""

import pytest

from reproduce import calibration, ghebredngl


def missed(rows):
    return [row for row in rows if row.fails]


@pytest.fixture(scope="module")
def constant(short):
    return short("erosion", only=["uncontrolled", "true-erosion", "soft-sensor"])


def test_erosion_cut_back_and_the_sensor_with_constant_sand(constant):
    assert not missed(ghebredngl.constant_sand(constant))


def test_claim_1_heavy_sand_drives_the_gas_to_its_minimum(short):
    results = short("erosion-heavy", 'loop.duration = "340 d"', ["true-erosion"])
    assert ghebredngl.heavy_sand_drives_the_gas_to_its_minimum(results).met
    assert ghebredngl.cut_back_days(results["true-erosion"])[1] == pytest.approx(166, abs=10)


def test_claim_2_wear_is_saved_for_little_oil(constant):
    assert ghebredngl.wear_is_saved_for_little_oil(constant).met


def test_claim_3_the_wells_keep_their_order_in_light_sand(short):
    results = short("erosion-light", 'loop.duration = "100 d"', ["uncontrolled"])
    assert ghebredngl.the_wells_keep_their_order(results).met


@pytest.mark.parametrize("seed", [1, 2])
def test_claim_4_noise_worsens_the_estimated_rate(short, constant, seed):
    results = short(
        "erosion-noisy", f'loop = {{ duration = "200 d", seed = {seed} }}', ["uncontrolled"]
    )
    assert ghebredngl.rate_error(results["uncontrolled"]) > ghebredngl.rate_error(
        constant["uncontrolled"]
    )


def test_fit_finds_the_productivity_indices():
    assert not missed(calibration.rows(calibration.fits(seeds=range(5))))
