"""Single shooting: the multiple-shooting program with its states eliminated by simulation."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyctrl.optimize.nlp.program import with_entries
from pyctrl.optimize.nlp.segments import Segments
from pyctrl.optimize.nlp.transcribe import Transcript


class SequentialProgram:
    """Its rows are those of the whole program, with the states in place of the defects.

    Derivatives come from the segments' own, by the chain rule, so they too use every thread.
    """

    def __init__(self, transcript: Transcript, segments: Segments) -> None:
        self._transcript, self._whole = transcript, transcript.program
        self._states, self._defects = transcript.x[:, :, -1].ravel(), transcript.defects.ravel()
        self.free = np.setdiff1d(np.arange(len(self._whole.lower)), self._states)
        self._segments = segments
        self.update()
        self._matters = np.isfinite(self.row_lower) | np.isfinite(self.row_upper)
        self._matters[transcript.objective_rows] = True

        # With no cancellation, an entry is nonzero here exactly where it can ever be.
        ones = self._whole.jacobian_pattern.tolil()
        ones[self._defects, self._states] = -1
        with np.errstate(all="ignore"):
            self._linearize(sparse.csc_array(ones))
            self.jacobian_pattern = sparse.csc_array(self._reduced_jacobian() != 0)
        self._places = self.jacobian_pattern.tocoo().coords
        self.hessian_pattern = sparse.csc_array(np.ones((len(self.free),) * 2))
        self._simulated = self._linearized = np.zeros(0)

    def update(self) -> None:
        """Take over the bounds and the objective of the whole program."""
        whole = self._whole
        self.lower, self.upper = whole.lower[self.free], whole.upper[self.free]
        self.row_lower, self.row_upper = whole.row_lower.copy(), whole.row_upper.copy()
        self.row_lower[self._defects] = whole.lower[self._states]
        self.row_upper[self._defects] = whole.upper[self._states]
        self.objective = whole.objective
        self._simulated = self._linearized = np.zeros(0)

    def expanded(self, w: np.ndarray) -> np.ndarray:
        """All variables of the whole program."""
        if not np.array_equal(w, self._simulated):
            transcript = self._transcript
            self._full = full = np.zeros(len(self._whole.lower))
            full[self.free] = w
            for k in range(transcript.x.shape[1]):
                shots = transcript.shots(full, slice(k, k + 1))
                full[transcript.x[:, k, -1]] = self._segments.values(*shots)[:, :-1]
            self._simulated = w.copy()
        return self._full

    def values(self, w: np.ndarray) -> np.ndarray:
        full = self.expanded(w)
        y = self._whole.values(full)
        y[self._defects] = full[self._states]
        return y

    def jacobian(self, w: np.ndarray) -> sparse.csc_array:
        if not self._linearize_at(w):
            return with_entries(self.jacobian_pattern, np.full(self.jacobian_pattern.nnz, np.nan))
        return with_entries(self.jacobian_pattern, self._reduced_jacobian()[self._places])

    def hessian(self, w: np.ndarray, multipliers: np.ndarray) -> sparse.csc_array:
        if not self._linearize_at(w):
            return with_entries(self.hessian_pattern, np.full(self.hessian_pattern.nnz, np.nan))
        duals = multipliers.copy()
        duals[self._defects] = 0
        slopes = (duals @ self._jacobian)[self._states] + multipliers[self._defects]
        duals[self._defects] = -self._factors.solve(slopes, "T")
        whole = self._whole.hessian(self.expanded(w), duals)
        reduced = self._sensitivity.T @ (whole @ self._sensitivity)
        return with_entries(self.hessian_pattern, reduced.ravel())

    def _linearize_at(self, w: np.ndarray) -> bool:
        if not np.array_equal(w, self._linearized):
            jacobian = self._whole.jacobian(self.expanded(w))
            if not np.isfinite(jacobian.data).all():
                return False
            self._linearize(jacobian)
            self._linearized = w.copy()
        return True

    def _linearize(self, jacobian: sparse.csc_array) -> None:
        self._jacobian = sparse.csr_array(jacobian)
        defects = sparse.csc_array(self._jacobian[self._defects])
        # The matrix is triangular as it stands.
        self._factors = splu(defects[:, self._states], "NATURAL", diag_pivot_thresh=0)
        self._sensitivity = np.zeros((jacobian.shape[1], len(self.free)))
        self._sensitivity[self.free, np.arange(len(self.free))] = 1
        self._sensitivity[self._states] = -self._factors.solve(defects[:, self.free].toarray())

    def _reduced_jacobian(self) -> np.ndarray:
        reduced = np.zeros((len(self._matters), len(self.free)))
        reduced[self._matters] = self._jacobian[self._matters] @ self._sensitivity
        reduced[self._defects] = self._sensitivity[self._states]
        reduced[~self._matters] = 0
        return reduced
