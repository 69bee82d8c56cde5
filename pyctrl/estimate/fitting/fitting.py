"""From settings and logs to a fit."""

from collections.abc import Sequence

import numpy as np

from pyctrl.core.errors import InputError, listing, located
from pyctrl.core.options import dotted
from pyctrl.core.tables.format import option
from pyctrl.core.units import deviation, quantity
from pyctrl.estimate.fitting.logs import Log
from pyctrl.estimate.fitting.results import Fit, Fitted, Match
from pyctrl.estimate.fitting.settings import FitTable
from pyctrl.estimate.fitting.shooting import Shooting
from pyctrl.estimate.fitting.solving import Solution, Solver
from pyctrl.estimate.fitting.uncertainty import uncertainty
from pyctrl.estimate.process import Process
from pyctrl.model import Model, with_values
from pyctrl.model.aliases import by_own_name, own_name
from pyctrl.model.settings import matching


def measured_names(model: Model, table: FitTable) -> list[str] | None:
    with located("measured"):
        return [n for key in table.measured or () for n in matching(key, model.variables)] or None


def fit_logs(model: Model, table: FitTable, logs: Sequence[Log], steady: bool) -> Fit:
    names = _estimated(model, table)
    outputs = list(dict.fromkeys(name for log in logs for name in log.measured))
    if missing := [name for name in measured_names(model, table) or () if name not in outputs]:
        raise InputError(
            f"No log has values of {listing(missing)}. Name its column with columns (--column)."
        )
    states = [name for name in names if name in model.states]
    free = [name for name in names if name not in states]
    values = sum(np.isfinite(column).sum() for log in logs for column in log.measured.values())
    if values <= len(free) + len(logs) * len(states):
        raise InputError(f"The logs hold only {values} values. Give more, or estimate less.")
    sample = float(np.median(np.concatenate([np.diff(log.time) for log in logs])))
    process = Process(logs[0].model, sample, outputs, free, table.substeps or 1, 1e-5, uneven=True)
    with located("noise"):
        given = by_own_name(model, dotted(table.noise), outputs, deviation)
        if any(value <= 0 for value in given.values()):
            raise InputError("A standard deviation is above zero. Give a small one.")
    noise = np.array([given.get(name, np.nan) for name in outputs])
    shooting = Shooting(process, logs, states, steady)
    places = {name: (name, k) for k, name in enumerate(free)}
    for log, first in zip(logs, shooting.firsts, strict=True):
        for name in states:
            label = f"{name} in {log.name}" if len(logs) > 1 else name
            places[label] = (name, shooting.node(first).start + model.states.index(name))
    solver = Solver(shooting, noise, table.loss, refine=table.substeps is None)
    _bound(solver, process, table, list(places.values()))
    found = _result(model, shooting, solver, places, table.loss)
    if not steady and len(states) < len(model.states):
        found.notes.extend(_late_start(log) for log in logs if log.time[0] > 0)
    return found


def _late_start(log: Log) -> str:
    said = f"The start values were taken to hold at the first row of {log.name}, {log.time[0]:g} s."
    if log.origin_given:
        return f"{said} Its origin is over a hundred times its own length before that."
    return f"{said} If they hold at time 0, set {option('origin')} to 0."


def _estimated(model: Model, table: FitTable) -> list[str]:
    with located("estimate"):
        names = [
            own_name(model, n) for key in table.estimate for n in matching(key, model.variables)
        ]
        if not names:
            raise InputError(f"Name what to estimate (--estimate): {listing(model.parameters)}.")
        for name in names:
            with_values(model, {name: model[name].start})  # it refuses what cannot be set
            if name in model.inputs or model[name].type != "Real":
                raise InputError(f"'{name}' is neither a Real parameter nor a state. Leave it out.")
    return list(dict.fromkeys(names))


def _bound(
    solver: Solver, process: Process, table: FitTable, places: list[tuple[str, int]]
) -> None:
    lower, upper = solver.bounds
    names = [name for name, _ in places]
    for key, bounds, tighter in (("min", lower, max), ("max", upper, min)):
        with located(key):
            given = by_own_name(process.model, dotted(getattr(table, key)), names, quantity)
        for name, k in places:
            if name in given:
                bounds[k] = tighter(
                    bounds[k], given[name] / process.scale[process.names.index(name)]
                )
    for name, k in places:
        if lower[k] >= upper[k]:
            raise InputError(f"The minimum of {name} is not below its maximum. Correct one.")


def _result(
    model: Model, shooting: Shooting, solver: Solver, places: dict[str, tuple[str, int]], loss: str
) -> Fit:
    solution, scale = solver.solve(), shooting.unknowns(shooting.process.scale)
    errors = ((solution.shot.outputs - shooting.measured) / solution.noise)[shooting.seen]
    spread = uncertainty(solution.shot, errors, loss, [k for _, k in places.values()])
    guesses, values = shooting.guess(False) * scale, solution.unknowns * scale
    room = np.minimum(solution.unknowns - solver.bounds[0], solver.bounds[1] - solution.unknowns)
    estimates = {}
    for row, (label, (name, k)) in enumerate(places.items()):
        value, half = float(values[k]), float(spread.half_widths[row] * scale[k])
        estimates[label] = Fitted(
            name,
            guess=float(guesses[k]),
            value=value,
            deviation=float(spread.deviations[row] * scale[k]),
            low=value - half,
            high=value + half,
            unit=model[name].unit,
            at_bound=bool(room[k] < 1e-6),
        )
    notes = [
        f"{log.name} has no {listing(log.assumed)}, so the start value was used. "
        "Name the column (--column), or set a value."
        for log in shooting.logs
        if log.assumed
    ]
    if solution.coarse:
        notes.append("The integration error is not small beside the noise. Give more substeps.")
    labels = list(places)
    return Fit(
        with_values(model, {name: estimates[name].value for name in shooting.free}),
        estimates,
        spread.correlation,
        [[labels[k] for k in group] for group in spread.groups],
        _matches(shooting, solution),
        loss,
        solution.failure,
        notes,
    )


def _matches(shooting: Shooting, solution: Solution) -> dict[str, dict[str, Match]]:
    found: dict[str, dict[str, Match]] = {}
    for log, fitted in zip(shooting.logs, shooting.by_log(solution.shot.outputs), strict=True):
        for name, values in log.measured.items():
            k, known = shooting.process.outputs.index(name), np.isfinite(values)
            match = Match(
                log.time[known], values[known], fitted[known, k], float(solution.noise[k])
            )
            found.setdefault(log.name, {})[name] = match
    return found
