"""Building the FMU of a model with either back end."""

from __future__ import annotations

import math
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

from pyctrl.core.errors import InputError, RunError, listing, suggestion, warn_once
from pyctrl.core.files import replacing

if TYPE_CHECKING:
    from pyctrl.model.model import Model

Backend = Literal["auto", "omc", "builtin"]

BUILT_IN = "built in"
NO_OMC_NEEDED = "The back end 'builtin' needs no OpenModelica."


@dataclass(frozen=True)
class Built:
    fmu: Path
    backend: str  # its name and version
    fallback: str = ""  # why OpenModelica did not build it, though it is installed
    evaluated: tuple[str, ...] = ()  # parameters of the model whose values are compiled into it


def build_fmu(model: Model, backend: Backend = "auto") -> Path:
    """The model's FMU in the cache, with the start values of the source.

    One FMU serves all parameter values: give `model.changes` to the `Plant`. "auto" takes
    OpenModelica where it is installed, and warns if it must do without.
    """
    return build(model, backend).fmu


def export_fmu(model: Model, folder: Path | str, backend: Backend = "auto") -> Path:
    """Write an FMU, named after the class, whose start values are the model's present ones."""
    return copy_out(build(model, backend, model.changes).fmu, model.name, Path(folder))


def copy_out(fmu: Path, class_name: str, folder: Path) -> Path:
    name = re.sub(r"\W+", "_", re.findall(r"'[^']*'|[^.']+", class_name)[-1].strip("'"))
    target = folder / f"{name}.fmu"
    with replacing(target) as scratch:
        shutil.copyfile(fmu, scratch)
    return target


def wants_omc(backend: Backend) -> bool:
    from pyctrl.model.omc.program import find_omc

    if backend not in get_args(Backend):
        raise InputError(f"'{backend}' is not a back end. {suggestion(backend, get_args(Backend))}")
    if backend == "omc" and not find_omc():
        raise InputError(
            f"OpenModelica's omc is not on the path or in OPENMODELICAHOME. {NO_OMC_NEEDED}"
        )
    return backend != "builtin" and bool(find_omc())


def fall_back(name: str, backend: Backend, error: Exception) -> str:
    """Say why the built-in back end takes over. It does so only for "auto"."""
    if backend == "omc":
        kind = InputError if isinstance(error, InputError) else RunError
        raise kind(f"{error}\n{NO_OMC_NEEDED}") from None
    warn_once(note := f"The built-in back end builds {name}, since OpenModelica cannot: {error}")
    return note


def build(
    model: Model, backend: Backend, starts: Mapping[str, float] | None = None, fallback: str = ""
) -> Built:
    from pyctrl.fmu.builtin.package import compile_fmu

    if fmu := model.equations.fmu:
        return Built(fmu, "")
    if wants_omc(backend):
        try:
            return _by_omc(model, backend, starts or {})
        except (InputError, RunError) as error:
            fallback = fall_back(model.name, backend, error)
    return Built(compile_fmu(model.equations, starts or {}), BUILT_IN, fallback)


def _by_omc(model: Model, backend: Backend, starts: Mapping[str, float]) -> Built:
    from pyctrl.fmu.openmodelica.compile import compile_fmu, unsettable
    from pyctrl.model.loading import shaped
    from pyctrl.model.model import Model
    from pyctrl.model.omc.declared import DeclaredClass
    from pyctrl.model.omc.program import working_omc

    declared = DeclaredClass(model.source)
    roles = {name: variable.role for name, variable in declared.variables.items()}
    evaluated = tuple(name for name in model.parameters if roles.get(name) == "structural")
    if modified := {name: model.changes[name] for name in evaluated if name in model.changes}:
        declared = shaped(model.source, modified, DeclaredClass)[0]
    defaults = (model if starts else Model(model.source, model.equations)).variables
    variables = {
        name: own if own.role == "structural" else defaults.get(name, own)
        for name, own in declared.variables.items()
    }
    fmu = compile_fmu(
        declared,
        variables,
        {n: starts[n] for n in starts if n not in modified},
        model.states,
        model.parameters,
    )
    if backend == "auto" and (lacking := unsettable(fmu, defaults, model.states)):
        raise RunError(f"Its FMU does not let {listing(lacking)} be set.")
    require_starts(fmu, starts)
    return Built(fmu, working_omc().name, evaluated=evaluated)


def require_starts(fmu: Path, starts: Mapping[str, float]) -> None:
    """To omc, the start of a state with an initial equation is only a guess."""
    from pyctrl.fmu.openmodelica.wrapper import start_refused
    from pyctrl.fmu.plant import Plant

    if starts:
        with Plant(fmu) as plant:
            found = dict(zip(starts, plant.read(list(starts)).tolist(), strict=True))
        for name in (name for name in starts if not math.isclose(found[name], starts[name])):
            raise start_refused(name)
