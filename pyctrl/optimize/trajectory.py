"""What solvers iterate on, and what they report."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyctrl.optimize.budget import Budget
from pyctrl.optimize.layout import Layout


@dataclass
class Trajectory:
    """Scaled values: `[x, z]` by chain, interval and point, and the decision variables."""

    points: np.ndarray
    v: np.ndarray

    def copy(self) -> "Trajectory":
        return Trajectory(self.points.copy(), self.v.copy())

    def assign(self, other: "Trajectory") -> None:
        self.points[...], self.v[...] = other.points, other.v

    def shift(self, layout: Layout) -> None:
        """Move on by one interval. The new last interval rests where the old one ended."""
        self.points[:, :-1] = self.points[:, 1:]
        self.points[:, -1] = self.points[:, -1, -1:]
        self.v[...] = layout.shifted(self.v)


@dataclass
class Outcome:
    solved: bool
    message: str
    iterations: int
    chain_costs: np.ndarray  # scaled, without move and slack penalties
    relaxed: bool = False  # no plan keeps the hard limits, and this one breaks them least
    by_backup: bool = False
    floor_excess: np.ndarray | None = None  # of each watched floor, if the solver has looked
    iterated: bool = False  # the real-time iteration took more than its one step
    feasible: bool = False  # though not solved, the trajectory keeps the model and the constraints

    @property
    def worst_cost(self) -> float:
        return float(max(self.chain_costs.tolist()))


class Solver(Protocol):
    """Improves a trajectory in place, for the present state of a situation."""

    variables: int
    constraints: int

    def solve(self, budget: Budget) -> Outcome: ...

    def forget(self) -> None:
        """The trajectory is a new guess, which has nothing to do with the last solve."""

    def shift(self) -> None:
        """Move what it remembers of the last solve on by one interval."""
