"""Pick a few of a sweep's plants as the scenarios of a robust controller."""

import numpy as np
from scipy.spatial.distance import cdist

from pyctrl.core.errors import InputError, located, suggestion
from pyctrl.study import Study
from pyctrl.study.methods import own_table
from pyctrl.study.schema import PickTable
from pyctrl.sweeps.plants import Plants
from pyctrl.sweeps.results import Pick, SweepResults

_MOST_CANDIDATES = 2000  # each is measured against every plant


def check_pick(study: Study, plants: Plants, table: PickTable) -> None:
    """Before the sweep, and not after it."""
    methods = {method.name: method for method in study.methods}
    for key, name in (("method", table.method), ("judged_by", table.judged_by)):
        if name is not None and name not in methods:
            raise InputError(
                f"sweep.pick.{key}: There is no method '{name}'. {suggestion(name, methods)}"
            )
    with located("sweep.pick"):
        if "scenarios" not in type(methods[table.method].settings).model_fields:
            raise InputError(f"'{table.method}' takes no scenarios. Name an nmpc or a linear_mpc.")
        if _new_name(table).casefold() in map(str.casefold, methods):
            raise InputError(f"It adds a method '{_new_name(table)}'. Rename the one that exists.")
        if not _usable(study, plants):
            raise InputError("The plants differ in no parameter of the model. Vary one.")


def pick_scenarios(results: SweepResults, table: PickTable) -> Pick:
    """The model; the worst plant for each limit; plants that fail in other ways; then typical ones.

    A scenario's weight is the share of the plants that are nearer to it than to any other.
    """
    plants, judge = results.plants, table.judged_by or results.study.methods[0].name
    runs, columns = results[judge], _usable(results.study, plants)
    values = np.vstack([plants.nominal, plants.values])[:, columns]
    points = values / np.ptp(values, axis=0)
    severity = np.zeros(len(points))
    worst: dict[str, tuple[float, int]] = {}
    for plant, run in runs.items():
        for limit, share in run.broken.items():
            severity[plant] = max(severity[plant], min(share, 1.0))
            worst[limit] = max(worst.get(limit, (0.0, 0)), (share, -plant))
    urgent = [
        (-plant, limit) for limit, (_, plant) in sorted(worst.items(), key=lambda w: -w[1][0])
    ]

    reasons = {0: "the model"}
    while len(reasons) < table.count:
        distance = cdist(points, points[list(reasons)]).min(axis=1)
        distance[distance < 1e-9] = 0
        if urgent := [(plant, limit) for plant, limit in urgent if distance[plant]]:
            reasons[urgent[0][0]] = f"breaks {urgent[0][1]} most"
        elif (severity * distance).any():
            reasons[int((severity * distance).argmax())] = "breaks a limit, far from those above"
        elif distance.any():
            reasons[_most_typical(points, distance)] = "stands for the most other plants"
        else:
            break
    chosen = list(reasons)
    nearest = cdist(points[1:], points[chosen]).argmin(axis=1)
    counts = np.bincount(nearest, minlength=len(chosen)).clip(1)
    names = [plants.names[k] for k in columns]
    return Pick(
        *(_new_name(table), table.method, judge, chosen, list(reasons.values())),
        [dict(zip(names, values[k].tolist(), strict=True)) if k else {} for k in chosen],
        [float(f"{weight:.4g}") for weight in counts / counts.sum()],
    )


def with_picked(study: Study, pick: Pick) -> Study:
    """The study with one more method, and nothing left to pick."""
    table = own_table(study.file.methods, study.method(pick.rival))
    table = table | {"scenarios": pick.scenarios, "weights": pick.weights}
    assert study.file.sweep
    sweep = study.file.sweep.model_copy(update={"pick": None})
    update = {"methods": {**study.file.methods, pick.method: table}, "sweep": sweep}
    return Study(study.file.model_copy(update=update), study.folder, study.text, study.origin)


def _new_name(table: PickTable) -> str:
    return f"{table.method}-picked"


def _usable(study: Study, plants: Plants) -> list[int]:
    """The columns that vary, and that a scenario can set."""
    varies = np.ptp(plants.values, axis=0) > 0
    return [
        k for k, name in enumerate(plants.names) if varies[k] and name in study.model.parameters
    ]


def _most_typical(points: np.ndarray, distance: np.ndarray) -> int:
    """Forward selection: the one that most shortens the way from each plant to its scenario."""
    candidates = np.flatnonzero(distance)[:_MOST_CANDIDATES]
    left = [np.minimum(cdist(points[[k]], points[1:])[0], distance[1:]).sum() for k in candidates]
    return int(candidates[np.argmin(left)])
