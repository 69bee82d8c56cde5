"""Convex QPs with soft rows, and the libraries that solve them."""

import contextlib
import functools
import io
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, Literal

import casadi as ca
import daqp
import numpy as np

QpSolver = Literal["daqp", "piqp", "qpoases", "ipopt"]

_DAQP_EQUALITY, _DAQP_SOFT = 5, 8
_DAQP_INFEASIBLE = (-1, -6)
_DAQP_NONCONVEX = -5
_DAQP_SETTINGS = {"primal_tol": 1e-9}
_LARGE_HESSIAN = 1e4
_LEAST_CURVATURE = 1e-6  # of a purely linear price, relative to that price


class Verdict(Enum):
    SOLVED = "solved"
    NONCONVEX = "the QP is not convex"
    INFEASIBLE = "the QP is infeasible"
    FAILED = "the QP solver failed"
    NOT_FINITE = "the model or its derivatives are not finite"


@dataclass
class Qp:
    """The last five arrays cover the variables and then the rows. A row with a price is soft.

    `duals` are the warm start, and are overwritten with the answer's, as `step` is.
    """

    hessian: Any  # dense or sparse, as is the matrix
    gradient: np.ndarray
    matrix: Any
    step: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    price: np.ndarray
    squared_price: np.ndarray
    duals: np.ndarray


def solve_qp(qp: Qp, solver: QpSolver) -> Verdict:
    if not len(qp.gradient):
        return _without_variables(qp)
    if solver == "daqp":
        size = qp.hessian.diagonal().max()
        return _by_daqp_scaled(qp, size) if size > _LARGE_HESSIAN else _by_daqp(qp)
    if isinstance(qp.hessian, np.ndarray) and not is_convex(qp.hessian):
        return Verdict.NONCONVEX
    return _with_slacks(qp, solver)


def is_convex(hessian: np.ndarray) -> bool:
    try:
        np.linalg.cholesky(hessian + 1e-10 * np.eye(len(hessian)))
    except np.linalg.LinAlgError:
        return False
    return True


def _without_variables(qp: Qp) -> Verdict:
    excess = np.maximum(-qp.upper, 0) - np.maximum(qp.lower, 0)
    qp.duals[:] = np.sign(excess) * qp.price + 2 * qp.squared_price * excess
    hard = qp.price + qp.squared_price == 0
    return Verdict.INFEASIBLE if (np.abs(excess[hard]) > 1e-9).any() else Verdict.SOLVED


def _by_daqp_scaled(qp: Qp, size: float) -> Verdict:
    """DAQP's tolerances are absolute, and with a large Hessian it calls feasible QPs infeasible."""
    keys = ("hessian", "gradient", "price", "squared_price", "duals")
    scaled = replace(qp, **{key: getattr(qp, key) * (_LARGE_HESSIAN / size) for key in keys})
    verdict = _by_daqp(scaled)
    qp.duals[:] = scaled.duals * (size / _LARGE_HESSIAN)
    return verdict


def _by_daqp(qp: Qp) -> Verdict:
    soft = qp.price + qp.squared_price > 0
    sense = np.where(soft, _DAQP_SOFT, _DAQP_EQUALITY * (qp.lower == qp.upper)).astype(np.intc)
    hessian, matrix = qp.hessian, qp.matrix
    if not isinstance(hessian, np.ndarray):
        hessian, matrix = hessian.toarray(order="C"), matrix.toarray(order="C")
    flag = 0
    for start in (qp.duals, None):  # a warm start whose rows depend on each other can be refused
        model = daqp.Model()
        flag = model.setup(
            hessian, qp.gradient, matrix, qp.upper, qp.lower, sense.copy(), dual_start=start
        )[0]
        if flag == _DAQP_NONCONVEX:
            return Verdict.NONCONVEX
        if flag < 0:
            continue
        model.settings = _DAQP_SETTINGS
        if soft.any():
            give = 1 / np.where(
                soft, np.maximum(2 * qp.squared_price, _LEAST_CURVATURE * qp.price), 1
            )
            model.soft_weights(give, give, qp.price, qp.price)
        step, _, flag, details = model.solve()
        if flag > 0 and not (
            start is not None and soft.any() and _overpaid(qp, step, details["lam"])
        ):
            qp.step[:], qp.duals[:] = step, details["lam"]
            return Verdict.SOLVED
    return Verdict.INFEASIBLE if flag in _DAQP_INFEASIBLE else Verdict.FAILED


