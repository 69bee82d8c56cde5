"""The sections that say what was run: the plant's diagram, and the tools."""

from datetime import datetime
from platform import machine, system

from markupsafe import Markup

from pyctrl.model import Model
from pyctrl.model.diagram import read_diagram
from pyctrl.report.diagram import diagram_svg
from pyctrl.report.files import versions
from pyctrl.report.shell.blocks import Block, Picture


def diagram(model: Model) -> list[Block]:
    has_source = model.source.files or model.source.standard_library
    found = read_diagram(model) if has_source else None
    caption = f"{model.name}, drawn from its Modelica source."
    return [Picture(Markup(diagram_svg(found)), caption)] if found else []


def tools() -> list[tuple[str, str]]:
    return [
        ("Versions", ", ".join(f"{name} {version}" for name, version in versions().items())),
        ("Computer", f"{system()} on {machine()}"),
        ("Written", datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z")),
    ]
