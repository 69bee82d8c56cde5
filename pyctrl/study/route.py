"""By which tools a study's model and plant were made, and whether they were seen to agree."""

from dataclasses import dataclass

from pyctrl.core.errors import listing, located, warn_once
from pyctrl.core.progress import announce
from pyctrl.fmu.build import BUILT_IN
from pyctrl.model import Model
from pyctrl.model.equations import LAGS
from pyctrl.study.plant_check import Disagreement, check_against
from pyctrl.study.schema import StudyFile
from pyctrl.study.truth import TruePlant


@dataclass(frozen=True)
class Route:
    flattener: str  # empty where the methods' model comes from the FMU
    backend: str  # empty for a ready-made FMU
    check: str  # a sentence
    independent: bool  # whether the check was made, on an FMU that owes nothing to the import
    notes: tuple[str, ...]


def checked_route(file: StudyFile, model: Model, plant: TruePlant) -> Route:
    """Stops where the model and the plant come from one class and differ."""
    flattener, backend = model.equations.flattener, plant.built.backend if plant.built else ""
    notes = [model.equations.fallback, plant.built.fallback if plant.built else ""]
    if held := model.equations.held:
        notes.append(
            f"The methods foresee no event: over their horizon they hold {listing(held)} at the "
            "present values."
        )
    if model.equations.lags:
        notes.append(f"The methods get each delay as a chain of {LAGS} equal lags.")
    if plant.start_time:
        notes.append(
            f"The source's StartTime is {plant.start_time:g} s, but a study begins at time 0."
        )
        warn_once(notes[-1])
    points, check = 0, "Not made: the model and the plant do not come from one class."
    if not flattener:
        check = "Not made: the model comes from an FMU."
    elif plant.model and not file.plant.check:
        check = "Not made: the study turns it off."
    elif plant.model:
        announce("Checking the model against the plant")
        points = _checked(
            plant.model, plant, file.loop.duration if file.loop else file.problem.horizon
        )
        check = _verdict(points, plant.model.equations.flattener, backend)
    independent = bool(points) and backend != BUILT_IN
    return Route(flattener, backend, check, independent, tuple(filter(None, notes)))


def _checked(model: Model, plant: TruePlant, duration: float) -> int:
    try:
        return check_against(model, plant, duration)
    except Disagreement as error:
        other = "omc" if model.equations.flattener.startswith("rumoca") else "rumoca"
        with located("plant"):
            raise Disagreement(
                f'{error} The methods would plan on wrong equations. Try flattener = "{other}" in '
                "[model], or set check = false in [plant] if the difference is meant."
            ) from None


def _verdict(points: int, flattener: str, backend: str) -> str:
    if not points:
        return "Not made: the plant or the model could not be evaluated at any of its points."
    agree = f"Their variables and rates agree at {points} point{'s' * (points > 1)}."
    if backend == BUILT_IN:
        return f"{agree} Not independent: the FMU is made from the imported equations."
    if flattener == backend:
        return f"{agree} Independent of pyctrl's import; OpenModelica flattened both."
    return f"{agree} Independent: they share neither the flattener nor the import."
