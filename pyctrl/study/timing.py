"""Fit the times of a study or a simulation to an FMU that has a fixed step."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from pyctrl.core.errors import located
from pyctrl.fmu.archive import open_fmu
from pyctrl.fmu.steps import Grid, choose_interface, needs_equal_steps, warn_of_chosen_step
from pyctrl.study.methods import Method
from pyctrl.study.schema import StudyFile
from pyctrl.study.truth import TruePlant

ROWS_IN_AN_INTERVAL = 10  # by default

# By the key that gives it: a time, and what a message calls it.
Times = Mapping[str, tuple[float, str]]


def fitted_to_times(plant: TruePlant, times: Times) -> TruePlant:
    """Refuse a time that is no whole number of the FMU's steps.

    An FMU that needs equal steps and names no length gets the longest that fits all the times.
    """
    description = open_fmu(plant.fmu).description
    if not plant.fixed_step and needs_equal_steps(description, choose_interface(description)):
        step = _common_divisor(time for time, _ in times.values())
        warn_of_chosen_step(plant.fmu, step)
        plant = replace(plant, max_step=step)
    if plant.fixed_step:
        for key, (time, what) in times.items():
            with located(key):
                Grid(plant.fixed_step).require(time, what)
    return plant


def fitted_to_study(plant: TruePlant, file: StudyFile, methods: Sequence[Method]) -> TruePlant:
    times = {"problem": (file.problem.step, "the sample time (horizon / intervals)")}
    for method in methods:
        times[f"methods.{method.name}"] = (method.problem.step, times["problem"][1])
    if file.loop:
        times["loop.duration"] = (file.loop.duration, "the duration")
    times["output.step"] = (row_step(plant, file), "the time between rows")
    for number, fault in enumerate(file.faults, 1):
        for key, time in (("at", fault.at), ("until", fault.until)):
            if time:
                times[f"faults.{number}.{key}"] = (time, "the time of a fault")
    return fitted_to_times(plant, times)


def row_step(plant: TruePlant, file: StudyFile) -> float:
    """By default, rows divide an interval as finely as the FMU's steps allow."""
    interval = file.problem.step
    steps = round(interval / plant.fixed_step) if plant.fixed_step else ROWS_IN_AN_INTERVAL
    rows = max(n for n in range(1, ROWS_IN_AN_INTERVAL + 1) if steps % n == 0)
    return file.output.step or interval / rows


def _common_divisor(times: Iterable[float]) -> float:
    """Where there is none above a thousandth of the shortest, some times will not fit."""
    shortest, *others = sorted(times)
    parts = 1
    for time in others:
        finer = math.lcm(parts, Fraction(time / shortest).limit_denominator(1000).denominator)
        parts = finer if finer <= 1000 else parts
    return shortest / parts
