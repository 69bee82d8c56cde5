"""Run the methods of a study file against the plant."""

from pyctrl.study.results import Results, Run, Trace
from pyctrl.study.simulation import simulate
from pyctrl.study.study import Study, load_study

__all__ = ["Results", "Run", "Study", "Trace", "load_study", "simulate"]
