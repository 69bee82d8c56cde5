"""Soft sensors: regressions that stand in for what is not measured."""
