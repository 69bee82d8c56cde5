"""Analyse a model as a study's `[analysis]` table asks."""
