"""Check an imported model against the FMU of the same class, before any method relies on it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError, RunError, listing
from pyctrl.fmu import Plant
from pyctrl.fmu.archive import open_fmu
from pyctrl.model import Model
from pyctrl.study.truth import TruePlant

_POINTS = 4
_SPREAD = 0.03  # of a state's or an input's size, by which the points differ from the start
_TOLERANCE = 1e-5  # of the largest value at any point
# What is zero by cancellation keeps the rounding of its terms. Both are shares of the nominal.
_VALUE_FLOOR, _RATE_FLOOR = 1e-7, 1e-10


class Disagreement(InputError):
    """The model and the plant differ, though they come from one class."""


@dataclass(frozen=True)
class _Point:
    time: float
    plant: np.ndarray
    model: np.ndarray


def check_against(model: Model, plant: TruePlant, duration: float) -> int:
    """Compare every variable and the rates of the FMU's states. Gives the number of points.

    The first point is the start. At the others the states, the inputs and the time are moved.
    """
    comparison = _Comparison(model, plant)
    points = []
    for k in range(_POINTS):
        with suppress(RunError):  # an assert or a root may rule a point out
            # No multiple of a round time, at which a switch may fall on either side.
            points.append(comparison.at(duration * k / (_POINTS + 0.1234), k))
    if not points:
        return 0
    theirs, ours = np.array([p.plant for p in points]), np.array([p.model for p in points])
    allowed = _TOLERANCE * np.abs(theirs).max(axis=0) + comparison.floors
    excess = np.nan_to_num(np.abs(ours - theirs) / allowed, nan=np.inf)
    for point, row in zip(points, excess, strict=True):
        if len(wrong := np.flatnonzero(row > 1)):
            names = [comparison.labels[k] for k in wrong]
            others = f" So do {listing(names[1:], 5)}." if names[1:] else ""
            raise Disagreement(
                f"The model of {model.name} differs from its FMU: at time {point.time:.6g} s, "
                f"{names[0]} is {point.model[wrong[0]]:.8g} in the model and "
                f"{point.plant[wrong[0]]:.8g} in the plant.{others}"
            )
    return len(points)


class _Comparison:
    def __init__(self, model: Model, plant: TruePlant) -> None:
        self._model, self._plant, e = model, plant, model.equations
        catalogue, variables = open_fmu(plant.fmu).catalogue, plant.variables
        shared = [n for n, v in model.variables.items() if v.varies and n in variables]
        self._names = sorted(shared, key=lambda name: not model[name].output)
        rates = {
            s: r for s, r in zip(catalogue.states, catalogue.rates, strict=True) if s in shared
        }
        self._read = [*self._names, *rates.values()]
        self.labels = [*(f"'{n}'" for n in self._names), *(f"'der({n})'" for n in rates)]
        self.floors = np.concatenate(
            [_VALUE_FLOOR * model.nominals(self._names), _RATE_FLOOR * model.nominals([*rates])]
        )
        # The FMU may have chosen other states, so their rates follow by the chain rule.
        of_states = e.values[e.rows([*rates]), 0]
        moving, z_rate = ca.vertcat(e.t, e.x), ca.SX.sym("z_rate", e.z.numel())
        self._values = e.function("values", e.values[e.rows(self._names), 0])
        self._rates = ca.Function(
            "rates",
            [e.t, e.x, e.z, e.u, e.p, z_rate],
            [ca.jtimes(of_states, ca.vertcat(moving, e.z), ca.vertcat(1, e.ode, z_rate))],
        )
        self._loops = None
        if ca.depends_on(of_states, e.z):
            drift = ca.jtimes(e.alg, moving, ca.vertcat(1, e.ode))
            self._loops = e.function("loops", ca.jacobian(e.alg, e.z), drift)

    def at(self, time: float, seed: int) -> _Point:
        model, plant = self._model, self._plant
        seed = 0 if model.equations.lags else seed  # only at rest do lags equal their delay
        with plant.open(start_time=time) as running:
            if seed:
                running.set(dict(self._moved(running, np.random.default_rng(seed))))
            theirs = running.read(self._read)
        read = dict(zip(self._read, theirs.tolist(), strict=True))
        if held := model.equations.held:
            model = replace(model, held={name: read[name] for name in held if name in read})
        u = [read.get(name, model[name].start) for name in model.inputs]
        x = dict(zip(model.states, model.initial_point(u, time)[0].tolist(), strict=True))
        if seed:
            x = {name: read.get(name, start) for name, start in x.items()}
        # An algebraic loop may have several roots, so the plant's is the guess.
        guess = [read.get(name, model[name].start) for name in model.equations.algebraics]
        states = list(x.values())
        point = (time, states, model.algebraics_at(time, states, guess, u), u, model.p)
        z_rate = np.zeros(len(guess))
        if self._loops:
            jacobian, drift = (part.full() for part in self._loops(*point))
            z_rate = -np.linalg.lstsq(jacobian, drift, rcond=None)[0]
        ours = ca.vertcat(self._values(*point), self._rates(*point, z_rate))
        return _Point(time, theirs, ours.full().ravel())

    def _moved(self, running: Plant, random: np.random.Generator) -> Iterator[tuple[str, float]]:
        names = [
            n for n in (*running.states, *running.inputs) if running.variables[n].type == "Real"
        ]
        for name, value in zip(names, running.read(names).tolist(), strict=True):
            variable = running.variables[name]
            step = _SPREAD * (abs(value) or variable.nominal) * random.uniform(-1, 1)
            is_inside = variable.minimum <= value + step <= variable.maximum
            yield (
                name,
                float(
                    np.clip(
                        value + (step if is_inside else -step), variable.minimum, variable.maximum
                    )
                ),
            )
