"""Solve a square nonlinear system with CasADi's solvers, and check the answer."""

from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

_TOLERANCE = 1e-9  # of a residual, relative to how much the unknowns can move it
_LARGEST_TRUSTED_NOMINAL = 1e3


class RootFinder:
    """Finds `unknowns` with `residuals = 0`: Newton's method first, then IPOPT."""

    def __init__(self, residuals: ca.SX, unknowns: ca.SX, known: ca.SX) -> None:
        self._residuals, self._unknowns, self._known = residuals, unknowns, known
        self._size = unknowns.numel()
        scale, weight = ca.SX.sym("scale", self._size), ca.SX.sym("weight", self._size)
        self._problem = {
            "x": unknowns,
            "p": ca.vertcat(known, scale, weight),
            "g": weight * ca.substitute(residuals, unknowns, scale * unknowns),
        }

    def solve(
        self, guess: ArrayLike, known: ArrayLike, nominal: ArrayLike, *, patient: bool = True
    ) -> np.ndarray | None:
        """The root, or None if none was found. Unless `patient`, only Newton's method is tried."""
        start = np.ravel(guess).astype(float)
        if not self._size:
            return start
        scale = np.maximum(np.abs(np.ravel(nominal)), np.abs(start))
        # Zero is the default guess, and often just where a slope vanishes or is infinite.
        for first in (start, np.where(start == 0, 0.1 * scale, start)):
            data = np.concatenate([np.ravel(known), scale, self._weights(first, known, scale)])
            for attempt in (self._by_newton, self._by_ipopt):
                root = attempt(first / scale, data).full().ravel() * scale
                root = self._refined(root, known, nominal, scale)
                if self.is_root(root, known, nominal):
                    return root
                if not patient:
                    return None
        return None

    def is_root(self, point: np.ndarray, known: ArrayLike, nominal: ArrayLike) -> bool:
        residuals = self._linearized(point, known)[0].full().ravel()
        weights = self._weights(point, known, _own_scale(point, nominal))
        return bool(np.all(np.abs(residuals * weights) <= _TOLERANCE))

    def _refined(
        self, point: np.ndarray, known: ArrayLike, nominal: ArrayLike, scale: np.ndarray
    ) -> np.ndarray:
        """A solver stops early where the scale was far too large, so it goes on with a new one."""
        while np.any(100 * (smaller := _own_scale(point, nominal)) < scale):
            if self.is_root(point, known, nominal):
                break
            data = np.concatenate([np.ravel(known), smaller, self._weights(point, known, smaller)])
            point = self._by_newton(point / smaller, data).full().ravel() * smaller
            scale = np.minimum(scale, smaller)
        return point

    def _weights(self, point: np.ndarray, known: ArrayLike, scale: np.ndarray) -> np.ndarray:
        """One over how much each residual changes when the unknowns change by their scale."""
        sizes = (ca.fabs(self._linearized(point, known)[1]) @ ca.DM(scale)).full().ravel()
        return 1 / np.where(np.isfinite(sizes) & (sizes > 1e-300), sizes, 1.0)

    def _by_newton(self, guess: np.ndarray, data: np.ndarray) -> ca.DM:
        try:
            return self._newton(guess, data)
        except RuntimeError:
            return ca.DM(guess)

    def _by_ipopt(self, guess: np.ndarray, data: np.ndarray) -> ca.DM:
        return self._ipopt(x0=guess, p=data, lbg=0, ubg=0)["x"]

    @cached_property
    def _linearized(self) -> ca.Function:
        jacobian = ca.jacobian(self._residuals, self._unknowns)
        return ca.Function("f", [self._unknowns, self._known], [self._residuals, jacobian])

    @cached_property
    def _newton(self) -> ca.Function:
        problem = self._problem
        function = ca.Function("g", [problem["x"], problem["p"]], [problem["g"]])
        options = {"abstol": 1e-14, "abstolStep": 1e-13, "max_iter": 60}
        quiet = {"error_on_fail": False, "show_eval_warnings": False}
        return ca.rootfinder("newton", "newton", function, options | quiet)

    @cached_property
    def _ipopt(self) -> ca.Function:
        options = {"print_level": 0, "sb": "yes", "tol": 1e-12, "max_iter": 300}
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        return ca.nlpsol("roots", "ipopt", self._problem | {"f": 0}, quiet | {"ipopt": options})


def _own_scale(point: np.ndarray, nominal: ArrayLike) -> np.ndarray:
    """The point's own size. A large nominal value may be no more than a wild guess."""
    return np.fmax(np.abs(point), np.minimum(np.abs(np.ravel(nominal)), _LARGEST_TRUSTED_NOMINAL))
