"""The options of any command that reads a table."""

from typing import Annotated, Any, Literal

import typer

from pyctrl.core.errors import InputError


def _option(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Reading the table")


Columns = Annotated[list[str] | None, _option("The column of a variable.", "NAME=COLUMN")]
Sheet = Annotated[str | None, _option("The sheet of a workbook.", "NAME")]
TimeColumn = Annotated[str | None, _option("The column of times.", "NAME")]
Units = Annotated[list[str] | None, _option("A column's unit, as in time=h.", "COLUMN=UNIT")]
Decimal = Annotated[Literal[".", ","] | None, _option("The decimal mark.")]
DateOrder = Annotated[Literal["dmy", "mdy", "ymd"] | None, _option("Of day, month and year.")]
TimeZone = Annotated[str | None, _option("Of local timestamps, as in Europe/Oslo.", "ZONE")]
Origin = Annotated[str | None, _option("The table's time at the start, or 'first'.", "TIME")]
Gaps = Annotated[list[str] | None, _option("A word or number that means no value.", "TEXT")]


def format_of(context: typer.Context) -> dict[str, Any]:
    """Those of a command's options that are keys of `TableFormat`, and were given."""
    from pyctrl.core.tables import TableFormat

    given = {k: v for k, v in context.params.items() if v and k in TableFormat.model_fields}
    return given | ({"units": pairs("--units", given["units"])} if "units" in given else {})


def pairs(option: str, given: list[str] | None) -> dict[str, str]:
    found = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"{option} {text}: Write it as two names with = between them.")
        found[name] = value
    return found
