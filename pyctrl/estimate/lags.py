"""The lags that stand in for a model's delays. No sensor shows them, so they are computed."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from pyctrl.model import Model


class LagTracker:
    """Between two samples, what enters each chain is taken to move in a straight line."""

    def __init__(self, model: Model, sample: float) -> None:
        e = model.equations
        self._model, self._sample, self.names = model, sample, e.lags
        self._rows = [e.states.index(name) for name in e.lags]
        rates = e.ode[self._rows, 0]
        self._rates = e.function("lags", rates, ca.jacobian(rates, e.x[self._rows, 0]))
        self._x, self._z = model.initial_point()
        self._p, self._time = model.p, -np.inf

    def step(
        self, time: float, seen: Mapping[str, float], inputs: Mapping[str, float]
    ) -> dict[str, float]:
        """`inputs` are those that have been applied since the last sample."""
        from scipy.linalg import expm

        model, rows, n = self._model, self._rows, len(self._rows)
        x, p = _updated(self._x, model.states, seen), _updated(self._p, model.parameters, seen)
        if self._time > -np.inf:
            u, lags = [inputs[name] for name in model.inputs], self._x[rows]
            before, slopes = self._evaluated(self._time, self._x, u)
            after, _ = self._evaluated(time, x, u)
            # The change of the lags, driven by a ramp and a constant.
            system = np.zeros((n + 2, n + 2))
            system[:n] = self._sample * np.column_stack([slopes, after - before, before])
            system[n, n + 1] = 1
            x[rows] = lags + expm(system)[:n, -1]
        self._x, self._p, self._time = x, p, time
        return dict(zip(self.names, x[rows].tolist(), strict=True))

    def _evaluated(
        self, time: float, x: np.ndarray, u: list[float]
    ) -> tuple[np.ndarray, np.ndarray]:
        self._z = self._model.algebraics_at(time, x, self._z, u, self._p)
        rates, slopes = self._rates(time, x, self._z, u, self._p)
        return rates.full().ravel(), slopes.full()


def _updated(last: np.ndarray, names: tuple[str, ...], seen: Mapping[str, float]) -> np.ndarray:
    """A measurement that is missing, or not finite, keeps its last value."""
    new = np.array([seen.get(name, np.nan) for name in names])
    return np.where(np.isfinite(new), new, last)
