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


def pairs(option: str, given: list[str] | None) -> dict[str, str]:
    found = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"{option} {text}: Write it as two names with = between them.")
        found[name] = value
    return found
