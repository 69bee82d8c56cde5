"""How a log's first state follows from the parameters."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from pyctrl.analysis.steady import moving_states, nearest_steady_state
from pyctrl.model import Model
from pyctrl.model.roots import RootFinder


class Start:
    """By the source's initial equations, or at rest."""

    def __init__(self, model: Model, free: Sequence[str], time: float, steady: bool) -> None:
        e = model.equations
        self._p, self._free = model.p.copy(), [model.parameters.index(name) for name in free]
        self._known = np.append(time, model.u0)
        starts = ca.SX(e.start[e.rows(model.states), 0])
        chosen = [k for k, name in enumerate(model.states) if name in model.changes]
        for k in chosen:
            starts[k] = model.changes[model.states[k]]
        residual, x, guess, nominal = ca.substitute(
            [e.initial_residual, e.initial_state, e.w_guess, e.w_nominal], [e.x_start], [starts]
        )
        for k in chosen:
            x[k] = starts[k]
        symbols, unknowns = ca.vertcat(e.t, e.u, e.p), e.w
        self._guess, self._nominal = (
            value.full().ravel()
            for value in ca.Function("w", [symbols], [guess, nominal])(
                np.append(self._known, self._p)
            )
        )
        if steady:
            moving, (at_rest, z) = moving_states(model), _at_rest(model, time)
            for k in moving:
                x[k] = e.x[k]
            unknowns = ca.vertcat(unknowns, e.x[moving, 0], e.z)
            resting = ca.vertcat(e.ode[moving, 0], e.alg)
            residual = ca.vertcat(residual, ca.substitute(resting, e.x, x))
            names = [*(model.states[k] for k in moving), *e.algebraics]
            self._guess = np.concatenate([self._guess, at_rest[moving], z])
            self._nominal = np.append(self._nominal, model.nominals(names))
        self._finder = RootFinder(residual, unknowns, symbols)
        slopes = ca.jacobian(ca.vertcat(x, residual), ca.vertcat(unknowns, e.p[self._free, 0]))
        self._state = ca.Function("start", [unknowns, symbols], [x, slopes])

    def __call__(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The state and its slopes. Where there is none, it is NaN."""
        self._p[self._free] = parameters
        known = np.append(self._known, self._p)
        root = self._finder.solve(self._guess, known, self._nominal)
        x, slopes = (v.full() for v in self._state(self._guess if root is None else root, known))
        nx, nw = len(x), len(self._guess)
        if root is None or not np.isfinite(slopes).all():
            return np.full(nx, np.nan), np.zeros((nx, len(parameters)))
        self._guess = root
        through = np.linalg.lstsq(slopes[nx:, :nw], slopes[nx:, nw:], rcond=0)[0]
        return x.ravel(), slopes[:nx, nw:] - slopes[:nx, :nw] @ through


def _at_rest(model: Model, time: float) -> tuple[np.ndarray, np.ndarray]:
    return nearest_steady_state(model, time).initial_point(time=time)
