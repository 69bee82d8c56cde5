"""Do each part of an analysis. One that fails does not stop the others."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyctrl.analysis.branch import Branch, follow
from pyctrl.analysis.motion import Simulator
from pyctrl.analysis.point import OperatingPoint, examine
from pyctrl.core.errors import RunError
from pyctrl.core.progress import announce
from pyctrl.fmu.build import build
from pyctrl.model import Model
from pyctrl.optimize.steady import best_steady_state
from pyctrl.study.analysis.results import Analysis


def run_analysis(analysis: Analysis) -> None:
    request = analysis.request

    def simulator(model: Model) -> Simulator:
        built = build(model, request.file.plant.backend)
        analysis.backend, analysis.fallback = built.backend, built.fallback
        return Simulator(built.fmu, model)

    @contextmanager
    def part(name: str, activity: str) -> Iterator[None]:
        announce(activity)
        try:
            yield
        except RunError as error:
            analysis.failures[name] = str(error)
        except KeyboardInterrupt:
            analysis.failures[name] = "Interrupted."
            raise

    for name, plan in request.points.items():
        with part(f"points.{name}", f"Analysing the point {name}"):
            point = OperatingPoint(plan.model)
            plant = simulator(plan.model)
            analysis.points[name] = point
            examine(point, plan, plant)
    if request.formulation:
        with part("best", "Seeking the best steady state"):
            analysis.best = best_steady_state(request.formulation, request.table.starts)
    for name, route in request.branches.items():
        with part(f"branches.{name}", f"Following the branch {name}"):
            branch = analysis.branches[name] = Branch(route.model, route.along, route.range)
            follow(
                branch, route.outputs, simulator(route.model), request.table.starts, route.cycles
            )
