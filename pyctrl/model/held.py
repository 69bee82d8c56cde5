"""The methods' form of a model with events: discrete variables are held, and delays are lags."""

from dataclasses import replace

import casadi as ca

from pyctrl.model.equations import EXPRESSIONS, Equations
from pyctrl.model.language.values import column, entries


def with_events_held(plant: Equations) -> Equations:
    """Relations are evaluated where they stand, and each held variable becomes a parameter."""
    events = plant.events
    if events is None:
        return plant
    roles = {declared.name: declared.role for declared in plant.declarations}
    inputs = dict(zip(plant.inputs, entries(plant.u), strict=True))
    discrete = events.pre_names[: events.discrete_count]
    held = {name: ca.SX.sym(name) for name in discrete if roles.get(name) == "algebraic"}
    before = column(held.get(name, inputs.get(name, 0)) for name in events.pre_names)
    others = ca.vertcat(events.flags, events.kept, events.delayed)
    expressions = ca.substitute(
        [getattr(plant, name) for name in EXPRESSIONS],
        [events.pre, others],
        [before, ca.SX.zeros(others.numel())],
    )
    return replace(
        plant,
        **dict(zip(EXPRESSIONS, map(ca.densify, expressions), strict=True)),
        parameters=(*plant.parameters, *held),
        p=ca.vertcat(plant.p, *held.values()),
        held=tuple(held),
        events=None,
        with_events=plant,
    )
