"""acados's real-time iteration as a pyctrl method: the same scaled problem and Radau elements."""

import contextlib
import ctypes
import functools
import importlib
import io
import itertools
import os
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import casadi as ca
import numpy as np

from benchmarks.peers.posed import DEGREE, Posed
from pyctrl.control.controller import Controller, Feedback, Step
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.planner import Planner
from pyctrl.optimize.problem import Scenarios
from pyctrl.optimize.transcriptions import Collocation

# `make bench` unpacks the wheel here, since the CasADi that it carries would replace ours.
PACKAGE = Path(sys.prefix, "acados", "acados")
_FAR = 1e4
# A state that follows an input this fast holds the last one, which is how acados can see a move.
_FOLLOWING = 1e8
_names = (f"problem{number}" for number in itertools.count())


class Acados(Feedback):
    """For a problem whose cost is at the nodes. Limits hold there too, and not in between."""

    kind: Literal["acados"] = "acados"
    options: dict[str, Any] = {}
    solver_seconds: list[float] = []
    """Filled in as it runs, from its own clock."""

    def build(self, formulation: Formulation) -> Controller:
        return _Controller(Posed(formulation, Scenarios()), self)


@functools.cache
def _interface() -> Any:
    install = PACKAGE / "install"
    os.environ["ACADOS_SOURCE_DIR"] = str(install)
    os.environ["TERA_PATH"] = str(install / "bin" / "t_renderer")
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = str(PACKAGE / "acados_template")
    for name in ("blasfeo.so", "hpipm.so", "qpOASES_e.so.3.1", "acados.so"):
        ctypes.CDLL(str(install / "lib" / f"lib{name}"))
    sys.path.append(str(PACKAGE))
    return importlib.import_module("acados_template")


class _Controller:
    size = (None, None)

    def __init__(self, posed: Posed, settings: Acados) -> None:
        settings.solver_seconds.clear()
        self._posed, self._seconds = posed, settings.solver_seconds
        self.needs, self._intervals = posed.stage.formulation.model.states, posed.problem.intervals
        self._last = posed.situation.previous.copy()
        ocp = _interface().AcadosOcp()
        self._describe(ocp)
        options = {
            **{"tf": float(self._intervals), "nlp_solver_type": "SQP_RTI"},
            **{"integrator_type": "IRK", "collocation_type": "GAUSS_RADAU_IIA"},
            **{"sim_method_num_stages": DEGREE, "ext_fun_compile_flags": "-O2 -march=native"},
        }
        for name, value in (options | settings.options).items():
            setattr(ocp.solver_options, name, value)
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            ocp.code_export_directory = str(Path(folder, "generated"))
            self._solver = _interface().AcadosOcpSolver(ocp, verbose=False)
        if len(self._first_upper):
            self._solver.constraints_set(0, "uh", self._first_upper)

    def step(self, time: float, measured: Mapping[str, float]) -> Step:
        posed, solver = self._posed, self._solver
        x = np.concatenate([posed.observe(time, measured), self._last[self._remembered]])
        if not self._seconds:
            self._guess(x)
        for k in range(self._intervals + 1):
            solver.set(k, "p", posed.parameters()[0])
        solver.set(0, "lbx", x)
        solver.set(0, "ubx", x)
        status = solver.solve()
        self._seconds.append(float(np.ravel(solver.get_stats("time_tot"))[0]))
        if not status:
            self._last = solver.get(0, "u")
        return Step(posed.inputs(self._last), "failed" if status else "ok", "", 1)

    def prediction(self) -> None:
        return None

    def _guess(self, x: np.ndarray) -> None:
        """Full steps diverge from a constant guess, so it starts from our converged plan."""
        planner = Planner(self._posed.stage.formulation, Collocation(), Scenarios())
        planner.plan()
        inputs = planner.trajectory.v[planner.layout.variable[0]]
        self._solver.set(0, "x", x)
        for k, (points, u) in enumerate(zip(planner.trajectory.points[0], inputs, strict=True)):
            self._solver.set(k, "u", u)
            self._solver.set(k + 1, "x", np.concatenate([points[-1], u[self._remembered]]))

    def _describe(self, ocp: Any) -> None:
        posed, model, limits = self._posed, ocp.model, ocp.constraints
        stage, situation = posed.stage, posed.situation
        x, u, p = posed.at.sx_in()
        ode, _, node_cost, terminal, g = posed.at(x, u, p)
        on_state = [k for k, row in enumerate(stage.rows) if row.on_state]
        on_input = [k for k, row in enumerate(stage.rows) if not row.on_state]
        with_state = ca.vertcat(ca.gradient(node_cost, x), terminal, g[on_state, 0])
        moves = np.flatnonzero(np.isfinite(situation.max_move)).tolist()
        self._remembered = remembered = [
            k
            for k in range(stage.nu)
            if k in moves or situation.move_weight[k] or ca.depends_on(with_state, u[k])
        ]
        held, last = ca.SX.sym("held", len(remembered)), ca.SX(u)
        last[remembered, 0] = held
        at_end = ca.SX(situation.previous)
        at_end[remembered, 0] = held

        model.name, model.u, model.p = next(_names), u, p
        model.x, model.xdot = ca.vertcat(x, held), ca.SX.sym("slope", stage.nx + len(remembered))
        model.f_impl_expr = model.xdot - ca.vertcat(
            posed.problem.step * ode, _FOLLOWING * (u - last)[remembered, 0]
        )
        ocp.dims.N, ocp.parameter_values = self._intervals, posed.parameters()[0]
        ocp.cost.cost_type = ocp.cost.cost_type_e = "EXTERNAL"
        model.cost_expr_ext_cost = ca.substitute(node_cost, u, last) + ca.dot(
            ca.DM(situation.move_weight), (u - last) ** 2
        )
        model.cost_expr_ext_cost_e = ca.substitute(node_cost + terminal, u, at_end)

        limits.x0 = np.concatenate([situation.x, situation.previous[remembered]])
        limits.idxbu, limits.lbu, limits.ubu = _bounds(posed.lower, posed.upper)
        limits.idxbx, limits.lbx, limits.ubx = _bounds(stage.x_lower, stage.x_upper)
        limits.idxbx_e, limits.lbx_e, limits.ubx_e = limits.idxbx, limits.lbx, limits.ubx
        of_states, reach = ca.substitute(g[on_state, 0], u, last), situation.max_move[moves]
        rows = ca.vertcat((u - last)[moves, 0], g[on_input, 0], of_states)
        upper = np.concatenate([reach, np.zeros(len(stage.rows))])
        if rows.numel():
            model.con_h_expr, limits.uh = rows, upper
            limits.lh = np.concatenate([-reach, np.full(len(stage.rows), -_FAR)])
        if on_state:
            model.con_h_expr_e = of_states
            limits.lh_e, limits.uh_e = np.full(len(on_state), -_FAR), np.zeros(len(on_state))
        self._first_upper = upper + _FAR * (np.arange(len(upper)) >= len(upper) - len(on_state))


def _bounds(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    bounded = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    return bounded, np.maximum(lower[bounded], -_FAR), np.minimum(upper[bounded], _FAR)
