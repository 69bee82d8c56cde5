"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from pyctrl.core.errors import InputError

Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="A .mo file, a package folder, an .fmu file, or a bundled class such as "
        "OilGas.Systems.WellNetwork.",
    ),
]
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit with 1 if any step of a closed loop failed.")
]
StudyName = Annotated[
    str, typer.Argument(metavar="STUDY", help="A TOML file, or the name of a bundled study.")
]
SourceOrStudy = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE|STUDY",
        help="A .mo file, a package folder or a bundled class; or a study, by file or name.",
    ),
]
ClassName = Annotated[
    str | None,
    typer.Option("--model", metavar="NAME", help="The class, where the source holds several."),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="A parameter, a constant input or a start value, as in 'w_gl[2]=1.5' or 'p=65 bar'.",
    ),
]
Backend = Annotated[
    Literal["auto", "omc", "builtin"],
    typer.Option(help="What builds the FMU. By default, OpenModelica if it is installed."),
]
Flattener = Annotated[
    Literal["auto", "omc", "rumoca"],
    typer.Option(help="What flattens the source. By default, OpenModelica if it is installed."),
]


def repeated(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{help} May be repeated.")


def results_folder(subject: str, model: str | None, suffix: str) -> Path:
    """The default of a command that takes a source or a study."""
    stem = (model or Path(subject).name).removesuffix(".toml").removesuffix(".mo")
    return Path("results", stem.removesuffix(suffix) + suffix)


def settings(assignments: list[str] | None) -> dict[str, Any]:
    """`a=1` and `b={1, 2}` as a dictionary."""
    values: dict[str, Any] = {}
    for assignment in assignments or ():
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals and text):
            raise InputError(f"--set {assignment}: Write it as NAME=VALUE, as in --set area=2.5.")
        is_list = text[0] in "{[" and text[-1] in "}]"
        items = text.translate(str.maketrans("{}[];", "    ,")).split(",")
        values.pop(name, None)
        values[name] = [item.strip() for item in items] if is_list else text
    return values
