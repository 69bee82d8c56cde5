"""The estimators against a Kalman filter that is written out here."""

from math import nan

import numpy as np
import pytest
from scipy.linalg import expm

import pyctrl
from pyctrl import EKF, MHE, UKF, KalmanFilter, ParticleFilter

pytestmark = pytest.mark.usefixtures("quick_compiler")

NOISE = {
    "start": {"position": 1, "speed": 0},
    "start_deviation": {"position": 2, "speed": 1},
    "process_noise": {"position": 0.05, "speed": 0.1},
    "measurement_noise": {"position": 0.3},
}
FORCES = np.sin(np.arange(25))
POSITIONS = np.arange(25) * 0.5 + np.random.default_rng(1).normal(0, 0.3, 25)
POSITIONS[[4, 11, 12]] = nan


def textbook_filter():
    held = expm(0.5 * np.array([[0, 1, 0], [0, 0, 1], [0, 0, 0]]))
    a, b, c = held[:2, :2], held[:2, 2], np.array([1, 0])
    x, covariance = np.array([1.0, 0]), np.diag([4.0, 1])
    for k, y in enumerate(POSITIONS):
        if k:
            x, covariance = a @ x + b * FORCES[k], a @ covariance @ a.T + np.diag([0.05, 0.1]) ** 2
        if not np.isnan(y):
            gain = covariance @ c / (c @ covariance @ c + 0.09)
            x, covariance = x + gain * (y - c @ x), covariance - np.outer(gain, c @ covariance)
        yield [*x, *np.sqrt(np.diag(covariance))]


def tracked(settings, plants):
    estimator = settings.estimator(pyctrl.load(plants, "Cart"), 0.5, ["position"])
    for k, y in enumerate(POSITIONS):
        found = estimator.step(0.5 * k, {"position": y}, {"force": FORCES[k]})
        yield [*found.values.values(), *found.deviations.values()]


@pytest.mark.parametrize(
    "settings",
    [
        KalmanFilter(**NOISE),
        EKF(**NOISE),
        UKF(**NOISE),
        UKF(alpha=1, kappa=1, **NOISE),
        MHE(window=5, **NOISE),
    ],
    ids=["kalman", "ekf", "ukf", "wide ukf", "mhe"],
)
def test_on_a_linear_plant_it_is_the_kalman_filter(settings, plants):
    found = np.array(list(tracked(settings, plants)))
    assert found == pytest.approx(np.array(list(textbook_filter())), abs=1e-6)


def test_the_particle_filter_approaches_the_kalman_filter(plants):
    def error(count):
        found = np.array(list(tracked(ParticleFilter(particles=count, **NOISE), plants)))
        return np.sqrt(np.mean((found - list(textbook_filter())) ** 2))

    # Monte Carlo errors fall with the root of the count: by 5.5 here.
    assert error(3000) < min(0.02, error(100) / 2.5)


def test_moving_horizon_keeps_its_bounds(plants):
    free = np.array(list(tracked(MHE(**NOISE), plants)))
    bounded = np.array(list(tracked(MHE(max={"speed": 1.05}, **NOISE), plants)))
    assert free[:, 1].max() > 1.2
    assert bounded[:, 1].max() == pytest.approx(1.05)


def test_samples_that_are_left_out_are_missing_samples(plants):
    def last(times):
        estimator = EKF(**NOISE).estimator(pyctrl.load(plants, "Cart"), 1, ["position"])
        return [estimator.step(t, {"position": t} if t != 2 else {}).values for t in times][-1]

    assert last([0, 1, 3]) == pytest.approx(last([0, 1, 2, 3]))


@pytest.mark.parametrize("kind", ["ekf", "ukf", "mhe"])
def test_parameters_and_unknown_inputs_are_found_through_an_algebraic_loop(kind, loop):
    run = loop(f"""
        model.name = "Loop"
        plant.set.a = 1.5
        signals.d = {{ value = 0.4, known = "never" }}
        loop = {{ duration = 25, noise.x = 0.005 }}
        [estimators.{kind}]
        parameters = ["a", "d"]
        start_deviation = {{ a = 0.5, d = 0.5, x = 0.01 }}
        process_noise = {{ x = 0.005, a = 0.003, d = 0.003 }}
        [methods.m]
        kind = "fixed"
        estimator = "{kind}"
        values.u = "sin(time)"
        """)["m"]
    assert (run["estimate.a"][-1], run["estimate.d"][-1]) == pytest.approx((1.5, 0.4), abs=0.05)
    assert run.summary()["estimation"]["rmse"]["x"] < 0.01


