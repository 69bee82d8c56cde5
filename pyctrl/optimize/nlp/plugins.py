"""Hand a `Program` to one of CasADi's NLP solvers."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import casadi as ca
import numpy as np
from scipy import sparse

from pyctrl.core.errors import InputError
from pyctrl.optimize.budget import OUT_OF_TIME, TOO_MANY_ITERATIONS, Budget
from pyctrl.optimize.nlp.program import Program, with_entries

NlpSolver = Literal["ipopt", "sqpmethod"]

_STALLED = ("search direction becomes too small", TOO_MANY_ITERATIONS)


class _Hook(ca.Callback):
    """A Python function on arrays of nonzeros, as a CasADi function."""

    def __init__(
        self,
        name: str,
        inputs: Sequence[int],
        outputs: Sequence[ca.Sparsity],
        evaluate: Callable[..., Sequence[Any]],
        failures: list[BaseException],
    ) -> None:
        super().__init__()
        self._inputs, self._outputs, self._evaluate = inputs, outputs, evaluate
        self._failures = failures
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, k: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._inputs[k], 1)

    def get_sparsity_out(self, k: int) -> ca.Sparsity:
        return self._outputs[k]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        if self._failures:
            return 1
        try:
            given = [
                np.frombuffer(a) if a else np.zeros(n)
                for a, n in zip(arguments, self._inputs, strict=True)
            ]
            with np.errstate(all="ignore"):
                for result, value in zip(results, self._evaluate(*given), strict=True):
                    if result:
                        np.frombuffer(result)[:] = value
        except BaseException as failure:  # the solver would swallow it, Ctrl-C too
            self._failures.append(failure)
            return 1
        return 0


class Plugin:
    """One solver, built once for a program whose bounds and parameters may change."""

    def __init__(
        self,
        program: Program,
        solver: NlpSolver,
        tolerance: float,
        max_iterations: int,
        options: Mapping[str, Any],
        function_tolerance: float = 0.0,
    ) -> None:
        self._noise = max(100 * tolerance, function_tolerance)
        self._program, self._max_iterations = program, max_iterations
        self._failures: list[BaseException] = []
        self._remembered: dict[str, tuple[np.ndarray, Any]] = {}
        self._rows = np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
        self.variables, self.constraints = n, m = len(program.lower), len(self._rows)
        jacobian, self._jacobian_entries = _part(program.jacobian_pattern, lambda a: a[self._rows])
        hessian, self._hessian_entries = _part(
            program.hessian_pattern, sparse.triu if solver == "ipopt" else lambda whole: whole
        )
        one, rows = ca.Sparsity.dense(1, 1), ca.Sparsity.dense(m, 1)
        gradient = ca.Sparsity.dense(n, 1)
        self._hooks = {
            name: _Hook(name, inputs, outputs, evaluate, self._failures)
            for name, inputs, outputs, evaluate in (
                ("nlp", [n, 0], [one, rows], lambda w, _: [self._cost(w), self._limits(w)]),
                ("nlp_grad_f", [n, 0], [one, gradient], self._gradient),
                ("nlp_jac_g", [n, 0], [rows, jacobian], self._jacobian),
                ("nlp_jac_fg", [n, 0], [one, gradient, rows, jacobian], self._first_derivatives),
                ("nlp_hess_l", [n, 0, 1, m], [hessian], self._hessian),
            )
        }
        w = ca.MX.sym("w", n)
        cost, limits = self._hooks["nlp"](w, ca.MX(0, 1))
        self._watch = _Hook("watch", [n, 1, m, n, m, 0], [one], self._iteration, self._failures)
        settings = {
            "iteration_callback": self._watch,
            "cache": {name: hook for name, hook in self._hooks.items() if name != "nlp"},
            **{"print_time": False, "show_eval_warnings": False, "error_on_fail": False},
            **{"no_nlp_grad": True, "calc_lam_p": False},
            **_solver_options(solver, tolerance, max_iterations, options),
        }
        try:
            self._solver = ca.nlpsol("solver", solver, {"x": w, "f": cost, "g": limits}, settings)
        except RuntimeError as error:
            reason = str(error).strip().splitlines()[-1].rpartition(": ")[2]
            raise InputError(
                f"options: {solver} refuses them ({reason}). See its manual."
            ) from None

    def solve(self, guess: np.ndarray, budget: Budget) -> tuple[np.ndarray, bool, str, int]:
        """The last iterate, whether it is a solution, the solver's status, and the iterations."""
        program = self._program
        self._remembered.clear()
        self._budget, self._count, self._stopped = budget, -1, ""
        found = self._solver(
            x0=guess,
            lbx=program.lower,
            ubx=program.upper,
            lbg=program.row_lower[self._rows],
            ubg=program.row_upper[self._rows],
        )
        if self._failures:
            raise self._failures.pop()
        stats = self._solver.stats()
        status = str(stats["return_status"]).replace("_", " ").lower()
        iterations = max(stats["iter_count"], 0)
        budget.used += iterations
        solved, status = stats["success"], self._stopped or status
        if status in _STALLED and self._is_within_noise(stats.get("iterations", {})):
            solved, status = True, "solved to acceptable level"
        return found["x"].full().ravel(), solved, status, iterations

    def _is_within_noise(self, history: Mapping[str, Sequence[float]]) -> bool:
        """Whether IPOPT's last iterate is as near an optimum as the functions' errors let it tell.

        An unstable plant magnifies those errors in the gradient, but not in the Newton step.
        """
        if not history.get("mu"):
            return False
        last = {key: values[-1] for key, values in history.items()}
        newton = len(history["mu"]) > 1 and not last["regularization_size"]
        stationary = last["inf_du"] <= self._noise or (newton and last["d_norm"] <= self._noise)
        return stationary and max(last["inf_pr"], last["mu"]) <= self._noise

    def _iteration(self, *_: np.ndarray) -> list[bool]:
        """Whether to stop. The solver minds its own limit, and tests for convergence first."""
        self._count += 1
        if self._count >= self._budget.allowance < self._max_iterations:
            self._stopped = TOO_MANY_ITERATIONS
        elif self._budget.out_of_time:
            self._stopped = OUT_OF_TIME
        return [bool(self._stopped)]

    def _at(self, w: np.ndarray, what: str) -> Any:
        """Solvers ask for the cost and the limits in turn, and one evaluation gives both."""
        if what not in self._remembered or not np.array_equal(self._remembered[what][0], w):
            self._remembered[what] = (w.copy(), getattr(self._program, what)(w))
        return self._remembered[what][1]

    def _cost(self, w: np.ndarray) -> float:
        counted = self._program.objective != 0
        return float(self._program.objective[counted] @ self._at(w, "values")[counted])

    def _limits(self, w: np.ndarray) -> np.ndarray:
        return np.asarray(self._at(w, "values")[self._rows])

    def _gradient(self, w: np.ndarray, _: np.ndarray) -> list[Any]:
        return [self._cost(w), self._program.objective @ self._at(w, "jacobian")]

    def _jacobian(self, w: np.ndarray, _: np.ndarray) -> list[Any]:
        return [self._limits(w), self._at(w, "jacobian").data[self._jacobian_entries]]

    def _first_derivatives(self, w: np.ndarray, p: np.ndarray) -> list[Any]:
        return self._gradient(w, p) + self._jacobian(w, p)

    def _hessian(
        self, w: np.ndarray, _: np.ndarray, weight: np.ndarray, duals: np.ndarray
    ) -> list[Any]:
        multipliers = weight * self._program.objective
        multipliers[self._rows] += duals
        return [self._program.hessian(w, multipliers).data[self._hessian_entries]]


