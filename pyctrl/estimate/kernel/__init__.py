"""The compiled part of the filters."""
