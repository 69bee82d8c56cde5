"""Compare control methods on a Modelica plant."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyctrl.analysis import steady_state as steady_state
    from pyctrl.behavior import analyze as analyze
    from pyctrl.behavior import linearize as linearize
    from pyctrl.calibration import fit as fit
    from pyctrl.comparison import compare as compare
    from pyctrl.control import NMPC as NMPC
    from pyctrl.control import PI as PI
    from pyctrl.control import Fixed as Fixed
    from pyctrl.control import LinearMPC as LinearMPC
    from pyctrl.core.errors import InputError as InputError
    from pyctrl.core.errors import RunError as RunError
    from pyctrl.estimate import EKF as EKF
    from pyctrl.estimate import MHE as MHE
    from pyctrl.estimate import UKF as UKF
    from pyctrl.estimate import FittedSensor as FittedSensor
    from pyctrl.estimate import KalmanFilter as KalmanFilter
    from pyctrl.estimate import ParticleFilter as ParticleFilter
    from pyctrl.estimate import SoftSensor as SoftSensor
    from pyctrl.fmu import Plant as Plant
    from pyctrl.fmu import build_fmu as build_fmu
    from pyctrl.model import Model as Model
    from pyctrl.model import load as load
    from pyctrl.model.signals import signal as signal
    from pyctrl.optimize import Collocation as Collocation
    from pyctrl.optimize import Control as Control
    from pyctrl.optimize import MultipleShooting as MultipleShooting
    from pyctrl.optimize import Problem as Problem
    from pyctrl.optimize import SingleShooting as SingleShooting
    from pyctrl.optimize import SoftConstraint as SoftConstraint
    from pyctrl.robustness import sweep as sweep
    from pyctrl.study import simulate as simulate

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "analysis": ["steady_state"],
    "behavior": ["analyze", "linearize"],
    "calibration": ["fit"],
    "comparison": ["compare"],
    "control": ["NMPC", "LinearMPC", "PI", "Fixed"],
    "core.errors": ["InputError", "RunError"],
    "estimate": [
        "KalmanFilter",
        "EKF",
        "UKF",
        "ParticleFilter",
        "MHE",
        "SoftSensor",
        "FittedSensor",
    ],
    "fmu": ["Plant", "build_fmu"],
    "model": ["Model", "load"],
    "model.signals": ["signal"],
    "optimize": [
        *("Problem", "Control", "SoftConstraint"),
        *("SingleShooting", "MultipleShooting", "Collocation"),
    ],
    "robustness": ["sweep"],
    "study": ["simulate"],
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"pyctrl.{home}"), name)
    raise AttributeError(f"module 'pyctrl' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
