"""Finished runs on disk, one file each, named after everything that went into them."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from pyctrl.core.files import replacing

FORMAT_VERSION = 1


@dataclass(frozen=True, slots=True)
class Figures:
    """What one run came to. One that could not be computed is None, or is left out."""

    status: Literal["ok", "failed"] = "ok"
    message: str = ""
    cost: float | None = None
    indicators: dict[str, float | None] = field(default_factory=dict)
    # By limit, how far the run went past it; below zero, the room that was left.
    excess: dict[str, float] = field(default_factory=dict)
    # The limits that it passed by more than the tolerance, as shares of their quantities' sizes.
    broken: dict[str, float] = field(default_factory=dict)
    failed_steps: int = 0
    solve_seconds: float | None = None
    total_cost: float | None = None
    mostly_failed: bool = False

    @property
    def failed(self) -> bool:
        """It did not finish, or it did with most of its steps failed."""
        return self.status != "ok" or self.mostly_failed


def packed(figures: Figures, curves: Mapping[str, np.ndarray]) -> bytes:
    """The content of a run's file, which is NumPy's .npz."""
    content = io.BytesIO()
    text = json.dumps({"format_version": FORMAT_VERSION, **asdict(figures)})
    np.savez(content, figures=np.frombuffer(text.encode(), np.uint8), **curves)  # type: ignore[arg-type]
    return content.getvalue()


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def save(self, key: str, content: bytes) -> None:
        with replacing(self._path(key)) as scratch:
            scratch.write_bytes(content)

    def figures(self, key: str) -> Figures | None:
        """None for a run that is missing, damaged or in another format."""
        try:
            with zipfile.ZipFile(self._path(key)) as archive:
                if archive.testzip():
                    return None
            stored = json.loads(self.curve(key, "figures").tobytes())
            return Figures(**stored) if stored.pop("format_version") == FORMAT_VERSION else None
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            return None

    def curve(self, key: str, name: str) -> np.ndarray:
        with np.load(self._path(key)) as archive:
            return np.asarray(archive[name])

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.npz"
