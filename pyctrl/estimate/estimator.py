"""What all estimators have in common: their settings, and one `step`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite, nan
from typing import Any, ClassVar

import numpy as np
from pydantic import PositiveInt

from pyctrl.core.errors import InputError, located
from pyctrl.core.options import Options, dotted
from pyctrl.core.units import deviation, quantity
from pyctrl.estimate.cloud import Cloud
from pyctrl.estimate.kernel.filters import Workspace
from pyctrl.estimate.process import Process
from pyctrl.model import Model
from pyctrl.model.aliases import by_own_name
from pyctrl.model.settings import matching

# Defaults, as shares of each variable's nominal size.
_START_DEVIATION, _STATE_NOISE, _PARAMETER_NOISE, _MEASUREMENT_NOISE = 0.1, 1e-3, 1e-3, 1e-4
_LEAST_DEVIATION = 1e-9


@dataclass(frozen=True)
class Estimate:
    """By name. A failed one holds NaN, and the estimator goes on from its last good state."""

    values: dict[str, float]  # the states and the estimated parameters
    deviations: dict[str, float]
    outputs: dict[str, float]  # what the measured variables are at this estimate
    innovations: dict[str, float]  # measured minus predicted; NaN for a missing sample
    warning: str = ""


@dataclass(frozen=True)
class Noise:
    """Standard deviations. Those of the state are scaled as the process scales it."""

    start: np.ndarray
    process: np.ndarray
    measurement: np.ndarray


class EstimatorSettings(Options):
    start: dict[str, Any] = {}
    """The first guess of states and parameters. By default, the model's."""
    start_deviation: dict[str, Any] = {}
    """How far off that may be. By default, 10 % of the nominal value."""
    process_noise: dict[str, Any] = {}
    """What each may change by in one sample, unforeseen. By default, 0.1 % of the nominal value."""
    measurement_noise: dict[str, Any] = {}
    """By default the loop's noise, or else 0.01 % of the nominal value."""
    parameters: list[str] = []
    """Parameters and unknown inputs to estimate along with the states."""
    feed_parameters: bool = False
    """Give the estimated parameters to the controller's model."""
    substeps: PositiveInt | None = None
    """Radau steps in one sample. By default, the cheapest steps that give four digits."""

    accuracy: ClassVar[float] = 1e-4

    def estimator(
        self,
        model: Model,
        sample: float | str,
        measured: Sequence[str],
        noise: Mapping[str, float] | None = None,
    ) -> "Estimator":
        """An estimator that is ready to step. `noise` is the default of `measurement_noise`."""
        with located("parameters"):
            free = [name for key in self.parameters for name in matching(key, model.variables)]
            if fixed := [name for name in free if model[name].role not in ("parameter", "input")]:
                raise InputError(
                    f"'{fixed[0]}' cannot be estimated. Name a Real parameter or an input."
                )
        outputs = [name for key in measured for name in matching(key, model.variables)]
        process = Process(model, quantity(sample, "s"), outputs, free, self.substeps, self.accuracy)
        sizes = model.nominals(process.names)
        drift = np.where(np.arange(len(sizes)) < process.nx, _STATE_NOISE, _PARAMETER_NOISE)
        sensors = [
            (noise or {}).get(n) or _MEASUREMENT_NOISE * s
            for n, s in zip(outputs, model.nominals(outputs), strict=True)
        ]

        def read(
            key: str, names: Sequence[str], default: Any, convert: Callable[..., float]
        ) -> np.ndarray:
            with located(key):
                given = by_own_name(model, dotted(getattr(self, key)), names, convert)
                if convert is deviation and min(given.values(), default=0) < 0:
                    raise InputError("A standard deviation cannot be negative. Give its size.")
            return np.array(
                [given.get(name, value) for name, value in zip(names, default, strict=True)]
            )

        spreads = [
            np.maximum(
                read(key, process.names, default, deviation) / process.scale, _LEAST_DEVIATION
            )
            for key, default in (
                ("start_deviation", _START_DEVIATION * sizes),
                ("process_noise", drift * sizes),
            )
        ]
        measurement = np.maximum(
            read("measurement_noise", outputs, sensors, deviation),
            _LEAST_DEVIATION * model.nominals(outputs),
        )
        start = (
            read("start", process.names, process.start * process.scale, quantity) / process.scale
        )
        return self._build(process, start, Noise(spreads[0], spreads[1], measurement))

    def _build(self, process: Process, start: np.ndarray, noise: Noise) -> "Estimator":
        raise NotImplementedError


