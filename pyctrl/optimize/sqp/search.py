"""How far SQP goes along each step."""

from collections import deque

import numpy as np

from pyctrl.optimize.kernel.chains import Chains, Figure
from pyctrl.optimize.trajectory import Trajectory

ELASTIC_PRICE = 1e4  # of breaking a hard limit, when no step can keep them all

_MEMORY = 4  # a step must beat the worst of this many last points, not the very last
# The gaps are priced at their costates, so this little on top is enough to close them. The full
# penalty would refuse the long steps that an economic problem needs.
_GAP_SHARE = 0.01
_SHORTEST_STEP = 1e-2
# From a new guess, and after a step that was too long, steps are damped so that they stay where
# the model is valid. The damping falls with each full step, and ends below the least.
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING, _DAMPING_FALL = 1.0, 1e-3, 1e6, 5
# A good step along a curved limit first looks bad. So this many undamped steps, none longer than
# this, are taken on trust, and are undone if they come to nothing.
_TRUSTED_STEPS, _TRUSTED_LENGTH = 4, 0.5


class Search:
    """A line search on a merit function, for one solve."""

    def __init__(self, chains: Chains, damped: bool) -> None:
        self._chains = chains
        self.damping = _FIRST_DAMPING * damped
        self.recent: deque[np.ndarray] = deque(maxlen=_MEMORY)
        self._penalties = np.zeros(2)
        self._trusted = 0
        self._checkpoint: tuple[Trajectory, np.ndarray, np.ndarray] | None = None

    @property
    def is_damped(self) -> bool:
        return self.damping >= _LEAST_DAMPING

    def advance(self, elastic: bool) -> bool:
        """Move the trajectory along the step and assess it there, or else damp the next step."""
        chains, trajectory = self._chains, self._chains.trajectory
        if self._checkpoint is None:
            self.recent.append(chains.figures.copy())
        weights = self._merit_weights(elastic)
        to_beat = max(_merit(figures, weights) for figures in self.recent)
        start, length = trajectory.copy(), 1.0
        while length >= _SHORTEST_STEP:
            trajectory.points[...] = start.points + length * chains.point_step
            trajectory.v[...] = start.v + length * chains.step[:-1]
            finite = chains.assess()
            if finite and _merit(chains.figures, weights) <= to_beat + 1e-12 * abs(to_beat):
                self._adapt_damping(length)
                self._checkpoint, self._trusted = None, 0
                return True
            if finite and length == 1 and self._deserves_trust():
                self._checkpoint = self._checkpoint or (
                    start,
                    chains.duals.copy(),
                    chains.bound_duals.copy(),
                )
                self._trusted += 1
                return True
            if self.retreat():
                return True
            length /= 3
        trajectory.assign(start)
        self.damping = max(10 * self.damping, _FIRST_DAMPING / 10)
        return self.damping < _MOST_DAMPING and chains.assess()

    def retreat(self) -> bool:
        """Undo the steps that were taken on trust, if there are any."""
        if self._checkpoint is None:
            return False
        chains = self._chains
        start, chains.duals[:], chains.bound_duals[:] = self._checkpoint
        chains.trajectory.assign(start)
        self._checkpoint, self._trusted = None, _TRUSTED_STEPS
        return chains.assess()

    def _deserves_trust(self) -> bool:
        short = self._chains.figures[Figure.STEP_SIZE] <= _TRUSTED_LENGTH
        return bool(short and not self.is_damped and self._trusted < _TRUSTED_STEPS)

    def _merit_weights(self, elastic: bool) -> np.ndarray:
        chains = self._chains
        needed = 1.5 * np.array(
            [
                chains.figures[Figure.LARGEST_MULTIPLIER],
                np.abs(chains.duals[chains.hard]).max(initial=0),
            ]
        )
        self._penalties = np.maximum(np.maximum(needed, (self._penalties + needed) / 2), 1)
        gaps, limits = self._penalties
        return np.array([1, 1, _GAP_SHARE * gaps, ELASTIC_PRICE if elastic else limits])

    def _adapt_damping(self, length: float) -> None:
        chains = self._chains
        if length < 1 and not chains.stage.linear:
            self.damping = max(self.damping, 10 * _LEAST_DAMPING) / max(length, 0.1)
        elif self.is_damped and chains.figures[Figure.STEP_SIZE] >= _LEAST_DAMPING:
            self.damping /= _DAMPING_FALL
        else:
            self.damping = 0.0


def _merit(figures: np.ndarray, weights: np.ndarray) -> float:
    """Far from the solution the costates are poor, so a gap is never believed to be a gain."""
    return float(weights @ figures[:4] - min(figures[Figure.GAP_COST], 0))
