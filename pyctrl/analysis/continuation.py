"""Follow steady states along an input or a parameter, by pseudo-arclength continuation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import casadi as ca
import numpy as np
from scipy.optimize import brentq

from pyctrl.analysis.balance import Balance, growing, rounding
from pyctrl.analysis.linear import ordered_eigenvalues
from pyctrl.model.roots import RootFinder

# Lengths are in units where the range is 1, and so is the size of each unknown.
_LONGEST, _SHORTEST = 0.015, 1e-6
_SHARPEST_TURN = np.cos(0.15)
_ON_CURVE = 1e-3
_FAR = 1e6
_MOST_STEPS = 5000

Kind = Literal["hopf", "fold", "branch", "switch"]


@dataclass(frozen=True, eq=False)
class Node:
    """One steady state on a curve."""

    value: float  # of what the curve runs along
    point: np.ndarray
    eigenvalues: np.ndarray
    place: np.ndarray  # point and value, scaled
    tangent: np.ndarray
    orientation: float  # changes sign where two curves cross
    kind: Kind | None = None  # of the bifurcation that it is


class Continuation:
    """`seeds` are steady states, each a point and a value. Every curve through one is followed."""

    def __init__(
        self,
        balance: Balance,
        along: str,
        ends: tuple[float, float],
        seeds: Sequence[tuple[np.ndarray, float]],
    ) -> None:
        self._balance, self._along, self._index = balance, along, balance.known_names.index(along)
        sizes = np.abs([point for point, _ in seeds]).max(axis=0)
        sizes = np.where(sizes > 1e-9 * balance.nominal, sizes, balance.nominal)
        self._scale = np.append(sizes, ends[1] - ends[0])
        self._origin = np.append(0 * sizes, ends[0])
        self._seeds = [(np.append(*seed) - self._origin) / self._scale for seed in seeds]
        place, normal, aim = (ca.SX.sym(name, len(self._scale)) for name in "yna")
        unscaled, known = place * self._scale + self._origin, ca.SX(balance.known)
        known[self._index] = unscaled[-1]
        residual = balance.residual(unscaled[:-1], known)
        self._slopes = ca.Function("slopes", [place], [ca.jacobian(residual, place)])
        plane = ca.dot(normal, place - aim)
        self._corrector = RootFinder(ca.vertcat(residual, plane), place, ca.vertcat(normal, aim))
        self._onward = np.eye(len(self._scale))[-1]
        self.notes: list[str] = []

    def known_at(self, value: float) -> np.ndarray:
        known = self._balance.known.copy()
        known[self._index] = value
        return known

    def curves(self) -> list[list[Node]]:
        """With a node at each bifurcation."""
        curves: list[list[Node]] = []
        for seed in self._seeds:
            if any(_passes(curve, seed) for curve in curves):
                continue
            ahead = self._node(seed, self._onward)
            if ahead is None:
                continue
            nodes, closed = self._traced(ahead)
            if not closed:
                back = self._traced(_reversed(ahead))[0]
                nodes = [*map(_reversed, back[:0:-1]), *nodes]
            if len(nodes) > 1:
                pieces = ((*self._bifurcations(a, b), b) for a, b in pairwise(nodes))
                curves.append([nodes[0], *(node for piece in pieces for node in piece)])
        return curves

    def _traced(self, first: Node) -> tuple[list[Node], bool]:
        """The nodes in one direction, and whether they lead back to the first."""
        nodes, length, reason = [first], _LONGEST / 4, f"after {_MOST_STEPS:,} steps"
        while len(nodes) < _MOST_STEPS:
            last = nodes[-1]
            share, heading, size = last.place[-1], last.tangent[-1], np.abs(last.place).max()
            if (share < 1e-12 and heading < 0) or (share > 1 - 1e-12 and heading > 0):
                return nodes, False
            if size > _FAR:
                reason = "since it grows without bound"
                break
            length = min(length, 2 * _LONGEST * max(size, 1), _LONGEST / max(abs(heading), 1e-9))
            node = self._stepped(last, length)
            if node is None and length <= _SHORTEST:
                node = self._around_corner(last, length)
            limit = node and self._balance.broken(node.point, self.known_at(node.value))
            if node and not limit:
                if len(nodes) > 10 and _returns(first, last, node):
                    return [*nodes, first], True
                nodes.append(node)
                length *= 1.5
            elif length > _SHORTEST:
                length /= 2
            else:
                reason = f"at {limit}" if limit else "where no steady state was found nearby"
                break
        self.notes.append(f"A curve ends at {self._along} = {nodes[-1].value:.6g}, {reason}.")
        return nodes, False

    def _stepped(self, last: Node, length: float) -> Node | None:
        aim = last.place + length * last.tangent
        place = self._corrected(aim, last.tangent) if 0 <= aim[-1] <= 1 else aim
        if place is not None and not 0 <= place[-1] <= 1:
            edge = float(place[-1] > 1)
            share = (edge - last.place[-1]) / (place[-1] - last.place[-1])
            aim = last.place + share * (place - last.place)
            place = self._corrected(aim, self._onward)
        node = None if place is None else self._node(place, last.tangent)
        if node is None:
            return None
        missed = np.linalg.norm(node.place - aim) / length
        return node if missed < 0.2 and node.tangent @ last.tangent > _SHARPEST_TURN else None

    def _around_corner(self, last: Node, length: float) -> Node | None:
        """No shorter step would smooth a corner, so go on along the tangent just beyond it."""
        beyond = self._node(last.place + length * last.tangent, last.tangent)
        if beyond is None:
            return None
        heading = beyond.tangent * beyond.orientation * last.orientation
        aim = beyond.place + 10 * length * heading
        place = self._corrected(aim, heading)
        if place is None or not 0 <= place[-1] <= 1 or np.linalg.norm(place - aim) > 10 * length:
            return None
        return self._node(place, heading)

    def _corrected(self, aim: np.ndarray, normal: np.ndarray) -> np.ndarray | None:
        return self._corrector.solve(aim, np.append(normal, aim), np.ones(len(aim)), patient=False)

    def _node(self, place: np.ndarray, heading: np.ndarray) -> Node | None:
        slopes = self._slopes(place).full()
        sizes = np.abs(slopes).sum(axis=1, keepdims=True)
        *point, value = self._origin + self._scale * place
        matrix = self._balance.matrix(np.array(point), self.known_at(value))
        if not (np.isfinite(sizes).all() and np.isfinite(matrix).all()):
            return None
        slopes /= np.where(sizes > 0, sizes, 1)
        tangent = np.linalg.svd(slopes)[2][-1]
        tangent *= np.copysign(1, tangent @ heading)
        orientation = np.linalg.slogdet(np.vstack([slopes, tangent]))[0]
        eigenvalues = ordered_eigenvalues(matrix)
        return Node(float(value), np.array(point), eigenvalues, place, tangent, orientation)

    def _between(self, a: Node, b: Node, share: float) -> Node:
        if share in (0, 1):
            return b if share else a
        chord = b.place - a.place
        aim = a.place + share * chord
        place = self._corrected(aim, chord)
        # Where two curves cross, the corrector is singular and may land on the other.
        if place is None or np.linalg.norm(place - aim) > 0.2 * np.linalg.norm(chord):
            place = aim
        return self._node(place, chord) or a

    def _bifurcations(self, a: Node, b: Node) -> Iterator[Node]:
        """The k-th largest real part is continuous, and has a root where the count passes k."""
        before, after = growing(a.eigenvalues), growing(b.eigenvalues)
        crosses, turns = a.orientation != b.orientation, a.tangent[-1] * b.tangent[-1] < 0
        if before == after and crosses and turns:  # the tip of a pitchfork, from the side
            share = brentq(lambda s: self._between(a, b, s).tangent[-1], 0, 1, xtol=1e-6)
            yield _marked(self._between(a, b, share), "branch")
        shares: list[float] = []
        for k in range(min(before, after), max(before, after))[:: 1 if after > before else -1]:

            def growth(share: float, k: int = k) -> float:
                eigenvalues = self._between(a, b, share).eigenvalues
                return float(eigenvalues[k].real - rounding(eigenvalues))

            share = brentq(growth, 0, 1, xtol=1e-10)
            if any(abs(share - other) < 1e-6 for other in shares):
                continue  # the other of a complex pair
            shares.append(share)
            node = self._between(a, b, share)
            if abs(growth(share)) > 1e-3 * abs(growth(1) - growth(0)):
                yield _marked(node, "switch")
            elif node.eigenvalues[k].imag:
                yield _marked(node, "hopf")
            else:
                yield _marked(node, "fold" if turns and not crosses else "branch")


def _marked(node: Node, kind: Kind) -> Node:
    return replace(node, kind=kind)


def _reversed(node: Node) -> Node:
    return replace(node, tangent=-node.tangent, orientation=-node.orientation)


def _returns(first: Node, last: Node, node: Node) -> bool:
    before, after = (first.tangent @ (n.place - first.place) for n in (last, node))
    return bool(before < 0 <= after) and _passes([last, node], first.place)


def _passes(curve: Sequence[Node], place: np.ndarray) -> bool:
    places = np.array([node.place for node in curve])
    chords, offsets = np.diff(places, axis=0), place - places[:-1]
    shares = (chords * offsets).sum(axis=1) / np.maximum((chords**2).sum(axis=1), 1e-300)
    distances = np.linalg.norm(offsets - shares.clip(0, 1)[:, None] * chords, axis=1)
    return bool(distances.min() < _ON_CURVE * max(1, np.abs(place).max()))
