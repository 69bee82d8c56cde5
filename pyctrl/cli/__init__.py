"""The `pyctrl` command. Each command imports what it needs only when it runs."""

import io
import logging
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from pyctrl.cli import analyze, build, compare, fit, inspect, new, simulate, sweep
from pyctrl.core.errors import InputError, PyctrlError

app = typer.Typer(
    help="Compare control methods on a Modelica plant.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(compare.compare, sweep.sweep, analyze.analyze, simulate.simulate, build.build),
    *(fit.fit, inspect.inspect, new.new, new.schema),
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pyctrl {version('pyctrl-modelica')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 when done, 1 when something could not finish, and 2 when the input is wrong."""
    logging.basicConfig(format="Warning: %(message)s", level=logging.WARNING)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may have letters that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="pyctrl")
    except PyctrlError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
