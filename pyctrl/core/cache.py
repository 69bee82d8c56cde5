"""A cache of built files, keyed by everything that went into them."""

import functools
import hashlib
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from pyctrl.core.errors import PyctrlError
from pyctrl.core.files import replacing, write_text


def cache_folder() -> Path:
    """`PYCTRL_CACHE` if it is set, else the user's cache folder."""
    return Path(os.environ.get("PYCTRL_CACHE") or platformdirs.user_cache_dir("pyctrl")).absolute()


def digest(*parts: str | bytes) -> str:
    """A short key that changes with any of the parts."""
    hashed = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        hashed.update(len(data).to_bytes(8, "little") + data)
    return hashed.hexdigest()[:24]


@functools.cache
def code_digest(layer: str) -> str:
    """A key for the source of one subpackage, so that changed code never meets an old entry."""
    folder = Path(__file__).parent.parent / layer
    files = sorted(p for p in folder.rglob("*") if p.is_file() and p.suffix != ".pyc")
    return digest(*(file.read_bytes() for file in files))


def cached_file(kind: str, name: str, make: Callable[[Path], None]) -> Path:
    """The entry `kind/name`, which `make(path)` writes if it is missing or damaged.

    One process builds while others that want the same entry wait for it.
    """
    entry = cache_folder() / kind / name
    checksum = entry.with_name(name + ".sum")
    if not _intact(entry, checksum):
        entry.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(entry.with_name(name + ".lock")):
            if not _intact(entry, checksum):
                with replacing(entry) as scratch:
                    make(scratch)
                write_text(checksum, digest(entry.read_bytes()))
    return entry


def remembered(kind: str, key: Sequence[str], work_out: Callable[[], Any]) -> Any:
    """A small value, as JSON gives it back. A cache that cannot be written costs only time."""

    def write(path: Path) -> None:
        path.write_text(json.dumps(work_out()), encoding="utf-8")

    try:
        name = f"{digest(json.dumps(key))}.json"
        return json.loads(cached_file(kind, name, write).read_bytes())
    except (OSError, PyctrlError):
        return json.loads(json.dumps(work_out()))


def _intact(entry: Path, checksum: Path) -> bool:
    try:
        return checksum.read_bytes() == digest(entry.read_bytes()).encode()
    except OSError:
        return False
