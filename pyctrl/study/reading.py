"""Find a study, read its TOML, and lay it over the study that it extends."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyctrl.core.errors import InputError, located, suggestion
from pyctrl.core.files import bundled, read_text
from pyctrl.core.options import merged

_PATH_KEYS = ("source", "fmu", "table", "file")
# Their keys are the user's own names, so one called "source" or "table" is no path.
_HOLD_NAMES = ("set", "define", "problem", "columns", "names", "units")


@dataclass(frozen=True)
class StudyText:
    tables: dict[str, Any]
    folder: Path  # where the paths in the tables start
    path: Path | None = None
    text: str = ""


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("studies").glob("*.toml"))}


def read_study(study: str | os.PathLike[str] | Mapping[str, Any]) -> StudyText:
    if isinstance(study, Mapping):
        return _extended(StudyText(dict(study), Path.cwd()), ())
    return _read(str(study), Path(), ())


def _read(name: str, folder: Path, extending: tuple[Path, ...]) -> StudyText:
    path, known = folder / name, bundled_studies()
    if not path.is_file():
        if name not in known:
            others = [*map(str, path.parent.glob("*.toml")), *known]
            raise InputError(
                f"There is no study '{name}'. {suggestion(name, others, most=len(others))}"
            )
        path = known[name]
    if path.resolve() in extending:
        raise InputError(f"'{name}' extends itself. Break the circle.")
    text = read_text(path)
    with located(str(path)):
        try:
            tables = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{error}. {_toml_remedy(str(error), text)}") from None
        own = StudyText(tables, path.absolute().parent, path, text)
        return _extended(own, (*extending, path.resolve()))


def _toml_remedy(complaint: str, text: str) -> str:
    """The cause may be a character that looks like the right one."""
    if place := re.search(r"line (\d+), column (\d+)", complaint):
        line = text.split("\n")[int(place[1]) - 1]
        if not (character := line[int(place[2]) - 1 :][:1]).isascii():
            name = unicodedata.name(character, "special character").lower()
            return f"There is a {name} there. Type a plain character in its place."
        if "\\" in line:
            return "Write a path with / in place of \\, or put it in 'single quotes'."
    return 'Correct the TOML there; text needs plain quotes, as in "6 h".'


def _extended(own: StudyText, extending: tuple[Path, ...]) -> StudyText:
    name = own.tables.get("extends")
    if not isinstance(name, str):
        return own
    with located("extends"):
        base = _read(name, own.folder, extending)
    inherited = {k: v for k, v in base.tables.items() if k != "methods" or k not in own.tables}
    if base.folder != own.folder:
        inherited = anchored(inherited, base.folder)
    tables = merged(inherited, own.tables)
    del tables["extends"]
    text = own.text and f"{own.text}\n# ---- {name}, which it extends ----\n\n{base.text}"
    return StudyText(tables, own.folder, own.path, text)


def anchored(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The same tables, with paths that no longer depend on where their file is."""

    def moved(key: str, value: Any) -> Any:
        if key == "logs" and isinstance(value, list):
            return [moved("table", log) for log in value]
        if isinstance(value, dict) and key not in _HOLD_NAMES:
            return anchored(value, folder)
        return str(folder / value) if key in _PATH_KEYS and isinstance(value, str) else value

    return {key: moved(key, value) for key, value in tables.items()}
