"""Run a plant on given inputs."""

import logging
import math
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from pyctrl.core.child import Child
from pyctrl.core.errors import InputError, RunError, located
from pyctrl.core.options import checked
from pyctrl.core.progress import announce
from pyctrl.core.tables import TableFormat
from pyctrl.core.units import quantity
from pyctrl.fmu import Backend
from pyctrl.fmu.plant import PlantEnded
from pyctrl.model import Flattener, Model
from pyctrl.model.settings import Setting
from pyctrl.model.signals import Signal
from pyctrl.study.recorder import Recorder, row_times, values_at
from pyctrl.study.results import Trace
from pyctrl.study.signals import read_inputs
from pyctrl.study.source_plant import true_plant
from pyctrl.study.timing import fitted_to_times
from pyctrl.study.truth import TruePlant

_PROGRESS_STEPS = 50
# Ideal switches in an FMU of OpenModelica may need the wider hysteresis of its usual tolerance.
_UNSETTLED, _COARSE = "event iterations", 1e-6
_log = logging.getLogger("pyctrl")
_in_child: list[Any] = []  # the parts of its one run, and the warnings not yet passed on


def simulate(
    source: Model | str | os.PathLike[str],
    name: str | None = None,
    *,
    stop: float | str,
    step: float | str,
    set: Mapping[str, Setting] | None = None,
    inputs: str | os.PathLike[str] | None = None,
    columns: Mapping[str, str] | None = None,
    table_format: Mapping[str, Any] | None = None,
    interpolate: bool = False,
    steady: bool = False,
    backend: Backend = "auto",
    time_limit: float | str = 600.0,
    max_step: float | str | None = None,
    flattener: Flattener = "auto",
    start: float | str | None = None,
) -> Trace:
    """Run the FMU of a model, or a ready-made one, with inputs that are constant or from a table.

    `columns` gives the table's name for each input that it calls otherwise, and `table_format` the
    options that settle what the table leaves open, such as `date_order`. `start` is by default the
    `StartTime` of the model's experiment.

    A run that cannot finish is not an error: its trace has the status "failed", a message, and the
    rows up to there. That holds too for a ready-made FMU that crashes, or stalls for `time_limit`.
    One that the FMU itself ends early is "ok", with a message.
    """
    stop, step = _duration("stop", stop), _duration("step", step)
    time_limit = _duration("time_limit", time_limit)
    plant = true_plant(source, name, set or {}, backend, flattener)
    start = _start(start, plant, stop)
    if max_step is not None:
        plant = replace(plant, max_step=_duration("max_step", max_step))
    times = {"step": (step, "the time between rows"), "stop": (stop - start, "the end")}
    plant = fitted_to_times(plant, times)
    rows = np.append(start + row_times(stop - start, step, len(plant.varying))[:-1], stop)
    signals: dict[str, Signal] = {}
    if inputs:
        format = checked(TableFormat, dict(table_format or {}))
        signals = read_inputs(Path(inputs), plant, columns or {}, format, interpolate)
        plant = plant.with_values(values_at(signals, start, step))
    plant.require_input_values(signals, "Give it with --set or --inputs")
    trace = _trace(plant, rows, signals, steady, time_limit)
    if trace.status == "failed" and _UNSETTLED in trace.message:
        _log.warning(
            "At the tolerance %g an event does not settle. The run is repeated at %g.",
            *(plant.tolerance, _COARSE),
        )
        trace = _trace(replace(plant, tolerance=_COARSE), rows, signals, steady, time_limit)
    return trace


def _trace(
    plant: TruePlant,
    rows: np.ndarray,
    signals: Mapping[str, Signal],
    steady: bool,
    time_limit: float,
) -> Trace:
    job = (plant, rows, signals, steady)
    trace, parts = Trace(), [np.zeros((0, len(plant.varying)))]
    trace.max_step = plant.step_bound(rows[-1] - rows[0])
    try:
        for part in _parts(*job) if plant.model else _parts_from_child(job, time_limit):
            parts.append(part)
    except PlantEnded as end:
        trace.message = str(end)
    except RunError as error:
        trace.fail(str(error))
    except KeyboardInterrupt:
        trace.fail("Interrupted.")
    table = np.concatenate(parts)
    trace.time, trace.columns = rows[: len(table)], dict(zip(plant.varying, table.T, strict=True))
    return trace


def _parts(
    plant: TruePlant, rows: np.ndarray, signals: Mapping[str, Signal], steady: bool
) -> Iterator[np.ndarray]:
    """The rows of the result as they come, also those just before a failure."""
    duration = rows[-1] - rows[0]
    with (plant.at_steady_state() if steady else plant).open(duration, rows[0]) as running:
        recorder, done = Recorder(running, rows, plant.varying), 0
        for until in [*rows[1 : -1 : len(rows) // _PROGRESS_STEPS + 1], rows[-1]]:
            announce("Simulating", (until - rows[0]) / duration)
            try:
                recorder.run(until, signals)
                if until == rows[-1]:
                    recorder.finish(signals)
            finally:
                time, columns = recorder.table()
                new = [column[done:] for column in columns.values()]
                yield np.reshape(new, (len(columns), len(time) - done)).T
            done = len(time)


def _parts_from_child(job: tuple[Any, ...], time_limit: float) -> Iterator[np.ndarray]:
    """Another tool's FMU may crash or hang, and so runs in a process of its own."""
    with Child() as child:
        child.call(f"{__name__}:_begin", replace(job[0]), *job[1:])
        while True:
            part, warnings = child.call(f"{__name__}:_next_part", time_limit=time_limit)
            for warning in warnings:
                _log.warning("%s", warning)
            if part is None:
                return
            yield part


def _begin(*job: Any) -> None:
    logging.disable(logging.NOTSET)
    _log.addHandler(warnings := BufferingHandler(sys.maxsize))
    _in_child[:] = [_parts(*job), warnings]


def _next_part() -> tuple[np.ndarray | None, list[str]]:
    parts, warnings = _in_child
    part, said = next(parts, None), [record.getMessage() for record in warnings.buffer]
    warnings.flush()
    return part, said


def _start(given: float | str | None, plant: TruePlant, stop: float) -> float:
    with located("start"):
        start = plant.start_time if given is None else quantity(given, "s")
    if not -math.inf < start < stop:
        whose = "" if given is not None else ", its StartTime,"
        raise InputError(
            f"{plant.name} starts at {start:g} s{whose} so it cannot stop at {stop:g} s. "
            "Give a later stop, or an earlier start."
        )
    return start


def _duration(key: str, given: float | str) -> float:
    with located(key):
        seconds = quantity(given, "s")
        if not 0 < seconds < float("inf"):
            raise InputError(f"{given} is not a length of time. Give one above zero.")
    return seconds
