"""Optimal control problems, their transcriptions and their solvers."""

from pyctrl.optimize.plan import Plan
from pyctrl.optimize.problem import Control, Problem, SoftConstraint, Unknown
from pyctrl.optimize.transcriptions import Collocation, MultipleShooting, SingleShooting

__all__ = [
    "Collocation",
    "Control",
    "MultipleShooting",
    "Plan",
    "Problem",
    "SingleShooting",
    "SoftConstraint",
    "Unknown",
]
