"""Feedback controllers: objects with one `step`."""

from pyctrl.control.controller import Controller, Step
from pyctrl.control.fixed import Fixed

FEEDBACK_KINDS = (Fixed,)

__all__ = ["Controller", "Fixed", "Step"]
