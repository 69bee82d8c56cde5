"""The arrays of `filters.c`, and the library of that and `particles.c`."""

import ctypes
from collections.abc import Callable
from functools import partial

import numpy as np

from pyctrl.core.native import native_library
from pyctrl.estimate.cloud import Cloud
from pyctrl.estimate.kernel.lanes import c_source
from pyctrl.estimate.process import Process
from pyctrl.optimize.kernel.structs import Struct


class Workspace:
    """Where a step is worked out. Copies of a filter share it, so it keeps nothing for the next."""

    def __init__(
        self, process: Process, cloud: Cloud, drift: np.ndarray, measurement_noise: np.ndarray
    ) -> None:
        n, m, source = len(process.names), len(process.outputs), c_source("filters.c")
        self.mean, self.covariance, self.y = np.zeros(n), np.zeros((n, n)), np.zeros(m)
        self.transition, self.white = np.eye(n), np.zeros((m, n + 1))
        self.report = np.zeros(2 * n + m)
        self.innovations = self.report[2 * n :]
        shared = ("mean", "covariance", "y", "transition", "white", "report")
        files = {"particles.c": c_source("particles.c"), "filters.c": source}
        self._library = ctypes.CDLL(str(native_library(files)))
        self.struct = Struct(
            source,
            "Filter",
            **{"n": n, "m": m, "count": cloud.states.shape[1]},
            **dict.fromkeys(("squared_reach", "centre_weight", "log_likelihood"), 0.0),
            **{name: getattr(self, name) for name in shared},
            **{name: getattr(process, name).copy() for name in ("lower", "upper", "scale")},
            **{"process_noise": drift, "measurement_noise": measurement_noise},
            **{"states": cloud.states, "outputs": cloud.outputs},
            work=np.zeros(6 * (n + m + 1) ** 2),
        )

    def function(self, name: str, struct: Struct | None = None) -> Callable[..., int]:
        """A function of the library, with the struct that it takes first."""
        return partial(getattr(self._library, name), (struct or self.struct).address)
