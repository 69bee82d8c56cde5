"""The built-in back end: a model's equations as a compiled FMI 2.0 FMU."""
