"""The `[model]` and `[plant]` tables, as what the methods believe and what they run on."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyctrl.core.errors import InputError, RunError, warn_once
from pyctrl.core.options import dotted
from pyctrl.fmu.build import wants_omc
from pyctrl.fmu.links import links_between
from pyctrl.model import Flattener, Model
from pyctrl.model.loading import load_source
from pyctrl.model.refusals import NotImportable
from pyctrl.model.settings import without_subscripts
from pyctrl.model.source import Source
from pyctrl.study.methods import read_methods
from pyctrl.study.observation import read_estimators
from pyctrl.study.schema import ModelTable, PlantTable, StudyFile
from pyctrl.study.source_plant import plant_of_source
from pyctrl.study.stand_in import linear_stand_in
from pyctrl.study.subject import load_model, source_of
from pyctrl.study.truth import TruePlant

_LINEAR_KINDS = ("fixed", "pi", "linear_mpc", "kalman")


def read_model(file: StudyFile, folder: Path) -> Model:
    """A class that OpenModelica builds, but that cannot be imported, gives a linear model."""
    table, values = file.model, dotted(file.model.set)
    if table.fmu:
        plant = _ready_made(folder / table.fmu, file.plant).with_values(values)
        return linear_stand_in(plant.at_steady_state() if table.start == "steady" else plant)
    try:
        return load_model(table, folder, values)
    except NotImportable as refusal:
        if not wants_omc(file.plant.backend):
            raise
        _require_no_equations_needed(file, refusal)
        plant = _of_source(source_of(table, folder), values, file)
        warn_once(note := f"The methods get only a linear model of the FMU. {refusal}")
    model = linear_stand_in(plant.at_steady_state() if table.start == "steady" else plant)
    return replace(model, equations=replace(model.equations, fallback=note))


def read_plant(file: StudyFile, folder: Path, believed: Model) -> TruePlant:
    table = file.plant
    inherited, own = dotted(file.model.set), dotted(table.set)
    if fmu := table.fmu or (None if table.source or table.name else file.model.fmu):
        plant = _ready_made(folder / fmu, table)
        names, units = dotted(table.names), dotted(table.units)
        links = links_between(believed.variables, plant.variables, names, units)
        plant = replace(plant, links=links)
        return plant.with_values(_laid_over(inherited, own, plant.variables)).tried()
    is_other = bool(table.source or table.name)
    source = source_of(_other_class(file, folder) if is_other else file.model, folder)
    flattener = _flattener(file)
    if believed.equations.flattener and source.key == believed.source.changed(believed.name).key:
        model = believed
        if own or flattener != file.model.flattener:
            model = load_source(source, _laid_over(inherited, own, None), flattener)
        plant = TruePlant.of_model(model, table.backend, table.tolerance)
        return replace(plant, max_step=table.max_step)
    variables = _declared(source, file) if is_other and inherited else None
    plant = _of_source(source, _laid_over(inherited, own, variables), file)
    for name in links_between(believed.variables, plant.variables, {}, {}):
        raise InputError(
            f"'{name}' is in {plant.variables[name].unit}, but in {believed[name].unit} in the "
            "model. Give both one unit, or build an FMU of the plant and name that."
        )
    return plant


def _ready_made(fmu: Path, table: PlantTable) -> TruePlant:
    return TruePlant(fmu, {}, table.tolerance, None, table.time_limit, max_step=table.max_step)


def _of_source(source: Source, values: Mapping[str, Any], file: StudyFile) -> TruePlant:
    table = file.plant
    plant = plant_of_source(source, values, table.backend, _flattener(file))
    time_limit = table.time_limit if plant.compiled else None  # it may call any C code
    return replace(plant, tolerance=table.tolerance, max_step=table.max_step, time_limit=time_limit)


def _flattener(file: StudyFile) -> Flattener:
    return file.model.flattener if file.plant.flattener == "auto" else file.plant.flattener


def _declared(source: Source, file: StudyFile) -> Mapping[str, Any]:
    if wants_omc(file.plant.backend):
        from pyctrl.model.omc.declared import DeclaredClass

        with suppress(InputError, RunError):  # building the plant says why
            return DeclaredClass(source).variables
    return load_source(source, {}, _flattener(file)).variables


def _require_no_equations_needed(file: StudyFile, refusal: NotImportable) -> None:
    methods = read_methods(file.methods, file.problem)
    used = {method.loop.estimator for method in methods}
    kinds = {f"methods.{method.family}": method.kind for method in methods}
    kinds |= {
        f"estimators.{n}": dict(e)["kind"]
        for n, e in read_estimators(file.estimators).items()
        if n in used
    }
    for where, kind in kinds.items():
        if kind not in _LINEAR_KINDS:
            raise NotImportable(
                f"{refusal} {where} needs the equations. OpenModelica can still build the class: "
                "name it in [plant], with a simpler class in [model]."
            ) from None


def _other_class(file: StudyFile, folder: Path) -> ModelTable:
    """A name with no source is a class of the model's own file if that has it, or else bundled."""
    table, classes = file.plant, {} if file.model.fmu else source_of(file.model, folder).classes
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
