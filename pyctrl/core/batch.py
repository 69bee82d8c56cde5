"""Call a CasADi function on many rows, with no conversions in between."""

import os

import casadi as ca
import numpy as np


def usable_threads() -> int:
    """`PYCTRL_THREADS` if it is set, else the cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    chosen = os.environ.get("PYCTRL_THREADS", "")
    return max(int(chosen) if chosen.isdigit() else cores or 1, 1)


class Batch:
    """Arguments and results are arrays of `count` rows of nonzeros, which every call reuses."""

    def __init__(self, function: ca.Function, count: int, threads: int = 1) -> None:
        threads = min(threads, count)
        mapped = function.map(count, "thread", threads) if threads > 1 else function.map(count)
        self.arguments = [np.zeros((count, function.nnz_in(k))) for k in range(function.n_in())]
        self.results = [np.zeros((count, function.nnz_out(k))) for k in range(function.n_out())]
        self._mapped = mapped
        self._buffer, self._evaluate = mapped.buffer()
        for k, array in enumerate(self.arguments):
            self._buffer.set_arg(k, array.ravel().data)
        for k, array in enumerate(self.results):
            self._buffer.set_res(k, array.ravel().data)

    def __call__(self, *arguments: np.ndarray | float) -> np.ndarray:
        """The first result. If the function fails, as an integrator may, all results are NaN."""
        for array, given in zip(self.arguments, arguments, strict=False):
            array[...] = given
        try:
            self._evaluate()
            failed = self._buffer.ret()
        except RuntimeError:
            failed = True
        if failed:
            for array in self.results:
                array[...] = np.nan
        return self.results[0]
