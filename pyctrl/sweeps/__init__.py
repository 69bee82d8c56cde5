"""Run a study's methods on many plants.

Dask's scheduler and workers import this package, so nothing heavy is imported here.
"""
