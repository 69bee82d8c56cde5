"""Why a source that may be valid Modelica gives no equations."""

from pyctrl.core.errors import InputError


class NotImportable(InputError):
    """The class was flattened, but cannot be lowered. OpenModelica may still build it."""


class Unreadable(NotImportable):
    """omc's flat model cannot be read with certainty."""
