"""Sections as one HTML file, which runs no script and asks nothing of the network."""

from collections.abc import Callable, Sequence
from functools import cache

import jinja2

from pyctrl.report.shell.blocks import Block, Legend, Section, Text
from pyctrl.report.shell.display import printable


def document(title: str, subtitle: str, description: str, sections: Sequence[Section]) -> str:
    shown = [section for section in sections if section.blocks]
    legends = [block for section in shown for block in section.blocks if isinstance(block, Legend)]
    layers = {pen.layer for legend in legends for _, pen in legend.entries if pen.layer is not None}
    page = _template().render(
        title=title,
        subtitle=subtitle,
        paragraphs=[part for part in description.split("\n\n") if part.strip()],
        sections=shown,
        layers=sorted(layers),
    )
    return printable(page)


def attempted(title: str, draw: Callable[[], Sequence[Block]]) -> Section:
    """A section that owns up if it cannot be drawn, since the rest may have taken hours to get."""
    try:
        return Section(title, draw())
    except Exception as error:
        return Section(title, [Text(f"This part could not be drawn: {error}", "warn")])


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__.lower()
    return environment.get_template("page.html")
