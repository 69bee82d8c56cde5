"""rockit on the same scaled problem, with the same first guess and IPOPT tolerance."""

import time
import warnings
from typing import Any

import numpy as np
import rockit

from benchmarks.peers.posed import DEGREE, Posed
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.problem import Scenarios

TOLERANCE = 1e-8


def solve(formulation: Formulation, kind: str, most_seconds: float) -> dict[str, Any]:
    """For a plant that starts at rest, with an integral cost and limits on the inputs alone."""
    began = time.perf_counter()
    posed = Posed(formulation, Scenarios())
    stage, situation, intervals = posed.stage, posed.situation, posed.problem.intervals
    ocp = rockit.Ocp(T=posed.problem.horizon)
    x, u = ocp.state(stage.nx), ocp.control(stage.nu)
    ode, cost, _, _, rows = posed.at(x, u, posed.parameters()[0])
    ocp.set_der(x, ode)
    ocp.add_objective(ocp.integral(cost))
    ocp.subject_to(ocp.at_t0(x) == situation.x)
    ocp.subject_to(rows <= 0, include_last=False)
    ocp.subject_to(posed.lower <= (u <= posed.upper), include_last=False)
    ocp.set_initial(x, situation.x)
    ocp.set_initial(u, np.clip(situation.previous, posed.lower, posed.upper))
    ipopt = {"print_level": 0, "sb": "yes", "tol": TOLERANCE, "mu_strategy": "adaptive"}
    if kind != "collocation":  # through CVODES, one exact Hessian takes over a minute
        ipopt["hessian_approximation"] = "limited-memory"
    options = {"print_time": False, "record_time": True, "expand": kind == "collocation"}
    ocp.solver("ipopt", options | {"ipopt": ipopt | {"max_wall_time": most_seconds}})
    if kind == "collocation":
        ocp.method(rockit.DirectCollocation(N=intervals, degree=DEGREE, scheme="radau"))
    else:
        shooting = rockit.SingleShooting if kind == "single_shooting" else rockit.MultipleShooting
        accuracy = {"abstol": TOLERANCE, "reltol": TOLERANCE, "expand": True}
        ocp.method(shooting(N=intervals, intg="cvodes", intg_options=accuracy))
    with warnings.catch_warnings(action="ignore"):
        try:
            solution = ocp.solve()
        except RuntimeError:
            solution = ocp.non_converged_solution
    whole, stats = time.perf_counter() - began, solution.stats
    return {
        "solved": stats["success"],
        "cost": float(solution.value(ocp.objective)) * stage.cost_scale,
        "iterations": stats["iter_count"],
        "seconds": stats["t_wall_total"],
        "setup_seconds": whole - stats["t_wall_total"],
    }
