"""What the C wrapper needs of a model: where its numbers are kept, and functions of them.

`c/model.h` describes each block, system and function.
"""

from dataclasses import dataclass, fields

import casadi as ca

from pyctrl.model.equations import Equations, Events

_INPUT_ORDER = 3
_LONG_ROW = 32


@dataclass(frozen=True)
class System:
    unknowns: int
    nominals: int
    pattern: ca.Sparsity


@dataclass(frozen=True)
class Program:
    """Variables are the declarations, then the states' derivatives, then time."""

    data: ca.SX  # the slots that functions read
    at: dict[str, int]
    nx: int
    slots: list[int]  # by variable
    outputs: list[int]  # rows of the declarations
    systems: dict[str, System]
    functions: dict[str, ca.SX]
    events: Events


def make_program(equations: Equations) -> Program:
    e = equations
    # The solver needs a state to choose its steps by.
    x = e.x if e.states else ca.SX.sym("dummy")
    x_start = e.x_start if e.states else ca.SX.sym("dummy_start")
    nx, nz, nu, nw = x.numel(), e.z.numel(), e.u.numel(), e.w.numel()

    def padded(column: ca.SX, value: float) -> ca.SX:
        return column if e.states else ca.SX(value)

    def rows(column: ca.SX, names: tuple[str, ...]) -> ca.SX:
        return _rows(column, e.rows(names))

    events = events_of(e)
    delay_rates = ca.SX.sym("delay_rate", events.delayed.numel())
    rates, seeds = ca.SX.sym("rate", nu), ca.SX.sym("seed", nx + nz + nu)
    outputs = [row for row, d in enumerate(e.declarations) if is_output(e, row) and d.varies]
    ode = padded(e.ode, 0)
    dynamics = ca.vertcat(ode, e.alg)
    sensitive = ca.vertcat(e.alg, ode, *(e.values[row] for row in outputs))
    # The solver adds to the diagonal of the states, so that is part of the pattern.
    diagonal = ca.diagcat(ca.Sparsity.diag(nx), ca.Sparsity(nz, nz))
    jacobian = _jacobian(dynamics, ca.vertcat(x, e.z))
    jacobians = {
        "dynamics": ca.project(jacobian, jacobian.sparsity() + diagonal),
        "loops": jacobian[nx:, nx:] if nz else ca.SX(0, 0),
        "initial": _jacobian(e.initial_residual, e.w),
    }
    constants, functions = _hoist(
        e.p,
        {
            "dynamics_residual": dynamics,
            "loops_residual": e.alg,
            "initial_residual": e.initial_residual,
            **{f"{name}_jacobian": _nonzeros(matrix) for name, matrix in jacobians.items()},
            "initial_guess": ca.vertcat(e.w_guess, _positive(e.w_nominal)),
            "initial_point": ca.vertcat(padded(e.initial_state, 0), e.initial_algebraics),
            "values": ca.vertcat(e.values, e.ode, e.t),
            "drift": _tangent(
                dynamics, ca.vertcat(e.t, e.u, events.delayed), ca.vertcat(1, rates, delay_rates)
            ),
            "tangent": _tangent(sensitive, ca.vertcat(x, e.z, e.u), seeds),
            "switch_times": e.switch_times,
            "crossings": e.crossings,
            "holds": e.holds,
            "relations": events.live,
            "margins": events.margins,
            "present": events.present,
            "initial_pre": events.pre_start,
            "reinit": events.x_after,
            "delays": ca.vertcat(events.delay_inputs, events.delay_times),
        },
    )
    blocks = {
        "t": e.t,
        "x": ca.vertcat(x, e.z),
        "u": e.u,
        "rates": rates,
        "slopes": ca.SX.sym("slope", _INPUT_ORDER * nu),
        "p": e.p,
        "x_start": x_start,
        "w": e.w,
        "w_nominal": ca.SX.sym("w_nominal", nw),
        "seeds": seeds,
        "flags": events.flags,
        "kept": events.kept,
        "pre": events.pre,
        "delayed": ca.vertcat(events.delayed, delay_rates),
        "constants": ca.SX.sym("nominal", nx + nz),
        "default_x": ca.SX.sym("default_x", nx),
        "default_u": ca.SX.sym("default_u", nu),
        "hoisted": constants.symbols,
    }
    functions["constants"] = ca.vertcat(
        padded(_sizes(rows(e.nominal, e.states), rows(e.start, e.states)), 1),
        _sizes(rows(e.nominal, e.algebraics), rows(e.start, e.algebraics)),
        padded(rows(e.start, e.states), 0),
        ca.fmin(
            ca.fmax(rows(e.start, e.inputs), rows(e.minimum, e.inputs)), rows(e.maximum, e.inputs)
        ),
        constants.values,
    )
    at, size = {}, 0
    for name, block in blocks.items():
        at[name], size = size, size + block.numel()
    data = ca.vertcat(*blocks.values())
    slots, numbers, functions["values"] = _assign_slots(data, functions["values"])
    functions["constants"] = ca.vertcat(functions["constants"], numbers)
    at["values"] = size + numbers.numel()
    at["size"] = at["values"] + functions["values"].numel()
    places = {
        "dynamics": (at["x"], at["constants"]),
        "loops": (at["x"] + nx, at["constants"] + nx),
        "initial": (at["w"], at["w_nominal"]),
    }
    systems = {name: System(*places[name], jacobians[name].sparsity()) for name in places}
    return Program(data, at, nx, slots, outputs, systems, functions, events)


