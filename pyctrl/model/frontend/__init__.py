"""Everything that knows rumoca, which parses and flattens the Modelica source."""
