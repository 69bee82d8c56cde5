"""Runs of a model's FMU with constant inputs, from chosen states."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import casadi as ca
import numpy as np

from pyctrl.fmu import Plant, PlantError
from pyctrl.fmu.switches import SwitchTimes
from pyctrl.model import Model
from pyctrl.model.formulas import Formula

_TOLERANCE = 1e-9  # finite differences of whole runs need more digits than a plot does


@dataclass(frozen=True, eq=False)
class Motion:
    """If the FMU failed, it ends early and `message` says why."""

    time: np.ndarray
    columns: dict[str, np.ndarray]
    message: str = ""

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]


class Simulator:
    """Runs that differ only in their states share one instance of the FMU, which is far quicker."""

    def __init__(self, fmu: Path, model: Model) -> None:
        self.fmu, self.model = fmu, model
        e = model.equations
        self._reads_clock = ca.depends_on(ca.vertcat(e.ode, e.alg, e.values), e.t)
        self._running: tuple[Plant, dict[str, float]] | None = None

    def of(self, model: Model) -> "Simulator":
        """For the same equations with other values."""
        return Simulator(self.fmu, model)

    def rows(
        self, values: Mapping[str, float], times: Sequence[float] | np.ndarray, names: Sequence[str]
    ) -> np.ndarray:
        """`values` are laid over the model's."""
        if self._reads_clock or not values.keys() <= {*self.model.states}:
            with self._opened(values) as plant:
                return plant.record(times, names)
        running, self._running = self._running, None  # one that fails cannot be used again
        if running:
            plant, start = running
            plant.set({**start, **values})
        else:
            plant = self._opened(values)
            start = dict(zip(self.model.states, self.model.initial_point()[0], strict=True))
        rows = plant.record(plant.time + np.asarray(times), names)
        self._running = plant, start
        return rows

    def _opened(self, values: Mapping[str, float]) -> Plant:
        return Plant(
            self.fmu,
            {**self.model.changes, **values},
            tolerance=_TOLERANCE,
            max_step=None if self._reads_clock else math.inf,
            switch_times=SwitchTimes.of(self.model),
        )

    def motion(
        self, values: Mapping[str, float], times: np.ndarray, outputs: Sequence[Formula]
    ) -> Motion:
        names = list(dict.fromkeys(n for y in outputs for n in y.names if n != "time"))
        try:
            rows, message = self.rows(values, times, names), ""
        except PlantError as error:
            rows, message = error.rows.reshape(len(error.rows), len(names)), str(error)
        count = len(rows)
        read = dict(zip(names, rows.T, strict=True), time=times[:count])
        columns = {output.text: np.broadcast_to(output(read)[0], count) for output in outputs}
        return Motion(times[:count], columns, message)


def time_scale(eigenvalues: np.ndarray, model: Model) -> float:
    """Long enough to see the slowest mode die out, or the fastest one grow."""
    largest = np.abs(eigenvalues).max(initial=0)
    modes = eigenvalues[np.abs(eigenvalues) > 1e-10 * largest]
    if not len(modes):
        experiment = model.equations.experiment
        return experiment.get("StopTime", 10.0) - experiment.get("StartTime", 0.0) or 10.0
    # A mode that is hardly damped is shown for eight periods.
    spans = np.where(modes.real > 0, 3, 6) / np.maximum(np.abs(modes.real), np.abs(modes) / 1e3)
    spans = np.minimum(spans, 16 * np.pi / np.abs(modes))
    grows = modes.real > 1e-10 * largest
    return float(f"{spans[grows].min() if grows.any() else spans.max():.2g}")