def _part(
    pattern: sparse.csc_array, cut: Callable[[sparse.csc_array], Any]
) -> tuple[ca.Sparsity, np.ndarray]:
    """The pattern of a part of a matrix, and which of the whole's entries it holds."""
    part = sparse.csc_array(cut(with_entries(pattern, np.arange(1, pattern.nnz + 1))))
    part.sort_indices()
    return ca.Sparsity(*part.shape, part.indptr.tolist(), part.indices.tolist()), part.data - 1


def _solver_options(
    solver: NlpSolver, tolerance: float, max_iterations: int, own: Mapping[str, Any]
) -> dict[str, Any]:
    if solver == "sqpmethod":
        return {
            **{"tol_pr": tolerance, "tol_du": tolerance, "max_iter": max_iterations},
            **{"print_header": False, "print_iteration": False, "print_status": False},
            **{"qpsol": "daqp", "qpsol_options": {"error_on_fail": False}},
            **{"convexify_strategy": "eigen-reflect", **own},
        }
    return {
        "ipopt": {
            **{"print_level": 0, "sb": "yes", "tol": tolerance, "max_iter": max_iterations},
            # The plan is applied as it is, so it may not lean over a bound.
            **{"honor_original_bounds": "yes", "mu_strategy": "adaptive", **own},
        }
    }
