"""The `[model]` and `[plant]` tables, as what the methods believe and what they run on."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyctrl.core.errors import InputError
from pyctrl.core.options import dotted
from pyctrl.fmu.links import links_between
from pyctrl.model import Model
from pyctrl.model.settings import without_subscripts
from pyctrl.study.schema import ModelTable, PlantTable, StudyFile
from pyctrl.study.stand_in import linear_stand_in
from pyctrl.study.subject import load_model
from pyctrl.study.truth import TruePlant


def read_model(file: StudyFile, folder: Path) -> Model:
    table, values = file.model, dotted(file.model.set)
    if not table.fmu:
        return load_model(table, folder, values)
    fmu = _ready_made(folder / table.fmu, file.plant).with_values(values)
    return linear_stand_in(fmu.at_steady_state() if table.start == "steady" else fmu)


def read_plant(file: StudyFile, folder: Path, believed: Model) -> TruePlant:
    table = file.plant
    inherited, own = dotted(file.model.set), dotted(table.set)
    if fmu := table.fmu or (None if table.source or table.name else file.model.fmu):
        plant = _ready_made(folder / fmu, table)
        names, units = dotted(table.names), dotted(table.units)
        links = links_between(believed.variables, plant.variables, names, units)
        plant = replace(plant, links=links)
        return plant.with_values(_laid_over(inherited, own, plant.variables)).tried()
    if table.source or table.name:
        other = _other_class(file, believed)
        variables = load_model(other, folder, {}).variables
        model = load_model(other, folder, _laid_over(inherited, own, variables))
        for name in links_between(believed.variables, model.variables, {}, {}):
            raise InputError(
                f"'{name}' is in {model[name].unit}, but in {believed[name].unit} in the "
                "model. Give both one unit, or build an FMU of the plant and name that."
            )
    elif own:
        model = load_model(file.model, folder, _laid_over(inherited, own, None))
    else:
        model = believed
    plant = TruePlant.of_model(model, table.backend, table.tolerance)
    return replace(plant, max_step=table.max_step)


def _ready_made(fmu: Path, table: PlantTable) -> TruePlant:
    return TruePlant(fmu, {}, table.tolerance, None, table.time_limit, max_step=table.max_step)


def _other_class(file: StudyFile, believed: Model) -> ModelTable:
    """A name with no source is a class of the model's own file if that has it, or else bundled."""
    table, classes = file.plant, believed.source.classes
    in_same_file = any(name == table.name or name.endswith(f".{table.name}") for name in classes)
    source = table.source or (file.model.source if in_same_file else None)
    return ModelTable(source=source, name=table.name)


def _laid_over(
    inherited: Mapping[str, Any], own: Mapping[str, Any], variables: Mapping[str, Any] | None
) -> dict[str, Any]:
    """The plant's own values come last and so win. Another class inherits only what it has."""
    arrays = None if variables is None else set(map(without_subscripts, variables))
    kept = {
        key: value
        for key, value in inherited.items()
        if key not in own and (arrays is None or without_subscripts(key) in arrays)
    }
    return {**kept, **own}