class Estimator:
    """Keeps a mean and a covariance. A subclass predicts and corrects them in the workspace.

    It carries a `Cloud` of `count` states through the model. What cannot be computed raises
    `LinAlgError`.
    """

    def __init__(
        self,
        process: Process,
        start: np.ndarray,
        noise: Noise,
        count: int,
        sloped: bool = False,
        together: int | None = None,
    ) -> None:
        self.process, self.noise, self.names = process, noise, process.names
        self.mean, self.covariance = start, np.diag(noise.start**2)
        self._time: float | None = None
        self._given = process.given(0.0, {})
        self._first_inputs = list(zip(process.inputs, self._given[1:].tolist(), strict=True))
        self._cloud = Cloud(process, count, self._given, sloped, together)
        self._work = Workspace(process, self._cloud, noise.process, noise.measurement)
        self._settle, self._place_mean = map(self._work.function, ("settle", "place_mean"))
        self._first_outputs = self._cloud.outputs[: len(process.outputs), 0]

    def step(
        self, time: float, measured: Mapping[str, float], inputs: Mapping[str, float] | None = None
    ) -> Estimate:
        """Take in one sample. `inputs` are those that have been applied since the last.

        A measurement that is absent or NaN is skipped. `measured` may hold inputs that have just
        changed, and samples may be left out altogether.
        """
        process, work, given, inputs = self.process, self._work, self._given, inputs or {}
        applied = [inputs.get(name, first) for name, first in self._first_inputs]
        now = [
            value if isfinite(value := measured.get(name, nan)) else held
            for name, held in zip(process.inputs, applied, strict=True)
        ]
        last, self._time = time if self._time is None else self._time, time
        work.mean[:], work.covariance[:] = self.mean, self.covariance
        work.y[:] = [measured.get(name, nan) for name in process.outputs]
        try:
            for k in range(round((time - last) / process.sample)):
                given[:] = [last + k * process.sample, *applied]
                self._predict()
            given[:] = [time, *now]
            self._correct()
            require(self._settle())
            self.mean, self.covariance = work.mean.copy(), work.covariance.copy()
            report, outputs = work.report.tolist(), self._outputs_at_mean()
        except np.linalg.LinAlgError:
            self._recover(self.mean, self.covariance + np.diag(self.noise.start**2))
            outputs = [nan] * len(process.outputs)
            deviations = np.sqrt(np.diag(self.covariance)) * process.scale
            report = [*[nan] * len(self.names), *deviations.tolist(), *outputs]
        # Each dictionary takes its own share of the report.
        numbers, names = iter(report), self.names
        return Estimate(
            dict(zip(names, numbers, strict=False)),
            dict(zip(names, numbers, strict=False)),
            dict(zip(process.outputs, outputs, strict=False)),
            dict(zip(process.outputs, numbers, strict=False)),
        )

    def _predict(self) -> None:
        raise NotImplementedError

    def _correct(self) -> None:
        raise NotImplementedError

    def _outputs_at_mean(self) -> list[float]:
        self._place_mean()
        self._cloud.observe()
        return self._first_outputs.tolist()

    def _recover(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        self.mean, self.covariance = mean, covariance


def require(succeeded: object) -> None:
    if not succeeded:
        raise np.linalg.LinAlgError
