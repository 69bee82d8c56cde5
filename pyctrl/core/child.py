"""Call functions in a process of their own, so that a crash or a hang costs only that call.

`multiprocessing` would run the user's script again in the child, and a Dask worker may not use it.
"""

import contextlib
import logging
import os
import pickle
import pkgutil
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Mapping
from typing import IO, Any, Self

from pyctrl.core.errors import PyctrlError, RunError
from pyctrl.core.progress import announce, listening

# Importing and compiling say little of how far they are, and are not what a time limit is for.
SETUP_SECONDS = 3600.0

_START = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as child; child._serve()"
_SECONDS_BETWEEN_SIGNS = 0.1
_serving = False


class ChildLost(RunError):
    """The process crashed, or was ended because it hung."""


class Child:
    """A process that starts at the first call and serves the later ones, until it is lost."""

    def __init__(self, environment: Mapping[str, str] | None = None) -> None:
        self._environment = environment or {}
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def call(self, function: str, *arguments: Any, time_limit: float = SETUP_SECONDS) -> Any:
        """Call "module:name". It has hung if it announces nothing for `time_limit` seconds."""
        process = self._process or self._start()
        where = ""
        try:
            assert process.stdin
            with contextlib.suppress(OSError):  # if it has died, its answers end too
                _send(process.stdin, (function, arguments))
            patience = min(time_limit + _SECONDS_BETWEEN_SIGNS, threading.TIMEOUT_MAX)
            while (answer := self._answers.get(timeout=patience)) and answer[0] == "progress":
                activity, share = answer[1]
                where = f" Last seen: {activity}" + ("." if share is None else f", {share:.0%}.")
                announce(activity, share)
            if answer is None:
                raise ChildLost(f"The process crashed ({_cause(process)}).{where}")
        except queue.Empty:
            self.close()
            raise ChildLost(
                f"The process hung: it made no progress for {time_limit:g} s.{where} "
                "If it was only slow, raise time_limit in [plant], or --time-limit of simulate."
            ) from None
        except BaseException:
            self.close()
            raise
        if answer[0] == "error":
            raise answer[1]
        return answer[1]

    def close(self) -> None:
        """End the process. Another thread may do so in the middle of a call."""
        process, self._process = self._process, None
        if process:
            process.kill()
            process.wait()
            assert process.stdin
            with contextlib.suppress(OSError):
                process.stdin.close()

    def _start(self) -> "subprocess.Popen[bytes]":
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._process = process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **self._environment},
            start_new_session=True,  # Ctrl+C is for the parent, which then ends the child
        )
        threading.Thread(target=_receive, args=(process.stdout, self._answers), daemon=True).start()
        return process


def call_apart(function: str, *arguments: Any, time_limit: float) -> Any:
    """One call in a new process, unless this already is a child."""
    if _serving:
        return pkgutil.resolve_name(function)(*arguments)
    with Child() as child:
        child.call(f"{__name__}:_prepare", function)
        return child.call(function, *arguments, time_limit=time_limit)


def _prepare(function: str) -> None:
    pkgutil.resolve_name(function)


def _cause(process: "subprocess.Popen[bytes]") -> str:
    try:
        status = process.wait(timeout=10)
        return signal.Signals(-status).name
    except ValueError:
        return f"exit status {status}"
    except subprocess.TimeoutExpired:
        return "it stopped answering"


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _receive(pipe: IO[bytes], messages: "queue.SimpleQueue[Any]") -> None:
    """Pass messages on, and then None."""
    with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(pipe))
    messages.put(None)


def _serve() -> None:
    global _serving
    _serving = True
    # Native code may use the standard streams, and must not meet the messages there.
    inward, outward = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    logging.disable(logging.WARNING)  # the parent has read the same files, and has warned
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
    last = ("", 0.0)

    def live_as_long_as_the_parent() -> None:
        try:
            _receive(inward, calls)
        finally:
            os._exit(0)

    def tell(activity: str, share: float | None) -> None:
        nonlocal last
        now = time.monotonic()
        if activity != last[0] or now - last[1] > _SECONDS_BETWEEN_SIGNS:
            last = (activity, now)
            _send(outward, ("progress", (activity, share)))

    threading.Thread(target=live_as_long_as_the_parent, daemon=True).start()
    for function, arguments in iter(calls.get, None):
        last = ("", 0.0)
        try:
            with listening(tell):
                _send(outward, ("result", pkgutil.resolve_name(function)(*arguments)))
        except PyctrlError as error:
            _send(outward, ("error", error))
        except Exception as error:
            traceback.print_exc()
            _send(outward, ("error", RunError(f"{type(error).__name__}: {error}")))
