"""What a model does on its own."""

from pyctrl.analysis.linear import linearize
from pyctrl.analysis.steady import steady_state

__all__ = ["linearize", "steady_state"]
