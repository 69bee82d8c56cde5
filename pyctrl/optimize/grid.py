"""The points of one interval, and the linear relations between them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import legendre

from pyctrl.optimize.rows import Row

Scheme = Literal["radau", "legendre"]


@dataclass(frozen=True, eq=False)
class Grid:
    """The first point is the interval's start and the last is its end.

    With the states X at the points, each row of `coupling @ X` after the first is the interval's
    length times the derivative at the point that `drives` that row, or else zero.
    """

    tau: np.ndarray
    drives: np.ndarray  # by point: the row that its derivative enters, or 0 for none
    coupling: np.ndarray
    weights: np.ndarray  # of the quadrature
    samples: np.ndarray  # where signals are read

    @property
    def point_samples(self) -> np.ndarray:
        """The sample that belongs to each point."""
        return np.append(np.arange(len(self.tau) - 1), len(self.samples) - 1)

    @property
    def driving_samples(self) -> np.ndarray:
        """Those at which signals enter the dynamics."""
        return (
            np.flatnonzero(self.drives)
            if self.drives.any()
            else np.arange(1, len(self.samples) - 1)
        )

    @property
    def is_explicit(self) -> bool:
        """Whether the end follows from the start with no equation to solve."""
        return len(self.tau) == 2 and not self.drives[1] and self.coupling[1, 1] == 1

    def starts_needed(self, checks: np.ndarray) -> bool:
        """Whether the model is evaluated at an interval's first point."""
        return bool(checks[0].any() or self.drives[0] or self.weights[0])

    def checks(self, rows: list[Row], starts: bool) -> np.ndarray:
        """Which limit is checked at which point, in every interval."""
        mask = np.zeros((len(self.tau), len(rows)), dtype=bool)
        for k, row in enumerate(rows):
            if row.terminal:
                continue
            if row.role == "integrand" and (row.on_state or row.on_time):
                mask[:, k] = self.weights > 0
            elif row.is_cost:
                mask[-1, k] = True
            elif row.role != "constraint":
                mask[0, k] = row.role == "at node" or not starts
            else:
                # At its start, an interval differs from the last one's end only in v and in d.
                differs = row.on_control + row.on_time + row.on_state > 1
                mask[0, k] = (starts or not row.on_state) and differs and not row.equality
                mask[1:-1, k] = row.on_state and not row.equality
                mask[-1, k] = True
        return mask

    def penalty_shares(self, rows: list[Row], checks: np.ndarray) -> np.ndarray:
        """By point and row: how much of its penalty for an interval is paid there."""
        shares = checks / np.maximum(checks.sum(axis=0), 1)
        for k, row in enumerate(rows):
            if row.role == "integrand" and (row.on_state or row.on_time):
                shares[:, k] = self.weights
            shares[-1, k] += row.terminal
        return np.asarray(shares)


def collocation_grid(scheme: Scheme, degree: int, equal_weights: bool = False) -> Grid:
    if scheme == "radau":
        roots = np.sort(legendre.legroots([*[0] * (degree - 1), -1, 1]).real)
        roots[-1] = 1
    else:
        roots = legendre.leggauss(degree)[0]
    inner = (roots + 1) / 2
    tau = np.array([0, *inner, *([] if scheme == "radau" else [1])])
    # In Legendre's basis these matrices stay well conditioned at any degree.
    to_basis = np.linalg.inv(legendre.legvander(np.array([-1, *roots]), degree))
    weights = np.linalg.inv(legendre.legvander(roots, degree - 1))[0]
    coupling = np.zeros((len(tau), len(tau)))
    coupling[1 : degree + 1, : degree + 1] = 2 * legendre.legval(roots, legendre.legder(to_basis)).T
    if scheme == "legendre":
        coupling[-1] = [*-to_basis.sum(axis=0), 1]  # each polynomial is 1 at the end
    collocated = np.isin(np.arange(len(tau)), np.arange(1, degree + 1))
    all_weights = np.zeros(len(tau))
    all_weights[collocated] = 1 / degree if equal_weights else weights
    return Grid(tau, collocated * np.arange(len(tau)), coupling, all_weights, tau)


def sampled_grid() -> Grid:
    """For a stage whose derivative is the mean slope over the interval that begins there."""
    tau, coupling = np.array([0.0, 1.0]), np.array([[0.0, 0.0], [-1.0, 1.0]])
    return Grid(tau, np.array([1, 0]), coupling, np.array([0.5, 0.5]), tau)


def shooting_grid() -> Grid:
    """Only the ends are points. In between, a signal is the cubic through four samples."""
    samples = collocation_grid("legendre", 4).tau
    return Grid(np.array([0.0, 1.0]), np.zeros(2, int), np.zeros((2, 2)), np.zeros(2), samples)
