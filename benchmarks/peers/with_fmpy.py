"""An FMU's model-exchange side under FMPy's CVode, driven as `fmpy.simulate_fmu` drives it."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import fmpy
from fmpy.simulation import Input
from fmpy.sundials import CVodeSolver


class FmpyPlant:
    """It has the methods of `Plant` that a loop needs."""

    def __init__(self, path: Path, tolerance: float) -> None:
        self._folder, description = fmpy.extract(path), fmpy.read_model_description(path, False)
        self._references = {v.name: v.valueReference for v in description.modelVariables}
        self._fmu = fmu = fmpy.instantiate_fmu(self._folder, description, "ModelExchange")
        self._time = 0.0
        fmu.setupExperiment(tolerance, 0.0)
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
        self._finish_event()
        self._solver = CVodeSolver(
            *(description.numberOfContinuousStates, description.numberOfEventIndicators),
            *(fmu.getContinuousStates, fmu.setContinuousStates, fmu.getDerivatives),
            *(fmu.getEventIndicators, fmu.getNominalsOfContinuousStates, fmu.setTime),
            Input(fmu, description, None),
            startTime=0.0,
            relativeTolerance=tolerance,
            maxNumSteps=100_000,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._fmu.terminate()
        self._fmu.freeInstance()
        shutil.rmtree(self._folder)

    def set(self, values: Mapping[str, float]) -> None:
        self._fmu.enterEventMode()
        self._fmu.setReal([self._references[name] for name in values], list(values.values()))
        self._finish_event()
        self._solver.reset(self._time)

    def advance(self, until: float) -> None:
        while self._time < until:
            crossed, _, self._time = self._solver.step(self._time, until)
            self._fmu.setTime(self._time)
            if self._fmu.completedIntegratorStep()[0] or crossed:
                self.set({})

    def read(self, names: Sequence[str]) -> list[float]:
        return list(self._fmu.getReal([self._references[name] for name in names]))

    def _finish_event(self) -> None:
        while self._fmu.newDiscreteStates()[0]:
            pass
        self._fmu.enterContinuousTimeMode()
