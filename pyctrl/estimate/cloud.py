"""The states that a filter carries through the model at every sample."""

from functools import partial

import numpy as np

from pyctrl.estimate.kernel.lanes import c_source, lanes_library
from pyctrl.estimate.process import Process
from pyctrl.optimize.kernel.structs import Struct, integers

_WIDEST_VECTOR = 8
# Explicit steps for each Radau step, beyond which they are the slower way.
_MOST_STEPS = 128
_MOST_STEPS_OF_A_FEW = 48


class Cloud:
    """States in the columns of `states`, which advance and are observed in place.

    If it is `sloped`, all columns hold the same state, each followed by one direction, and the
    outputs are followed by their slopes. `given` is read at each call. So many states as go
    `together` take the same steps, so that their differences are smooth.

    Compiled code takes explicit steps where these are accurate, and the process does the rest.
    """

    def __init__(
        self,
        process: Process,
        count: int,
        given: np.ndarray,
        sloped: bool = False,
        together: int | None = None,
    ) -> None:
        self._process, self._given, self._sloped = process, given, sloped
        self.states = np.zeros(((1 + sloped) * len(process.names), count))
        self.outputs = np.zeros(((1 + sloped) * len(process.outputs), count))
        self._unsolved = integers(np.ones(count))
        self._explicitly, self.observe = lambda: count, self._observe
        if not process.in_lanes:
            return
        most = process.substeps * (_MOST_STEPS if together else _MOST_STEPS_OF_A_FEW)
        steps = process.explicit_steps(most)
        library = lanes_library(process, sloped, advancing=steps is not None)
        together = together or count
        self._struct = Struct(
            c_source("lanes.c"),
            "Cloud",
            **{"sample": process.sample, "accuracy": process.accuracy, "count": count},
            **{"together": together, "steps": steps or 0, "most_steps": most, "given": given},
            **{"states": self.states, "outputs": self.outputs, "unsolved": self._unsolved},
            coefficients=process.coefficients,
            work=np.zeros((5 * len(self.states) + 1) * (together + _WIDEST_VECTOR)),
        )
        self.observe = partial(library.observe, self._struct.address)
        if steps:
            self._explicitly = partial(library.advance, self._struct.address)

    def advance(self) -> np.ndarray | None:
        """One sample on. If the model fails for any states, these are left, and are returned."""
        if not self._explicitly():
            return None
        process, size = self._process, len(self._process.names)
        chosen = np.flatnonzero(self._unsolved)
        with np.errstate(all="ignore"):
            if self._sloped:
                later, slopes = process.advance_with_slopes(self.states[:size, :1].T, self._given)
                later = np.hstack([later.repeat(size, axis=0), slopes[0].T])
            else:
                later = process.advance(self.states[:, chosen].T, self._given)
        lost = np.isnan(later[:, 0])
        self.states[:, chosen[~lost]] = later[~lost].T
        return chosen[lost] if lost.any() else None

    def _observe(self) -> None:
        process, size, ny = self._process, len(self._process.names), len(self._process.outputs)
        with np.errstate(all="ignore"):
            if self._sloped:
                values, slopes = process.observe_with_slopes(self.states[:size, :1].T, self._given)
                self.outputs[:ny], self.outputs[ny:] = values.T, slopes[0]
            else:
                self.outputs[...] = process.observe(self.states.T, self._given).T
