"""The model that a command is to work on, however it was named."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyctrl.core.errors import InputError, warn_once
from pyctrl.core.files import is_fmu
from pyctrl.core.options import checked
from pyctrl.core.progress import announce
from pyctrl.fmu.build import wants_omc
from pyctrl.model import Flattener, Model
from pyctrl.model.loading import load_source
from pyctrl.model.refusals import NotImportable
from pyctrl.model.source import Source, find_source
from pyctrl.study.black_box import black_box
from pyctrl.study.reading import StudyText, bundled_studies, read_study
from pyctrl.study.schema import ModelTable, PlantTable
from pyctrl.study.source_plant import plant_of_source
from pyctrl.study.truth import TruePlant

Subject = Model | str | os.PathLike[str] | Mapping[str, Any]


def study_of(subject: Subject) -> StudyText:
    if isinstance(subject, Model):
        return StudyText({"model": {"name": subject.name}}, Path())
    if isinstance(subject, Mapping):
        return read_study(subject)
    path = Path(subject)
    if is_fmu(path):
        return StudyText({"model": {"fmu": str(subject)}}, Path())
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


def load_model(
    table: ModelTable, folder: Path, values: Mapping[str, Any], tables: Mapping[str, Any]
) -> Model:
    """`tables` are those of the study, which say what is done with the model."""
    plant = tables.get("plant")
    backend = plant.get("backend", "auto") if isinstance(plant, Mapping) else "auto"
    found = model_or_plant(table, folder, values, checked(PlantTable, {"backend": backend}))
    return found if isinstance(found, Model) else noted(black_box(found[0], tables), found[1])


def model_or_plant(
    table: ModelTable, folder: Path, values: Mapping[str, Any], plant: PlantTable
) -> Model | tuple[TruePlant, str]:
    """A plant comes with the reason why its class was not imported, if it has one."""
    if table.fmu:
        return ready_made(folder / table.fmu, plant).with_values(values).tried(), ""
    source = source_of(table, folder)
    announce(f"Importing {table.name or table.source}")
    try:
        return load_source(source, values, table.flattener)
    except NotImportable as refusal:
        if not wants_omc(plant.backend):
            raise
        return of_source(source, values, plant, table.flattener), str(refusal)


def noted(model: Model, why: str) -> Model:
    """Tells the user why the model comes from an FMU."""
    if not why:
        return model
    warn_once(note := f"{model.equations.fallback} {why}")
    return replace(model, equations=replace(model.equations, fallback=note))


def ready_made(fmu: Path, table: PlantTable) -> TruePlant:
    return TruePlant(fmu, {}, table.tolerance, None, table.time_limit, max_step=table.max_step)


def of_source(
    source: Source, values: Mapping[str, Any], table: PlantTable, flattener: Flattener
) -> TruePlant:
    plant = plant_of_source(source, values, table.backend, flattener)
    time_limit = table.time_limit if plant.compiled else None  # it may call any C code
    return replace(plant, tolerance=table.tolerance, max_step=table.max_step, time_limit=time_limit)
