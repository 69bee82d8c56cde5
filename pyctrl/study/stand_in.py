"""A linear model of an FMU that has no source, from differences around its start."""

from collections.abc import Sequence
from typing import Any

import casadi as ca

from pyctrl.core.cache import digest
from pyctrl.fmu.archive import open_fmu
from pyctrl.fmu.variables import Variable
from pyctrl.model import Model
from pyctrl.model.equations import Declaration, Equations
from pyctrl.model.language.values import column, entries
from pyctrl.model.source import Source
from pyctrl.study.truth import TruePlant


def linear_stand_in(plant: TruePlant) -> Model:
    """It has all the FMU's variables. Parameters are constants, and time has no effect."""
    found, variables = plant.slopes(), list(plant.variables.values())
    inputs, states, count = plant.inputs, found.states, len(variables)
    x, u = (column(map(ca.SX.sym, names)) for names in (states, inputs))
    start = dict(zip(plant.variables, found.values.tolist(), strict=False))
    change = ca.vertcat(x, u) - ca.DM([start[name] for name in (*states, *inputs)])
    affine = ca.densify(ca.DM(found.values) + ca.sparsify(ca.DM(found.slopes)) @ change)
    values = affine[:count, 0]
    own = {symbol.name(): symbol for symbol in ca.vertsplit(ca.vertcat(x, u))}
    for k, v in enumerate(variables):
        values[k] = own.get(v.name, values[k])
    equations = equations_of_fmu(
        plant,
        variables,
        key=digest(repr(variables), found.values.tobytes(), found.slopes.tobytes()),
        **{"t": ca.SX.sym("time"), "x": x, "u": u, "p": ca.SX(0, 1)},
        ode=affine[count:, 0],
        values=values,
        start=ca.SX(found.values[:count]),
    )
    return Model(Source((), equations.name), equations)


def equations_of_fmu(plant: TruePlant, variables: Sequence[Variable], **parts: Any) -> Equations:
    """An explicit ODE. `parts` are the fields that the FMU's description does not settle."""
    description = open_fmu(plant.fmu).description
    states, inputs, parameters = (tuple(s.name() for s in entries(parts[k])) for k in "xup")
    own = {*states, *inputs, *parameters}
    declarations = (
        Declaration(
            v.name,
            v.role if v.name in own else "algebraic" if v.varies else "computed",
            *(v.type, v.unit, v.display_unit, v.description, v.output),
        )
        for v in variables
    )
    none, x_start = ca.SX(0, 1), ca.SX.sym("x_start", len(states))
    return Equations(
        name=description.modelName,
        description=description.description or "",
        declarations=tuple(declarations),
        assertions=(),
        experiment={},
        states=states,
        algebraics=(),
        inputs=inputs,
        parameters=parameters,
        minimum=column(v.minimum for v in variables),
        maximum=column(v.maximum for v in variables),
        nominal=column(v.nominal for v in variables),
        x_start=x_start,
        initial_state=parts.pop("initial_state", x_start),
        **dict.fromkeys(("z", "alg", "holds", "switch_times", "crossings"), none),
        **dict.fromkeys(("w", "w_guess", "w_nominal", "initial_residual"), none),
        initial_algebraics=none,
        **parts,
    )
