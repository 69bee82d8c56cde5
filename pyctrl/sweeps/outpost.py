"""What a sweep keeps on each Dask worker: the study, and the child processes that run it."""

from collections.abc import Mapping
from typing import Any

from distributed import Reschedule, WorkerPlugin, get_worker

from pyctrl.core.child import Child, ChildLost
from pyctrl.core.errors import PyctrlError, RunError
from pyctrl.core.progress import listening

# The runs fill the cores, and a sum must not depend on how many threads shared it.
_ONE_THREAD = {
    f"{library}_THREADS": "1" for library in ("PYCTRL", "OPENBLAS_NUM", "OMP_NUM", "MKL_NUM")
}
_TRIAL = "pyctrl.sweeps.trial"


class Outpost(WorkerPlugin):
    """The scheduler hands it to every worker, also to one that joins later."""

    def __init__(self, parcel: bytes, time_limit: float) -> None:
        self._parcel, self._time_limit = parcel, time_limit

    def setup(self, worker: Any) -> None:
        self._ready: list[Child] = []
        self._children: set[Child] = set()
        self.closed = False

    def teardown(self, worker: Any) -> None:
        self.closed = True
        for child in list(self._children):
            child.close()

    def run(self, method: str, values: Mapping[str, float]) -> bytes:
        """Each of the worker's threads may be in here, with a child of its own."""
        try:
            child = self._ready.pop()
        except IndexError:
            child = self._new_child()
        try:
            found: bytes = child.call(f"{_TRIAL}:run", method, values, time_limit=self._time_limit)
        except ChildLost:
            self._children.discard(child)
            raise
        finally:
            if child in self._children:
                self._ready.append(child)
        return found

    def _new_child(self) -> Child:
        child = Child(_ONE_THREAD)
        self._children.add(child)
        try:
            child.call(f"{_TRIAL}:load", self._parcel)
            if self.closed:
                raise ChildLost("The worker was closed.")
        except BaseException:
            self._children.discard(child)
            child.close()
            raise
        return child


def run_on_worker(outpost: str, method: str, values: Mapping[str, float]) -> bytes | Exception:
    """A failure is a result, since Dask would log a raised one with its traceback."""
    plugin = get_worker().plugins.get(outpost)
    if not isinstance(plugin, Outpost):
        return RunError("The worker did not get the study. See its log.")
    try:
        with listening(lambda activity, share: None):  # a local worker inherits the terminal's
            return plugin.run(method, values)
    except PyctrlError as error:
        if plugin.closed:  # the worker is shutting down, which is no fault of the run
            raise Reschedule from None
        return error
