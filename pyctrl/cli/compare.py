"""`pyctrl compare`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pyctrl.cli.arguments import Strict, StudyName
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
    strict: Strict = False,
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
    from pyctrl.report.page import headlines

    _print_table(results)
    for headline in headlines(results):
        print(headline)
    if report := results.files["report.html"]:
        print(f"Report: {folder / report}")
    for name, run in results.items():
        if run.message:
            print(f"{name}: {run.message}", file=sys.stderr)
        elif run.failed_steps:
            count = f"{run.failed_steps:,} of {len(run.steps):,} steps failed"
            print(f"{name}: {count}. {run.failure_cause}", file=sys.stderr)
    has_failed_steps = any(run.failed_steps for run in results.values())
    if not results.ok or results.unwritten or (strict and has_failed_steps):
        raise typer.Exit(1)


def _print_table(results: "Results") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from pyctrl.report.shell.display import counted

    total = any(run.total_cost != run.cost for run in results.values())
    costs = ["Cost", "Total cost"][: 1 + total]
    table = Table("Method", "Status", *costs, "Max violation", "Solve (s)", box=box.SIMPLE_HEAD)
    for name, run in results.items():
        status = counted(run.failed_steps, "failed step") if run.failed_steps else run.status
        figures = [(run.cost, ".7g"), (run.total_cost, ".7g")][: 1 + total]
        figures += [(run.max_violation, ".3g"), (run.solve_seconds, ".3g")]
        cells = ["-" if value is None else format(value, style) for value, style in figures]
        table.add_row(Text(name), "failed" if run.status == "failed" else status, *cells)
    Console().print(table)
