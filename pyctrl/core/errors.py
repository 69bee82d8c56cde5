"""The two ways in which pyctrl fails on purpose."""

import difflib
import functools
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class PyctrlError(Exception):
    """A failure with one message for the user: what is wrong, where, and the remedy."""


class InputError(PyctrlError, ValueError):
    """What the user gave is wrong. The command line exits with status 2."""


class RunError(PyctrlError, RuntimeError):
    """A build, solve or simulation could not finish. The command line exits with status 1."""


@functools.cache
def warn_once(text: str) -> None:
    logging.getLogger("pyctrl").warning("%s", text)


def suggestion(name: str, known: Iterable[str], most: int = 8) -> str:
    """A sentence that offers the nearest known name, or else lists the first few."""
    names = list(dict.fromkeys(known))
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {listing(names, most)}." if names else "There is none to choose from."


def listing(names: Iterable[str], most: int = 8) -> str:
    """Names joined by commas, cut short when they are many."""
    items = list(names)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


@contextmanager
def located(where: str | Path | None) -> Iterator[None]:
    """Put a file, line or key, if there is one, in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if not where:
            raise
        said = str(error).startswith(f"Cannot read {where}:")
        raise type(error)(str(error) if said else f"{where}: {error}") from None
