"""Get a study's soft sensor: from its file, from a table, or from excitation runs of the plant."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pyctrl.core.errors import InputError, listing, located
from pyctrl.core.options import checked, dotted
from pyctrl.core.progress import announce
from pyctrl.core.tables import TableFormat, read_table
from pyctrl.estimate.soft.fitted import FittedSensor
from pyctrl.estimate.soft.training import Columns, Excitation, SoftSensor
from pyctrl.model.settings import HasUnit, numbers
from pyctrl.model.signals import Tabulated
from pyctrl.study.recorder import Recorder, row_times, values_at

if TYPE_CHECKING:
    from pyctrl.study.study import Study


def fitted_sensor(study: "Study", settings: SoftSensor, sample: float) -> FittedSensor:
    sensor = (
        FittedSensor.load(study.folder / settings.file)
        if settings.file
        else _train(study, settings, sample)
    )
    _require_available(study, sensor.needs)
    if sensor.method != "stepwise" and not math.isclose(sensor.sample, sample, rel_tol=0.01):
        raise InputError(
            f"It was fitted to samples {sensor.sample:g} s apart, but the loop's are {sample:g} s. "
            "Make them agree."
        )
    return sensor


def _train(study: "Study", settings: SoftSensor, sample: float) -> FittedSensor:
    variables: dict[str, HasUnit] = {**study.plant.variables, **study.model.variables}
    plan = settings.plan(variables)
    predictors = list(dict.fromkeys(name for names in plan.values() for name in names))
    _require_available(study, predictors)
    units = {name: variables[name].unit for name in (*plan, *predictors)}
    if settings.table and not settings.excitation:
        with located(settings.table):
            form = checked(TableFormat, settings.table_format, "table_format")
            table = read_table(study.folder / settings.table, units, form)
            if missing := units.keys() - table.columns.keys():
                raise InputError(f"It has no column {listing(sorted(missing))}. Add that.")
        # A row holds the inputs that follow it, and a sensor is given those that led to it.
        led = {
            n: np.append(v[0], v[:-1]) for n, v in table.columns.items() if n in study.plant.inputs
        }
        return settings.fit({"time": table.time, **table.columns, **led}, None, units)
    if settings.table or not settings.excitation:
        raise InputError("The data come from an excitation or from a table. Give one of the two.")
    announce(f"Training the soft sensor for {settings.response}")
    with located("excitation"):
        runs = [_excited(study, settings.excitation, sample, list(units), draw) for draw in (0, 1)]
    return settings.fit(runs[0], runs[1], units)


def _require_available(study: "Study", names: Sequence[str]) -> None:
    controls = {name for f in study.formulations.values() for name in f.controls}
    if unseen := set(names) - {*study.sensors.names, *controls, *study.believed_signals}:
        raise InputError(f"predictors: {listing(sorted(unseen))} must be in 'measured' of [loop].")


def _excited(
    study: "Study", excitation: Excitation, sample: float, names: list[str], draw: int
) -> Columns:
    """The sensors' readings at each sample, with the inputs that led to them."""
    inputs = {name: study.plant.variables[name] for name in study.plant.inputs}
    low, high = (
        numbers(dotted(side), inputs, "input") for side in (excitation.min, excitation.max)
    )
    if low.keys() != high.keys() or any(low[name] > high[name] for name in low):
        raise InputError("Give each input a min and a max, with the min below.")
    random = np.random.default_rng([excitation.seed, draw])
    changes, times = (
        row_times(excitation.duration, step, len(names)) for step in (excitation.hold, sample)
    )
    drawn = {
        n: Tabulated(changes[:-1], random.uniform(low[n], high[n], len(changes) - 1)) for n in low
    }
    signals = {n: s for n, s in study.signals.items() if n in inputs} | drawn
    known = {
        name: study.present_signals.get(name, signal) for name, signal in signals.items()
    } | drawn
    exact = [name for name in names if name not in study.sensors.names]
    rows = []
    with study.plant.with_values(values_at(drawn, 0.0, sample)).open() as plant:
        measure = study.sensors.attached_to(plant, int(random.integers(2**32)))
        recorder = Recorder(plant, times, ())
        for time in times:
            if time:
                recorder.run(time, signals)
            row = dict(zip(exact, plant.read(exact), strict=True)) | measure()
            rows.append(row | values_at(known, max(time - sample / 2, 0), sample))
    return {"time": times, **{name: np.array([row[name] for row in rows]) for name in names}}
