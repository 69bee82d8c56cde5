"""Take fast states to be at rest."""

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca

from pyctrl.core.cache import digest
from pyctrl.core.errors import InputError, listing
from pyctrl.model import Model
from pyctrl.model.aliases import own_name
from pyctrl.model.language.values import column
from pyctrl.model.settings import matching


def quasi_steady(model: Model, states: Sequence[str]) -> Model:
    """The model with these states made algebraic: their derivatives are zero at every instant."""
    e = model.equations
    named = {own_name(model, name) for key in states for name in matching(key, model.variables)}
    if others := named - set(e.states):
        raise InputError(f"'{min(others)}' is not a state. Choose from: {listing(e.states)}.")
    fast = [k for k, name in enumerate(e.states) if name in named]
    slow = [k for k, name in enumerate(e.states) if name not in named]
    z, alg = ca.vertcat(e.z, e.x[fast, 0]), ca.vertcat(e.alg, e.ode[fast, 0])
    if ca.sprank(ca.jacobian_sparsity(alg, z)) < z.numel():
        raise InputError(
            "Setting these derivatives to zero does not determine the states, as when one of them "
            "only accumulates. Leave that one out."
        )
    x0, z0 = model.initial_point()
    reduced = replace(
        e,
        key=digest(e.key, *sorted(named)),
        declarations=tuple(
            replace(d, role="algebraic") if d.name in named else d for d in e.declarations
        ),
        states=tuple(e.states[k] for k in slow),
        algebraics=(*e.algebraics, *(e.states[k] for k in fast)),
        **{"x": e.x[slow, 0], "z": z, "ode": e.ode[slow, 0], "alg": alg},
        **{"x_start": e.x_start[slow, 0], "initial_state": column(x0[slow])},
        **{name: ca.SX(0, 1) for name in ("w", "w_guess", "w_nominal", "initial_residual")},
        initial_algebraics=column([*z0, *x0[fast]]),
    )
    return replace(model, equations=reduced)
