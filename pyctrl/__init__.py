"""Compare control methods on a Modelica plant."""
