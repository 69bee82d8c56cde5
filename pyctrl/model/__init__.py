"""Modelica source to CasADi equations."""
