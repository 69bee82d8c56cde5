"""Adukwu's closed loops, with fewer methods, seeds or minutes."""

import pytest

from reproduce import adukwu


@pytest.fixture(scope="module")
def zones(short):
    return short("heading", "", ["open-loop", "P2", "P2-wide-zone", "PI"])


@pytest.fixture(scope="module")
def cases(short):
    return short("heading-cases")


@pytest.fixture(scope="module")
def diagnosed(short):
    changes = """
        loop.duration = "260 min"
        methods.fixed.vary.seed = [0, 1, 2, 3]
        faults = [
            { at = "20 min", scale.C_gl = 0.8 },
            { at = "120 min", scale.C_iv = 0.8 },
            { at = "220 min", scale.C_pc = 0.8 },
        ]"""
    return short("heading-diagnosis-seeds", changes)


@pytest.fixture(scope="module")
def fouled(short):
    changes = """
        loop.duration = "200 min"
        indicators = { oil.start = "180 min", least.start = "180 min", most.start = "180 min" }"""
    return short("heading-fouled", changes, ["passive", "weight"])


def test_the_steady_rates_of_zone_control(zones, cases, missed):
    assert not missed([*adukwu.zone_control(zones), *adukwu.cases(cases)])


def test_rounding_does_not_move_the_wide_zone(zones, short):
    changes = f'plant.set.x1_start = {2300 * (1 + 1e-9)}\nloop.duration = "10 min"'
    run, moved = zones["P2-wide-zone"], short("heading", changes, ["P2-wide-zone"])["P2-wide-zone"]
    assert run.failed_steps == 0
    assert moved["choke"][:-1] == pytest.approx(run["choke"][: len(moved.time) - 1], abs=1e-4)


def test_claim_1_nmpc_stops_the_oscillation(zones):
    assert adukwu.nmpc_stops_the_oscillation(zones).met


def test_claim_2_only_a_reachable_target_costs_nothing(cases):
    assert adukwu.only_a_reachable_target_costs_nothing(cases).met


def test_claim_3_the_states_return_after_a_jump(cases):
    assert adukwu.the_states_return_after_a_jump(cases).met


def test_claim_4_a_second_input_pays_when_it_may_saturate(cases):
    assert adukwu.a_second_input_pays_when_it_may_saturate(cases).met


def test_claim_5_pi_is_slower_than_nmpc(zones):
    assert adukwu.pi_is_slower_than_nmpc(zones).met


def test_claim_6_the_kalman_filters_beat_the_particles(short):
    results = short("heading-estimators", 'loop.duration = "30 min"')
    assert adukwu.the_kalman_filters_beat_the_particles(results).met


def test_claim_7_each_fault_is_blamed_on_its_valve(diagnosed, missed):
    assert not missed(adukwu.each_fault_is_blamed_on_its_valve(diagnosed))
    assert adukwu.the_lift_gas_valve_is_hardest_to_see(diagnosed).met


def test_claim_8_a_higher_weight_gains_oil(fouled):
    assert adukwu.a_higher_weight_gains_oil(fouled).met


def test_nmpc_on_noisy_estimates_holds_the_unstable_point(fouled):
    run = fouled["passive"]
    before = (run.time > 110 * 60) & (run.time < 130 * 60)
    assert run["w_oil"][before].mean() == pytest.approx(12.30, rel=0.02)
    assert run["choke"][before].mean() == pytest.approx(0.95, abs=0.02)
    assert all("Applied the" in step.message for step in run.steps if step.status == "failed")


def test_forms_p3_and_p4_on_the_well_plan_to_end_at_the_edge_of_the_zone(short):
    results = short("heading", 'loop.duration = "1 min"', ["P3", "P4"])
    for run in results.values():
        assert run.predictions[0.0]["choke"][-1] == pytest.approx(0.785, abs=0.002)
        assert run.predictions[0.0]["x1"][-1] == pytest.approx(2000, abs=1)


def test_the_stirred_tank(short, quick_compiler, missed):
    assert not missed(
        adukwu.reactor_zones(short("reactor-zones", only=["reachable", "unreachable"]))
    )
    assert not missed(adukwu.reactor_tracking(short("reactor-tracking", only=["both", "only-A"])))
