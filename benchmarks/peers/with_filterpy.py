"""filterpy's EKF and UKF, and a particle filter in NumPy, on a model's own equations."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from filterpy import kalman
from scipy.linalg import expm

from pyctrl.fmu.builtin.runtime import dump
from pyctrl.model import Model

Step = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Task:
    """Noise is given as standard deviations. The inputs keep their start values."""

    model: Model
    sample: float
    measured: Sequence[str]
    start: np.ndarray
    start_deviation: np.ndarray
    process_noise: np.ndarray
    measurement_noise: np.ndarray

    def function(self, expression: ca.SX) -> ca.Function:
        """Of the state alone, with all that is constant worked out."""
        e, model = self.model.equations, self.model
        fixed = ca.substitute(expression, ca.vertcat(e.u, e.p), ca.SX([*model.u0, *model.p]))
        return ca.Function("f", [e.x], [fixed], {"cse": True})

    def outputs(self) -> ca.SX:
        return ca.vertcat(*map(self.model.symbol, self.measured))

    def steps(self, accuracy: float) -> int:
        """The fewest RK4 steps that give the modes at the start that accuracy."""
        e = self.model.equations
        slopes = self.function(ca.jacobian(e.ode, e.x))(self.model.initial_point()[0]).full()
        modes = np.linalg.eigvals(slopes) * self.sample
        exact = np.diag(expm(np.diag(modes)))
        with np.errstate(all="ignore"):
            return next(
                count
                for count in range(1, 10_000)
                if np.abs(_rk4(lambda x: modes * x, 1.0, 1.0, count) - exact).max() <= accuracy
            )

    def later(self) -> ca.SX:
        e = self.model.equations
        return _rk4(self.function(e.ode), e.x, self.sample, self.steps(1e-4))

    def tune(self, peer: Any) -> None:
        peer.x, peer.P = self.start.copy(), np.diag(self.start_deviation**2)
        peer.Q, peer.R = np.diag(self.process_noise**2), np.diag(self.measurement_noise**2)


def extended(task: Task) -> Step:
    x, later, outputs = task.model.equations.x, task.later(), task.outputs()
    move = task.function(ca.horzcat(later, ca.jacobian(later, x)))
    see = task.function(ca.horzcat(outputs, ca.jacobian(outputs, x)))

    class Filter(kalman.ExtendedKalmanFilter):
        x: np.ndarray

        def predict_x(self, u: object = 0) -> None:
            both = move(self.x).full()
            self.x, self.F = both[:, 0], both[:, 1:]

    peer = Filter(len(task.start), len(task.measured))
    task.tune(peer)

    def step(y: np.ndarray) -> np.ndarray:
        peer.predict()
        both = see(peer.x).full()
        peer.update(y, lambda _: both[:, 1:], lambda _: both[:, 0])
        return peer.x

    return step


def unscented(task: Task) -> Step:
    move, see = task.function(task.later()), task.function(task.outputs())
    peer = kalman.UnscentedKalmanFilter(
        *(len(task.start), len(task.measured), task.sample),
        hx=lambda x: np.array(see(x).elements()),
        fx=lambda x, _: np.array(move(x).elements()),
        points=kalman.MerweScaledSigmaPoints(len(task.start), alpha=1e-3, beta=2, kappa=0),
    )
    task.tune(peer)

    def step(y: np.ndarray) -> np.ndarray:
        peer.predict()
        # filterpy would reuse the old points, which do not hold the process noise.
        peer.sigmas_f = peer.points_fn.sigma_points(peer.x, peer.P)
        peer.update(y)
        return np.asarray(peer.x)

    return step


def particles(task: Task, count: int) -> Step:
    """Each operation works on all particles at once. filterpy's resampling is a Python loop."""
    rates = _in_numpy(task.function(task.model.equations.ode))
    see = _in_numpy(task.function(task.outputs()))
    random, steps = np.random.Generator(np.random.SFC64(0)), task.steps(1e-2)
    cloud = random.normal(task.start, task.start_deviation, (count, len(task.start))).T.copy()
    weights = np.full(count, 1 / count)

    def step(y: np.ndarray) -> np.ndarray:
        nonlocal cloud, weights
        if 1 / (weights @ weights) < 0.8 * count:
            lots = (random.random() + np.arange(count)) / count
            cloud = cloud.take(np.searchsorted(weights.cumsum(), lots), axis=1, mode="clip")
            weights = np.full(count, 1 / count)
        cloud = _rk4(rates, cloud, task.sample, steps)
        cloud += task.process_noise[:, None] * random.standard_normal(cloud.shape)
        errors = (see(cloud) - y[:, None]) / task.measurement_noise[:, None]
        logs = np.log(weights + 1e-300) - (errors**2).sum(axis=0) / 2
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        return np.asarray(cloud @ weights)

    return step


def _rk4(rates: Callable[[Any], Any], x: Any, span: float, steps: int) -> Any:
    h = span / steps
    for _ in range(steps):
        k1 = rates(x)
        k2 = rates(x + h / 2 * k1)
        k3 = rates(x + h / 2 * k2)
        x = x + h / 6 * (k1 + 2 * (k2 + k3) + rates(x + h * k3))
    return x


def _in_numpy(function: ca.Function) -> Step:
    """CasADi's C statements are NumPy statements too, once they are respelled."""
    body = re.findall(
        r"^static int casadi_f0.*?\n(.*?)  return 0", dump(function, "f"), re.M | re.S
    )
    text = re.sub(r"arg\[0\]\? arg\[0\](\[\d+\]) : 0", r"x\1", body[0])
    text = re.sub(r"w\[(\d+)\]", r"w\1", text).replace("if (res[0]!=0) res[0]", "result")
    names = vars(np) | {"sq": np.square, "pow": np.power, "fabs": np.abs, "fmax": np.maximum}
    head = f"def f(x):\n  result = empty(({function.numel_out(0)}, x.shape[1]))\n"
    exec(head + text.replace("casadi_", "") + "  return result", names)
    found: Step = names["f"]
    return found
