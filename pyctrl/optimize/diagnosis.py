"""Which equation is not finite, in the user's own names."""

import itertools

import casadi as ca
import numpy as np

from pyctrl.core.batch import Batch
from pyctrl.model.language.values import column, entries
from pyctrl.optimize.graphs import operations
from pyctrl.optimize.roots import with_finite_slopes
from pyctrl.optimize.stage import Stage

_STEPS_AHEAD = 200


class Diagnosis:
    """Points are rows of the stage's `[x, z, v]`, with their data and parameters."""

    def __init__(self, stage: Stage) -> None:
        f, self._stage = stage.formulation, stage
        e, w = f.model.equations, ca.vertcat(stage.x, stage.z, stage.v)
        costs = (f.cost, f.node_cost, f.terminal)
        stated = [c.limit for c in f.constraints if not c.declared]
        named = [
            *((f"the equation for der({n})", stage.rates[k]) for k, n in enumerate(e.states)),
            *((f"the loop that sets {n}", stage.loops[k]) for k, n in enumerate(e.algebraics)),
            *((f"the cost '{cost.text}'", stage.express(cost)) for cost in costs),
            *(
                (f"the constraint '{limit.name}'", value)
                for limit in stated
                for value in entries(stage.express(limit.excess))
            ),
        ]
        # An output that the problem does not use is not to blame, whatever its value.
        used = {node.element_hash() for node in operations(column(value for _, value in named))}
        computed = [
            (f"the equation for {d.name}", stage.meaning(d.name))
            for d in e.declarations
            if d.role == "algebraic" and stage.meaning(d.name).element_hash() in used
        ]
        named = computed + named
        self._names = [name for name, _ in named]
        self._values = with_finite_slopes(column(value for _, value in named), w, stage.probe)
        self._variables = [*e.states, *e.algebraics, *stage.columns]
        self._scales = np.concatenate([stage.x_scale, stage.z_scale, stage.v_scale])
        self._rates = slice(len(computed), len(computed) + stage.nx)
        self._terminal = len(computed) + stage.nx + stage.nz + 2
        jacobian = ca.jacobian(self._values, w)
        self._places = np.array(jacobian.sparsity().get_triplet(), dtype=int).reshape(2, -1)
        outputs = [ca.densify(self._values), jacobian]
        self._evaluate = Batch(ca.Function("diagnosis", [w, stage.d, stage.p], outputs), 1)

    def at(self, w: np.ndarray, data: np.ndarray, p: np.ndarray) -> str:
        """The earliest fault among points by chain, interval and point; empty if there is none."""
        chains, intervals, points = w.shape[:3]
        # An interval's first point is the last of the one before, or else is given.
        places = itertools.product(range(intervals), range(1, points), range(chains))
        faults = (
            self._fault(
                w[c, k, j], data[c, k, j], p[c, k, j], (k, j) == (intervals - 1, points - 1)
            )
            for k, j, c in places
        )
        return next(filter(None, faults), "")

    def ahead(self, w: np.ndarray, data: np.ndarray, p: np.ndarray, span: float) -> str:
        """The first fault that Euler steps meet in a span of time, from a point of each chain."""
        stage, step = self._stage, span / _STEPS_AHEAD
        for point, given, parameters in zip(w.copy(), data.copy(), p, strict=True):
            reach = 100 * (1 + np.abs(point).max())  # beyond it, the steps themselves are unstable
            for _ in range(_STEPS_AHEAD + 1):
                if fault := self._fault(point, given, parameters, last=False):
                    return fault
                point[: stage.nx] += (
                    step * self._evaluate.results[0][0, self._rates] / stage.x_scale
                )
                given[0] += step
                if np.abs(point).max() > reach:
                    break
        return ""

    def _fault(self, w: np.ndarray, data: np.ndarray, p: np.ndarray, last: bool) -> str:
        self._evaluate(w, data, p)
        values, slopes = (~np.isfinite(result[0]) for result in self._evaluate.results)
        rows, columns = self._places
        if not last:
            values[self._terminal], slopes[rows == self._terminal] = False, False
        faulty = np.flatnonzero(values) if values.any() else rows[slopes]
        if not len(faulty):
            return ""
        # A fault spreads to all that uses the value, so it begins in the smallest expression.
        row = min(faulty.tolist(), key=lambda k: ca.n_nodes(self._values[k]))
        causes = columns[(rows == row) & (values[row] | slopes)][:4].tolist()
        where = ", ".join(f"{self._variables[k]} = {w[k] * self._scales[k]:.6g}" for k in causes)
        subject = self._names[row] if values[row] else f"a derivative of {self._names[row]}"
        return f"{subject} is not finite at time {data[0]:.6g} s" + f", where {where}" * bool(where)
