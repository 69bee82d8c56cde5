"""Run a plant on given inputs."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyctrl.core.errors import InputError, RunError, located
from pyctrl.core.options import checked
from pyctrl.core.progress import announce
from pyctrl.core.tables import TableFormat
from pyctrl.core.units import quantity
from pyctrl.fmu import Backend
from pyctrl.model import Model, load, with_values
from pyctrl.model.settings import Setting
from pyctrl.model.signals import Signal
from pyctrl.study.recorder import Recorder, row_times, values_at
from pyctrl.study.results import Trace
from pyctrl.study.signals import read_inputs
from pyctrl.study.truth import TruePlant

_PROGRESS_STEPS = 50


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
) -> Trace:
    """Run the FMU of a model, or a ready-made one, with inputs that are constant or from a table.

    `columns` gives the table's name for each input that it calls otherwise, and `table_format` the
    options that settle what the table leaves open, such as `date_order`.

    A run that cannot finish is not an error: its trace has the status "failed", a message, and the
    rows up to there.
    """
    stop, step = _duration("stop", stop), _duration("step", step)
    plant = true_plant(source, name, set or {}, backend)
    rows = row_times(stop, step, len(plant.varying))
    signals: dict[str, Signal] = {}
    if inputs:
        format = checked(TableFormat, dict(table_format or {}))
        signals = read_inputs(Path(inputs), plant, columns or {}, format, interpolate)
        plant = plant.with_values(values_at(signals, 0.0, step))
    trace = Trace(columns=dict.fromkeys(plant.varying, rows[:0]))
    recorder = None
    try:
        with (plant.at_steady_state() if steady else plant).open() as running:
            recorder = Recorder(running, rows, plant.varying)
            for until in [*rows[1 : -1 : len(rows) // _PROGRESS_STEPS + 1], stop]:
                announce("Simulating", until / stop)
                recorder.run(until, signals)
            recorder.finish(signals)
    except RunError as error:
        trace.fail(str(error))
    except KeyboardInterrupt:
        trace.fail("Interrupted.")
    if recorder:
        trace.time, trace.columns = recorder.table()
    return trace


def true_plant(
    source: Model | str | os.PathLike[str],
    name: str | None,
    values: Mapping[str, Setting],
    backend: Backend = "auto",
) -> TruePlant:
    if isinstance(source, Model):
        return TruePlant.of_model(with_values(source, values), backend)
    if Path(source).suffix.lower() == ".fmu" or Path(source, "modelDescription.xml").is_file():
        if name:
            raise InputError(f"An FMU holds one model, so '{name}' cannot be chosen. Leave it out.")
        return TruePlant(Path(source), {}).with_values(values)
    announce(f"Importing {source}")
    return TruePlant.of_model(load(source, name, set=values), backend)


def _duration(key: str, given: float | str) -> float:
    with located(key):
        seconds = quantity(given, "s")
        if not 0 < seconds < float("inf"):
            raise InputError(f"{given} is not a length of time. Give one above zero.")
    return seconds
