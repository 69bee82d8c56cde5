"""The sections of an analysis's report."""
