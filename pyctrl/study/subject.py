"""The model that a command is to work on, however it was named."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyctrl.core.errors import InputError
from pyctrl.core.files import is_fmu
from pyctrl.core.progress import announce
from pyctrl.model import Model
from pyctrl.model.loading import load_source
from pyctrl.model.source import Source, find_source
from pyctrl.study.reading import StudyText, bundled_studies, read_study
from pyctrl.study.schema import ModelTable

Subject = Model | str | os.PathLike[str] | Mapping[str, Any]


def study_of(subject: Subject) -> StudyText:
    if isinstance(subject, Model):
        return StudyText({"model": {"name": subject.name}}, Path())
    if isinstance(subject, Mapping):
        return read_study(subject)
    path = Path(subject)
    if is_fmu(path):
        raise InputError(f"{path} is an FMU, which has no equations. Name its Modelica source.")
    is_source = path.suffix.lower() == ".mo" or (path / "package.mo").is_file()
    if is_source or (path.is_dir() and str(subject) not in bundled_studies()):
        return StudyText({"model": {"source": str(subject)}}, Path())
    if path.suffix.lower() == ".toml" or path.is_file() or "." not in path.name:
        return read_study(subject)
    return StudyText({"model": {"name": str(subject)}}, Path())


def source_of(table: ModelTable, folder: Path) -> Source:
    if table.fmu:
        raise InputError("This needs equations, and an FMU has none. Name its Modelica source.")
    if not table.source and not table.name:
        raise InputError("Name a Modelica file with 'source', or a bundled class with 'name'.")
    return (
        find_source(folder / table.source, table.name)
        if table.source
        else find_source(str(table.name))
    )


def load_model(table: ModelTable, folder: Path, values: Mapping[str, Any]) -> Model:
    source = source_of(table, folder)
    announce(f"Importing {table.name or table.source}")
    return load_source(source, values, table.flattener)
