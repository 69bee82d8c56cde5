"""do-mpc as a pyctrl method: the same scaled problem, Radau elements and IPOPT tolerance."""

import warnings
from collections.abc import Mapping
from typing import Any, Literal

import casadi as ca
import numpy as np

from pyctrl.control.controller import Controller, Feedback, Step
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.grid import collocation_grid
from pyctrl.optimize.layout import Layout
from pyctrl.optimize.problem import Scenarios
from pyctrl.optimize.situation import Situation
from pyctrl.optimize.stage import Stage

with warnings.catch_warnings(action="ignore"):  # about optional parts that are not installed
    import do_mpc


class DoMpc(Scenarios, Feedback):
    """For an ODE with hard limits, and signals that are constant over the horizon."""

    kind: Literal["do-mpc"] = "do-mpc"
    degree: int = 3

    def build(self, formulation: Formulation) -> Controller:
        return _Controller(formulation, self)


class _Controller:
    size = (None, None)

    def __init__(self, formulation: Formulation, settings: DoMpc) -> None:
        self._stage = stage = Stage(formulation)
        self._grid = collocation_grid("radau", settings.degree)
        problem, self.needs = formulation.problem, formulation.model.states
        layout = Layout(problem, settings, stage.nu, stage.nv)
        self._situation = situation = Situation(stage, layout, self._grid, settings)
        x0, u0 = formulation.model.initial_point()[0], stage.v0 * stage.v_scale
        situation.update(0.0, x0, u0, {})
        self._given = np.hstack([situation.data[:, 0, 0], situation.coefficients])

        self._mpc = mpc = do_mpc.controller.MPC(self._model())
        mpc.settings.n_horizon, mpc.settings.t_step = problem.intervals, problem.step
        mpc.settings.n_robust = int(len(self._given) > 1)
        mpc.settings.collocation_deg = settings.degree
        mpc.settings.store_full_solution = mpc.settings.store_lagr_multiplier = False
        mpc.settings.supress_ipopt_output()
        known = formulation.known_at(0.0, {})
        mpc.bounds["lower", "_u", "u"] = formulation.lower(known)[:, 0] / stage.v_scale
        mpc.bounds["upper", "_u", "u"] = formulation.upper(known)[:, 0] / stage.v_scale
        mpc.bounds["lower", "_x", "x"], mpc.bounds["upper", "_x", "x"] = (
            stage.x_lower,
            stage.x_upper,
        )
        mpc.set_objective(mterm=ca.DM(0), lterm=ca.DM(0))
        mpc.set_rterm(u=situation.move_weight)
        template = mpc.get_p_template(len(self._given))
        for k, values in enumerate(self._given[:, self._uncertain]):
            template["_p", k] = values
        mpc.set_p_fun(lambda _: template)
        mpc.prepare_nlp()
        self._add_costs_and_limits(problem.step)
        mpc.create_nlp()
        mpc.x0, mpc.u0 = situation.x, situation.previous
        mpc.set_initial_guess()

    def step(self, time: float, measured: Mapping[str, float]) -> Step:
        stage = self._stage
        x = np.array([measured[name] for name in self.needs]) / stage.x_scale
        inputs = (self._mpc.make_step(x).ravel() * stage.v_scale).tolist()
        stats = self._mpc.solver_stats
        named = dict(zip(stage.formulation.controls, inputs, strict=True))
        return Step(named, "ok" if stats["success"] else "failed", "", stats["iter_count"])

    def prediction(self) -> None:
        return None

    def _model(self) -> Any:
        stage, model = self._stage, do_mpc.model.Model("continuous", "SX")
        self._uncertain = np.flatnonzero(np.ptp(self._given, axis=0)).tolist() or [0]
        x, u = model.set_variable("_x", "x", stage.nx), model.set_variable("_u", "u", stage.nu)
        given = ca.SX(self._given[0])
        given[self._uncertain] = model.set_variable("_p", "p", len(self._uncertain))
        model.set_rhs("x", stage.function("ode", stage.ode)(ca.vertcat(x, u), given))
        model.setup()
        return model

    def _add_costs_and_limits(self, step: float) -> None:
        """do-mpc has these only at nodes, so they are added as its manual shows for other terms."""
        stage, mpc, situation = self._stage, self._mpc, self._situation
        at_point = stage.function("point", stage.cost, stage.node_cost, stage.terminal, stage.g)
        checks = self._grid.checks(stage.rows, starts=False)
        limited = np.flatnonzero(np.isfinite(situation.max_move)).tolist()

        def bound(values: ca.SX, lower: Any, upper: Any) -> None:
            mpc.nlp_cons.append(values)
            mpc.nlp_cons_lb.append(np.broadcast_to(lower, values.numel())[:, None])
            mpc.nlp_cons_ub.append(np.broadcast_to(upper, values.numel())[:, None])

        for scenario, (given, weight) in enumerate(
            zip(self._given, situation.weights, strict=True)
        ):
            before = mpc.opt_p["_u_prev"]
            for k in range(mpc.settings.n_horizon):
                u = mpc.opt_x["_u", k, scenario if k else 0]
                if k or not scenario:
                    bound(
                        (u - before)[limited, 0],
                        -situation.max_move[limited],
                        situation.max_move[limited],
                    )
                before = u
                for point in range(1, len(self._grid.tau)):
                    x = mpc.opt_x["_x", k + 1, scenario, point - 1]
                    cost, node_cost, terminal, rows = at_point(ca.vertcat(x, u), given)
                    mpc.nlp_obj += weight * step * self._grid.weights[point] * cost
                    bound(rows[np.flatnonzero(checks[point]).tolist(), 0], -np.inf, 0)
                mpc.nlp_obj += weight * node_cost
            mpc.nlp_obj += weight * terminal
