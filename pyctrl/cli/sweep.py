"""`pyctrl sweep`."""

import sys
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated

import typer

from pyctrl.cli.arguments import Strict, StudyName
from pyctrl.core.errors import RunError
from pyctrl.core.progress import shown_on_terminal

if TYPE_CHECKING:
    from pyctrl.sweeps.results import SweepResults

_MOST_FAILURES = 10


def sweep(
    study: StudyName,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="By default, results/<study>-sweep."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many runs at once. By default, one on each core."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A Dask scheduler, as in tcp://127.0.0.1:8786."),
    ] = None,
    strict: Strict = False,
) -> None:
    """Run a study's methods on many plants. The same command resumes."""
    from pyctrl import robustness

    folder = output or Path("results", f"{Path(study).stem}-sweep")
    try:
        with shown_on_terminal():
            results = robustness.sweep(study, folder, workers=workers, scheduler=scheduler)
    except KeyboardInterrupt:
        raise RunError(
            f"Interrupted. What had finished is in {folder}, and the same command goes on from it."
        ) from None
    _print_table(results)
    if results.reused:
        print(f"Runs that were already stored: {results.reused:,}")
    if results.pick:
        print(f"The study with the picked scenarios: {folder / 'picked.toml'}")
    print(f"Report: {folder / 'report.html'}")
    _print_failures(results, folder)
    has_failed_steps = any(run.failed_steps for runs in results.values() for run in runs.values())
    if not results.ok or (strict and has_failed_steps):
        raise typer.Exit(1)


def _print_table(results: "SweepResults") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from pyctrl.sweeps.statistics import risk, worst_plant

    score = Text(f"Mean {results.score_name}")
    table = Table("Method", "Unsafe plants", "95 % interval", box=box.SIMPLE_HEAD)
    table.add_column(score)
    table.add_column("Worst plant")
    for method in results:
        share, scores = risk(results, method), results.scores(method).values()
        table.add_row(
            Text(method),
            f"{share.count} of {share.total}",
            f"{100 * share.low:.3g} to {100 * share.high:.3g} %",
            f"{fmean(scores):.7g}" if scores else "-",
            str(worst_plant(results, method)),
        )
    Console().print(table)


def _print_failures(results: "SweepResults", folder: Path) -> None:
    lines = [
        f"{method}, plant {plant}: {run.message}"
        for method in results
        for plant, run in results[method].items()
        if run.failed
    ]
    if len(lines) > _MOST_FAILURES:
        lines[_MOST_FAILURES:] = [f"All {len(lines):,} failures are in {folder / 'runs.csv'}."]
    for address in results.lost_workers:
        lines.append(f"The worker at {address} was lost. Its runs were given to others.")
    for line in lines:
        print(line, file=sys.stderr)
