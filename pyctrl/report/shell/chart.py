"""One small chart as inline SVG. The page lays charts out, so that they reflow on a phone."""

import io
import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import matplotlib.style
import numpy as np
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from pyctrl.report.shell.blocks import Panel
from pyctrl.report.shell.display import number, printable
from pyctrl.report.shell.pens import RED, Pen
from pyctrl.report.shell.thinning import merged_spans, thinned

_SMALL, _LARGE = (270, 165), (410, 240)  # in points
_LETTER = 4.7  # the width of one in a tick's label
_FLAT = 1e-3  # an axis spans at least this share of its values, so that rounding looks flat
_HUGE = 1e300  # beyond this, an axis's own arithmetic overflows
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "pyctrl",
    "text.parse_math": False,
    "font.size": 8,
    "axes.edgecolor": "#aab2bc",
    "axes.labelcolor": "#566270",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e7eaee",
    "grid.linewidth": 0.6,
    "lines.scale_dashes": False,
    "lines.solid_capstyle": "butt",
    **{f"{axis}tick.labelcolor": "#566270" for axis in "xy"},
    **{f"{axis}tick.major.size": 0 for axis in "xy"},
    **{f"{axis}tick.minor.size": 0 for axis in "xy"},
}


@dataclass
class Axis:
    label: str = ""
    log: bool = False
    categories: Sequence[str] = ()  # the labels of 0, 1, 2 and so on
    marks: Sequence[float] = ()  # where to put the ticks, if they are few
    margin: float = 0.06
    least_span: float = 0.0
    low: float = math.inf
    high: float = -math.inf

    def include(self, values: ArrayLike) -> None:
        given = np.asarray(values, dtype=float)
        given = given[(np.abs(given) < _HUGE) & ((given > 0) | (not self.log))]
        self.low = float(given.min(initial=self.low))
        self.high = float(given.max(initial=self.high))

    def view(self) -> tuple[float, float]:
        if self.categories:
            return -0.5, len(self.categories) - 0.5
        if self.low > self.high:
            return (0.1, 10.0) if self.log else (0.0, 1.0)
        if self.log:
            return self.low / 1.4, self.high * 1.4
        middle = (self.low + self.high) / 2
        span = max(self.high - self.low, _FLAT * abs(middle), self.least_span)
        half = (0.5 + self.margin) * (span if span > 1 / _HUGE else 2.0)
        return middle - half, middle + half

    def ticks(self, most: int) -> tuple[list[float], list[str]]:
        if self.categories:
            room = 45 // len(self.categories) + 2
            cut = [c if len(c) <= room else c[: room - 1] + "…" for c in self.categories]
            return list(range(len(cut))), list(map(printable, cut))
        if 1 < len(self.marks) <= most + 2 and self._has_room_for(self.marks):
            return list(self.marks), [number(mark) for mark in self.marks]
        low, high = self.view()
        found = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high))
        found[np.abs(found) < 1e-9 * (high - low)] = 0
        if self.log and high > 5 * low:
            powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
            found = 10.0 ** powers[:: len(powers) // (most + 2) + 1]
            found = np.outer(found, [1, 2, 5]).ravel() if high < 150 * low else found
        slack = 0 if self.log else 1e-9 * (high - low)
        kept = [tick for tick in found.tolist() if low - slack <= tick <= high + slack]
        return kept, [number(tick, 7) for tick in kept]

    def _has_room_for(self, ticks: Sequence[float]) -> bool:
        places = np.log(ticks) if self.log else np.array(ticks)
        return bool(np.diff(places).min() > 0.06 * np.ptp(places))


@dataclass
class Chart:
    """Add what it shows, then call `drawn`. The axes grow to hold all that is added."""

    title: str
    unit: str = ""
    description: str = ""
    x: Axis = field(default_factory=Axis)
    y: Axis = field(default_factory=Axis)
    large: bool = False
    notes: list[str] = field(default_factory=list)
    _lines: list[tuple[np.ndarray, np.ndarray, Pen, bool]] = field(default_factory=list)
    _areas: list[tuple[np.ndarray, np.ndarray, Pen]] = field(default_factory=list)
    _rules: list[tuple[float, Pen]] = field(default_factory=list)
    _bands: list[tuple[Sequence[tuple[float, float]], int | None]] = field(default_factory=list)

    def line(
        self, x: ArrayLike, y: ArrayLike, pen: Pen, *, held: bool = False, fit: bool = True
    ) -> None:
        """A `held` value lasts until the next. With `fit` off, the axes do not grow for it."""
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        y = np.where(np.abs(y) < _HUGE, y, np.nan)
        if fit:
            self.x.include(x)
            self.y.include(y)
        if held and len(y):
            changes = np.append(True, y[1:] != y[:-1])
            changes[-1] = True
            x, y = np.repeat(x[changes], 2)[1:], np.repeat(y[changes], 2)[:-1]
        self._lines.append((*thinned(x, y), pen, False))

    def points(self, x: ArrayLike, y: ArrayLike, pen: Pen) -> None:
        """A marker at every point, joined if the pen has a width."""
        self.x.include(x)
        self.y.include(y)
        self._lines.append((*thinned(np.asarray(x, float), np.asarray(y, float), 40), pen, True))

    def band(self, x: np.ndarray, low: np.ndarray, high: np.ndarray, pen: Pen) -> None:
        """Fill between two lines."""
        kept = (np.abs(low) < _HUGE) & (np.abs(high) < _HUGE)
        x, y = np.append(x[kept], x[kept][::-1]), np.append(low[kept], high[kept][::-1])
        self.x.include(x)
        self.y.include(y)
        self._areas.append((x, y, pen))

    def rule(self, x: float, pen: Pen) -> None:
        """An upright line."""
        self.x.include([x])
        self._rules.append((x, pen))

    def shade(self, spans: Sequence[tuple[float, float]], layer: int | None = None) -> None:
        """Mark stretches of x as bad."""
        if spans:
            self._bands.append((spans, layer))

    def drawn(self) -> Panel:
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            # The browser sets the text, in its own fonts.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            figure, axes = self._frame()
            self._draw(axes)
            text = io.StringIO()
            figure.savefig(text, format="svg", transparent=True)
        svg = _inline(text.getvalue(), self.title)
        return Panel(self.title, self.unit, self.description, " ".join(self.notes), svg)

    def _frame(self) -> tuple[Figure, Axes]:
        width, height = _LARGE if self.large else _SMALL
        x_ticks, y_ticks = self.x.ticks(6), self.y.ticks(7 if self.large else 6)
        if max(map(len, x_ticks[1]), default=0) > 6:
            x_ticks = self.x.ticks(3)
        left = 7 + _LETTER * max([4, *map(len, y_ticks[1])]) + 14 * bool(self.y.label)
        figure = Figure((width / 72, height / 72))
        box = (left / width, 28 / height, 1 - (left + 11) / width, 1 - 33 / height)
        axes = figure.add_axes(box)
        for name, axis, ticks in (("x", self.x, x_ticks), ("y", self.y, y_ticks)):
            if axis.log:
                axes.set(**{f"{name}scale": "log"})
            getattr(axes, f"set_{name}ticks")(*ticks)
            axes.set(**{f"{name}lim": axis.view(), f"{name}label": printable(axis.label)})
        axes.minorticks_off()
        # Fixed places spare matplotlib from measuring every label.
        axes.xaxis.set_label_coords(0.5, -17 / (height - 33))
        axes.yaxis.set_label_coords((12 - left) / (width - left - 11), 0.5)
        axes.set_title("", y=1)
        return figure, axes

    def _draw(self, axes: Axes) -> None:
        low, high = self.x.view()
        opacity = max(0.13 / math.sqrt(len(self._bands) or 1), 0.02)
        for spans, layer in self._bands:
            wide = [(a, b - a) for a, b in merged_spans(spans, (high - low) / 250)]
            style: Any = {"color": RED, "alpha": opacity, "linewidth": 0, "gid": _group(layer)}
            axes.broken_barh(wide, (0, 1), transform=axes.get_xaxis_transform(), **style)
        for x, y, pen in self._areas:
            axes.fill(x, y, color=pen.color, alpha=pen.opacity, linewidth=0, gid=_group(pen.layer))
        for at, pen in self._rules:
            axes.axvline(at, **_line_style(pen))
        for x, y, pen, marked in self._lines:
            axes.plot(x, y, **_line_style(pen if marked else replace(pen, marker=())))
            if pen.marker and not marked and len(x):
                along = x[0] + (x[-1] - x[0]) * (pen.phase + np.arange(2)) / 2
                in_order = bool(np.all(np.diff(x) >= 0))
                k = int(pen.phase * len(x))
                spots = (along, np.interp(along, x, y)) if in_order else (x[k], y[k])
                axes.plot(*spots, **_line_style(replace(pen, width=0)), zorder=3)


def share_y(charts: Sequence[Chart]) -> None:
    """Give small multiples one scale, unless that would flatten them."""
    axes = [chart.y for chart in charts if chart.y.low <= chart.y.high]
    ends = [end for axis in axes for end in (axis.low, axis.high)]
    if axes and max(ends) - min(ends) <= 2.5 * max(axis.high - axis.low for axis in axes):
        for axis in axes:
            axis.include(ends)


def _line_style(pen: Pen) -> dict[str, Any]:
    dashes = (0, pen.dashes) if pen.dashes else "-"
    style = {"color": pen.color, "alpha": pen.opacity, "gid": _group(pen.layer)}
    marker = {"marker": list(pen.marker), "markersize": pen.marker_size, "markeredgewidth": 0}
    line = {"linewidth": pen.width, "linestyle": dashes if pen.width else "none"}
    return style | line | (marker if pen.marker else {})


def _group(layer: int | None) -> str | None:
    return None if layer is None else f"layer-{layer}"


def _inline(svg: str, title: str) -> Markup:
    """Without what only a file of its own needs, and with a tenth of a point as the finest step."""
    box = re.findall(r'viewBox="[^"]*"', svg)[0]
    body = svg[svg.index("</defs>") + len("</defs>") :]

    def shortened(tag: re.Match[str]) -> str:
        text = re.sub(r'<g id="layer-', '<g class="layer layer-', tag[0])
        text = re.sub(r'<g id="[^"]*"', "<g", text)
        text = re.sub(r"font(-family)?: [^;\"]*;? ?", "", text)
        text = re.sub(r"(?<!opacity: )\b\d+\.\d{3,}", lambda n: f"{float(n[0]):.1f}", text)
        return re.sub(r" ?([ML]) ", r"\1", " ".join(text.split()))

    body = re.sub(r"<[^>]*>", shortened, re.sub(r">\s+<", "><", body.strip()))
    return Markup(f'<svg class="chart" role="img" aria-label="{escape(title)}" {box}>{body}')
