"""Ivo's studies. The compressor's own are short enough to run in full."""

import pytest

from reproduce import ivo


@pytest.fixture(scope="module")
def controllers(short):
    return short("compressor")


def test_six_steady_states_and_the_settling_times(short, missed):
    assert not missed(ivo.pulses(short("compressor-pulses")))


def test_table_4_3_and_the_violation_times(controllers, missed):
    assert not missed(ivo.table(controllers))
    assert [run.failed_steps for run in controllers.values()] == [0] * 4


@pytest.mark.parametrize(
    "claim",
    [
        ivo.only_the_deterministic_controller_surges,
        ivo.multi_stage_tracks_almost_as_well,
        ivo.multi_stage_pays_less_for_robustness,
    ],
)
def test_claim(claim, controllers):
    assert claim(controllers).met


def test_the_fast_solvers_match_ipopt_on_the_compressor(short, missed):
    changes = "loop.duration = 20\nproblem = { horizon = 10, intervals = 10 }"
    assert not missed(ivo.solvers(short("compressor-solvers", changes)))


def test_the_fast_solvers_match_ipopt_on_the_well_network(short, quick_compiler, missed):
    changes = 'loop.duration = "1 h"\nproblem = { horizon = "1 h", intervals = 5 }'
    assert not missed(ivo.solvers(short("well-network-nmpc", changes, ["nmpc"])))


def test_adapting_the_weights_tracks_better(short):
    results = short(
        "compressor-robust", "loop.duration = 30\nproblem = { horizon = 15, intervals = 15 }"
    )
    assert results["adaptive"].cost < results["multi-stage"].cost < results["worst-case"].cost
    assert results["adaptive"].max_violation < results["estimating"].max_violation
