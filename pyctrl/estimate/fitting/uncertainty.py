"""What the data leave open, from the Jacobian at the fit."""

from dataclasses import dataclass

import numpy as np

from pyctrl.estimate.fitting.losses import influence
from pyctrl.estimate.fitting.shooting import Shot

_UNSEEN = 1e-7  # of the largest singular value: below it, a slope is integration error
_ALIKE = 0.995  # a correlation


@dataclass(frozen=True)
class Uncertainty:
    deviations: np.ndarray  # infinite where no amount of such data would help
    half_widths: np.ndarray  # of the 95 % intervals
    correlation: np.ndarray
    groups: list[list[int]]  # that the data cannot tell apart, or do not see


def uncertainty(shot: Shot, errors: np.ndarray, loss: str, wanted: list[int]) -> Uncertainty:
    """Of the `wanted` unknowns. `errors` are in standard deviations of the noise."""
    from scipy.linalg import null_space
    from scipy.sparse.csgraph import connected_components
    from scipy.special import stdtrit

    closed = shot.gaps[:, :-1]
    moves = null_space(closed, rcond=1e-14) if len(closed) else np.eye(closed.shape[1])
    moves = moves @ np.linalg.pinv(moves[wanted])  # one for a unit change in each wanted unknown
    _, strengths, directions = np.linalg.svd(shot.misfit[:, :-1] @ moves, full_matrices=False)
    floor = _UNSEEN * (strengths.max() or 1.0)
    spreads = directions.T / np.maximum(strengths, floor)
    sizes = np.linalg.norm(spreads, axis=1)
    correlation = (spreads / sizes[:, None]) @ (spreads / sizes[:, None]).T
    blind = directions[strengths <= floor]
    unseen = np.linalg.norm(blind, axis=0) > 1e-3

    freedom = max(len(errors) - int((strengths > floor).sum()), 1)
    pull, stiffness = influence(loss, errors)
    level = np.sqrt((pull**2).sum() / freedom) / max(stiffness.mean(), 1e-3)
    seen_sizes = np.linalg.norm(spreads[:, strengths > floor], axis=1)
    deviations = np.where(unseen, np.inf, level * seen_sizes)
    linked = (np.abs(blind.T @ blind) > 1e-4) | (np.abs(correlation) > _ALIKE) & np.outer(
        ~unseen, ~unseen
    )
    count, labels = connected_components(linked)
    groups = [np.flatnonzero(labels == label).tolist() for label in range(count)]
    groups = [group for group in groups if len(group) > 1 or unseen[group[0]]]
    return Uncertainty(deviations, deviations * stdtrit(freedom, 0.975), correlation, groups)
