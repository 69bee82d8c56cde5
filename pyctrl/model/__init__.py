"""Modelica source to CasADi equations."""

from pyctrl.model.loading import load, with_values
from pyctrl.model.model import Model, Variable
from pyctrl.model.store import Flattener

__all__ = ["Flattener", "Model", "Variable", "load", "with_values"]
