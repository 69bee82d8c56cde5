"""A first task for a model that nothing is known of: a target in reach, and a time scale."""

import contextlib
from dataclasses import dataclass

import numpy as np

from pyctrl.analysis.balance import Balance, growing
from pyctrl.analysis.linear import linearize
from pyctrl.analysis.motion import Motion, Simulator, time_scale
from pyctrl.analysis.steady import drifting, nearest_steady_state
from pyctrl.analysis.steps import default_steps
from pyctrl.core.errors import RunError
from pyctrl.fmu import build_fmu
from pyctrl.model import Model, with_values
from pyctrl.model.formulas import Vocabulary

_MOST_TRACKED = 3
_HALVINGS = 12


@dataclass(frozen=True)
class Draft:
    duration: float
    targets: dict[str, tuple[float, float]]  # the value, and the error that costs 1 each second
    moves: dict[str, float]  # by control: a change of modest size
    steady: bool  # whether the targets are a steady state


def controls_of(model: Model) -> list[str]:
    return [name for name in model.inputs if model[name].type == "Real"]


def draft(model: Model) -> Draft:
    """The target is where slightly different inputs lead, as found on the FMU."""
    # Up and down in turn, since an inflow and an outflow that move together would cancel.
    steps = {name: default_steps(model, name) or [0.0] for name in controls_of(model)}
    moves = {name: sizes[k % len(sizes)] for k, (name, sizes) in enumerate(steps.items())}
    moved = {name: model[name].start + move for name, move in moves.items()}
    names = _candidates(model)
    outputs = [Vocabulary.of(model).variable(name) for name in names]
    eigenvalues, rest = np.zeros(0), None
    with contextlib.suppress(RunError):
        eigenvalues = linearize(model, [], []).eigenvalues
    with contextlib.suppress(RunError):
        settled = nearest_steady_state(with_values(model, moved))
        balance = Balance(settled)
        if balance.states and not drifting(settled):
            rest = balance.described(balance.start)
            eigenvalues = eigenvalues if growing(eigenvalues) else rest.eigenvalues
    simulator, duration = (
        Simulator(build_fmu(model), model),
        _rounded(time_scale(eigenvalues, model)),
    )
    # The baseline holds the inputs, and must get through too.
    for _ in range(_HALVINGS):
        times = np.linspace(0, duration, 41)
        held, stepped = (simulator.motion(values, times, outputs) for values in ({}, moved))
        if not held.message and not stepped.message:
            break
        duration = _rounded(duration / 2)
    else:
        raise RunError(
            f"{model.name} cannot be simulated from its start. {held.message or stepped.message}"
        )
    targets = {}
    for name in _responding(names, held, stepped)[:_MOST_TRACKED]:
        start, value = held[name][0], rest.values[name] if rest else stepped[name][-1]
        error = max(abs(value - start), abs(value - held[name][-1]) * (not rest))
        error = error if error > 1e-6 * abs(value) else np.abs(stepped[name] - held[name]).max()
        error = float(f"{error or model.nominals([name])[0]:.2g}")
        targets[name] = (round(float(value), 2 - int(np.floor(np.log10(error)))) + 0.0, error)
    return Draft(duration, targets, moves, rest is not None)


def _rounded(seconds: float) -> float:
    """So that half of it is whole hours or minutes, where it is long."""
    for length in (7200, 120):
        if seconds >= 3 * length:
            return float(round(seconds / length) * length)
    return float(f"{seconds:.2g}")


def _candidates(model: Model) -> list[str]:
    others = [v.name for v in model.variables.values() if v.role == "algebraic"]
    names = model.outputs or model.states or others or model.inputs
    return [name for name in names if model[name].type == "Real"] or [*model.states, *model.inputs]


def _responding(names: list[str], held: Motion, stepped: Motion) -> list[str]:
    moved = [name for name in names if not np.allclose(held[name], stepped[name], 1e-6, 0)]
    return moved or names
