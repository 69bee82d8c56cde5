"""What an FMU of OpenModelica prints. It reports failed asserts there, and not to the logger."""

import contextlib
import ctypes
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator

_STDOUT = 1
_LINE = re.compile(rb"(LOG_\w+|stdout|assert|\|) +\| (\w+|\|) *\| (?:\| )*(.*)")
_CHATTER = re.compile(_LINE.pattern + rb"|fmi2\w+: ")
_PLACE = re.compile(r"\[(.*):(\d+):\d+-\d+:\d+:\w+\]")
_ASSERT = re.compile(
    r'The following assertion has been violated .*?at time \S+\s*(?:\(.*?\) --> "(.*)")?', re.S
)
_flush = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush
_flush.argtypes = [ctypes.c_void_p]
_redirecting = threading.RLock()  # the process has one standard output


class Console:
    """Within `with`, C's standard output goes to a file. `hear` gets each level and message."""

    def __init__(self, hear: Callable[[str, str], None]) -> None:
        self._hear = hear
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._terminal: int | None = None
        self._depth = 0

    def __enter__(self) -> None:
        _redirecting.acquire()
        self._depth += 1
        if self._depth == 1:
            _flush(None)
            with contextlib.suppress(OSError):  # a windowed program has none
                self._terminal = os.dup(_STDOUT)
                os.dup2(self._file.fileno(), _STDOUT)

    def __exit__(self, *exception: object) -> None:
        try:
            _flush(None)
            self.read()
        finally:
            self._depth -= 1
            if not self._depth and self._terminal is not None:
                os.dup2(self._terminal, _STDOUT)
                os.close(self._terminal)
                self._terminal = None
            _redirecting.release()

    def read(self) -> None:
        """Pass on what has come. Lines that are not OpenModelica's go to where they were bound."""
        if not self._file.tell():
            return
        self._file.seek(0)
        lines = self._file.read().splitlines(keepends=True)
        self._file.seek(0)
        self._file.truncate()
        if self._terminal is not None:
            os.write(self._terminal, b"".join(line for line in lines if not _CHATTER.match(line)))
        for level, text in _messages(lines):
            if said := _plain(text):
                self._hear(level, said)

    def close(self) -> None:
        self._file.close()


def _messages(lines: list[bytes]) -> Iterator[tuple[str, list[str]]]:
    """A bar in place of the level continues a message."""
    level, text = "info", list[str]()
    for found in filter(None, map(_LINE.match, lines)):
        if found[2] != b"|":
            if text:
                yield level, text
            # An error such as a division by zero comes as an assert's debugging message.
            is_thrown = found[2] == b"debug" and b"assert" in found[1].lower()
            level, text = "error" if is_thrown else found[2].decode(), []
        text.append(found[3].decode(errors="replace").strip())
    if text:
        yield level, text


def _plain(lines: list[str]) -> str:
    """An assert's own text and its place, as the built-in FMU gives them."""
    place = _PLACE.fullmatch(lines[0])
    text = "\n".join(lines[bool(place) :])
    if found := _ASSERT.match(text):
        text = found[1] or text[found.end() :]
    text = " ".join(text.split())
    in_a_file = place and place[1].endswith(".mo")  # and not in a class that pyctrl has added
    return f"{text} (assert at {place[1]}:{place[2]})" if place and in_a_file and text else text
