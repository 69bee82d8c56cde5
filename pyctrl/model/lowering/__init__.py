"""A flat model to the `Equations` that solvers take."""
