"""The step of SQP from a dense QP in the inputs alone."""

import ctypes
from dataclasses import replace

import numpy as np

from pyctrl.optimize.kernel.chains import Chains
from pyctrl.optimize.kernel.elements import c_source
from pyctrl.optimize.kernel.structs import Struct, integers
from pyctrl.optimize.sqp.qp import Qp, QpSolver, Verdict, is_convex, solve_qp

_LEAST_EIGENVALUE = 1e-9  # relative to the largest, in a Hessian that had to be mended


class CondensedForm:
    def __init__(self, chains: Chains, solver: QpSolver) -> None:
        self._chains, self._solver = chains, solver
        layout, stage = chains.layout, chains.stage
        columns, stride = layout.size + layout.worst_case, 1 + layout.shared.shape[1]
        most_rows = int(chains.limited.sum())
        self.variables, self.constraints = columns, most_rows
        self.exact = True  # whether the last step came from the true Hessian
        self._held = integers(np.zeros(columns))
        self._hessian, self._matrix = np.zeros(columns**2), np.zeros(most_rows * columns)
        self._gradient, self._step = np.zeros((2, columns))
        self._by_limit = np.zeros((5, columns + most_rows))
        by_limit = ("qp_lower", "qp_upper", "qp_price", "qp_squared_price", "qp_duals")
        self._struct = Struct(
            c_source("condense.c"),
            "Condenser",
            **{"chains": chains.struct, "columns": columns, "bound_duals": chains.bound_duals},
            **{"free_count": 0, "working_count": 0, "rows_known": 0, "held": self._held},
            **{"lower": chains.situation.lower, "upper": chains.situation.upper},
            reach=np.zeros((chains.elements.count, stage.nx, stride)),
            scratch=np.zeros((2 * stage.nx + stage.nv + stride, stride)),
            **{"hessian": np.zeros(columns**2), "gradient": np.zeros(columns)},
            **{"free": integers(np.zeros(columns)), "working": integers(np.zeros(most_rows))},
            is_working=integers(np.zeros(len(chains.low))),
            rows=np.zeros((most_rows, columns + 1)),
            **{"qp_hessian": self._hessian, "qp_gradient": self._gradient},
            **{"qp_matrix": self._matrix, "qp_step": self._step},
            **dict(zip(by_limit, self._by_limit, strict=True)),
        )

    def prepare(self) -> None:
        self._chains.library.condense(self._struct.address)

    def find_step(self, elastic_price: float) -> Verdict:
        library, address = self._chains.library, self._struct.address
        while True:
            if not library.reduce(address, ctypes.c_double(elastic_price)):
                return Verdict.NOT_FINITE
            verdict = self._solve(self._reduced())
            if verdict is Verdict.SOLVED:
                if not library.expand(address):
                    return verdict
            elif (guessed := np.abs(self._held) == 1).any():
                self._held[guessed] = 0
            else:
                return verdict

    def _reduced(self) -> Qp:
        n, m = self._struct.fields.free_count, self._struct.fields.working_count
        return Qp(
            self._hessian[: n * n].reshape(n, n),
            self._gradient[:n],
            self._matrix[: m * n].reshape(m, n),
            self._step[:n],
            *self._by_limit[:, : n + m],
        )

    def _solve(self, qp: Qp) -> Verdict:
        self.exact = True
        # DAQP takes an indefinite QP to a local optimum, but by hundreds of proximal iterations.
        # Where the model is linear, the mended QPs below get there sooner.
        mend = self._chains.stage.linear and not is_convex(qp.hessian)
        verdict = Verdict.NONCONVEX if mend else solve_qp(qp, self._solver)
        if verdict is not Verdict.NONCONVEX:
            return verdict
        pinned = (qp.duals != 0) & (qp.price + qp.squared_price == 0)
        if pinned.any():
            qp = _stiffened(qp, pinned)
            verdict = solve_qp(qp, self._solver)
            self.exact = bool(qp.duals[pinned].all())
        if verdict is Verdict.NONCONVEX:
            self.exact = False
            values, vectors = np.linalg.eigh(qp.hessian)
            values = np.maximum(np.abs(values), _LEAST_EIGENVALUE * np.abs(values).max())
            verdict = solve_qp(replace(qp, hessian=(vectors * values) @ vectors.T), self._solver)
        return verdict


def _stiffened(qp: Qp, pinned: np.ndarray) -> Qp:
    """Add curvature across the limits that bind. While they do, the answer is the same."""
    rows = np.vstack([np.eye(len(qp.gradient)), qp.matrix])[pinned]
    levels = np.where(qp.duals > 0, qp.upper, qp.lower)[pinned]
    squares = (rows * rows).sum(axis=1)
    stiffness = (
        10 * np.abs(qp.hessian).sum(axis=1).max() / np.where(squares > 1e-16, squares, np.inf)
    )
    weighted = rows.T * stiffness
    return replace(
        qp, hessian=qp.hessian + weighted @ rows, gradient=qp.gradient - weighted @ levels
    )
