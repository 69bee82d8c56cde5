"""States that advance side by side, against SciPy's solution of the same equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pyctrl
from pyctrl.estimate.cloud import Cloud
from pyctrl.estimate.process import Process

pytestmark = pytest.mark.usefixtures("quick_compiler")

SOURCE = """
model Mixed
  parameter Real k = 2;
  input Real pull(start=1);
  Real a(start=1, fixed=true), b(start=1, fixed=true);
  Real y = if a > b then max(a, 1.1)/k else abs(b - 2)^1.5;
equation
  der(a) = (sin(8*time) - sqrt(a))/(k + b^k) + exp(-b)*a^0.3;
  der(b) = pull*(log(1 + a) - b);
end Mixed;
"""


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("cloud") / "Mixed.mo"
    path.write_text(SOURCE)
    return pyctrl.load(path)


@pytest.fixture
def process(model):
    return Process(model, 0.25, ["y"])


def later(start, pull=1.0):
    def rates(time, state):
        a, b = state
        first = (np.sin(8 * time) - a**0.5) / (2 + b**2) + np.exp(-b) * a**0.3
        return first, pull * (np.log(1 + a) - b)

    return solve_ivp(rates, (3, 3.25), start, "LSODA", rtol=1e-11, atol=1e-11).y[:, -1]


@pytest.mark.parametrize("pull", [1, 40, 1e6], ids=["as at the start", "faster", "stiff"])
def test_each_state_follows_the_equations_however_stiff_they_become(process, pull):
    starts = np.random.default_rng(0).uniform(0.7, 1.3, (2, 19))
    cloud = Cloud(process, 19, np.array([3.0, pull]), together=8)
    cloud.states[...] = starts
    cloud.observe()
    a, b = starts
    assert cloud.outputs[0] == pytest.approx(np.where(a > b, a.clip(1.1) / 2, (2 - b) ** 1.5))
    assert cloud.advance() is None
    expected = np.array([later(start, pull) for start in starts.T])
    assert pytest.approx(expected, abs=1e-4) == cloud.states.T


def test_a_state_at_which_the_model_fails_is_left_and_spoils_no_other(process):
    cloud = Cloud(process, 3, np.array([3.0, 1.0]))
    cloud.states[...] = [[1, -1, 0.8], [1, 1, 1]]
    assert cloud.advance().tolist() == [1]
    expected = np.array([later([1, 1]), [-1, 1], later([0.8, 1])])
    assert pytest.approx(expected, abs=1e-4) == cloud.states.T


def test_directions_become_the_transition_matrix(process):
    cloud, start = Cloud(process, 2, np.array([3.0, 1.0]), sloped=True), np.array([0.8, 1.0])
    cloud.states[:2], cloud.states[2:] = start[:, None], np.eye(2)
    cloud.observe()
    assert cloud.outputs[1] == pytest.approx([0, -1.5])
    cloud.advance()
    differences = [(later(start + h) - later(start - h)) / 2e-4 for h in 1e-4 * np.eye(2)]
    assert cloud.states[2:] == pytest.approx(np.transpose(differences), abs=1e-4)
