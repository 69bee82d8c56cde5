"""Feedback controllers: objects with one `step`."""
