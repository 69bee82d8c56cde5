"""Faults against closed forms, and their diagnosis."""

from math import exp

import numpy as np
import pytest

import pyctrl
from pyctrl.estimate.diagnosis import likelihood_ratio, threshold_for

pytestmark = pytest.mark.usefixtures("quick_compiler")

HELD = 'model.set.u = 1\nmethods.m.kind = "fixed"\n'
DIAGNOSED = """
model.set.u = 1
signals.d = { value = "0.5*sin(floor(time))" }
loop = { duration = 40, noise.x = 0.01, process_noise.x = 0.005 }
diagnosis = { coefficients = ["a", "b"], process_noise.x = 0.005, isolation_samples = 60 }
"""


def at(run, name, time):
    return run[name][np.searchsorted(run.time, time - 1e-9)]


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("at = 1.1, scale.b = 0.5", 0.5 + 0.5 * exp(-1.9)),
        ("at = 1, until = 2, scale.b = 0", 1 + (exp(-1) - 1) * exp(-1)),
        ("at = 1.1, jump.x = 2", 1 + 2 * exp(-1.9)),
        ('at = 1, jump.x = "-50 %"', 1 - 0.5 * exp(-2)),
        ("at = 1, max.u = 0.25", 0.25 + 0.75 * exp(-2)),
        ("at = 1, until = 2, min.u = 3", 1 + 2 * (1 - exp(-1)) * exp(-1)),
    ],
)
def test_a_fault_acts_on_the_plant_at_its_time(fault, expected, loop):
    run = loop(f"{HELD}faults = [{{ {fault} }}]")["m"]
    assert at(run, "x", 1 - 0.25) == pytest.approx(1)
    assert at(run, "x", 3) == pytest.approx(expected, rel=1e-6)


def test_a_stuck_actuator_ignores_its_commands_until_it_is_mended(loop):
    run = loop(
        f'{HELD}methods.m.values.u = "time"\nfaults = [{{ at = 1.1, until = 3, stuck = ["u"] }}]'
    )["m"]
    assert [at(run, "u", time) for time in (0.5, 2.75, 3)] == pytest.approx([0.5, 1, 3])


def test_a_biased_sensor_misleads_the_controller_by_its_bias(loop):
    run = loop("""
        loop.duration = 30
        faults = [{ at = 1, bias.x = 0.3 }, { at = 2, until = 2.5, missing = ["x"] }]
        methods.m = { kind = "pi", loops.u = { measure = "x", setpoint = 2 } }""")["m"]
    assert run["x"][-1] == pytest.approx(1.7)
    assert run.failed_steps == 2


def test_the_statistic_is_that_of_the_best_starting_point():
    ratios, lengths = likelihood_ratio(np.array([[5.0], [-5], [2], [2], [2]]))
    assert (ratios[0], lengths[0]) == (6, 3)


@pytest.mark.parametrize("window", [1, 30])
def test_the_threshold_gives_about_the_wanted_false_alarm_rate(window):
    noise, threshold = (
        np.random.default_rng(0).standard_normal((200, 3000)),
        threshold_for(300, window, 1),
    )
    sums = np.cumsum(np.hstack([np.zeros((200, 1)), noise]), axis=1)
    alarms = np.zeros_like(noise, dtype=bool)
    for n in range(1, window + 1):
        alarms[:, n - 1 :] |= (sums[:, n:] - sums[:, :-n]) ** 2 / (2 * n) > threshold
    assert alarms.argmax(axis=1).mean() == pytest.approx(300, rel=0.35)


@pytest.mark.parametrize(("coefficient", "factor"), [("a", 1.3), ("b", 0.7)])
def test_a_fault_is_detected_isolated_and_sized(coefficient, factor, loop):
    fault = f"faults = [{{ at = 20, scale.{coefficient} = {factor} }}]"
    run = loop(f'{DIAGNOSED}{fault}\nmethods.m.kind = "fixed"')["m"]
    alarm, isolated = run.diagnosis.findings[:2]
    assert (alarm.kind, isolated.kind, isolated.coefficient) == ("alarm", "isolated", coefficient)
    assert 20 < alarm.time < 22
    assert isolated.change == pytest.approx(factor - 1, abs=0.05)


def test_a_response_waits_for_the_diagnosis_and_never_sees_the_fault(loop):
    results = loop(f"""{DIAGNOSED}
        faults = [{{ at = 20, scale.b = 0.7 }}]
        methods.m = {{ kind = "fixed", values.u = "1/(1 + fault.b)" }}""")
    run = results["m"]
    isolated = run.diagnosis.findings[1].time
    assert isolated > 20
    assert run.time[np.argmax(run["u"] != 1)] == isolated
    assert run["u"][-1] == pytest.approx(1 / 0.7, rel=0.02)


def test_fault_free_runs_set_a_threshold_that_a_mistuned_filter_keeps(loop):
    def findings(runs):
        text = DIAGNOSED.replace(
            "process_noise.x = 0.005, iso", f"process_noise.x = 0, fault_free_runs = {runs}, iso"
        )
        return loop(f'{text}methods.m.kind = "fixed"\nplant.set.b = 1.02')["m"].diagnosis.findings

    assert findings(0)
    assert not findings(2)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("at = 1", "faults.1: The fault does nothing"),
        ("at = 1, scale.x = 2", "faults.1.scale.x: 'scale' acts on the plant's parameters"),
        ("at = 1, bias.u = 2", "no measurement 'u'"),
        ("at = 2, until = 1, jump.x = 1", "ends before it begins"),
    ],
)
def test_wrong_faults_are_refused(fault, message, loop):
    with pytest.raises(pyctrl.InputError, match=message):
        loop(f"{HELD}faults = [{{ {fault} }}]")


def test_the_report_has_the_timeline_and_the_estimates(loop):
    from pyctrl.report.page import report_html

    page = report_html(
        loop(f"""{DIAGNOSED}
        faults = [{{ at = 20, scale.b = 0.7 }}]
        methods.m = {{ kind = "fixed", values.u = "1/(1 + fault.b)", estimator = "ekf" }}""")
    )
    for text in (
        "b times 0.7",
        "by the test on",
        "b has changed by",
        "follows fault.b",
        "Error in x",
    ):
        assert text in page
