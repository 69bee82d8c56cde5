"""Run the bundled studies at full length, and set the results beside the published ones."""
