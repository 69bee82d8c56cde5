"""Modelica's `terminate` in an FMU of OpenModelica, where it would crash the process.

The FMU's handler jumps to a place that only OpenModelica's own simulator sets. That simulator's
handler is in the library too, and only notes the request, so it is put in its place.
"""

import ctypes
from typing import Self


class Termination:
    def __init__(self, library: ctypes.CDLL) -> None:
        self._requested = ctypes.c_int.in_dll(library, "terminationTerminate")
        self._reason = ctypes.c_char_p.in_dll(library, "TermMsg")
        handler = ctypes.cast(library["omc_terminate_simulation"], ctypes.c_void_p)
        ctypes.c_void_p.in_dll(library, "omc_terminate").value = handler.value
        self._requested.value = 0

    @classmethod
    def of(cls, library: ctypes.CDLL) -> Self | None:
        """None where the library does not export these names."""
        try:
            return cls(library)
        except (AttributeError, ValueError):
            return None

    def take(self) -> str | None:
        """The reason given, if there is a request. Instances share it, so it is cleared."""
        if not self._requested.value:
            return None
        self._requested.value = 0
        return (self._reason.value or b"").decode(errors="replace")
