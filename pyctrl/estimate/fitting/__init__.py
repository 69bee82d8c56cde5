"""Fit a model's parameters and initial states to logs."""
