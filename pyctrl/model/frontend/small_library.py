"""The basics of the standard library, for a model that needs no more and may have none."""

import re
from collections.abc import Collection
from importlib import resources
from pathlib import Path

TOP = Path(__file__).parent / "standard" / "package.mo"
# What a model may use of the Modelica Standard Library without having it installed.
HOLDS = re.compile(
    r"Modelica\.((Units|SIunits|Icons|Constants)\b.*"
    r"|Math\.(a?sin|a?cos|a?tan|atan2|a?sinh|a?cosh|tanh|exp|log|log10)"
    r"|Blocks\.Interfaces\.(Real|Boolean|Integer)(In|Out)put)"
)


def borrowed_parts() -> list[Path]:
    folder = Path(str(resources.files("rtctools_standard_library")), "modelica", "Modelica")
    return [folder / f"{name}.mo" for name in ("Units", "Icons", "SIunits")]


def write_small_library(texts: Collection[str], folder: Path) -> list[Path]:
    """The `package.mo` of a package `Modelica` in the folder, if the texts name any of it."""
    if not any("Modelica." in text for text in texts):
        return []
    (library := folder / "Modelica").mkdir()
    for path in (TOP, *borrowed_parts()):
        if path.stem != "SIunits" or any("SIunits" in text for text in texts):
            (library / path.name).write_bytes(path.read_bytes())
    return [library / TOP.name]
