"""Feedback controllers: objects with one `step`."""

from pyctrl.control.controller import Controller, Step
from pyctrl.control.fixed import Fixed
from pyctrl.control.linear_mpc import LinearMPC
from pyctrl.control.nmpc import NMPC

FEEDBACK_KINDS = (NMPC, LinearMPC, Fixed)

__all__ = ["NMPC", "Controller", "Fixed", "LinearMPC", "Step"]
