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

    def has_negative_curvature(self) -> bool:
        qp = self._reduced()
        if self.exact:
            return False
        active = np.vstack([np.eye(len(qp.gradient)), qp.matrix])[_active_set(qp)]
        values, vectors = np.linalg.eigh(active.T @ active)
        free = vectors[:, values <= 1e-12 * values.max()]
        least = np.linalg.eigvalsh(free.T @ qp.hessian @ free).min(initial=0)
        return bool(least < -_LEAST_EIGENVALUE * np.abs(qp.hessian).max())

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
        # DAQP would take an indefinite QP to a local optimum, but often to a far one.
        verdict = solve_qp(qp, self._solver) if is_convex(qp.hessian) else Verdict.NONCONVEX
        if verdict is not Verdict.NONCONVEX:
            return verdict
        guessed = _active_set(qp)
        if self._holds_with(qp, guessed):
            return Verdict.SOLVED
        # Inertia correction: negative curvature is mirrored.
        values, vectors = np.linalg.eigh(qp.hessian)
        values = np.maximum(np.abs(values), _LEAST_EIGENVALUE * np.abs(values).max())
        verdict = solve_qp(replace(qp, hessian=(vectors * values) @ vectors.T), self._solver)
        found = _active_set(qp)
        self.exact = (
            verdict is Verdict.SOLVED and (found != guessed).any() and self._holds_with(qp, found)
        )
        return verdict

    def _holds_with(self, qp: Qp, active: np.ndarray) -> bool:
        """Solve a QP that is convex along this active set, if the set is right."""
        if not (active.any() and is_convex((trial := _stiffened(qp, active)).hessian)):
            return False
        trial = replace(trial, step=qp.step.copy(), duals=qp.duals.copy())
        if solve_qp(trial, self._solver) is not Verdict.SOLVED:
            return False
        same_side = (trial.duals * qp.duals > 0) | (qp.lower == qp.upper)
        if holds := bool((_active_set(trial) & same_side)[active].all()):
            qp.step[:], qp.duals[:] = trial.step, trial.duals
        return holds


def _active_set(qp: Qp) -> np.ndarray:
    """The constraints that the duals hold on their bounds, and do not let pass at a penalty."""
    hard = qp.price + qp.squared_price == 0
    return np.asarray(
        np.where(
            hard,
            (qp.duals != 0) | (qp.lower == qp.upper),
            (qp.duals != 0) & (np.abs(qp.duals) < qp.price),
        )
    )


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
