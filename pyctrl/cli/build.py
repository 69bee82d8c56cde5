"""`pyctrl build`."""

from pathlib import Path
from typing import Annotated

import typer

from pyctrl.cli.arguments import Assignments, Backend, ClassName, Flattener, settings
from pyctrl.core.errors import InputError
from pyctrl.core.files import is_fmu
from pyctrl.core.progress import announce, shown_on_terminal


def build(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[SOURCE]",
            help="A .mo file, a package folder or a bundled class. By default, all bundled plants.",
        ),
    ] = None,
    model: ClassName = None,
    assignments: Assignments = None,
    backend: Backend = "auto",
    flattener: Flattener = "auto",
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR")] = Path("fmus"),
) -> None:
    """Compile Modelica to an FMU."""
    from pyctrl.model.source import bundled_plants, find_source
    from pyctrl.study.source_plant import export_source

    if source and is_fmu(source):
        raise InputError(f"{source} is an FMU already. Name a .mo file or a package folder.")
    named = source or model
    for each in [named] if named else bundled_plants():
        with shown_on_terminal():
            announce(f"Building {each}")
            found = find_source(each, model if source else None)
            fmu = export_source(found, settings(assignments), output, backend, flattener)
        print(fmu)
