"""One indicator against another, with a point for each method."""

from dataclasses import replace

from pyctrl.report.comparison.entrants import Entrant
from pyctrl.report.shell.blocks import Block, Legend, Panels
from pyctrl.report.shell.chart import Axis, Chart
from pyctrl.report.shell.pens import CIRCLE
from pyctrl.study import Study


def trade_offs(study: Study, entrants: list[Entrant]) -> list[Block]:
    def label(name: str) -> str:
        table = study.file.indicators.get(name)
        text = (table and table.description) or name
        return f"{text} [{table.unit}]" if table and table.unit else text

    pens = {
        e: replace(e.pen, width=0, marker=e.pen.marker or CIRCLE, marker_size=8) for e in entrants
    }
    panels = []
    for x, y in study.file.report.trade_offs:
        chart = Chart(f"{y} against {x}", x=Axis(label(x)), y=Axis(label(y)), large=True)
        for entrant, pen in pens.items():
            figures = {"cost": entrant.run.cost, **entrant.run.indicators}
            if (across := figures.get(x)) is not None and (up := figures.get(y)) is not None:
                chart.points([across], [up], pen)
        panels.append(chart.drawn())
    legend = Legend([(entrant.name, pen) for entrant, pen in pens.items()])
    return [Panels(panels, large=True, legend=legend)] if panels else []
