"""The sections of the report that compares a study's methods."""
