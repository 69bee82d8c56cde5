"""`pyctrl fit`."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from pyctrl.cli import table_options as table
from pyctrl.cli.arguments import (
    Assignments,
    ClassName,
    Flattener,
    SourceOrStudy,
    repeated,
    results_folder,
    settings,
)
from pyctrl.core.errors import InputError, RunError
from pyctrl.core.progress import shown_on_terminal

Names = list[str] | None


def fit(
    context: typer.Context,
    subject: SourceOrStudy,
    logs: Annotated[
        list[Path] | None, typer.Argument(metavar="LOG...", help="CSV or xlsx files.")
    ] = None,
    estimate: Annotated[
        Names, repeated("--estimate", "NAME[=LOW:HIGH]", "A parameter, or a state's start.")
    ] = None,
    measured: Annotated[
        Names, repeated("--measured", "NAME", "A variable to match. By default, all in the logs.")
    ] = None,
    noise: Annotated[
        Names, repeated("--noise", "NAME=SIZE", "A measurement's standard deviation.")
    ] = None,
    loss: Annotated[
        Literal["squares", "huber", "cauchy"] | None,
        typer.Option(help="The last two discount wild values."),
    ] = None,
    steady: Annotated[bool, typer.Option("--steady", help="Each log starts at rest.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="By default, results/<name>-fit."),
    ] = None,
    model: ClassName = None,
    assignments: Assignments = None,
    flattener: Flattener = "auto",
    interpolate: Annotated[
        bool, typer.Option("--interpolate", help="Join the inputs' rows by straight lines.")
    ] = False,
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
    """Estimate parameters and initial states from logs, and write a report."""
    from pyctrl import calibration

    reading = table.format_of(context)
    reading |= _given(interpolate=interpolate, columns=table.pairs("--column", column))
    if reading and not logs:
        raise InputError(f"Name the logs here too, or put {min(reading)} in [[fit.logs]].")
    given = _given(
        name=model,
        set=settings(assignments),
        start="steady" * steady,
        measured=measured,
        noise=table.pairs("--noise", noise),
        loss=loss,
        **_estimated(estimate or []),
    )
    folder = output or results_folder(subject, model, "-fit")
    with shown_on_terminal():
        files = [{"table": log, **reading} for log in logs or ()]
        found = calibration.fit(subject, files, folder, flattener=flattener, **given)
    print(f"{found}\nReport: {folder / 'report.html'}")
    for warning in found.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if not found.ok:
        raise RunError(f"The fit failed. {found.failure} Give closer first guesses, or bounds.")


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value}


def _estimated(given: list[str]) -> dict[str, Any]:
    found: dict[str, Any] = {"estimate": [], "min": {}, "max": {}}
    for text in given:
        name, equals, span = (part.strip() for part in text.partition("="))
        if not name or (equals and span.count(":") != 1):
            raise InputError(f"--estimate {text}: Write it as NAME or NAME=LOW:HIGH, as in k=0:5.")
        found["estimate"].append(name)
        for key, end in zip(("min", "max"), span.split(":"), strict=False):
            found[key] |= {name: end} if end.strip() else {}
    return found
