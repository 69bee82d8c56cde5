"""Run one method against the plant, in open or in closed loop."""

import math
import statistics
import time as clock
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pyctrl.control.controller import Controller, Feedback
from pyctrl.core.errors import InputError, RunError, listing, located
from pyctrl.core.progress import announce
from pyctrl.fmu import Plant
from pyctrl.model.signals import NUDGE, Constant, Signal
from pyctrl.optimize.transcriptions import Transcription
from pyctrl.study.methods import Method
from pyctrl.study.recorder import Recorder, row_times, values_at
from pyctrl.study.results import Results, Run, StepRecord
from pyctrl.study.study import Study


def run_study(results: Results) -> Iterator[Run]:
    """Add each method's run to the results. One that is interrupted keeps what it finished."""
    study = results.study
    for method in study.methods:
        runner = Runner(study, method)
        try:
            runner.run()
        finally:
            if runner.started:
                results.runs[method.name] = runner.result
                results.plant_tool = runner.plant_tool or results.plant_tool
        yield runner.result


class Runner:
    def __init__(self, study: Study, method: Method) -> None:
        self._study, self._method = study, method
        self._formulation = study.formulations[method.name]
        self._stop = study.duration(method)
        self._signals = {n: s for n, s in study.signals.items() if n in study.plant.inputs}
        self.result = Run(name=method.name, kind=method.kind, closed_loop=study.in_loop(method))
        self.started, self.plant_tool = False, ""

    def run(self) -> None:
        settings = self._method.settings
        try:
            with located(f"methods.{self._method.family}"):
                if isinstance(settings, Feedback):
                    self._close_the_loop(settings)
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
        with self._recording() as (_, recorder):
            recorder.run(self._stop, self._signals | inputs)
            recorder.finish(self._signals | inputs)

    def _close_the_loop(self, feedback: Feedback) -> None:
        study, run, sample = self._study, self.result, self._method.problem.step
        announce(f"Setting up {run.name}")
        began = clock.perf_counter()
        controller = feedback.build(self._formulation)
        run.setup_seconds = clock.perf_counter() - began
        run.variables, run.constraints = controller.size
        if unseen := [name for name in controller.needs if name not in study.sensors.names]:
            raise InputError(f"It needs {listing(unseen)}. Add that to 'measured' in [loop].")
        measured_signals = {name: study.signals[name] for name in study.measured_signals}
        count = math.ceil(self._stop / sample * (1 - 1e-12))
        shown = {min(round(time / sample), count - 1) for time in study.file.report.predictions_at}
        shown = shown or {0, count // 3, 2 * count // 3}
        with self._recording() as (plant, recorder):
            measure = study.sensors.attached_to(plant)
            for k in range(count):
                announce(f"Running {run.name}", k / count)
                time = k * sample
                plant.set(values_at(self._signals, time, sample))
                measured = measure() | values_at(measured_signals, time, sample)
                inputs = self._step(controller, time, measured)
                if k in shown and (prediction := controller.prediction()):
                    run.predictions[time] = prediction
                recorder.run(
                    self._stop if k == count - 1 else (k + 1) * sample, self._signals | inputs
                )
            recorder.finish(self._signals)

    def _step(
        self, controller: Controller, time: float, measured: dict[str, float]
    ) -> dict[str, Signal]:
        began = clock.perf_counter()
        step = controller.step(time, measured)
        seconds = clock.perf_counter() - began
        self.result.steps.append(
            StepRecord(time, seconds, step.status, step.message, step.iterations)
        )
        return {name: Constant(value) for name, value in step.inputs.items()}

    @contextmanager
    def _recording(self) -> Iterator[tuple[Plant, Recorder]]:
        """However the block ends, the run gets the rows and figures of what was done."""
        study, run = self._study, self.result
        varying = study.plant.varying
        sampled = [name for name in study.scorer.names if name in varying]
        rows = row_times(self._stop, study.row_step, len(varying))
        spacing = min(study.file.problem.step, self._method.problem.step) / 10
        with study.plant.open() as plant:
            self.plant_tool = plant.tool
            fixed = [name for name, variable in plant.variables.items() if not variable.varies]
            run.constants = study.formulation.parameter_values | dict(
                zip(fixed, plant.read(fixed).tolist(), strict=True)
            )
            references = {n: s for n, s in study.signals.items() if n not in varying}
            breaks = [
                t for signal in references.values() for t in signal.switch_times(0, self._stop)
            ]
            breaks += study.scorer.breaks(self._stop)
            recorder = Recorder(plant, rows, varying, sampled, spacing, breaks)
            try:
                yield plant, recorder
            finally:
                run.time, run.columns = recorder.table()
                samples = recorder.samples()
                for name, signal in references.items():
                    run.columns[name] = signal.at(run.time + NUDGE * spacing)
                    samples.columns[name] = signal.at(samples.time)
                study.scorer.score(run, samples, self._stop)
                if run.steps:
                    run.solve_seconds = statistics.median(step.seconds for step in run.steps)
                    run.iterations = statistics.fmean(step.iterations for step in run.steps)
