"""Guesses other than the stated one or the last plan, and when a loop tries them."""

from collections.abc import Iterator

import numpy as np

from pyctrl.optimize.layout import Layout
from pyctrl.optimize.situation import Situation

_RESTARTS_IN_A_HORIZON = 16  # at most
_WORSENING = 0.01


def other_inputs(layout: Layout, situation: Situation) -> Iterator[np.ndarray]:
    """Scaled inputs by interval and control: a high and a low level, reached within `max_move`.

    The levels lie inside the bounds, and within one nominal size of the last input.
    """
    at_the_end = layout.variable[0, -1, : layout.controls]
    lower, upper = situation.lower[at_the_end], situation.upper[at_the_end]
    last = np.clip(situation.previous, lower, upper)
    low, high = np.maximum(lower, last - 1), np.minimum(upper, last + 1)
    reach = (1 + layout.block_of[:, None]) * situation.max_move
    for share in (0.75, 0.25):
        yield last + np.clip(low + share * (high - low) - last, -reach, reach)


class RestartSchedule:
    """A warm start follows one local optimum, even while that grows far worse than another.

    So other guesses are due when the plan's cost has risen, and ever less often while they lead to
    no other optimum.
    """

    def __init__(self, intervals: int) -> None:
        self._shortest_wait = self._wait = max(intervals // _RESTARTS_IN_A_HORIZON, 1)
        self._waited, self._least_cost = 0, 0.0

    def note(self, cost: float, several_optima: bool) -> None:
        """What came of comparing guesses."""
        self._wait = self._shortest_wait if several_optima else 2 * self._wait
        self._waited, self._least_cost = 0, cost

    def is_due(self, cost: float) -> bool:
        """To be asked at each sample."""
        self._waited += 1
        least = self._least_cost = min(self._least_cost, cost)
        return self._waited >= self._wait and cost > least + _WORSENING * (abs(least) + 1e-4)
