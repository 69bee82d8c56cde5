"""Optimal control problems, their transcriptions and their solvers."""
