"""Build FMUs, and run any FMU as the plant."""
