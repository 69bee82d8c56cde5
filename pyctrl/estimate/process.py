"""A model from one sample to the next, for many states at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from pyctrl.analysis.linear import without_algebraics
from pyctrl.core.batch import Batch
from pyctrl.model import Model
from pyctrl.model.language.values import column, entries
from pyctrl.optimize.grid import collocation_grid
from pyctrl.optimize.kernel.elements import Elements, Kernel
from pyctrl.optimize.stage import power_of_two

_RESCUE = 16  # times as many substeps, for a state at which Newton's method fails
_NEWTON_PASSES = 30
_LONG = 5000  # operations


@dataclass(frozen=True)
class _Workspace:
    elements: Elements
    points: np.ndarray
    v: np.ndarray
    data: np.ndarray


class Process:
    """Its state is the model's, followed by `free`: parameters or inputs that are held constant.

    States are rows, divided by `scale`. Time advances by fixed Radau steps, so that the result is
    a smooth function of the state, and its Jacobian is exact. Unless `substeps` says otherwise,
    there are enough to give the transition matrix at the initial state that `accuracy`. If it is
    `uneven`, each row of what is given ends with its own interval, as a multiple of `sample`.
    """

    def __init__(
        self,
        model: Model,
        sample: float,
        outputs: Sequence[str],
        free: Sequence[str] = (),
        substeps: int | None = None,
        accuracy: float = 1e-4,
        uneven: bool = False,
    ) -> None:
        self.accuracy, self._uneven = accuracy, uneven
        e = model.equations
        self.model, self.sample, self.outputs = model, sample, tuple(outputs)
        self.names = (*model.states, *free)
        self.inputs = tuple(name for name in model.inputs if name not in free)
        self.scale = power_of_two(model.nominals(self.names))
        x0, z0 = model.initial_point()
        self.start = np.append(x0, [model[name].start for name in free]) / self.scale
        limits = np.array([(model[name].minimum, model[name].maximum) for name in self.names])
        self.lower, self.upper = limits.reshape(-1, 2).T / self.scale
        z_scale = power_of_two(model.nominals(e.algebraics))
        self._z = z0 / z_scale

        self.nx, self.nz, self.nv = len(x0), len(z0), max(len(free), 1)
        self.x, self.z, self.v = (ca.SX.sym("w", size) for size in (self.nx, self.nz, self.nv))
        self.d, self.cost = ca.SX.sym("d", 1 + len(self.inputs) + uneven), ca.SX(0)
        v = self.v[: len(free), 0]
        meanings = dict(
            zip(
                [*self.inputs, *free],
                entries(ca.vertcat(self.d[1 : 1 + len(self.inputs), 0], v * self.scale[self.nx :])),
                strict=True,
            )
        )
        p = column(
            meanings.get(name, own)
            for name, own in zip(model.parameters, entries(e.p), strict=True)
        )
        ode, alg, y = e.function("model", e.ode, e.alg, column(map(model.symbol, outputs))).call(
            [
                self.d[0],
                self.x * self.scale[: self.nx],
                self.z * z_scale,
                column(map(meanings.get, model.inputs)),
                p,
            ],
            True,
            False,
        )
        ode = ode * self.d[-1] if uneven else ode
        together, symbols, definitions = ca.extract_parametric(
            ca.cse(ca.vertcat(ode / self.scale[: self.nx], y, alg)), e.p, {"extract_trivial": True}
        )
        self.c = column([*symbols, ca.SX.sym("spare")])
        self.coefficients = (
            ca.Function("c", [e.p], [column([*definitions, 0])])(model.p).full().T.copy()
        )
        self.ode, readings = ca.vertsplit(together, [0, self.nx, together.numel()])
        self.readings, self.alg = ca.vertsplit(readings, [0, len(outputs), readings.numel()])
        arguments = [ca.vertcat(self.x, v), self.z, self.d, self.c]
        slopes = ca.jacobian(readings, ca.vertcat(*arguments[:2]))
        functions = [
            ca.Function("y", arguments, results)
            for results in ([readings], [readings, ca.densify(slopes.T)])
        ]
        self._readings = lru_cache(maxsize=8)(lambda count, sloped: Batch(functions[sloped], count))
        self._kernel = Kernel(self, collocation_grid("radau", 3))
        self._workspace = lru_cache(maxsize=8)(self._new_workspace)
        self.substeps = substeps or self._enough_substeps()
        self._only_radau = substeps is not None
        # Whether `ode` and `readings` say it all, and are short enough to compile for vectors.
        is_short = functions[0].n_instructions() + ca.n_nodes(self.ode) < _LONG
        self.in_lanes = is_short and not (self.nz or e.fmu)

    def given(self, time: float, inputs: Mapping[str, float]) -> np.ndarray:
        """The time and the inputs as one row. An input that is left out has its start value."""
        return np.array([time, *(inputs.get(name, self.model[name].start) for name in self.inputs)])

    def explicit_steps(self, most: int) -> int | None:
        """How many steps of order 4 follow every mode at the initial state, if `most` do."""
        slopes = ca.Function("f", [self.x, self.v, self.d, self.c], [ca.jacobian(self.ode, self.x)])
        held = np.resize(self.start[self.nx :], self.nv)
        found = slopes(self.start[: self.nx], held, self.given(0.0, {}), self.coefficients).full()
        if self._only_radau or not np.isfinite(found).all():
            return None
        modes, steps = np.linalg.eigvals(found) * self.sample, np.arange(1, most + 1)[:, None]
        with np.errstate(all="ignore"):
            growth = np.polyval([1 / 24, 1 / 6, 1 / 2, 1, 1], modes / steps) ** steps
            enough = (np.abs(growth - np.exp(modes)) <= self.accuracy).all(axis=1)
        # Stable steps end at 2.78, and the modes will not stay where they are.
        enough &= np.abs(modes).max(initial=0) <= 2.4 * steps[:, 0]
        return int(enough.argmax()) + 1 if enough.any() else None

    def advance(self, states: np.ndarray, given: np.ndarray) -> np.ndarray:
        """The states one sample later. Where the model fails, they are NaN."""
        return self._rescued(states, given, None)

    def advance_with_slopes(
        self, states: np.ndarray, given: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        slopes = np.tile(np.eye(len(self.names)), (len(states), 1, 1))
        return self._rescued(states, given, slopes), slopes

    def observe(self, states: np.ndarray, given: np.ndarray) -> np.ndarray:
        """The outputs, in their own units."""
        if self.nz:
            return self.observe_with_slopes(states, given)[0]
        return self._readings(len(states), False)(states, self._z, given, self.coefficients).copy()

    def observe_with_slopes(
        self, states: np.ndarray, given: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        batch, ny = self._readings(len(states), True), len(self.outputs)
        z = np.tile(self._z, (len(states), 1))
        for _ in range(_NEWTON_PASSES):
            values = batch(states, z, given, self.coefficients)
            slopes = batch.results[1].reshape(len(states), ny + self.nz, -1)
            if not self.nz:
                break
            loops = np.nan_to_num(slopes[:, ny:, len(self.names) :])
            step = (np.linalg.pinv(loops) @ np.nan_to_num(values[:, ny:, None]))[..., 0]
            z -= step / np.maximum(
                np.abs(step).max(axis=1, keepdims=True) / (1 + np.abs(z).max()), 1
            )
            if np.abs(step).max() < 1e-12:
                self._z = z[0]
                break
        return values[:, :ny].copy(), without_algebraics(slopes, self.nz).copy()

    def _rescued(
        self, states: np.ndarray, given: np.ndarray, slopes: np.ndarray | None
    ) -> np.ndarray:
        later = self._advance(states, given, self.substeps, slopes)
        if (failed := np.isnan(later[:, 0]) & np.isfinite(states).all(axis=1)).any():
            again = np.tile(np.eye(len(self.names)), (failed.sum(), 1, 1))
            given = given if given.ndim == 1 else given[failed]
            later[failed] = self._advance(states[failed], given, _RESCUE * self.substeps, again)
            if slopes is not None:
                slopes[failed] = again
        return later

    def _advance(
        self, states: np.ndarray, given: np.ndarray, substeps: int, slopes: np.ndarray | None
    ) -> np.ndarray:
        work, nx, size = self._workspace(len(states)), self.nx, len(self.names)
        elements, length = work.elements, self.sample / substeps
        elements.struct.fields.step = length
        given = np.atleast_2d(given)[:, None]
        work.v[:, : size - nx], work.data[...] = states[:, nx:], given
        work.points[:, -1, :nx], work.points[:, -1, nx:] = states[:, :nx], self._z
        failed = np.zeros(len(states), dtype=bool)
        lengths = length * given[..., -1] if self._uneven else length
        for k in range(substeps):
            work.points[:, :-1] = work.points[:, -1:]
            work.data[..., 0] = given[..., 0] + lengths * (
                k + np.minimum(self._kernel.grid.tau, 1 - 1e-9)
            )
            elements.linearize(0, len(states))
            failed |= elements.unsolved > 1e-3
            if slopes is not None:
                slopes[:, :nx] = elements.slopes[:, -1, :nx, :size] @ slopes
        later = np.hstack([work.points[:, -1, :nx], states[:, nx:]])
        later[failed] = np.nan
        return later

    def _new_workspace(self, count: int) -> _Workspace:
        per_element = len(self._kernel.grid.tau)
        points = np.zeros((count, per_element, self.nx + self.nz))
        v, data = np.zeros((count, self.nv)), np.zeros((count, per_element, self.d.numel()))
        elements = Elements(
            *(self._kernel, self.sample, points, v, np.arange(v.size), data, np.arange(count)),
            *(self.coefficients, np.zeros(count), np.zeros(count)),
        )
        elements.struct.fields.tolerance = 10 * self.accuracy**2  # the error is about its square
        elements.struct.fields.passes = _NEWTON_PASSES
        return _Workspace(elements, points, v, data)

    def _enough_substeps(self) -> int:
        def transition(substeps: int) -> np.ndarray:
            slopes = np.eye(len(self.names))[None]
            self._advance(self.start[None], self.given(0.0, {}), substeps, slopes)
            return slopes

        substeps = 1
        # Only a kink in the equations asks for more than this, and there they gain little.
        while substeps < 0.6 * self.accuracy**-0.25:
            if np.abs(transition(substeps) - transition(2 * substeps)).max() <= self.accuracy:
                break
            substeps *= 2
        return substeps