def test_the_covariance_stays_positive_with_an_almost_perfect_sensor(plants):
    exact = NOISE | {
        "measurement_noise": {"position": 0},
        "process_noise": {"position": 0, "speed": 0},
    }
    for settings in (EKF(**exact), UKF(**exact)):
        estimator = settings.estimator(pyctrl.load(plants, "Cart"), 1, ["position"])
        for time in range(50):
            speed = estimator.step(time, {"position": 2.0 * time}).values["speed"]
            assert np.linalg.eigvalsh(estimator.covariance).min() > 0
        assert speed == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("method", ['kind = "nmpc"', 'kind = "linear_mpc"'])
def test_any_estimator_feeds_any_controller_and_can_correct_its_model(method, loop):
    results = loop(f"""
        plant.set.b = 0.5
        loop = {{ duration = 15, measured = ["x"] }}
        estimators.ekf = {{ parameters = ["b"], start_deviation.b = 0.5 }}
        estimators.feeding = {{ like = "ekf", feed_parameters = true }}
        methods.m = {{ {method}, vary.estimator = ["ekf", "feeding"] }}""")
    assert abs(results["m-estimator-ekf"]["x"][-1] - 2) > 0.1
    assert results["m-estimator-feeding"]["x"][-1] == pytest.approx(2, abs=2e-3)


def test_residual_tests_pass_for_the_right_filter_and_fail_for_a_wrong_one(loop):
    results = loop("""
        loop = { duration = 100, noise.x = 0.05, process_noise.x = 0.05, seed = 1 }
        signals.d = { value = 0 }
        estimators.ekf.process_noise.x = 0.05
        estimators.stubborn = { kind = "ekf", process_noise.x = 0.001 }
        methods.m = { kind = "fixed", vary.estimator = ["ekf", "stubborn"] }""")
    right, wrong = (run.summary()["estimation"] for run in results.values())
    # The stationary Riccati equation, in units of the variance that both noises have.
    decay = np.exp(-0.5)
    prior = (decay + np.sqrt(decay**2 + 4)) / 2
    assert right["rmse"]["x"] == pytest.approx(0.05 * np.sqrt(prior / (1 + prior)), rel=0.1)
    assert min(right["whiteness_p"]["x"], right["zero_mean_p"]["x"]) > 0.05
    assert wrong["whiteness_p"]["x"] < 1e-6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('methods.m.estimator = "efk"', "no estimator 'efk'.*'ekf'"),
        ("estimators.mine = {}", "estimators.mine.kind"),
        (
            'estimators.ekf.parameters = ["x"]',
            "estimators.ekf: parameters: 'x' cannot be estimated",
        ),
        ("estimators.ekf.process_noise.a = 1", "process_noise: a: .*Choose from: x"),
    ],
)
def test_wrong_estimators_are_refused(text, message, loop):
    named = "" if "methods" in text else 'methods.m.estimator = "ekf"'
    with pytest.raises(pyctrl.InputError, match=message):
        loop(f'{text}\n{named}\nmethods.m.kind = "fixed"')


@pytest.mark.parametrize("kind", [EKF, UKF, ParticleFilter])
def test_a_filter_goes_on_after_a_sample_at_which_the_model_fails(kind, plants):
    estimator = kind(**NOISE).estimator(pyctrl.load(plants, "Cart"), 1, ["position"])
    forces = [0, nan, 0]
    found = [estimator.step(k, {"position": 3}, {"force": f}) for k, f in enumerate(forces)]
    assert np.isnan([*found[1].values.values(), *found[1].outputs.values()]).all()
    assert found[2].values["position"] == pytest.approx(3, abs=0.1)
