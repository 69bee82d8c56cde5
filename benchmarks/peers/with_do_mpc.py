"""do-mpc as a pyctrl method: the same scaled problem, Radau elements and IPOPT tolerance."""

import warnings
from collections.abc import Mapping
from typing import Any, Literal

import casadi as ca
import numpy as np

from benchmarks.peers.posed import DEGREE, Posed
from pyctrl.control.controller import Controller, Feedback, Step
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.problem import Scenarios

with warnings.catch_warnings(action="ignore"):  # about optional parts that are not installed
    import do_mpc

ca.GlobalOptions.setNumpyMode(-1)  # it calls NumPy on CasADi's values, and would be warned of that


class DoMpc(Scenarios, Feedback):
    """For scenarios that are equally likely and branch once."""

    kind: Literal["do-mpc"] = "do-mpc"

    def build(self, formulation: Formulation) -> Controller:
        return _Controller(Posed(formulation, self))


class _Controller:
    size = (None, None)

    def __init__(self, posed: Posed) -> None:
        self._posed, stage, situation = posed, posed.stage, posed.situation
        self.needs, scenarios = stage.formulation.model.states, len(situation.parameters)
        self._mpc = mpc = do_mpc.controller.MPC(self._model())
        mpc.settings.n_horizon, mpc.settings.t_step = posed.problem.intervals, posed.problem.step
        mpc.settings.n_robust = int(scenarios > 1)
        mpc.settings.collocation_deg = DEGREE
        mpc.settings.store_full_solution = mpc.settings.store_lagr_multiplier = False
        mpc.settings.supress_ipopt_output()
        mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = posed.lower, posed.upper
        mpc.bounds["lower", "_x", "x"] = stage.x_lower
        mpc.bounds["upper", "_x", "x"] = stage.x_upper
        mpc.set_objective(mterm=ca.DM(0), lterm=ca.DM(0))
        mpc.set_rterm(u=situation.move_weight)
        self._parameters = mpc.get_p_template(scenarios)
        mpc.set_p_fun(self._present_parameters)
        mpc.prepare_nlp()
        self._add_costs_and_limits()
        mpc.create_nlp()
        mpc.x0, mpc.u0 = situation.x, situation.previous
        mpc.set_initial_guess()

    def step(self, time: float, measured: Mapping[str, float]) -> Step:
        inputs = self._posed.inputs(
            self._mpc.make_step(self._posed.observe(time, measured)).ravel()
        )
        stats = self._mpc.solver_stats
        return Step(inputs, "ok" if stats["success"] else "failed", "", stats["iter_count"])

    def prediction(self) -> None:
        return None

    def _present_parameters(self, _: float) -> Any:
        self._parameters.master = ca.DM(self._posed.parameters().ravel())
        return self._parameters

    def _model(self) -> Any:
        posed, model = self._posed, do_mpc.model.Model("continuous", "SX")
        x = model.set_variable("_x", "x", posed.stage.nx)
        u = model.set_variable("_u", "u", posed.stage.nu)
        p = model.set_variable("_p", "p", posed.parameter_count)
        model.set_rhs("x", posed.at(x=x, u=u, p=p)["ode"])
        model.setup()
        return model

    def _add_costs_and_limits(self) -> None:
        """do-mpc has these only at nodes, so they are added as its manual shows for other terms."""
        posed, mpc = self._posed, self._mpc
        grid, situation, step = posed.grid, posed.situation, posed.problem.step
        checks = grid.checks(posed.stage.rows, starts=False)
        limited = np.flatnonzero(np.isfinite(situation.max_move)).tolist()

        def bound(values: ca.SX, lower: Any, upper: Any) -> None:
            mpc.nlp_cons.append(values)
            mpc.nlp_cons_lb.append(np.broadcast_to(lower, values.numel())[:, None])
            mpc.nlp_cons_ub.append(np.broadcast_to(upper, values.numel())[:, None])

        for scenario, weight in enumerate(situation.weights):
            p, before = mpc.opt_p["_p", scenario], mpc.opt_p["_u_prev"]
            for k in range(mpc.settings.n_horizon):
                u = mpc.opt_x["_u", k, scenario if k else 0]
                if k or not scenario:
                    reach = situation.max_move[limited]
                    bound((u - before)[limited, 0], -reach, reach)
                before = u
                for point in range(1, len(grid.tau)):
                    x = mpc.opt_x["_x", k + 1, scenario, point - 1]
                    _, cost, node_cost, terminal, rows = posed.at(x, u, p)
                    mpc.nlp_obj += weight * step * grid.weights[point] * cost
                    bound(rows[np.flatnonzero(checks[point]).tolist(), 0], -np.inf, 0)
                mpc.nlp_obj += weight * node_cost
            mpc.nlp_obj += weight * terminal