def _overpaid(qp: Qp, step: np.ndarray, duals: np.ndarray) -> bool:
    """From a degenerate vertex, DAQP may end with multipliers above their penalties."""
    above = np.flatnonzero((qp.price > 0) & (np.abs(duals) > 1.001 * qp.price))
    if not len(above):
        return False
    values = np.concatenate([step, qp.matrix @ step])[above]
    return bool((np.maximum(values - qp.upper[above], qp.lower[above] - values) < 1e-9).any())


def _with_slacks(qp: Qp, solver: QpSolver) -> Verdict:
    """Each finite side of a soft row gets a variable of its own."""
    from scipy import sparse

    n, rows = len(qp.gradient), qp.matrix.shape[0]
    soft = qp.price + qp.squared_price > 0
    above, below = (np.flatnonzero(soft & np.isfinite(side)) for side in (qp.upper, qp.lower))
    limits = np.concatenate([above, below])
    count = len(limits)
    signs = np.repeat([-1.0, 1.0], [len(above), len(below)])
    slacks = sparse.csc_array((signs, (limits - n, np.arange(count))), (rows, count))
    curvature = sparse.diags_array(2 * qp.squared_price[limits], shape=(count, count))
    verdict, step, bound_duals, row_duals = (_by_piqp if solver == "piqp" else _by_casadi)(
        solver,
        sparse.csc_matrix(sparse.block_diag([sparse.coo_array(qp.hessian), curvature])),
        np.concatenate([qp.gradient, qp.price[limits]]),
        sparse.csc_matrix(sparse.hstack([sparse.coo_array(qp.matrix), slacks])),
        (qp.lower[n:], qp.upper[n:]),
        (np.append(qp.lower[:n], np.zeros(count)), np.append(qp.upper[:n], np.full(count, np.inf))),
    )
    if verdict is Verdict.SOLVED:
        qp.step[:], qp.duals[:n], qp.duals[n:] = step[:n], bound_duals[:n], row_duals
        # Interior-point solvers leave small duals on limits that do not bind.
        values = np.concatenate([qp.step, qp.matrix @ qp.step])
        room = np.where(qp.duals > 0, qp.upper - values, values - qp.lower)
        qp.duals[room > np.abs(qp.duals)] = 0
    return verdict


Range = tuple[np.ndarray, np.ndarray]
Answer = tuple[Verdict, np.ndarray, np.ndarray, np.ndarray]


def _by_piqp(
    _: str, hessian: Any, gradient: np.ndarray, matrix: Any, rows: Range, bounds: Range
) -> Answer:
    import piqp

    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
    equal = rows[0] == rows[1]
    by_row = matrix.tocsr()
    solver.setup(
        *(hessian, gradient, by_row[equal].tocsc(), rows[0][equal]),
        *(by_row[~equal].tocsc(), rows[0][~equal], rows[1][~equal], *bounds),
    )
    status, found = solver.solve(), solver.result
    duals = np.zeros(len(equal))
    duals[equal], duals[~equal] = found.y, found.z_u - found.z_l
    # It does not always tell an infeasible QP from a hard one, and the remedy is the same.
    verdict = Verdict.SOLVED if status == piqp.PIQP_SOLVED else Verdict.INFEASIBLE
    return verdict, found.x.copy(), found.z_bu - found.z_bl, duals


def _by_casadi(
    name: str, hessian: Any, gradient: np.ndarray, matrix: Any, rows: Range, bounds: Range
) -> Answer:
    h, a = ca.DM(hessian), ca.DM(matrix)
    pattern = h.sparsity() + h.sparsity().T
    solver = _conic(name, pattern.serialize(), a.sparsity().serialize())
    with contextlib.redirect_stdout(io.StringIO()):
        found = solver(h=h, g=gradient, a=a, lba=rows[0], uba=rows[1], lbx=bounds[0], ubx=bounds[1])
    verdict = Verdict.SOLVED if solver.stats()["success"] else Verdict.INFEASIBLE
    step, bound_duals, row_duals = (found[key].full().ravel() for key in ("x", "lam_x", "lam_a"))
    return verdict, step, bound_duals, row_duals


@functools.lru_cache(maxsize=256)
def _conic(name: str, hessian: str, matrix: str) -> ca.Function:
    patterns = {"h": ca.Sparsity.deserialize(hessian), "a": ca.Sparsity.deserialize(matrix)}
    options: dict[str, Any] = {"printLevel": "none"}
    if name == "ipopt":
        quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
        name, options = "nlpsol", {"nlpsol": "ipopt", "nlpsol_options": quiet}
    with contextlib.redirect_stdout(io.StringIO()):  # qpOASES greets whoever makes one
        return ca.conic("qp", name, patterns, options | {"error_on_fail": False})
