"""All that is found out about one operating point."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from pyctrl.analysis.balance import Balance, SteadyState, growing
from pyctrl.analysis.cycles import Cycle, CycleSearch
from pyctrl.analysis.equilibria import (
    MOST_STEADY_STATES,
    is_isolated,
    steady_point_outside,
    steady_points,
)
from pyctrl.analysis.linear import Linearization, linearize
from pyctrl.analysis.motion import Motion, Simulator, time_scale
from pyctrl.analysis.steady import drifting
from pyctrl.analysis.steps import StepResponse, step_response
from pyctrl.core.errors import RunError, listing
from pyctrl.model import Model
from pyctrl.model.formulas import Formula

_NUDGE = 0.01  # off an unstable steady state, in sizes of the states
_PATH_ROWS = 600


@dataclass(frozen=True, eq=False)
class PointPlan:
    """What to do at a point."""

    model: Model
    outputs: Sequence[Formula]
    inputs: Sequence[str]
    steps: Mapping[str, Sequence[float]]
    duration: float | None
    portrait: Sequence[Formula]
    starts: int


@dataclass(eq=False, repr=False)
class OperatingPoint:
    """The linear model and the steps are at the first steady state, or with none at the start."""

    model: Model
    steady_states: list[SteadyState] = field(default_factory=list)
    outside: str = ""  # if no steady state keeps the source's limits, how one breaks them
    linear: Linearization | None = None
    steps: list[StepResponse] = field(default_factory=list)
    cycles: list[Cycle] = field(default_factory=list)
    axes: Sequence[Formula] = ()
    paths: list[Motion] = field(default_factory=list)  # of the phase portrait
    notes: list[str] = field(default_factory=list)

    @property
    def outside_remark(self) -> str:
        kind = "".join(f" ({steady.kind})" for steady in self.steady_states)
        return f"a steady state{kind} exists only outside the source's limits, where {self.outside}"


def examine(point: OperatingPoint, plan: PointPlan, simulator: Simulator) -> None:
    """Fills the point in, so that what was found is kept if a later part fails."""
    balance = Balance(plan.model)
    found = [balance.described(root) for root in steady_points(balance, plan.starts)]
    if found and not balance.states and drifting(found[0].model):
        found = []
    point.steady_states, point.axes = found, plan.portrait
    if not found and (root := steady_point_outside(balance, plan.starts)) is not None:
        point.outside = balance.outside(root)
    elif len(found) == 1:  # the others that the search keeps are all within the limits
        point.outside = balance.outside(found[0].point)
    point.notes += _remarks(balance, found)
    origin = found[0].model if found else plan.model
    try:
        point.linear = linearize(origin, plan.outputs, plan.inputs)
    except RunError:
        point.notes.append("The slopes are not finite here, so there is no linear model.")
    linear, there = point.linear, simulator.of(origin)
    eigenvalues = linear.eigenvalues if linear else np.zeros(0)
    duration = plan.duration or time_scale(eigenvalues, origin)
    if linear:
        point.steps = [
            step_response(there, linear, plan.outputs, name, size, duration)
            for name, sizes in plan.steps.items()
            for size in sizes
        ]
    if len(balance.states) < 2:
        return
    search = cycle_search(balance, found, simulator, [*plan.outputs, *plan.portrait])
    if not is_forced(plan.model):
        start = balance.start[: len(balance.states)]
        origins = [("the start", start, time_scale(eigenvalues, origin))]
        for k, steady in enumerate(found, 1):
            origins += [(f"beside steady state {k}", *way) for way in ways_out(balance, steady)]
        for where, x, window in origins:
            fate = search.fate(x, window, point.cycles)
            if isinstance(fate, Cycle):
                point.cycles += [fate] * (fate not in point.cycles)
            elif fate != "settles" and (note := f"A run from {where} {fate}.") not in point.notes:
                point.notes.append(note)
    if plan.portrait:
        longest = plan.duration or max([duration, *(4 * cycle.period for cycle in point.cycles)])
        times = np.linspace(0, longest, _PATH_ROWS)
        for x in _portrait_starts(balance, point):
            values = balance.within_limits(x)
            point.paths.append(search.simulator.motion(values, times, plan.portrait))


def is_forced(model: Model) -> bool:
    e = model.equations
    return bool(ca.depends_on(ca.vertcat(e.ode, e.alg), e.t))


def cycle_search(
    balance: Balance, found: Sequence[SteadyState], simulator: Simulator, outputs: Sequence[Formula]
) -> CycleSearch:
    n = len(balance.states)
    sizes = np.abs([balance.nominal, balance.start, *(s.point for s in found)]).max(axis=0)[:n]
    rests = [steady.point[:n] for steady in found if steady.stable]
    there = simulator.of(balance.model)
    return CycleSearch(there, balance.states, sizes, rests, outputs)


def ways_out(balance: Balance, steady: SteadyState) -> Iterator[tuple[np.ndarray, float]]:
    """Starts along the mode that grows fastest, each with the time of a few swings."""
    if growing(steady.eigenvalues):
        n, fastest = len(balance.states), steady.eigenvalues[0]
        direction = _directions(balance, steady.point)[0]
        for sign in (1,) if fastest.imag else (1, -1):
            yield steady.point[:n] + sign * _NUDGE * direction, 10 * np.pi / abs(fastest)


def _directions(balance: Balance, point: np.ndarray) -> list[np.ndarray]:
    """Two that span the least stable modes. Each moves some state by its whole size."""
    n, matrix = len(balance.states), balance.matrix(point, balance.known)
    sizes = np.maximum(balance.nominal, np.abs(point))[:n]
    if not np.isfinite(matrix).all():
        return list(np.diag(sizes)[:2])
    values, vectors = np.linalg.eig(matrix * sizes / sizes[:, None])
    first, second = (vectors[:, k] for k in np.argsort(-values.real)[:2])
    pair = np.array([first.real, first.imag if first.imag.any() else second.real])
    return [sizes * v / np.abs(v).max() for v in np.linalg.qr(pair.T)[0].T]


def _portrait_starts(balance: Balance, point: OperatingPoint) -> Iterator[np.ndarray]:
    """The model's own start, inside and outside each cycle, and around each steady state."""
    n = len(balance.states)
    yield balance.start[:n]
    for cycle in point.cycles:
        centre = cycle.states.mean(axis=0)
        for k in (0, len(cycle.states) // 2):
            yield centre + 1.4 * (cycle.states[k] - centre)
    for steady in point.steady_states:
        yield from (x for x, _ in ways_out(balance, steady))
        if point.cycles and not steady.stable:
            continue
        first, second = _directions(balance, steady.point)
        reach = 0.3 if len(point.steady_states) > 1 else 0.15
        for angle in np.linspace(0, 2 * np.pi, 8 if len(point.steady_states) < 4 else 4, False):
            yield steady.point[:n] + reach * (np.cos(angle) * first + np.sin(angle) * second)


def _remarks(balance: Balance, found: Sequence[SteadyState]) -> Iterator[str]:
    if is_forced(balance.model):
        yield (
            "The equations depend on time. Steady states and the linear model are for time zero, "
            "and no limit cycle is sought."
        )
    if not found:
        yield "The linear model and the steps are at the model's start, which is not steady."
        return
    if balance.held:
        yield f"Kept at the start value, since no steady value follows: {listing(balance.held)}."
    if not is_isolated(balance, found[0].point):
        yield (
            "The steady-state equations are singular here, as when a quantity is conserved, so "
            "there may be a whole family of steady states."
        )
    if len(found) == MOST_STEADY_STATES:
        yield f"Only the {MOST_STEADY_STATES} nearest steady states are kept."
