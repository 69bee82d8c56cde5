"""`pyctrl analyze`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from pyctrl.cli.arguments import (
    Assignments,
    Backend,
    ClassName,
    Flattener,
    SourceOrStudy,
    repeated,
    results_folder,
    settings,
)
from pyctrl.core.errors import InputError, RunError
from pyctrl.core.progress import shown_on_terminal


def analyze(
    subject: SourceOrStudy,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="By default, results/<name>-analysis."),
    ] = None,
    model: ClassName = None,
    assignments: Assignments = None,
    shown: Annotated[list[str] | None, repeated("--show", "EXPRESSION", "An output.")] = None,
    inputs: Annotated[
        list[str] | None, repeated("--input", "NAME", "An input or parameter of the linear model.")
    ] = None,
    steps: Annotated[
        list[str] | None, repeated("--step", "NAME=SIZE", "A step, as in u=0.1 or 'u=+10 %'.")
    ] = None,
    along: Annotated[
        list[str] | None,
        repeated(
            "--along", "NAME[=LOW:HIGH]", "An input or parameter to follow steady states along."
        ),
    ] = None,
    portrait: Annotated[
        tuple[str, str] | None, typer.Option(metavar="X Y", help="The axes of the phase portrait.")
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="T", help="Of step responses, as in 600 or '6 h'.")
    ] = None,
    backend: Backend = "auto",
    flattener: Flattener = "auto",
) -> None:
    """Find steady states, linear models, bifurcations and cycles, and write a report."""
    from pyctrl import behavior

    table = {
        "outputs": shown,
        "inputs": inputs,
        "steps": _steps(steps or []),
        "branches": _branches(along or []),
        "portrait": list(portrait or ()),
        "duration": duration,
    }
    folder = output or results_folder(subject, model, "-analysis")
    given: dict[str, Any] = {key: value for key, value in table.items() if value}
    try:
        with shown_on_terminal():
            found = behavior.analyze(
                subject,
                folder,
                name=model,
                set=settings(assignments),
                backend=backend,
                flattener=flattener,
                **given,
            )
    except KeyboardInterrupt:
        raise RunError(f"Interrupted. What had finished is in {folder}.") from None
    for name, finding in found.lines():
        print(f"{name}: {finding}")
    print(f"Report: {folder / 'report.html'}")
    for part, message in found.failures.items():
        print(f"{part}: {message}", file=sys.stderr)
    if not found.ok:
        raise typer.Exit(1)


def _steps(given: list[str]) -> dict[str, list[str]]:
    steps: dict[str, list[str]] = {}
    for text in given:
        name, _, size = (part.strip() for part in text.partition("="))
        if not (name and size):
            raise InputError(f"--step {text}: Write it as NAME=SIZE, as in --step inflow=0.1.")
        steps.setdefault(name, []).append(size)
    return steps


def _branches(given: list[str]) -> dict[str, dict[str, Any]]:
    branches: dict[str, dict[str, Any]] = {}
    for text in given:
        name, equals, span = (part.strip() for part in text.partition("="))
        ends = span.split(":")
        if not name or (equals and len(ends) != 2):
            raise InputError(f"--along {text}: Write it as NAME=LOW:HIGH, as in --along u=0:1.")
        key = text if name in branches else name
        branches[key] = {"along": name, "range": ends} if equals else {"along": name}
    return branches
