"""Modelica's expressions and algorithms as a small tree, and their meaning in CasADi."""
