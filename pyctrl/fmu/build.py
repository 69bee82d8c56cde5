"""Building the FMU of a model with either back end."""

from __future__ import annotations

import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

from pyctrl.core.errors import InputError, suggestion
from pyctrl.core.files import replacing

if TYPE_CHECKING:
    from pyctrl.model.model import Model

Backend = Literal["auto", "omc", "builtin"]


def build_fmu(model: Model, backend: Backend = "auto") -> Path:
    """The model's FMU in the cache, with the start values of the source.

    One FMU serves all parameter values: give `model.changes` to the `Plant`. "auto" takes
    OpenModelica where it is installed.
    """
    return _build(model, backend, {})


def export_fmu(model: Model, folder: Path | str, backend: Backend = "auto") -> Path:
    """Write an FMU, named after the class, whose start values are the model's present ones."""
    built = _build(model, backend, model.changes)
    name = re.sub(r"\W+", "_", re.findall(r"'[^']*'|[^.']+", model.name)[-1].strip("'"))
    target = Path(folder) / f"{name}.fmu"
    with replacing(target) as scratch:
        shutil.copyfile(built, scratch)
    return target


def _build(model: Model, backend: Backend, changes: Mapping[str, float]) -> Path:
    from pyctrl.fmu import openmodelica

    if backend not in get_args(Backend):
        raise InputError(f"'{backend}' is not a back end. {suggestion(backend, get_args(Backend))}")
    if backend == "omc" or (backend == "auto" and openmodelica.find_omc()):
        return openmodelica.compile_fmu(model, changes)
    from pyctrl.fmu.builtin.package import compile_fmu

    return compile_fmu(model.equations, changes)
