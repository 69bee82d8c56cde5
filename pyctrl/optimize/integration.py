"""Integrate a stage over one interval."""

import math
from collections.abc import Iterable
from typing import Any, Literal

import casadi as ca
import numpy as np

from pyctrl.core.batch import Batch
from pyctrl.model.signals import NUDGE
from pyctrl.optimize.grid import Grid
from pyctrl.optimize.layout import Layout
from pyctrl.optimize.situation import Situation
from pyctrl.optimize.stage import Stage
from pyctrl.optimize.trajectory import Trajectory

Integrator = Literal["rosenbrock", "cvodes", "idas"]


def interval_function(
    stage: Stage,
    grid: Grid,
    integrator: Integrator,
    tolerance: float,
    outputs: Iterable[float],
) -> ca.Function:
    """The states, algebraics and cost at `outputs`, which are shares of a part of the interval.

    Its arguments are `[x, v]`, `[z guess, d at each sample, c]` and `[begin, length, step]`: where
    the part lies in the interval, and how many seconds the interval has.
    """
    share, part = ca.SX.sym("share"), ca.SX.sym("part", 3)
    samples = ca.SX.sym("samples", stage.d.numel(), len(grid.samples))
    tau = part[0] + part[1] * share
    d = samples @ ca.vertcat(*_basis(grid.samples, tau))
    d[0] = samples[0, 0] + tau * (samples[0, -1] - samples[0, 0])
    ode, alg, cost = ca.substitute([stage.ode, stage.alg, stage.cost], [stage.d], [d])
    span = part[1] * part[2]
    dae = {
        "t": share,
        "x": stage.x,
        "z": stage.z,
        "ode": span * ode,
        "alg": alg,
        "quad": span * cost,
    }
    dae["p"] = ca.vertcat(stage.v, ca.vec(samples), stage.c, part)
    options = {"abstol": tolerance, "reltol": tolerance, "show_eval_warnings": False}
    if integrator != "rosenbrock":
        options |= {"disable_internal_warnings": True, "quad_err_con": True}
    run = ca.integrator("run", integrator, dae, 0, list(outputs), options)

    w, part = ca.MX.sym("w", stage.nx + stage.nv), ca.MX.sym("part", 3)
    data = ca.MX.sym("data", stage.nz + samples.numel() + stage.c.numel())
    x, v = ca.vertsplit(w, [0, stage.nx, w.numel()])
    z, given = ca.vertsplit(data, [0, stage.nz, data.numel()])
    end = run(x0=x, z0=z, p=ca.vertcat(v, given, part))
    return ca.Function("interval", [w, data, part], [end["xf"], end["zf"], end["qf"]])


def interpolation(samples: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """The matrix from a signal's samples to its values at `tau`, as the integrators see it."""
    return np.stack(np.broadcast_arrays(*_basis(samples, tau), tau)[:-1], axis=1)


def _basis(samples: np.ndarray, tau: Any) -> list[Any]:
    """Lagrange polynomials on the inner samples, since a signal may jump at either end."""
    inner = samples[1:-1].tolist() or [samples[0]]
    basis = [math.prod((tau - k) / (j - k) for k in inner if k != j) for j in inner]
    return [0.0, *basis, 0.0] if len(samples) > 2 else [*basis, 0.0]


class Simulator:
    """Fills a trajectory with what the model does under its inputs."""

    def __init__(self, stage: Stage, grid: Grid, layout: Layout) -> None:
        self._stage, self._layout = stage, layout
        outputs = np.maximum(grid.tau, NUDGE)
        function = interval_function(stage, grid, "rosenbrock", 1e-7, outputs)
        self._interval = Batch(function, layout.chains)

    def fill(self, trajectory: Trajectory, situation: Situation) -> float | None:
        """Returns when the model failed, if it did. The last state is held from there."""
        layout, nx = self._layout, self._stage.nx
        points, failed_at = trajectory.points, None
        now = points[:, 0, 0].copy()
        now[:, :nx] = situation.x
        for k in range(layout.intervals):
            points[:, k] = now[:, None]
            if failed_at is not None:
                continue
            scenario = layout.scenario[:, k]
            data = situation.data[scenario, k].reshape(layout.chains, -1)
            self._interval(
                np.hstack([now[:, :nx], trajectory.v[layout.variable[:, k]]]),
                np.hstack([now[:, nx:], data, situation.coefficients[scenario]]),
                np.array([0.0, 1.0, layout.step]),
            )
            x, z = (r.reshape(*points.shape[::2], -1) for r in self._interval.results[:2])
            if np.isfinite(x).all() and np.isfinite(z).all():
                points[:, k, 1:, :nx], points[:, k, :, nx:] = x[:, 1:], z
                now = points[:, k, -1]
            else:
                failed_at = situation.time + k * layout.step
        return failed_at
