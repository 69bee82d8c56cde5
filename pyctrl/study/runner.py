"""Run one method against the plant, in open or in closed loop."""

import math
import statistics
import time as clock
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from pyctrl.control.controller import Controller, Feedback
from pyctrl.core.errors import InputError, RunError, listing, located
from pyctrl.core.interrupts import interruptible, stop_if_interrupted
from pyctrl.core.progress import announce
from pyctrl.fmu import Plant
from pyctrl.model.signals import NUDGE, Constant, Signal
from pyctrl.optimize.transcriptions import Transcription
from pyctrl.study.faults import Saboteur
from pyctrl.study.methods import Method
from pyctrl.study.observation import Observation
from pyctrl.study.recorder import Recorder, row_times, values_at
from pyctrl.study.results import Run, StepRecord
from pyctrl.study.study import Study

_TRIAL_SEEDS = 1_000_003  # far from any seed that a study is likely to use


class Runner:
    """With `columns`, only those of the plant's variables are recorded, which is faster."""

    def __init__(self, study: Study, method: Method, columns: Container[str] | None = None) -> None:
        self._study, self._method = study, method
        self._columns = [name for name in study.plant.varying if columns is None or name in columns]
        self._formulation = study.formulations[method.name]
        self._stop = study.duration(method)
        self._signals = {n: s for n, s in study.signals.items() if n in study.plant.inputs}
        self.result = Run(name=method.name, kind=method.kind, closed_loop=study.in_loop(method))
        self.started, self.plant_tool = False, ""
        self._faults = study.faults
        self._seed = study.sensors.seed if method.loop.seed is None else method.loop.seed

    def run(self) -> None:
        settings = self._method.settings
        try:
            with interruptible(), located(f"methods.{self._method.family}"):
                if isinstance(settings, Feedback):
                    self._close_the_loop(settings, self._fault_free_residuals(settings))
                else:
                    self._replay(self._plan(settings))
        except RunError as error:
            self.result.fail(str(error))
        except KeyboardInterrupt:
            self.result.fail("Interrupted.")
            self.started = True
            raise
        self.started = True

    def _plan(self, transcription: Transcription) -> dict[str, Signal]:
        run = self.result
        announce(f"Solving {run.name}")
        began = clock.perf_counter()
        plan = transcription.plan(self._formulation)
        stop_if_interrupted()
        run.setup_seconds = clock.perf_counter() - began - plan.seconds
        run.solve_seconds, run.iterations = plan.seconds, plan.iterations
        run.variables, run.constraints = plan.variables, plan.constraints
        inputs = plan.prediction.inputs
        if plan.solved:
            run.predicted_cost, run.predictions[0.0] = plan.cost, plan.prediction
        elif all(np.isfinite(signal.values).all() for signal in inputs.values()):
            run.fail(f"The solve failed ({plan.message}). The solver's last inputs were replayed.")
        else:
            run.fail(f"The solve failed ({plan.message}). The initial inputs were held.")
            return {}
        return dict(inputs)

    def _replay(self, inputs: dict[str, Signal]) -> None:
        announce(f"Replaying {self.result.name} on the plant")
        with self._recording() as (plant, recorder):
            saboteur = Saboteur(self._faults, plant)
            self._advance(recorder, saboteur, self._stop, inputs)
            recorder.finish(saboteur.actuated(self._signals | inputs))

    def _fault_free_residuals(self, feedback: Feedback) -> list[np.ndarray]:
        """The same loop with other noise and no faults, as a plant's commissioning would give."""
        diagnosis, found = self._study.file.diagnosis, []
        for number in range(diagnosis.fault_free_runs if diagnosis else 0):
            trial = Runner(self._study, self._method)
            trial._faults, trial._seed = [], self._seed + _TRIAL_SEEDS * (number + 1)
            trial._close_the_loop(feedback, None)
            assert trial.result.diagnosis
            found.append(np.array(trial.result.diagnosis.residuals))
        return found

    def _close_the_loop(self, feedback: Feedback, fault_free: list[np.ndarray] | None) -> None:
        study, run, sample = self._study, self.result, self._method.problem.step
        announce(f"Setting up {run.name}")
        began = clock.perf_counter()
        controller = feedback.build(self._formulation)
        used = " ".join([*self._formulation.names, repr(feedback)])
        observation = Observation(study, self._method.loop, sample, used, fault_free)
        run.setup_seconds = clock.perf_counter() - began
        run.variables, run.constraints = controller.size
        run.sample_time = sample
        if unseen := [name for name in controller.needs if name not in observation.provides]:
            raise InputError(
                f"It needs {listing(unseen)}. Add that to 'measured' in [loop], or give the method "
                'an estimator, as in estimator = "ekf".'
            )
        run.estimation, run.diagnosis = observation.estimation, observation.diagnosis
        count = math.ceil(self._stop / sample * (1 - 1e-12))
        shown = {min(round(time / sample), count - 1) for time in study.file.report.predictions_at}
        shown = shown or {0, count // 3, 2 * count // 3}
        with self._recording() as (plant, recorder):
            measure = study.sensors.attached_to(plant, self._seed)
            saboteur, commanded = Saboteur(self._faults, plant), dict[str, float]()
            for k in range(count):
                announce(f"Running {run.name}", k / count)
                time = k * sample
                saboteur.catch_up(NUDGE * sample)
                plant.set(values_at(saboteur.actuated(self._signals), time, sample))
                seen = observation.step(time, saboteur.sensed(measure()), commanded, plant)
                commanded = self._step(controller, time, seen)
                if k in shown and (prediction := controller.prediction()):
                    run.predictions[time] = prediction
                inputs = {name: Constant(value) for name, value in commanded.items()}
                self._advance(
                    recorder, saboteur, self._stop if k == count - 1 else (k + 1) * sample, inputs
                )
            recorder.finish(saboteur.actuated(self._signals))
        if run.mostly_failed:
            run.message = f"{run.failed_steps:,} of {count:,} steps failed. {run.failure_cause}"

    def _advance(
        self, recorder: Recorder, saboteur: Saboteur, until: float, inputs: Mapping[str, Signal]
    ) -> None:
        margin = 1e-7 * self._method.problem.step
        while saboteur.plant.time < until:
            saboteur.catch_up(margin)
            change = saboteur.next_change()
            stop = change if change < until - margin else until
            recorder.run(stop, saboteur.actuated({**self._signals, **inputs}))

    def _step(
        self, controller: Controller, time: float, seen: dict[str, float]
    ) -> dict[str, float]:
        began = clock.perf_counter()
        step = controller.step(time, seen)
        seconds = clock.perf_counter() - began
        stop_if_interrupted()
        self.result.steps.append(
            StepRecord(time, seconds, step.status, step.message, step.iterations, step.cost)
        )
        return step.inputs

    @contextmanager
    def _recording(self) -> Iterator[tuple[Plant, Recorder]]:
        """However the block ends, the run gets the rows and figures of what was done."""
        study, run = self._study, self.result
        varying = study.plant.varying
        sampled = [name for name in study.scorer.names if name in varying]
        rows = row_times(self._stop, study.row_step, len(varying))
        spacing = min(study.file.problem.step, self._method.problem.step) / 10
        with study.plant.open(self._stop) as plant:
            self.plant_tool, run.max_step = plant.tool, study.plant.step_bound(self._stop)
            fixed = [name for name, variable in plant.variables.items() if not variable.varies]
            run.constants = study.formulation.parameter_values | dict(
                zip(fixed, plant.read(fixed).tolist(), strict=True)
            )
            references = {n: s for n, s in study.signals.items() if n not in varying}
            breaks = [
                t for signal in references.values() for t in signal.switch_times(0, self._stop)
            ]
            breaks += study.scorer.breaks(self._stop)
            recorder = Recorder(plant, rows, self._columns, sampled, spacing, breaks)
            try:
                yield plant, recorder
            finally:
                run.time, run.columns = recorder.table()
                samples = recorder.samples()
                for name, signal in references.items():
                    run.columns[name] = signal.at(run.time + NUDGE * spacing)
                    samples.columns[name] = signal.at(samples.time)
                study.scorer.score(run, samples, self._stop)
                if run.estimation and run.estimation.time:
                    run.columns |= run.estimation.columns(run.time + NUDGE * spacing)
                if run.steps:
                    run.solve_seconds = statistics.median(step.seconds for step in run.steps)
                    run.iterations = statistics.fmean(step.iterations for step in run.steps)
