"""Run a study's methods so that an FMU that crashes or hangs fails only its own run."""

from collections.abc import Iterator
from pathlib import Path

from pyctrl.core.child import Child
from pyctrl.core.errors import RunError
from pyctrl.study.detached import DetachedPrediction
from pyctrl.study.methods import Method
from pyctrl.study.results import Results, Run
from pyctrl.study.runner import Runner
from pyctrl.study.schema import StudyFile
from pyctrl.study.study import Study

_loaded: list[Study] = []  # in the child, which serves one study


def run_study(results: Results) -> Iterator[Run]:
    """Add each method's run to the results. One that is interrupted keeps what it finished."""
    study = results.study
    with Child() as child:
        for method in study.methods:
            is_ours = study.plant.model is not None
            runner = Runner(study, method) if is_ours else IsolatedRunner(study, method, child)
            try:
                runner.run()
            finally:
                if runner.started:
                    results.runs[method.name] = runner.result
                    results.plant_tool = runner.plant_tool or results.plant_tool
            yield runner.result


class IsolatedRunner:
    """Stands in for a `Runner`. A run whose process is lost keeps no rows."""

    def __init__(self, study: Study, method: Method, child: Child) -> None:
        self._study, self._child = study, child
        self.result = Run(name=method.name, kind=method.kind, closed_loop=study.in_loop(method))
        self.started, self.plant_tool = False, ""

    def run(self) -> None:
        study, name = self._study, self.result.name
        try:
            self._child.call(f"{__name__}:_load", study.file, study.folder)
            self.result, self.plant_tool = self._child.call(
                f"{__name__}:_run", name, time_limit=study.file.plant.time_limit
            )
            for prediction in self.result.predictions.values():
                assert isinstance(prediction, DetachedPrediction)
                prediction.vocabulary = study.formulations[name].vocabulary
        except RunError as error:
            self.result.fail(str(error))
        except KeyboardInterrupt:
            self.result.fail("Interrupted.")
            self.started = True
            raise
        self.started = True


def _load(file: StudyFile, folder: Path) -> None:
    if not _loaded:
        _loaded.append(Study(file, folder))


def _run(name: str) -> tuple[Run, str]:
    study = _loaded[0]
    runner = Runner(study, study.method(name))
    runner.run()
    run = runner.result
    for made, prediction in run.predictions.items():
        run.predictions[made] = DetachedPrediction(prediction, study.formulations[name])
    return run, runner.plant_tool
