"""Feedback controllers: objects with one `step`."""

from pyctrl.control.controller import Controller, Step
from pyctrl.control.fixed import Fixed
from pyctrl.control.linear_mpc import LinearMPC
from pyctrl.control.nmpc import NMPC
from pyctrl.control.pi import PI

FEEDBACK_KINDS = (NMPC, LinearMPC, PI, Fixed)

__all__ = ["NMPC", "PI", "Controller", "Fixed", "LinearMPC", "Step"]
