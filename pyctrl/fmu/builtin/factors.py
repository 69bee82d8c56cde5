"""The patterns of the factors of a sparse Jacobian, worked out once at build time."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

# QR needs no pivoting to be stable, so it is used until its factors are this much larger than LU's.
_MOST_QR_FILL = 8
_SMALL = 64


@dataclass(frozen=True)
class Factors:
    orthogonal: bool
    left: ca.Sparsity
    right: ca.Sparsity
    row_place: list[int]
    column_order: list[int]


def plan_factors(pattern: ca.Sparsity) -> Factors:
    size = pattern.size1()
    if size == 0:
        return Factors(True, pattern, pattern, [], [])
    if size <= _SMALL:
        return Factors(True, *pattern.qr_sparse(True))
    lu = _plan_lu(pattern)
    most = _MOST_QR_FILL * (lu.left.nnz() + lu.right.nnz())
    longest_row = int(np.diff(pattern.T.colind()).max())
    if longest_row**2 / 2 > most:  # a row becomes a full triangle of R
        return lu
    qr = Factors(True, *pattern.qr_sparse(True))
    return qr if qr.left.nnz() + qr.right.nnz() <= most else lu


def _plan_lu(pattern: ca.Sparsity) -> Factors:
    """Pivots are the diagonal, apart from the rows that must move to fill it."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    size = pattern.size1()
    rows, columns = (np.array(indices, dtype=np.int32) for indices in pattern.get_triplet())
    costs = csr_array((1.0 + (rows != columns), (rows, columns)), shape=(size, size))
    _, pivot_column = min_weight_full_bipartite_matching(costs)
    matched = ca.Sparsity.triplet(size, size, pivot_column[rows].tolist(), columns.tolist())
    above, order = (matched + matched.T).ldl(True)
    row_place = np.argsort(order)[pivot_column].tolist()
    return Factors(False, above.T, above + ca.Sparsity.diag(size), row_place, order)
