"""From a model to an FMU, and from any FMU to a plant that can be run."""

from pyctrl.fmu.build import Backend, build_fmu, export_fmu
from pyctrl.fmu.plant import Plant, PlantError
from pyctrl.fmu.variables import Variable

__all__ = ["Backend", "Plant", "PlantError", "Variable", "build_fmu", "export_fmu"]
