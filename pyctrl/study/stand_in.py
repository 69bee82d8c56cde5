"""A linear model of an FMU that has no source, from differences around its start."""

import casadi as ca

from pyctrl.core.cache import digest
from pyctrl.fmu.archive import open_fmu
from pyctrl.model import Model
from pyctrl.model.equations import Declaration, Equations
from pyctrl.model.language.values import column
from pyctrl.model.source import Source
from pyctrl.study.truth import TruePlant


def linear_stand_in(plant: TruePlant) -> Model:
    """It has all the FMU's variables. Parameters are constants, and time has no effect."""
    found, description = plant.slopes(), open_fmu(plant.fmu).description
    variables = list(plant.variables.values())
    inputs, states, count = plant.inputs, found.states, len(variables)
    x, u = (column(map(ca.SX.sym, names)) for names in (states, inputs))
    start = dict(zip(plant.variables, found.values.tolist(), strict=False))
    change = ca.vertcat(x, u) - ca.DM([start[name] for name in (*states, *inputs)])
    affine = ca.densify(ca.DM(found.values) + ca.sparsify(ca.DM(found.slopes)) @ change)
    values = affine[:count, 0]
    own = {symbol.name(): symbol for symbol in ca.vertsplit(ca.vertcat(x, u))}
    declarations = []
    for k, v in enumerate(variables):
        values[k] = own.get(v.name, values[k])
        role = v.role if v.name in own else "algebraic" if v.varies else "computed"
        declarations.append(
            Declaration(v.name, role, v.type, v.unit, v.display_unit, v.description, v.output)
        )
    none, x_start = ca.SX(0, 1), ca.SX.sym("x_start", len(states))
    equations = Equations(
        key=digest(repr(variables), found.values.tobytes(), found.slopes.tobytes()),
        name=description.modelName,
        description=description.description or "",
        declarations=tuple(declarations),
        assertions=(),
        experiment={},
        states=states,
        algebraics=(),
        inputs=inputs,
        parameters=(),
        t=ca.SX.sym("time"),
        x=x,
        u=u,
        ode=affine[count:, 0],
        values=values,
        start=ca.SX(found.values[:count]),
        minimum=column(v.minimum for v in variables),
        maximum=column(v.maximum for v in variables),
        nominal=column(v.nominal for v in variables),
        x_start=x_start,
        initial_state=x_start,
        **dict.fromkeys(("z", "p", "alg", "holds", "switch_times", "crossings"), none),
        **dict.fromkeys(("w", "w_guess", "w_nominal", "initial_residual"), none),
        initial_algebraics=none,
    )
    return Model(Source((), equations.name), equations)
