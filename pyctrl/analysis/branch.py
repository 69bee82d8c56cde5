"""A bifurcation diagram: steady states and limit cycles along one input or parameter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from pyctrl.analysis.balance import Balance, growing
from pyctrl.analysis.continuation import Continuation, Kind, Node
from pyctrl.analysis.cycles import Cycle
from pyctrl.analysis.equilibria import is_isolated, steady_points
from pyctrl.analysis.hopf import lyapunov_coefficient
from pyctrl.analysis.motion import Simulator
from pyctrl.analysis.point import cycle_search, is_forced, ways_out
from pyctrl.core.errors import RunError, listing
from pyctrl.model import Model, with_values
from pyctrl.model.formulas import Formula

_SEED_SHARES = (0.0, 1.0, 0.47)  # of the range; the very middle is often a bifurcation


@dataclass(frozen=True, eq=False)
class Curve:
    """Steady states in their order along it. A fold makes `values` turn back."""

    values: np.ndarray
    outputs: dict[str, np.ndarray]
    growth: np.ndarray  # the largest real part of an eigenvalue
    stable: np.ndarray  # a bifurcation that borders on a stable stretch counts as stable


@dataclass(frozen=True)
class Bifurcation:
    kind: Kind
    value: float
    outputs: dict[str, float]
    period: float | None = None  # of the oscillation that is born at a Hopf point
    lyapunov: float | None = None  # its first coefficient there: negative is supercritical


@dataclass(eq=False, repr=False)
class Branch:
    model: Model
    along: str
    range: tuple[float, float]
    curves: list[Curve] = field(default_factory=list)
    bifurcations: list[Bifurcation] = field(default_factory=list)  # by rising value
    cycles: dict[float, Cycle] = field(default_factory=dict)  # by rising value
    notes: list[str] = field(default_factory=list)


def follow(
    branch: Branch, outputs: Sequence[Formula], simulator: Simulator, starts: int, cycles: int
) -> None:
    """Fills the branch in, so that what was found is kept if a later part fails."""
    balance, names = Balance(branch.model), [output.text for output in outputs]
    seeds = list(_seeds(branch, starts)) if balance.states else []
    if not seeds:
        raise RunError(
            f"No isolated steady state was found for {branch.along} from {branch.range[0]:g} to "
            f"{branch.range[1]:g}. Choose another range, or set the states closer to one."
        )
    continuation = Continuation(balance, branch.along, branch.range, seeds)
    curves, evaluate = continuation.curves(), balance.evaluator(outputs)
    branch.notes += dict.fromkeys(continuation.notes)
    for nodes in curves:
        knowns = [continuation.known_at(node.value) for node in nodes]
        table = np.hstack([evaluate(n.point, k).full() for n, k in zip(nodes, knowns, strict=True)])
        branch.curves.append(_curve(nodes, dict(zip(names, table, strict=True))))
        for node, known, row in zip(nodes, knowns, table.T.tolist(), strict=True):
            if node.kind is None:
                continue
            period = lyapunov = None
            if node.kind == "hopf":
                pairs = node.eigenvalues[node.eigenvalues.imag > 0]
                period = float(2 * np.pi / pairs[np.abs(pairs.real).argmin()].imag)
                lyapunov = lyapunov_coefficient(balance, node.point, known)
            there = dict(zip(names, row, strict=True))
            found = Bifurcation(node.kind, node.value, there, period, lyapunov)
            if not _is_known_crossing(branch, found):
                branch.bifurcations.append(found)
    branch.bifurcations.sort(key=lambda bifurcation: bifurcation.value)
    if cycles and not is_forced(branch.model):
        branch.cycles = dict(sorted(_cycles(branch, curves, outputs, simulator, cycles).items()))


def _seeds(branch: Branch, starts: int) -> Iterator[tuple[np.ndarray, float]]:
    (low, high), own = branch.range, branch.model[branch.along].start
    values = [low * (1 - share) + high * share for share in _SEED_SHARES]
    for value in [*values, *[own] * (low < own < high)]:
        try:
            balance = Balance(with_values(branch.model, {branch.along: value}))
        except RunError:
            continue
        for point in steady_points(balance, starts // 2):
            if is_isolated(balance, point) and not balance.broken(point, balance.known):
                yield point, value


def _curve(nodes: Sequence[Node], outputs: dict[str, np.ndarray]) -> Curve:
    plain = np.array([not node.kind and not growing(node.eigenvalues) for node in nodes])
    beside = np.append(plain[1:], False) | np.append(False, plain[:-1])
    return Curve(
        np.array([node.value for node in nodes]),
        outputs,
        np.array([node.eigenvalues[0].real for node in nodes]),
        plain | (beside & [node.kind is not None for node in nodes]),
    )


def _is_known_crossing(branch: Branch, found: Bifurcation) -> bool:
    """Both of the curves that cross find the point."""
    near = 1e-4 * (branch.range[1] - branch.range[0])
    return found.kind == "branch" and any(
        other.kind == "branch" and abs(other.value - found.value) < near
        for other in branch.bifurcations
    )


def _cycles(
    branch: Branch,
    curves: Sequence[Sequence[Node]],
    outputs: Sequence[Formula],
    simulator: Simulator,
    count: int,
) -> dict[float, Cycle]:
    """Sought where two modes grow, and then followed for as long as they last.

    A cycle may so be found where the steady state is stable too.
    """
    stretches = [pair for nodes in curves for pair in pairwise(nodes)]
    unstable = [
        sorted((a.value, b.value))
        for a, b in stretches
        if any(growing(node.eigenvalues) >= 2 and not node.kind for node in (a, b))
    ]
    if not unstable:
        return {}
    first, last = np.min(unstable), np.max(unstable)
    spacing, (low, high) = (last - first) / count, branch.range

    def value_at(k: int) -> float:
        return float(np.clip(first + (k + 0.5) * spacing, low, high))

    def cycle_at(value: float, neighbour: Cycle | None) -> Cycle | None:
        balance = Balance(with_values(branch.model, {branch.along: value}))
        guesses = (a.point for a, b in stretches if (a.value - value) * (b.value - value) <= 0)
        roots = (balance.finder.solve(g, balance.known, balance.nominal) for g in guesses)
        steady = [balance.described(root) for root in roots if root is not None]
        search = cycle_search(balance, steady, simulator, outputs)
        ways = [(neighbour.states[0], 4 * neighbour.period)] if neighbour else []
        ways += [w for s in steady if growing(s.eigenvalues) >= 2 for w in ways_out(balance, s)]
        return next((f for way in ways if isinstance(f := search.fate(*way), Cycle)), None)

    found: dict[float, Cycle] = {}
    barren = []
    for k in range(count):
        if cycle := cycle_at(value_at(k), found.get(value_at(k - 1))):
            found[value_at(k)] = cycle
        elif any(a <= value_at(k) <= b for a, b in unstable):
            barren.append(f"{value_at(k):.5g}")
    if barren:
        branch.notes.append(f"No limit cycle was found at {branch.along} = {listing(barren, 12)}.")
    for k, direction in ((0, -1), (count - 1, 1)):
        for ahead in range(k + direction, k + direction * (count + 1), direction):
            value, neighbour = value_at(ahead), found.get(value_at(ahead - direction))
            if value in found or not neighbour or not (cycle := cycle_at(value, neighbour)):
                break
            found[value] = cycle
    return found
