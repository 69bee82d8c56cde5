"""The `[model]` and `[plant]` tables, as what the methods believe and what they run on."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyctrl.core.errors import InputError, RunError
from pyctrl.core.options import dotted
from pyctrl.fmu.build import wants_omc
from pyctrl.fmu.links import links_between
from pyctrl.model import Flattener, Model
from pyctrl.model.loading import load_source
from pyctrl.model.settings import without_subscripts
from pyctrl.model.source import Source
from pyctrl.study.black_box import black_box, gives_rates
from pyctrl.study.methods import read_methods
from pyctrl.study.observation import read_estimators
from pyctrl.study.schema import ModelTable, StudyFile
from pyctrl.study.stand_in import linear_stand_in
from pyctrl.study.subject import model_or_plant, noted, of_source, ready_made, source_of
from pyctrl.study.truth import TruePlant

_LINEAR_KINDS = ("fixed", "pi", "linear_mpc", "kalman")


def read_model(file: StudyFile, folder: Path) -> Model:
    """An FMU, or a class that only OpenModelica can read, is called or else linearised."""
    table = file.model
    found = model_or_plant(table, folder, dotted(table.set), file.plant)
    if isinstance(found, Model):
        return found
    plant, why = found
    plant = plant.at_steady_state() if table.start == "steady" else plant
    is_linear_enough = _is_linear_enough(file)
    if gives_rates(plant) and not is_linear_enough:
        return noted(black_box(plant, file.model_dump(exclude_unset=True)), why)
    model, note = linear_stand_in(plant), "The methods get only a linear model of the FMU."
    if not why and is_linear_enough:
        return model
    why = why or "It offers only co-simulation, which gives no rates."
    return noted(replace(model, equations=replace(model.equations, fallback=note)), why)


def read_plant(file: StudyFile, folder: Path, believed: Model) -> TruePlant:
    table = file.plant
    inherited, own = dotted(file.model.set), dotted(table.set)
    if fmu := table.fmu or (None if table.source or table.name else file.model.fmu):
        plant = ready_made(folder / fmu, table)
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
    plant = of_source(source, _laid_over(inherited, own, variables), table, flattener)
    for name in links_between(believed.variables, plant.variables, {}, {}):
        raise InputError(
            f"'{name}' is in {plant.variables[name].unit}, but in {believed[name].unit} in the "
            "model. Give both one unit, or build an FMU of the plant and name that."
        )
    return plant


def _flattener(file: StudyFile) -> Flattener:
    return file.model.flattener if file.plant.flattener == "auto" else file.plant.flattener


def _declared(source: Source, file: StudyFile) -> Mapping[str, Any]:
    if wants_omc(file.plant.backend):
        from pyctrl.model.omc.declared import DeclaredClass

        with suppress(InputError, RunError):  # building the plant says why
            return DeclaredClass(source).variables
    return load_source(source, {}, _flattener(file)).variables


def _is_linear_enough(file: StudyFile) -> bool:
    methods = read_methods(file.methods, file.problem)
    used = {method.loop.estimator for method in methods}
    estimators = read_estimators(file.estimators)
    kinds = [method.kind for method in methods]
    kinds += [dict(settings)["kind"] for name, settings in estimators.items() if name in used]
    return all(kind in _LINEAR_KINDS for kind in kinds) and not file.diagnosis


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
