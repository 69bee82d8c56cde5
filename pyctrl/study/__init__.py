"""Run the methods of a study file against the plant."""
