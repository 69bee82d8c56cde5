"""One method on one plant, cut down to what a sweep keeps. This runs in a worker's child."""

import pickle
from collections.abc import Mapping

import numpy as np

from pyctrl.model.formulas import Formula
from pyctrl.study import Run, Study
from pyctrl.study.recorder import row_times
from pyctrl.study.runner import Runner
from pyctrl.sweeps.store import Figures, packed
from pyctrl.sweeps.watched import Watched, stated_limits, watched_in

_MOST_TIMES = 241

_loaded: list[tuple[Study, list[Watched]]] = []  # a child serves one study


def load(parcel: bytes) -> None:
    study = pickle.loads(parcel).unpacked()
    _loaded[:] = [(study, watched_in(study))]


def run(name: str, values: Mapping[str, float]) -> bytes:
    """The content of the run's file."""
    nominal, watched = _loaded[0]
    study = nominal.with_plant(values)
    method = study.method(name)
    formulas = [formula for w in watched for formula in (w.formula, *w.bounds)]
    runner = Runner(study, method, {*study.scorer.names, *(n for f in formulas for n in f.names)})
    runner.run()
    rows = row_times(study.duration(method), study.row_step, 1)
    return packed(_figures(study, runner.result), _curves(runner.result, rows, watched))


def _figures(study: Study, run: Run) -> Figures:
    excess = {name: run.violations[name] for name in run.violated_during}
    broken = {}
    if len(run.time):
        for limit in stated_limits(study):
            at_rows = float(run.evaluate(limit.excess).max())
            between_rows = run.violations.get(limit.name) or -np.inf
            excess[limit.name] = max(at_rows, between_rows, excess.get(limit.name, -np.inf))
        for limit in study.scorer.by_name.values():
            if limit.name in run.violated_during:
                size = max(float(np.abs(run.evaluate(limit.quantity)).max()), 1e-300)
                if not (share := excess[limit.name] / size) <= study.file.report.limit_tolerance:
                    broken[limit.name] = share
    return Figures(
        *(run.status, run.message, run.cost, run.indicators),
        *(excess, broken, run.failed_steps, run.solve_seconds),
        *(run.total_cost, run.mostly_failed),
    )


def _curves(run: Run, rows: np.ndarray, watched: list[Watched]) -> dict[str, np.ndarray]:
    """At a few of the rows: the value, the extremes of the rows nearby, and the bounds."""
    kept = np.unique(np.linspace(0, len(rows) - 1, _MOST_TIMES).round().astype(int))
    nearby = np.append(0, (kept[:-1] + kept[1:]) // 2 + 1)

    def along(formula: Formula) -> np.ndarray:
        values = np.full(len(rows), np.nan)
        if len(run.time):
            values[: len(run.time)] = run.evaluate(formula)[0]
        return values

    curves = {"time": rows[kept]}
    for k, one in enumerate(watched):
        values = along(one.formula)
        extremes = (np.fmin.reduceat(values, nearby), np.fmax.reduceat(values, nearby))
        curves[str(k)] = np.array([values[kept], *extremes, *(along(b)[kept] for b in one.bounds)])
    return curves
