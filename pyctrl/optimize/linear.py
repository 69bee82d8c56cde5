"""A stage whose model is linear around an operating point, and exact from sample to sample."""

from typing import Any

import casadi as ca
import numpy as np

from pyctrl.analysis.linear import without_algebraics
from pyctrl.core.batch import Batch
from pyctrl.model.language.values import column, entries
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.graphs import probe_around
from pyctrl.optimize.roots import with_finite_slopes
from pyctrl.optimize.stage import Stage


class LinearStage(Stage):
    """Every variable is its first-order expansion; costs and limits are their formulas in these.

    The operating point `[t, x, z, u]` joins the parameters, so that moving it compiles nothing. So
    does the mean of `exp(A t)` over a sample, which turns the derivative into the mean slope under
    a zero-order hold. Without `drift`, the operating point is taken to be at rest.
    """

    linear = True

    def __init__(self, formulation: Formulation, *, drift: bool, **settings: Any) -> None:
        model, e = formulation.model, formulation.model.equations
        self._drift, self._step = drift, formulation.problem.step
        variables = ca.vertcat(e.x, e.z, e.u)
        self._point = ca.SX.sym("point", 1 + variables.numel())
        start = np.concatenate([[0.0], *model.initial_point(), model.u0])
        sizes = model.nominals([*e.states, *e.algebraics, *e.inputs])
        probe = probe_around(variables, start[1:], sizes, ca.vertcat(e.t, e.p), [0.0, *model.p])
        finite = with_finite_slopes(ca.vertcat(e.ode, e.alg, e.values), variables, probe)
        edges = np.cumsum([0, e.ode.numel(), e.alg.numel(), e.values.numel()]).tolist()
        self._equations = ode, alg, _ = ca.vertsplit(finite, edges)
        jacobian = ca.jacobian(ca.vertcat(ode, alg), ca.vertcat(e.x, e.z))
        pattern = _reachable(np.array(ca.DM(jacobian.sparsity(), 1)) != 0)[
            : e.x.numel(), : e.x.numel()
        ]
        self._places = np.nonzero(pattern.T)[::-1]
        self._hold = ca.SX.sym("hold", ca.sparsify(ca.DM(1.0 * pattern)).sparsity())
        arguments = [ca.vertcat(e.t, variables), e.p]
        self._jacobian = Batch(ca.Function("jacobian", arguments, [ca.densify(jacobian.T)]), 1)
        self._parameter_count = e.p.numel()
        self._more = (
            ca.vertcat(self._point, *self._hold.nonzeros()),
            self.operating_parameters(start, model.p),
        )
        super().__init__(formulation, **settings)
        w = ca.vertcat(self.x, self.z, self.v)
        costs = ca.gradient(self.cost + self.node_cost + self.terminal, w)
        switching = {
            s.name()
            for f in formulation.formulas
            for switch in f.switches
            for s in ca.symvar(switch.value)
        }
        self.quadratic = switching <= formulation.given_names and ca.is_linear(
            ca.vertcat(costs, self.g), w
        )

    def operating_parameters(self, point: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The parameters that follow the model's own, for an operating point `[t, x, z, u]`."""
        from scipy.linalg import expm

        jacobian = self._jacobian(point, p[: self._parameter_count])
        size, n = round(jacobian.size**0.5), self._hold.size1()
        block = np.eye(2 * n, k=n)
        block[:n, :n] = self._step * without_algebraics(jacobian.reshape(size, size), size - n)
        hold = expm(block)[:n, n:] if np.isfinite(block).all() else np.full((n, n), np.nan)
        return np.concatenate([point, hold[self._places]])

    def _more_parameters(self) -> tuple[ca.SX, np.ndarray]:
        return self._more

    def _model_at(
        self, x: ca.SX, z: ca.SX, meanings: dict[str, ca.SX]
    ) -> tuple[ca.SX, ca.SX, list[ca.SX]]:
        e = self.formulation.model.equations
        variables, change = ca.vertcat(e.x, e.z, e.u), ca.SX.sym("change", self._point.numel() - 1)
        expansions = [
            kept * whole + ca.jacobian(whole, variables) @ change
            for kept, whole in zip((self._drift, True, True), self._equations, strict=True)
        ]
        now = ca.vertcat(x, z, column(meanings[name] for name in e.inputs))
        ode, alg, values = ca.substitute(
            expansions, [ca.vertcat(e.t, variables), change], [self._point, now - self._point[1:]]
        )
        # States and inputs stay as they are, so that a limit on one is seen to be a plain bound.
        exact = dict(zip([s.element_hash() for s in entries(variables)], entries(now), strict=True))
        pairs = zip(entries(e.values), entries(ca.densify(values)), strict=True)
        return (
            ca.densify(self._hold @ ode),
            ca.densify(alg),
            [exact.get(own.element_hash(), v) for own, v in pairs],
        )


def _reachable(pattern: np.ndarray) -> np.ndarray:
    from scipy.sparse.csgraph import connected_components

    # Which equation sets which algebraic unknown is open, so each connected part counts as full.
    parts = connected_components(pattern, directed=False)[1]
    return np.asarray(parts[:, None] == parts)
