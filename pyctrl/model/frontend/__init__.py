"""Read Modelica source, and flatten it with rumoca. Nothing else knows rumoca."""
