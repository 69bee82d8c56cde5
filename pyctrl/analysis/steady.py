"""Steady states."""

import logging
from collections.abc import Mapping

import casadi as ca
import numpy as np

from pyctrl.core.errors import RunError, listing
from pyctrl.model import Model, with_values
from pyctrl.model.roots import RootFinder

_log = logging.getLogger("pyctrl")


class OutsideLimits(RunError):
    """The only steady state that was found breaks a `min` or `max`. `point` is its root."""

    point: np.ndarray


def steady_state(model: Model, time: float = 0.0) -> Model:
    """The model, started at the steady state for its initial inputs.

    The search begins at the model's own start, and finds unstable steady states too. A state that
    only accumulates, such as wear, has no steady value and keeps its start.
    """
    found = nearest_steady_state(model, time)
    names = listing(drifting(found, time))
    if names and not moving_states(model):
        raise RunError(
            f"{model.name} has no steady state for these inputs: {names} keeps changing. "
            "Balance the inputs, or do not ask for a steady start."
        )
    if names:
        _log.warning("%s only accumulates, and so keeps its start value.", names)
    return found


def nearest_steady_state(model: Model, time: float = 0.0) -> Model:
    """The same, whatever the states that only accumulate do."""
    e = model.equations
    x, z = model.initial_point(time=time)
    moving = moving_states(model)
    held = [k for k in range(len(x)) if k not in moving]
    finder = RootFinder(
        ca.vertcat(e.ode[moving, 0], e.alg),
        ca.vertcat(e.x[moving, 0], e.z),
        ca.vertcat(e.t, e.x[held, 0], e.u, e.p),
    )
    known = np.concatenate([[time], x[held], model.u0, model.p])
    names = [model.states[k] for k in moving]
    nominal = model.nominals([*names, *e.algebraics])
    lowest, highest = (
        np.array([(model[n].minimum, model[n].maximum) for n in names]).reshape(-1, 2).T
    )
    outside = None
    for span in (0.0, *np.logspace(0, 8, 9)):
        if span and (later := _after(model, time, x, z, span)):
            x, z = later
        elif span:
            break
        if span and np.any(np.abs(x[moving]) > 1e12 * nominal[: len(names)]):
            break
        root = finder.solve(np.concatenate([x[moving], z]), known, nominal)
        if root is not None and not finder.is_root(root, known, nominal):
            # It passed only by the size of a guess that had run far away.
            root = finder.solve(root, known, nominal, patient=False)
        if root is not None:
            states, slack = root[: len(names)], 1e-8 * nominal[: len(names)]
            if np.all((states >= lowest - slack) & (states <= highest + slack)):
                states = np.clip(states, lowest, highest)
                return with_values(model, dict(zip(names, states.tolist(), strict=True)))
            outside = root
    inputs = listing(
        f"{name} = {value:g}" for name, value in zip(model.inputs, model.u0, strict=True)
    )
    said = f"No steady state of {model.name} was found within its limits"
    said += f" for {inputs}." if inputs else "."
    if outside is None:
        raise RunError(f"{said} Check that it has one, or set the states closer to it.")
    passed = passed_limits(model, dict(zip(names, outside.tolist(), strict=False)))
    error = OutsideLimits(f"{said} There is one where {passed}. Change the inputs or the limits.")
    error.point = outside
    raise error


def passed_limits(model: Model, values: Mapping[str, float]) -> str:
    """Those values that are beyond their `min` or `max`, in words."""
    passed = []
    for name, value in values.items():
        v = model[name]
        unit = f" {v.unit}" * (v.unit not in ("", "1"))
        if value < v.minimum:
            passed.append(f"{name} = {value:.5g}{unit} is below its min of {v.minimum:g}{unit}")
        elif value > v.maximum:
            passed.append(f"{name} = {value:.5g}{unit} is above its max of {v.maximum:g}{unit}")
    return listing(passed, 3)


def drifting(model: Model, time: float = 0.0) -> list[str]:
    """The states that only accumulate, and do so at the start."""
    e, moving = model.equations, moving_states(model)
    rates = e.function("rates", e.ode)(time, *model.initial_point(time=time), model.u0, model.p)
    changing = np.abs(rates.full().ravel()) > 1e-14 * model.nominals(model.states)
    return [name for k, name in enumerate(model.states) if changing[k] and k not in moving]


def moving_states(model: Model) -> list[int]:
    """Those that act on the dynamics and whose derivative is not always zero."""
    e = model.equations
    pattern = ca.jacobian_sparsity(ca.vertcat(e.ode, e.alg), e.x)
    acting = set(pattern.get_col())
    return [k for k in range(e.x.numel()) if k in acting and not e.ode[k].is_zero()]


def _after(
    model: Model, time: float, x: np.ndarray, z: np.ndarray, span: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Let the model settle for a while, with the clock stopped."""
    e = model.equations
    dae = {"x": e.x, "z": e.z, "p": ca.vertcat(e.t, e.u, e.p), "ode": e.ode, "alg": e.alg}
    settle = ca.integrator("settle", "rosenbrock", dae, 0, span, {"show_eval_warnings": False})
    try:
        end = settle(x0=x, z0=z, p=np.concatenate([[time], model.u0, model.p]))
    except RuntimeError:
        return None
    return end["xf"].full().ravel(), end["zf"].full().ravel()
