"""Make the runs of a sweep that are not stored yet."""

import json
from collections import defaultdict
from contextlib import closing

from pyctrl.core.batch import usable_threads
from pyctrl.core.cache import digest
from pyctrl.core.progress import announce
from pyctrl.sweeps.parcel import Parcel
from pyctrl.sweeps.results import SweepResults
from pyctrl.sweeps.store import FORMAT_VERSION


def complete(results: SweepResults, workers: int | None, scheduler: str | None) -> None:
    """Add the study's methods that the results lack. Runs that failed before are tried again."""
    parcel, store = Parcel.of(results.study), results.store
    wanted = _take_stored(results, parcel)
    if not wanted:
        return
    from pyctrl.sweeps.cluster import Job, connected

    # Plant by plant, so that the methods of an interrupted sweep can be compared.
    order = sorted(wanted, key=lambda key: wanted[key][0][1])
    jobs = (Job(key, wanted[key][0][0], results.plants.changes(wanted[key][0][1])) for key in order)
    activity = f"Making {len(wanted):,} run{'s' * (len(wanted) > 1)}"
    announce(activity, 0)
    with (
        connected(scheduler, min(workers or usable_threads(), len(wanted))) as cluster,
        closing(cluster.results(parcel, jobs, results.study.file.plant.time_limit)) as finished,
    ):
        for done, (job, content) in enumerate(finished, 1):
            store.save(job.key, content)
            if figures := store.figures(job.key):
                for method, plant in wanted[job.key]:
                    results.runs[method][plant] = figures
            announce(activity, done / len(wanted))
        results.lost_workers += cluster.lost_workers


def _take_stored(results: SweepResults, parcel: Parcel) -> dict[str, list[tuple[str, int]]]:
    """Gives the methods and plants that are left, by key. Equal runs share one."""
    plants = range(1, len(results.plants) + 1)
    wanted = defaultdict(list)
    for method in results.study.methods:
        if method.name in results.runs:
            continue
        shared = f"{FORMAT_VERSION} {parcel.key(method)}"
        keys = [
            digest(shared, json.dumps(results.plants.changes(k), sort_keys=True)) for k in plants
        ]
        results.runs[method.name], results.keys_of_runs[method.name] = {}, keys
        for plant, key in zip(plants, keys, strict=True):
            figures = results.store.figures(key)
            if figures and figures.status == "ok":
                results.runs[method.name][plant] = figures
                results.reused += 1
            else:
                wanted[key].append((method.name, plant))
    return wanted
