"""The sections that say what was run: the plant's diagram, and the tools."""

from datetime import datetime
from platform import machine, system

from markupsafe import Markup

from pyctrl.model.diagram import Drawn, read_diagram
from pyctrl.report.diagram import diagram_svg
from pyctrl.report.files import versions
from pyctrl.report.shell.blocks import Block, Picture, Text
from pyctrl.study.route import Route


def diagram(model: Drawn) -> list[Block]:
    has_source = model.source.files or model.source.standard_library
    found = read_diagram(model) if has_source else None
    caption = f"{model.source.name}, drawn from its Modelica source."
    return [Picture(Markup(diagram_svg(found)), caption)] if found else []


def route_facts(route: Route) -> list[tuple[str, str]]:
    return [
        ("Flattener", route.flattener or "none: the methods' model comes from the FMU"),
        ("Back end", route.backend or "none: the FMU came ready-made"),
        ("Model against plant", route.check),
    ]


def route_notes(route: Route) -> list[Block]:
    return [Text(note, "warn") for note in route.notes]


def tools() -> list[tuple[str, str]]:
    return [
        ("Versions", ", ".join(f"{name} {version}" for name, version in versions().items())),
        ("Computer", f"{system()} on {machine()}"),
        ("Written", datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z")),
    ]
