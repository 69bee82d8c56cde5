"""What a model does on its own."""

from pyctrl.analysis.steady import steady_state

__all__ = ["steady_state"]
