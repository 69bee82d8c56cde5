"""The step of SQP from a sparse QP that keeps each interval's start state."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyctrl.optimize.kernel.chains import Chains, Figure
from pyctrl.optimize.sqp.qp import Qp, QpSolver, Verdict, solve_qp

_NEAR, _FEASIBLE = 0.05, 1e-8
_LEAST_EIGENVALUE = 1e-9
_WORST_CURVATURE = 1e-4


class SparseForm:
    """The variables are the inputs, the worst case's cost, and then the states."""

    def __init__(self, chains: Chains, solver: QpSolver) -> None:
        self._chains, self._solver = chains, solver
        layout, nx = chains.layout, chains.stage.nx
        self._inputs = layout.size + layout.worst_case
        count = chains.elements.count
        self._states = self._inputs + np.arange(count * nx).reshape(count, nx)
        self._columns = np.hstack([self._states, layout.variable.reshape(count, -1)])
        self.variables = self._inputs + self._states.size
        self.constraints = self._states.size + int(chains.limited.sum())
        self.exact = True
        moved = np.flatnonzero(chains.before >= 0)
        back = self._matrix(moved, chains.before[moved], 1.0, layout.size)
        self._moves = sparse.eye_array(layout.size, self.variables, format="csr") - back

    def prepare(self) -> None:
        chains = self._chains
        chains.curve()
        self._prepare_cost()
        layout, nx, elements = chains.layout, chains.stage.nx, chains.elements
        points, size = chains.trajectory.points, self._columns.shape[1]
        ends = np.concatenate(
            [np.tile(chains.situation.x, (layout.chains, 1, 1)), points[:, :-1, -1, :nx]], axis=1
        )
        self._gaps = (ends - points[:, :, 0, :nx]).ravel()
        rows = (self._states - self._inputs).reshape(layout.chains, -1, nx)
        columns = self._columns.reshape(layout.chains, -1, 1, size)
        carried = self._matrix(
            rows[:, 1:, :, None],
            columns[:, :-1],
            elements.slopes[:, :-1, -1, :nx, :size],
            rows.size,
        )
        self._dynamics = sparse.eye_array(rows.size, self.variables, k=self._inputs) - carried
        self._present = chains.level.copy()
        self._present[chains.first_worst :] = chains.chain_cost - chains.figures[Figure.WORST_COST]
        self._working = chains.limited & (
            (chains.duals != 0) | (self._excess(self._present) > -_NEAR)
        )
        self._working[chains.first_worst :] = layout.worst_case

    def find_step(self, elastic_price: float) -> Verdict:
        chains = self._chains
        while True:
            limits = np.flatnonzero(self._working)
            qp = self._qp(limits, elastic_price)
            if not np.isfinite(qp.hessian.data.sum() + qp.matrix.data.sum() + qp.gradient.sum()):
                return Verdict.NOT_FINITE
            if (verdict := solve_qp(qp, self._solver)) is not Verdict.SOLVED:
                return verdict
            chains.step[: self._inputs] = qp.step[: self._inputs]
            chains.duals[:] = 0
            chains.duals[limits] = qp.duals[len(qp.duals) - len(limits) :]
            nx, shape = chains.stage.nx, chains.next_costate.shape
            chains.point_step[:, :, 0, :nx] = qp.step[self._inputs :].reshape(shape)
            of_defects = qp.duals[self.variables : self.variables + len(self._gaps)].reshape(shape)
            chains.next_costate[:, :-1], chains.next_costate[:, -1] = -of_defects[:, 1:], 0
            chains.predict()
            broken = ~self._working & (self._excess(chains.level) > _FEASIBLE)
            if not broken.any():
                return verdict
            self._working |= broken | (self._excess(chains.level) > -_NEAR)

    def has_negative_curvature(self) -> bool:
        """It cannot tell: an interval's own says nothing of that along the constraints."""
        return False

    def _prepare_cost(self) -> None:
        chains, size = self._chains, self._columns.shape[1]
        layout, situation = chains.layout, chains.situation
        blocks = np.nan_to_num(chains.elements.hessian[..., :size].reshape(-1, size, size))
        values, vectors = np.linalg.eigh(blocks)
        self.exact = bool(values.min() > -_LEAST_EIGENVALUE)
        blocks = (vectors * np.maximum(values, _LEAST_EIGENVALUE)[:, None]) @ vectors.swapaxes(1, 2)
        hessian = self._matrix(
            self._columns[:, :, None], self._columns[:, None], blocks, self.variables
        )
        chain = np.repeat(np.arange(layout.chains), layout.intervals)[:, None]
        self._costs = self._matrix(
            chain, self._columns, chains.elements.cost[..., :size].reshape(-1, size), layout.chains
        )
        if layout.worst_case:
            self._costs -= self._matrix(np.arange(layout.chains), layout.size, 1.0, layout.chains)
            hessian += self._matrix(layout.size, layout.size, _WORST_CURVATURE, self.variables)
            gradient = 1.0 * (np.arange(self.variables) == layout.size)
        else:
            gradient = situation.weights @ self._costs
        by_newton = chains.elements.hessian[..., size].ravel()
        gradient += np.bincount(self._columns.ravel(), by_newton, self.variables)
        v = chains.trajectory.v
        origins = np.where(chains.before >= 0, v[chains.before], situation.previous[chains.control])
        curvature = 2 * chains.share * situation.move_weight[chains.control] * (chains.control >= 0)
        self._hessian = hessian + self._moves.T @ sparse.diags_array(curvature) @ self._moves
        self._gradient = gradient + (curvature * (v - origins)) @ self._moves

    def _qp(self, limits: np.ndarray, elastic_price: float) -> Qp:
        chains, size = self._chains, self._columns.shape[1]
        layout, situation, elements = chains.layout, chains.situation, chains.elements
        at_points, moves, costs = np.split(
            limits, np.searchsorted(limits, [chains.first_move, chains.first_worst])
        )
        slopes = np.concatenate(
            [elements.rows, elements.slopes[..., : chains.stage.nx, :]], axis=-2
        )
        element = at_points // (chains.first_move // elements.count)
        entries = slopes.reshape(chains.first_move, -1)[at_points, :size]
        parts = [
            self._dynamics,
            self._matrix(
                np.arange(len(element))[:, None], self._columns[element], entries, len(element)
            ),
            self._moves[moves - chains.first_move],
            self._costs[costs - chains.first_worst],
        ]
        ranges = [
            np.concatenate(
                [
                    own - chains.trajectory.v,
                    np.full(self.variables - layout.size, free),
                    self._gaps,
                    (side - self._present)[limits],
                ]
            )
            for own, free, side in (
                (situation.lower, -np.inf, chains.low),
                (situation.upper, np.inf, chains.high),
            )
        ]
        prices = np.zeros((2, len(ranges[0])))
        of_points = slice(
            self.variables + len(self._gaps), self.variables + len(self._gaps) + len(element)
        )
        weights = situation.weights[element // layout.intervals]
        prices[0, of_points] = np.where(
            chains.hard[at_points], elastic_price, weights * chains.price[at_points]
        )
        prices[1, of_points] = weights * chains.squared_price[at_points]
        matrix, step = sparse.vstack(parts, format="csr"), np.zeros(self.variables)
        return Qp(
            self._hessian,
            self._gradient,
            matrix,
            step,
            ranges[0],
            ranges[1],
            prices[0],
            prices[1],
            np.zeros(len(ranges[0])),
        )

    def _excess(self, level: np.ndarray) -> np.ndarray:
        return np.asarray(np.maximum(level - self._chains.high, self._chains.low - level))

    def _matrix(
        self, rows: ArrayLike, columns: ArrayLike, entries: ArrayLike, count: int
    ) -> sparse.csr_array:
        rows, columns, entries = (
            part.ravel() for part in np.broadcast_arrays(rows, columns, entries)
        )
        matrix = sparse.csr_array((entries, (rows, columns)), (count, self.variables))
        matrix.eliminate_zeros()
        return matrix
