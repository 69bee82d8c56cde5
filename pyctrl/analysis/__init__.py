"""What a model does on its own."""
