"""`pyctrl compare`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pyctrl.cli.arguments import StudyName
from pyctrl.core.errors import RunError
from pyctrl.core.garbage import uncollected
from pyctrl.core.progress import shown_on_terminal

if TYPE_CHECKING:
    from pyctrl.study import Results


def compare(
    study: StudyName,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="By default, results/<study>."),
    ] = None,
) -> None:
    """Run a study's methods against the plant, and write a report."""
    with uncollected():
        from pyctrl import comparison

    folder = output or Path("results", Path(study).stem)
    try:
        with shown_on_terminal():
            results = comparison.compare(study, folder)
    except KeyboardInterrupt:
        raise RunError(f"Interrupted. What had finished is in {folder}.") from None
    _print_table(results)
    print(f"Report: {folder / 'report.html'}")
    for name, run in results.items():
        if run.status == "failed":
            print(f"{name}: {run.message}", file=sys.stderr)
    if not results.ok:
        raise typer.Exit(1)


def _print_table(results: "Results") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table("Method", "Status", "Cost", "Max violation", "Solve (s)", box=box.SIMPLE_HEAD)
    for name, run in results.items():
        status = f"{run.failed_steps} failed steps" if run.failed_steps else run.status
        figures = ((run.cost, ".7g"), (run.max_violation, ".3g"), (run.solve_seconds, ".3g"))
        cells = ["-" if value is None else format(value, style) for value, style in figures]
        table.add_row(Text(name), "failed" if run.status == "failed" else status, *cells)
    Console().print(table)
