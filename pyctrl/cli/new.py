"""`pyctrl new` and `pyctrl schema`."""

import os
import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from pyctrl.cli.arguments import Assignments, ClassName, Flattener, settings
from pyctrl.core.errors import InputError
from pyctrl.core.files import create_text, is_fmu, seen_from, write_text
from pyctrl.core.progress import announce, shown_on_terminal


def new(
    source: Annotated[
        str,
        typer.Argument(metavar="SOURCE", help="A .mo or .fmu file, a package or a bundled class."),
    ],
    model: ClassName = None,
    assignments: Assignments = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.toml", help="By default, <class>.toml."),
    ] = None,
    flattener: Flattener = "auto",
) -> None:
    """Write a commented study for a model, which runs as it is."""
    from pyctrl.model.source import find_source
    from pyctrl.study.json_schema import FILE_NAME, schema_text
    from pyctrl.study.schema import ModelTable
    from pyctrl.study.subject import load_model
    from pyctrl.study.template import has_task, study_text

    values = settings(assignments)
    with shown_on_terminal():
        key, name = ("fmu", None) if is_fmu(source) else ("source", find_source(source, model).name)
        given = source if Path(source).exists() or not name else None
        origin = ModelTable.model_validate({key: given, "name": name, "flattener": flattener})
        loaded = load_model(origin, Path(), values, {})
        short = re.sub(r"\W+", "_", loaded.name.rpartition(".")[2]).strip("_")
        path = output or Path(f"{short or 'study'}.toml")
        taken = InputError(f"{path} exists already. Name another file with -o, or delete it.")
        if os.path.lexists(path):
            raise taken
        announce("Trying the model")
        table = {key: given and seen_from(path.parent, Path(given)), "name": name, "set": values}
        table |= {} if flattener == "auto" else {"flattener": flattener}
        if not create_text(path, study_text(loaded, table)):
            raise taken
    create_text(path.with_name(FILE_NAME), schema_text())
    command = shlex.join(["pyctrl", "compare" if has_task(loaded) else "analyze", str(path)])
    if not has_task(loaded):
        print(f"{loaded.name} lacks a Real input or a state, so the study only analyses it.")
    print(f"Wrote {path}. Run it with: {command}")


def schema(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.json", help="By default, it is printed."),
    ] = None,
) -> None:
    """Give the JSON Schema of study files, for an editor's completion."""
    from pyctrl.study.json_schema import schema_text

    if output:
        write_text(output, schema_text())
    else:
        print(schema_text(), end="")