def events_of(equations: Equations) -> Events:
    """Empty ones, where it has none."""
    none = dict.fromkeys((f.name for f in fields(Events) if f.type is ca.SX), ca.SX(0, 1))
    return equations.events or Events(
        **none | {"flags": ca.SX.sym("flag", 5)}, margin_texts=(), pre_names=(), discrete_count=0
    )


def indicator_count(equations: Equations) -> int:
    return int(events_of(equations).margins.numel() + equations.crossings.numel())


def is_output(equations: Equations, row: int) -> bool:
    declared = equations.declarations[row]
    return declared.output and declared.role != "input"


@dataclass(frozen=True)
class _Constants:
    symbols: ca.SX
    values: ca.SX


def _hoist(p: ca.SX, functions: dict[str, ca.SX]) -> tuple[_Constants, dict[str, ca.SX]]:
    """Take out whatever depends on parameters alone, to be computed only when they change."""
    joined = ca.cse(ca.densify(ca.vertcat(*functions.values())))
    joined, symbols, values = ca.extract_parametric(joined, p)
    offsets = [0]
    for column in functions.values():
        offsets.append(offsets[-1] + column.numel())
    constants = _Constants(ca.vertcat(ca.SX(0, 1), *symbols), ca.vertcat(ca.SX(0, 1), *values))
    return constants, dict(zip(functions, ca.vertsplit(joined, offsets), strict=True))


def _assign_slots(data: ca.SX, values: ca.SX) -> tuple[list[int], ca.SX, ca.SX]:
    """A slot for each value; the plain numbers, then the expressions, that follow `data`.

    Aliases share a slot.
    """
    nodes = values.nonzeros()
    keys = [node.element_hash() for node in nodes]
    known = [node.element_hash() for node in data.nonzeros()]
    rows = dict(zip(keys, range(len(keys)), strict=True))
    for key in known:
        rows.pop(key, None)
    numbers = [row for row in rows.values() if nodes[row].is_constant()]
    expressions = sorted(set(rows.values()) - set(numbers))
    slots = {key: slot for slot, key in enumerate(known + [keys[r] for r in numbers + expressions])}
    return [slots[key] for key in keys], _rows(values, numbers), _rows(values, expressions)


def _rows(column: ca.SX, rows: list[int]) -> ca.SX:
    return column[rows, 0] if rows else ca.SX(0, 1)


def _jacobian(residual: ca.SX, unknowns: ca.SX) -> ca.SX:
    """Long rows are differentiated apart from the rest.

    A manifold gives both a long row and a long column. Taken together, they would cost one sweep
    through the whole model for each unknown.
    """
    if not unknowns.numel():
        return ca.SX(0, 0)
    starts = ca.jacobian_sparsity(residual, unknowns).T.colind()
    long = [starts[row + 1] - starts[row] > _LONG_ROW for row in range(residual.numel())]
    groups = [
        [row for row, is_long in enumerate(long) if is_long == kind] for kind in (False, True)
    ]
    stacked = ca.vertcat(*(ca.jacobian(residual[rows, 0], unknowns) for rows in groups if rows))
    order = groups[0] + groups[1]
    return stacked[sorted(range(len(order)), key=order.__getitem__), :]


def _tangent(column: ca.SX, symbols: ca.SX, seeds: ca.SX) -> ca.SX:
    return ca.densify(ca.jtimes(column, symbols, seeds))


def _nonzeros(matrix: ca.SX) -> ca.SX:
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))


def _sizes(nominals: ca.SX, starts: ca.SX) -> ca.SX:
    """With no nominal, a small start value shows that the absolute tolerance must be small too."""
    if not nominals.numel():
        return nominals
    from_start = ca.fmax(ca.fmin(_positive(starts), 1), 1e-6)
    return ca.if_else(nominals == 1, from_start, _positive(nominals))


def _positive(nominals: ca.SX) -> ca.SX:
    size = ca.fabs(nominals)
    return ca.if_else(ca.logic_and(size > 0, size < ca.inf), size, 1) if size.numel() else size
