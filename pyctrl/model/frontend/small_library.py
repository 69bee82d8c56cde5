"""The basics of the standard library, for a model that needs no more and may have none."""

import shutil
from importlib import resources
from pathlib import Path

from pyctrl.model.frontend import tokens
from pyctrl.model.source import Source


def write_small_library(source: Source, folder: Path) -> list[Path]:
    """The `package.mo` of a package `Modelica` in the folder, if the source names any of it."""
    used = {name for text in source.texts.values() for name in tokens.dotted_names(text)}
    parts = {name.split(".")[1] for name in used if name.startswith("Modelica.")}
    if not parts:
        return []
    library = folder / "Modelica"
    shutil.copytree(Path(__file__).parent / "standard", library, copy_function=shutil.copyfile)
    units = resources.files("rtctools_standard_library") / "modelica" / "Modelica"
    for part in {"Units", "Icons"} | (parts & {"SIunits"}):
        (library / f"{part}.mo").write_bytes((units / f"{part}.mo").read_bytes())
    return [library / "package.mo"]
