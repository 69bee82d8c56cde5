"""Reading text as people save it, and writing so that no file is left half done."""

import codecs
import functools
import logging
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyctrl.core.errors import InputError

MOST_TEXT_BYTES = 100_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, most_bytes: int = MOST_TEXT_BYTES) -> str:
    """A user's text file in UTF-8, UTF-16 or Windows-1252, with plain line feeds."""
    try:
        if path.stat().st_size > most_bytes:
            raise InputError(f"{path} is larger than {most_bytes // 10**6:,} MB. Split it.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == "cp1252":
            _warn_of_guess(path)
        return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.")


@functools.cache
def _warn_of_guess(path: Path) -> None:
    """Once for each file. Nothing in it tells one legacy code page from another."""
    logging.getLogger("pyctrl").warning(
        "%s was read as Windows-1252. If letters come out wrong, save it as UTF-8.", path
    )


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    if b"\0" in data[:2]:
        return ("utf-16-be" if data[0] == 0 else "utf-16-le",)
    return ("utf-8", "cp1252")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has succeeded."""
    scratch = path.parent / f".{uuid.uuid4().hex[:12]}{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        reason = error.strerror or os.strerror(error.errno or 0)
        raise InputError(f"Cannot write {path}: {reason}. Choose another place.") from None


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def create_text(path: Path, text: str) -> bool:
    """The same, unless something is there already. Says whether it wrote."""
    require_writable(path.parent)
    try:
        path.touch(exist_ok=False)  # claims the name, also against another process
    except FileExistsError:
        return False
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another name.") from None
    try:
        write_text(path, text)
    except BaseException:
        path.unlink()
        raise
    return True


def require_writable(folder: Path) -> None:
    """Find out before long work, and not after it, that its results cannot be kept."""
    probe = folder / f".{uuid.uuid4().hex[:12]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another place."
        ) from None


def is_fmu(path: str | os.PathLike[str]) -> bool:
    """An archive by its name, or a folder that one was unpacked into."""
    return Path(path).suffix.lower() == ".fmu" or Path(path, "modelDescription.xml").is_file()


def seen_from(folder: Path, path: Path) -> str:
    """The path as a study file in that folder spells it."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def bundled(folder: str) -> Path:
    """The bundled `modelica` or `studies` folder, in a wheel or in a checkout."""
    package = Path(__file__).resolve().parent.parent
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parent / folder
