"""The OpenModelica back end: an FMU that `omc` builds from the Modelica source."""
