"""Results to HTML, figures, CSV and JSON."""
