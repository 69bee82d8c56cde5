"""Ctrl+C, which a native solver may swallow, and which must not cut the results short."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_presses: list[int] = []  # how many, for each block that is open


@contextmanager
def _counted(is_let_through: Callable[[int], bool]) -> Iterator[None]:
    """Only the main thread gets signals. A handler of the user's own is left in place."""
    previous = signal.getsignal(signal.SIGINT)
    is_usual = previous is signal.default_int_handler or bool(_presses)
    if not is_usual or threading.current_thread() is not threading.main_thread():
        yield
        return

    def count(*_: object) -> None:
        _presses[-1] += 1
        if is_let_through(_presses[-1]):
            raise KeyboardInterrupt

    _presses.append(0)
    signal.signal(signal.SIGINT, count)
    try:
        yield
        stop_if_interrupted()
    except Exception:
        stop_if_interrupted()  # native code turns it into an error of its own
        raise
    finally:
        signal.signal(signal.SIGINT, previous)
        _presses.pop()


@contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl+C ends the block with a `KeyboardInterrupt`, whatever catches it on the way."""
    with _counted(lambda presses: True):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl+C takes effect when the block has ended, unless it is pressed three times."""
    with _counted(lambda presses: presses >= 3):
        yield


def stop_if_interrupted() -> None:
    """Within `interruptible`, for after each call of a solver."""
    if _presses and _presses[-1] and threading.current_thread() is threading.main_thread():
        raise KeyboardInterrupt from None
