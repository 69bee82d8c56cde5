import numpy as np
import pytest
from scipy.signal import cont2discrete

import pyctrl
from pyctrl import PI
from pyctrl.control import tuning

GIVEN = 'kind = "pi", loops.u = { measure = "x", setpoint = 2, gain = 2, integral_time = 1 }'


def test_it_starts_without_a_bump_and_then_follows_the_pi_law(loop):
    run = loop(f"model.set.u = 0.7\nloop.duration = 20\nmethods.m = {{ {GIVEN} }}")["m"]
    error = 2 - run["x"]
    assert run["u"][0] == pytest.approx(0.7)
    assert np.diff(run["u"][:-1]) == pytest.approx(
        2 * np.diff(error[:-1]) + 0.5 * error[1:-1], abs=1e-9
    )
    assert error[-1] == pytest.approx(0, abs=1e-5)


def test_a_long_saturation_does_not_wind_it_up(loop):
    def recovery(until):
        run = loop(f"""
            problem.controls.u.max = 1.5
            loop.duration = {until + 5}
            [methods.m]
            kind = "pi"
            loops.u.setpoint = "if time < {until} then 9 else 1"
            loops.u.measure = "x"
            loops.u.gain = 2
            loops.u.integral_time = 1
            """)["m"]
        return run["u"][-21:]

    short, long = recovery(25), recovery(100)
    assert long == pytest.approx(short, abs=1e-6)
    assert long[0] < 1.5


def test_the_balanced_rule_on_lags():
    """One lag: gain 1/K and the lag's time. Two equal ones: a lag of root 2 and a delay."""
    one = (np.array([[-0.1]]), np.array([0.4]), np.array([1.0]), 0.0)
    two = (np.array([[-1.0, 0], [1, -1]]), np.array([1.0, 0]), np.array([0, 1.0]), 0.0)
    assert tuning.balanced(one, 0) == pytest.approx((0.25, 10))
    assert tuning.balanced(two, 0) == pytest.approx((0.75, 1.5))


@pytest.mark.parametrize("values", [{"a": 1, "b": -2}, {"a": 0}, {"a": -0.2}])
def test_the_robust_rule_reaches_its_peak_on_stable_integrating_and_unstable_plants(values, plants):
    model = pyctrl.load(plants, "Lag", set=values)
    settings = PI(loops={"u": {"measure": "x", "setpoint": 0}}, peak=1.5)
    gain, integral_time = settings.settings_for(model, "u", 0.1)
    (top,), bottom, _ = cont2discrete(([values.get("b", 1)], [1, values["a"]]), 0.1)
    top = np.polymul(top, [gain * (1 + 0.1 / integral_time), -gain])
    bottom = np.polymul(bottom, [1, -1])
    z = np.exp(1j * np.linspace(1e-4, np.pi, 5000))
    closed = np.abs(np.polyval(np.polyadd(top, bottom), z))
    peak = (np.maximum(np.abs(np.polyval(top, z)), np.abs(np.polyval(bottom, z))) / closed).max()
    assert np.abs(np.roots(np.polyadd(top, bottom))).max() < 1
    assert 1.4 < peak < 1.505


def test_a_loop_that_cannot_be_tuned_says_why(loop):
    with pytest.raises(pyctrl.InputError, match=r"loops\.u: The input has no effect"):
        loop(
            "model.set.b = 0\n"
            'methods.m = { kind = "pi", loops.u = { measure = "x", setpoint = 2 } }'
        )
