"""Modelica source to CasADi equations."""

from pyctrl.model.loading import load, with_values
from pyctrl.model.model import Model, Variable

__all__ = ["Model", "Variable", "load", "with_values"]
