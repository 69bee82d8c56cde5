"""Run B of the study `gas-lift`, written by hand in CasADi and solved by qpOASES."""

import contextlib
import io
from collections.abc import Mapping
from typing import Literal

import casadi as ca
import numpy as np
from scipy.linalg import expm

from pyctrl.control.controller import Controller, Feedback, Step
from pyctrl.optimize.formulation import Formulation

BLOCKS, GAS_PRICE, OIL_PRICE, SUPPLY, CAPACITY = (5, 115, 120), (420, 425, 430), 10, 10, 305


class PlainQp(Feedback):
    kind: Literal["plain"] = "plain"
    rebuild: bool
    """Put numbers into a new QP at each sample, as the thesis does, or parameters into one."""

    def build(self, formulation: Formulation) -> Controller:
        return _Controller(formulation, self.rebuild)


class _Controller:
    size = (None, None)

    def __init__(self, formulation: Formulation, rebuild: bool) -> None:
        model, self._step = formulation.model, formulation.problem.step
        e, self.needs, self._controls = model.equations, model.states, model.inputs
        injected, oil = ([model.symbol(f"{n}[{k}]") for k in (1, 2, 3)] for n in ("w_ginj", "w_op"))
        y, w = ca.vertcat(*oil, model.symbol("w_total")), ca.vertcat(e.x, e.u)
        parts = [ca.jacobian(e.ode, w), ca.jacobian(y, w), y, e.u]
        parts = ca.substitute(parts, [e.u], [ca.vertcat(*injected)])
        self._linear = ca.Function("linear", [e.x], ca.substitute(parts, [e.p], [ca.SX(model.p)]))
        symbols = [ca.SX.sym("m", *part.shape) for part in parts]
        self._solver = None if rebuild else _solver(symbols, ca.veccat(*symbols))

    def step(self, time: float, measured: Mapping[str, float]) -> Step:
        rates, *rest = self._linear([measured[name] for name in self.needs])
        square = np.vstack([rates.full(), np.zeros((3, 12))])
        parts = [ca.DM(expm(square * self._step)[:9]), *map(ca.densify, rest)]
        with contextlib.redirect_stdout(io.StringIO()):
            solver = self._solver or _solver(parts, ca.SX(0, 1))
            found = solver(p=ca.veccat(*parts) if self._solver else [], lbx=0.5, ubx=5, ubg=0)
        inputs = dict(zip(self._controls, found["x"].elements()[:3], strict=True))
        return Step(inputs, "ok" if solver.stats()["success"] else "failed", "", 1)

    def prediction(self) -> None:
        return None


def _solver(parts: list[ca.SX], p: ca.SX) -> ca.Function:
    """The states are eliminated, which leaves nine variables."""
    ab, cd, y0, u0 = parts
    moves, x, cost, limits = ca.SX.sym("u", 3, len(BLOCKS)), ca.SX.zeros(9), 0, []
    for u, length in zip(ca.horzsplit(moves), BLOCKS, strict=True):
        limits.append(ca.sum1(u) - SUPPLY)
        for _ in range(length):
            x = ab @ ca.vertcat(x, u - u0)
            y = y0 + cd @ ca.vertcat(x, u - u0)
            cost += ca.dot(ca.DM(GAS_PRICE), u**2) - OIL_PRICE * ca.sumsqr(y[:3])
            limits.append(y[3] - CAPACITY)
    qp = {"x": ca.vec(moves), "p": p, "f": cost, "g": ca.vertcat(*limits)}
    with contextlib.redirect_stdout(io.StringIO()):
        return ca.qpsol("qp", "qpoases", qp, {"printLevel": "none", "error_on_fail": False})
