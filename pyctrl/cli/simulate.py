"""`pyctrl simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from pyctrl.cli import table_options as table
from pyctrl.cli.arguments import Assignments, Backend, ClassName, Flattener, Source, settings
from pyctrl.core.errors import InputError, RunError
from pyctrl.core.files import is_fmu, require_writable
from pyctrl.core.progress import shown_on_terminal


def simulate(
    context: typer.Context,
    source: Source,
    stop: Annotated[str, typer.Option(metavar="T", help="When to stop, as in 600 or '6 h'.")],
    step: Annotated[str, typer.Option(metavar="DT", help="The time between rows.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.csv")],
    model: ClassName = None,
    assignments: Assignments = None,
    inputs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of time and inputs.")
    ] = None,
    interpolate: Annotated[
        bool, typer.Option("--interpolate", help="Join the table's rows by straight lines.")
    ] = False,
    steady: Annotated[
        bool, typer.Option("--steady", help="Start at the steady state for the initial inputs.")
    ] = False,
    start: Annotated[
        str | None, typer.Option(metavar="T", help="When to start. By default, its StartTime or 0.")
    ] = None,
    backend: Backend = "auto",
    flattener: Flattener = "auto",
    time_limit: Annotated[
        str, typer.Option(metavar="T", help="A ready-made FMU that stalls this long has hung.")
    ] = "10 min",
    max_step: Annotated[
        str | None,
        typer.Option(metavar="DT", help="The FMU's longest step. By default, --stop / 1000."),
    ] = None,
    column: table.Columns = None,
    sheet: table.Sheet = None,
    time_column: table.TimeColumn = None,
    units: table.Units = None,
    decimal: table.Decimal = None,
    date_order: table.DateOrder = None,
    time_zone: table.TimeZone = None,
    origin: table.Origin = None,
    gaps: table.Gaps = None,
) -> None:
    """Run the plant's FMU, and write every variable to a CSV file."""
    from pyctrl import study
    from pyctrl.report.files import write_csv
    from pyctrl.report.folder import ResultFolder

    if output.is_dir():
        raise InputError(f"{output} is a folder. Name a file, as in {output / 'run.csv'}.")
    require_writable(output.parent)
    with shown_on_terminal():
        trace = study.simulate(
            source,
            model,
            stop=stop,
            step=step,
            set=settings(assignments),
            inputs=inputs,
            columns=table.pairs("--column", column),
            table_format=table.format_of(context),
            interpolate=interpolate,
            steady=steady,
            start=start,
            backend=backend,
            flattener=flattener,
            time_limit=time_limit,
            max_step=max_step,
        )
    if len(trace.time):
        folder = ResultFolder(output.parent)
        folder.write(output.name, lambda path: write_csv(trace, path))
        for problem in folder.problems.values():
            raise RunError(f"{problem} {trace.message}".rstrip())
        print(f"{len(trace.time)} rows: {output}")
    if trace.status == "failed":
        raise RunError(trace.message)
    if trace.message:
        print(trace.message)
    if trace.max_step and is_fmu(source):
        print(f"Steps were at most {trace.max_step:.6g} s. A shorter pulse in the FMU may be lost.")
