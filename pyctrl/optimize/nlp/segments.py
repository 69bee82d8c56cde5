"""Shooting segments: values from an adaptive integrator, derivatives along its trajectory.

The integrators' own sensitivities repeat the model's code for every direction, which for 27
states takes minutes to compile and is slower by two orders to run. So the variational equations
are solved by Radau collocation on a mesh of elements, which is refined until they have settled.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import numpy as np

from pyctrl.core.batch import Batch, usable_threads
from pyctrl.core.native import compiled
from pyctrl.optimize.grid import Grid, collocation_grid
from pyctrl.optimize.integration import Integrator, interpolation, interval_function
from pyctrl.optimize.kernel.elements import Elements, Kernel
from pyctrl.optimize.stage import Stage

_DEGREE = 3
_FINEST_MESH = 64
# The change from one mesh to the next. The finer one's own error is some thirty times less.
_SETTLED = 1e-3


class Segments:
    """`[x, v]` and `[z guess, data, c]` to `[x at the end, cost]`, for `count` segments at once."""

    def __init__(
        self,
        stage: Stage,
        grid: Grid,
        step: float,
        integrator: Integrator,
        tolerance: float,
        count: int,
    ) -> None:
        self._stage, self._samples, self._step, self._count = stage, grid.samples, step, count
        self._kernel = Kernel(stage, collocation_grid("radau", _DEGREE))
        self._function: ca.Function = interval_function(
            stage, grid, integrator, tolerance, self._kernel.grid.tau[1:]
        )
        # CasADi cannot generate the code of an integrator that calls an FMU.
        if integrator == "rosenbrock" and not stage.formulation.model.equations.fmu:
            (self._function,) = compiled([self._function])
        self._threads = usable_threads()
        self._batches: dict[int, Batch] = {}
        self._size = size = stage.nx + stage.nv
        self.jacobian_places = tuple(np.indices((stage.nx + 1, size)).reshape(2, -1))
        self.hessian_places = tuple(np.indices((size, size)).reshape(2, -1))
        self._use_mesh(1)
        self._mesh_chosen = False

    def values(self, w: np.ndarray, given: np.ndarray) -> np.ndarray:
        x, _, cost = self._integrate(w, given, 0.0, 1.0)
        return np.hstack([x[:, -1], cost[:, -1]])

    def jacobian(self, w: np.ndarray, given: np.ndarray) -> np.ndarray:
        if not self._mesh_chosen:
            self.refine(w, given)
        return self._linearize(w, given)

    def hessian(self, w: np.ndarray, given: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        self._linearize(w, given)
        elements, nx, size = self._elements, self._stage.nx, self._size
        weight, costate = multipliers[:, nx:], multipliers[:, :nx]
        elements.weight[...] = weight
        for k in reversed(range(self._mesh)):
            elements.costate[:, k] = costate
            carried = costate[:, None] @ elements.slopes[:, k, -1, :nx, :nx]
            costate = carried[:, 0] + weight * elements.cost[:, k, :nx]
        self._in_parallel(elements.curve)
        curvature = self._to_starts.swapaxes(2, 3) @ elements.hessian[..., :size] @ self._to_starts
        return np.asarray(curvature.sum(axis=1))

    def refine(self, w: np.ndarray, given: np.ndarray) -> bool:
        """Find the mesh that this point needs, and say whether it is finer than before."""
        before, self._mesh_chosen = self._mesh, True
        self._use_mesh(max(before // 2, 1))
        coarse = self._linearize(w, given)
        while self._mesh < _FINEST_MESH:
            self._use_mesh(2 * self._mesh)
            fine = self._linearize(w, given)
            if not np.abs(fine - coarse).max() > _SETTLED * max(np.abs(fine).max(), 1.0):
                break
            coarse = fine
        return self._mesh > before

    def _integrate(
        self, w: np.ndarray, given: np.ndarray, begin: float, length: float
    ) -> list[np.ndarray]:
        if len(w) not in self._batches:
            self._batches[len(w)] = Batch(self._function, len(w), self._threads)
        batch = self._batches[len(w)]
        batch(w, given, np.array([begin, length, self._step]))
        return [result.reshape(len(w), _DEGREE, -1) for result in batch.results]

    def _use_mesh(self, mesh: int) -> None:
        stage, count, tau = self._stage, self._count, self._kernel.grid.tau
        self._mesh, self._linearized_at = mesh, np.zeros(0)
        self._interpolation = interpolation(
            self._samples, ((np.arange(mesh)[:, None] + tau) / mesh).ravel()
        )
        self._points = np.zeros((count, mesh, len(tau), stage.nx + stage.nz))
        self._v, self._coefficients = (
            np.zeros((count, stage.nv)),
            np.zeros((count, stage.c.numel())),
        )
        self._data = np.zeros((count, mesh * len(tau), stage.d.numel()))
        segment = np.repeat(np.arange(count), mesh)
        self._elements = Elements(
            *(self._kernel, self._step / mesh, self._points, self._v),
            variable=segment[:, None] * stage.nv + np.arange(stage.nv),
            data=self._data,
            data_row=np.arange(count * mesh),
            coefficients=self._coefficients,
            scenario=segment,
            last=np.zeros(count * mesh),
        )

    def _linearize(self, w: np.ndarray, given: np.ndarray) -> np.ndarray:
        point = np.hstack([w, given])
        if np.array_equal(point, self._linearized_at):
            return self._jacobian
        stage, mesh, size = self._stage, self._mesh, self._size
        nx, nz, nc = stage.nx, stage.nz, stage.c.numel()
        self._v[...], self._coefficients[...] = w[:, nx:], given[:, given.shape[1] - nc :]
        samples = given[:, nz : given.shape[1] - nc].reshape(self._count, len(self._samples), -1)
        self._data[...] = self._interpolation @ samples
        w, given = w.copy(), given.copy()
        for k in range(mesh):
            x, z, _ = self._integrate(w, given, k / mesh, 1 / mesh)
            self._points[:, k, 0, :nx], self._points[:, k, 1:] = (
                w[:, :nx],
                np.concatenate([x, z], 2),
            )
            w[:, :nx], given[:, :nz] = x[:, -1], z[:, -1]
        elements = self._elements
        self._in_parallel(elements.linearize)

        # How [x, v] at the start of each element, and at the very end, depend on the segment's own.
        chain = np.tile(np.eye(size), (self._count, mesh + 1, 1, 1))
        for k in range(mesh):
            chain[:, k + 1, :nx] = elements.slopes[:, k, -1, :nx, :size] @ chain[:, k]
        self._to_starts = chain[:, :-1]
        cost = (elements.cost[:, :, None, :size] @ self._to_starts).sum(axis=1)
        self._linearized_at = point
        self._jacobian: np.ndarray = np.concatenate([chain[:, -1, :nx], cost], axis=1)
        return self._jacobian

    def _in_parallel(self, work: Callable[[int, int], None]) -> None:
        edges = np.linspace(0, self._elements.count, self._threads + 1).astype(int).tolist()
        with ThreadPoolExecutor(self._threads) as pool:
            list(pool.map(work, edges[:-1], edges[1:]))
