"""Hand runs to Dask, and take their results as they come."""

import itertools
import logging
import pickle
import tempfile
import threading
import uuid
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import dask
import distributed

from pyctrl.core.errors import InputError, RunError
from pyctrl.core.progress import announce
from pyctrl.sweeps.outpost import Outpost, run_on_worker
from pyctrl.sweeps.parcel import Parcel
from pyctrl.sweeps.store import Figures, packed

_SECONDS_TO_CONNECT = 15
_SECONDS_BETWEEN_LOOKS = 2
_LOCAL_SETTINGS = {
    # Dask's own records of past tasks would grow with the sweep.
    "distributed.admin.low-level-log-length": 100,
    "distributed.admin.system-monitor.log-length": 10,
    # Watching itself would take a tenth of a core from the runs.
    "distributed.admin.system-monitor.interval": "1 minute",
    "distributed.admin.tick.interval": "1s",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.work-stealing": False,
    "distributed.worker.profile.enabled": False,
    # Its web pages and their API are not served.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


@dataclass(frozen=True)
class Job:
    key: str
    method: str
    values: Mapping[str, float]


class Cluster:
    """`lost_workers` holds the address of each that left with runs in hand."""

    def __init__(self, client: distributed.Client) -> None:
        self._client = client
        self.lost_workers: list[str] = []

    def results(
        self, parcel: Parcel, jobs: Iterable[Job], time_limit: float
    ) -> Generator[tuple[Job, bytes], None, None]:
        """Each job with the content of its file. Only a few are under way at any time."""
        client, name = self._client, f"pyctrl-{uuid.uuid4().hex}"
        waiting = enumerate(jobs)
        running: dict[distributed.Future, Job] = {}
        has_news = threading.Event()  # Dask's own wait may log its timeout as an error
        try:
            client.register_plugin(Outpost(pickle.dumps(parcel), time_limit), name=name)
        except ImportError as error:
            raise InputError(f"A worker cannot import {error.name}. Install it there.") from None
        try:
            while True:
                threads = sum(client.nthreads().values())
                if not threads:
                    announce("Waiting for a worker to join the scheduler")
                for k, job in itertools.islice(waiting, max(2 * threads + 1 - len(running), 0)):
                    task = (run_on_worker, name, job.method, job.values)
                    future = client.submit(*task, key=f"{name}-{k}")
                    future.add_done_callback(lambda _: has_news.set())
                    running[future] = job
                if not running:
                    break
                has_news.wait(_SECONDS_BETWEEN_LOOKS)
                has_news.clear()
                for future in [future for future in running if future.done()]:
                    if content := _content(future):
                        yield running.pop(future), content
            self.lost_workers += [
                event["worker"]
                for _, event in client.get_events("all")
                if event.get("action") == "remove-worker"
                and any(str(key).startswith(name) for key in event.get("processing-tasks", ()))
            ]
        except (OSError, distributed.CancelledError) as error:
            raise RunError(
                f"The scheduler was lost ({error}). The same command goes on from here."
            ) from None
        finally:
            if client.status == "running":
                with suppress(OSError):
                    client.cancel(list(running))
                    client.unregister_worker_plugin(name)


def _content(future: distributed.Future) -> bytes | None:
    """None if the result went with its worker, and is being computed again."""
    try:
        found: Any = future.result(timeout=_SECONDS_BETWEEN_LOOKS)
    except TimeoutError:
        return None
    except distributed.KilledWorker:
        found = RunError("Every worker that took this run was lost.")
    if isinstance(found, InputError):
        raise found
    return found if isinstance(found, bytes) else packed(Figures("failed", str(found)), {})


@contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator[Cluster]:
    """To the scheduler at an address, or else to a cluster in this process.

    Local workers are threads, since all that they do is wait for their child processes.
    """
    with ExitStack() as stack:
        log = logging.getLogger("distributed")  # which tells of every connection
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.ERROR)
        address: Any = scheduler
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="pyctrl-"))
            stack.enter_context(dask.config.set({"temporary-directory": scratch}))
            local = distributed.LocalCluster(
                n_workers=1,
                threads_per_worker=workers,
                processes=False,
                protocol="tcp",
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                worker_dashboard_address=None,
                memory_limit=None,
                silence_logs=logging.ERROR,
            )
            address = stack.enter_context(local)
        try:
            client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No scheduler answers at '{scheduler}' ({error}). Start one with "
                "'dask scheduler', and give its address, as in tcp://127.0.0.1:8786."
            ) from None
        stack.callback(client.close)
        with client.as_current():
            yield Cluster(client)
