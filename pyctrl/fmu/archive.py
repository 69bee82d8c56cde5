"""Opening an FMU: unpacking it safely, and reading its description."""

from __future__ import annotations

import functools
import shutil
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

import filelock

from pyctrl.core.cache import cache_folder, digest
from pyctrl.core.errors import InputError, located
from pyctrl.core.garbage import uncollected
from pyctrl.fmu.variables import Catalogue

if TYPE_CHECKING:
    from fmpy.model_description import ModelDescription

MOST_BYTES = 4 << 30
MOST_FILES = 100_000
DESCRIPTION = "modelDescription.xml"
_BLOCK = 1 << 20


@dataclass(frozen=True)
class Unpacked:
    folder: Path
    description: ModelDescription
    catalogue: Catalogue


def open_fmu(path: Path) -> Unpacked:
    """`path` is an archive, or a folder that holds an unpacked one."""
    with located(str(path)):
        try:
            folder = path.absolute() if path.is_dir() else _unpack(path)
            if not (folder / DESCRIPTION).is_file():
                raise InputError(f"It holds no {DESCRIPTION}, so it is not an FMU.")
            return _read(folder, digest((folder / DESCRIPTION).read_bytes()))
        except OSError as error:
            raise InputError(f"Cannot open it: {error.strerror}. Check the path.") from None


def _unpack(path: Path) -> Path:
    try:
        with zipfile.ZipFile(path) as archive:
            members = _members(archive)
            folder = cache_folder() / "unpacked" / _content_key(path)
            folder.parent.mkdir(parents=True, exist_ok=True)
            with filelock.FileLock(folder.with_suffix(".lock")):
                for place, member in members.items():
                    if not _intact(folder / place, member):
                        _extract(archive, member, folder / place)
            return folder
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError) as error:
        raise InputError(f"It is not a readable FMU ({error}). Export it again.") from None


def _members(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """The files by their place in the folder. zipfile reads no more of one than its stated size."""
    listed = archive.infolist()
    if len(listed) > MOST_FILES or sum(member.file_size for member in listed) > MOST_BYTES:
        raise InputError(
            f"It unpacks to more than {MOST_BYTES >> 30} GiB or {MOST_FILES} files. "
            "If you trust it, unpack it yourself and give the folder."
        )
    members = {}
    for member in listed:
        name = member.filename.replace("\\", "/")
        place = PurePosixPath(name)
        if place.is_absolute() or any(p.rstrip(". ") == "" or ":" in p for p in place.parts):
            raise InputError(f"Its file '{name}' lies outside the archive. Do not use this FMU.")
        if not name.endswith("/"):
            members[place] = member
    return members


def _content_key(path: Path) -> str:
    with path.open("rb") as file:
        return digest(*map(digest, iter(lambda: file.read(_BLOCK), b"")))


def _intact(path: Path, member: zipfile.ZipInfo) -> bool:
    if not path.is_file() or path.stat().st_size != member.file_size:
        return False
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            checksum = zlib.crc32(block, checksum)
    return checksum == member.CRC


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)  # another process may have the old file loaded
    with archive.open(member) as packed, path.open("wb") as file:
        shutil.copyfileobj(packed, file, _BLOCK)
    if (member.external_attr >> 16) & 0o100:  # some FMUs start programs of their own
        path.chmod(0o755)


@functools.lru_cache(maxsize=8)
@uncollected()
def _read(folder: Path, content_key: str) -> Unpacked:
    from fmpy import read_model_description

    try:
        # Many FMUs that run well break some rule of the standard.
        description = read_model_description(str(folder), validate=False)
        catalogue = Catalogue(description)
    except Exception as error:  # FMPy raises whatever its parser meets
        raise InputError(f"Its {DESCRIPTION} cannot be read ({error}). Export it again.") from None
    if description.fmiVersion == "1.0":
        raise InputError("FMI 1.0 is not supported. Export it as FMI 2.0 or 3.0.")
    return Unpacked(folder, description, catalogue)
