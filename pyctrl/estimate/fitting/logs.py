"""A log, laid on the times at which the model is stepped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyctrl.core.errors import InputError, listing, located, suggestion
from pyctrl.core.options import dotted
from pyctrl.core.tables import Table, read_table
from pyctrl.core.tables.format import option
from pyctrl.estimate.fitting.settings import LogTable
from pyctrl.model import Model, with_values
from pyctrl.model.settings import matching, numbers, spread

_LONGEST_LEAD = 100  # times a log's own length. Beyond it, times are those of a calendar


@dataclass(frozen=True, eq=False)
class Log:
    name: str
    model: Model  # with the log's own starts and first inputs
    time: np.ndarray
    inputs: np.ndarray  # at each time
    between: np.ndarray  # from each time to the next
    measured: dict[str, np.ndarray]  # NaN marks a gap
    assumed: tuple[str, ...]  # inputs that nobody gave a value
    origin_given: bool


def read_log(
    title: str, table: LogTable, folder: Path, model: Model, measured: Sequence[str] | None
) -> Log:
    varying = [v.name for v in model.variables.values() if v.varies]
    columns = {name: name for name in (*model.inputs, *(measured or varying))}
    renamed: dict[str, str] = {}
    with located("columns"):
        for key, given in dotted(table.columns).items():
            renamed |= spread(key, given, matching(key, model.variables))
    columns = {n: c for n, c in columns.items() if c not in renamed.values()} | renamed
    units = {column: model[name].unit for name, column in columns.items()}
    read = read_table(folder / table.table, units, table, others=varying)
    with located(table.table):
        for column in set(renamed.values()) - read.columns.keys():
            raise InputError(f"It has no column '{column}'. {suggestion(column, read.unused)}")
        found = {name: read.columns[c] for name, c in columns.items() if c in read.columns}
        with located("set"):
            values = numbers(dotted(table.set), model.variables)
            if shared := [name for name in values if name in model.parameters]:
                raise InputError(f"All logs share '{shared[0]}'. Set it in [model].")
        own = with_values(model, values)
        return _laid_out(title, Table(read.time, found), own, measured, table)


def _laid_out(
    name: str, table: Table, model: Model, measured: Sequence[str] | None, settings: LogTable
) -> Log:
    columns = {n: v for n, v in table.columns.items() if np.isfinite(v).any()}
    origin_given = settings.origin is not None
    time = _without_long_steps(_from_origin(table.time) if origin_given else np.unique(table.time))
    kept = table.time >= time[0]
    logged = {n for n, values in columns.items() if np.isfinite(values[kept]).any()}
    seen = [n for n in measured or columns if n in logged and n not in model.inputs]
    if not seen:
        examples = listing(measured or model.outputs or model.states)
        raise InputError(
            f"It has no column of a measured variable, such as {examples}. "
            "Name its columns with columns (--column)."
        )
    rows = np.searchsorted(time, table.time)
    readings = {n: np.full(len(time), np.nan) for n in seen}
    for n, values in readings.items():
        known = np.isfinite(columns[n]) & kept
        values[rows[known]] = columns[n][known]

    def inputs_at(times: np.ndarray) -> np.ndarray:
        values = np.tile(model.u0, (len(times), 1))
        for k, n in enumerate(model.inputs):
            if n in columns:
                at, known = table.valid(n)
                held = known[np.maximum(np.searchsorted(at, times, "right") - 1, 0)]
                values[:, k] = np.interp(times, at, known) if settings.interpolate else held
        return values

    inputs, between = inputs_at(time), inputs_at((time[1:] + time[:-1]) / 2)
    assumed = tuple(n for n in model.inputs if n not in columns and n not in model.changes)
    first: Mapping[str, float] = dict(zip(model.inputs, inputs[0].tolist(), strict=True))
    # A logged input may be a little past its limit, which a typed one may not.
    started = Model(model.source, model.equations, {**model.changes, **first})
    return Log(name, started, time, inputs, between, readings, assumed, origin_given)


def _from_origin(time: np.ndarray) -> np.ndarray:
    """The model starts at time zero, whether the rows begin before that or after it."""
    if time[-1] <= 0:
        raise InputError(f"All its rows are before its {option('origin')}. Give an earlier one.")
    if time[0] > _LONGEST_LEAD * np.ptp(time) > 0:
        return np.unique(time)
    return np.unique(np.append(0.0, time[time > 0]))


def _without_long_steps(time: np.ndarray) -> np.ndarray:
    """More times where rows are missing, but no more than five times as many in all."""
    if len(time) < 2:
        raise InputError("It has only one time. Give a log of several rows.")
    steps = np.diff(time)
    longest = max(1.5 * float(np.median(steps)), float(steps.mean()) / 4)
    counts = np.append(0, np.cumsum(np.ceil(steps / longest)))
    return np.interp(np.arange(counts[-1] + 1), counts, time)
