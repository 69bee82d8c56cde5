"""The true plant of a Modelica source. With OpenModelica, the source is not imported for it."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

from pyctrl.core.errors import InputError, RunError
from pyctrl.core.files import is_fmu
from pyctrl.core.progress import announce
from pyctrl.fmu.build import Backend, Built, build, copy_out, fall_back, require_starts, wants_omc
from pyctrl.model import Flattener, Model, with_values
from pyctrl.model.loading import load_source
from pyctrl.model.omc.program import OmcUnusable
from pyctrl.model.refusals import NotImportable, Unreadable
from pyctrl.model.settings import Setting
from pyctrl.model.source import Source, find_source
from pyctrl.study.truth import TruePlant

T = TypeVar("T")


def true_plant(
    source: Model | str | os.PathLike[str],
    name: str | None,
    values: Mapping[str, Setting],
    backend: Backend = "auto",
    flattener: Flattener = "auto",
) -> TruePlant:
    if isinstance(source, Model):
        return TruePlant.of_model(with_values(source, values), backend)
    if is_fmu(source):
        if name:
            raise InputError(f"An FMU holds one model, so '{name}' cannot be chosen. Leave it out.")
        return TruePlant(Path(source), {}).with_values(values)
    return plant_of_source(find_source(source, name), values, backend, flattener)


def plant_of_source(
    source: Source, values: Mapping[str, Setting], backend: Backend, flattener: Flattener
) -> TruePlant:
    def by_omc() -> TruePlant:
        from pyctrl.fmu.openmodelica.compiled_class import compile_class

        compiled, numbers = compile_class(source, values)
        built = Built(compiled.fmu, compiled.backend)
        return TruePlant(compiled.fmu, numbers, compiled=compiled, built=built, flattener=flattener)

    def built_in(model: Model, fallback: str) -> TruePlant:
        return TruePlant.of_model(model, "builtin", fallback=fallback)

    return _by_either(source, values, backend, flattener, by_omc, built_in)


def export_source(
    source: Source,
    values: Mapping[str, Setting],
    folder: Path,
    backend: Backend,
    flattener: Flattener,
) -> Path:
    """Write an FMU, named after the class, that starts from the values."""

    def by_omc() -> Path:
        from pyctrl.fmu.openmodelica.compiled_class import compile_class

        compiled, numbers = compile_class(source, values, as_starts=True)
        require_starts(compiled.fmu, numbers)
        return compiled.fmu

    def built_in(model: Model, fallback: str) -> Path:
        return build(model, "builtin", model.changes).fmu

    fmu = _by_either(source, values, backend, flattener, by_omc, built_in)
    return copy_out(fmu, source.name, folder)


def _by_either(
    source: Source,
    values: Mapping[str, Setting],
    backend: Backend,
    flattener: Flattener,
    by_omc: Callable[[], T],
    built_in: Callable[[Model, str], T],
) -> T:
    fallback, failure = "", None
    if wants_omc(backend):
        announce(f"Building the FMU of {source.name}")
        try:
            return by_omc()
        except (InputError, RunError) as error:
            # Where omc finds the source wrong, that stands, unless the user has chosen rumoca.
            if not isinstance(error, OmcUnusable | Unreadable) and flattener != "rumoca":
                raise
            fallback, failure = fall_back(source.name, backend, error), error
    announce(f"Importing {source.name}")
    try:
        model = load_source(source, values, flattener)
    except NotImportable as error:
        if failure is None:
            raise
        raise NotImportable(f"{failure}\nNor can the built-in back end build it: {error}") from None
    return built_in(model, fallback)
