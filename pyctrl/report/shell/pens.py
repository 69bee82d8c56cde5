"""How lines are drawn, so that each can be told from the others even where they coincide."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb

INK, GREY, RED = "#1c2733", "#7d8793", "#c62f3b"
# Red is kept for limits and failures.
_COLORS = ("#2b7bba", "#f0a030", "#12604a", "#b565a7", "#4fc0d0", "#7a4b22", "#8fae1b", "#40359c")
_DASHES = ((), (7.0, 4.0), (2.0, 2.0), (7.0, 2.0, 1.5, 2.0), (3.0, 4.5), (10.0, 4.0))
_WIDTHS = (3.0, 1.8, 1.1)
_MOST_HUES = 6

Outline = tuple[tuple[float, float], ...]


def _polygon(corners: int, turn: float = 0.0, dent: float = 1.0) -> Outline:
    angles = 2 * np.pi * (np.arange(corners + 1) / corners + turn)
    radii = np.where(np.arange(corners + 1) % 2, dent, 1.0)
    x, y = (radii * np.array([np.sin(angles), np.cos(angles)])).round(2).tolist()
    return tuple(zip(x, y, strict=True))


CIRCLE, TRIANGLE, DIAMOND = _polygon(12), _polygon(3), _polygon(4)
SQUARE, CROSS = _polygon(4, 1 / 8), _polygon(8, 1 / 8, 0.3)
_MARKERS = (CIRCLE, SQUARE, TRIANGLE, DIAMOND, _polygon(3, 1 / 2))


@dataclass(frozen=True)
class Pen:
    color: str = INK
    width: float = 1.3  # in points; zero draws markers alone
    dashes: tuple[float, ...] = ()
    marker: Outline = ()
    marker_size: float = 4.6
    phase: float = 0.5  # where along a line its few markers sit, so that they miss other lines'
    opacity: float = 1.0
    layer: int | None = None  # the legend hides and highlights all that is drawn in one layer


LIMIT = Pen(RED, 0.9, (4.0, 2.0))
GUIDE = Pen(INK, 0.8, (1.0, 2.0))


def pens(families: Sequence[str | None], coincide: bool = False) -> list[Pen]:
    """One for each line; a baseline has no family. Many lines get one hue for each family.

    A few that coincide are dashed, and ever thinner, so that each shows through the next.
    """
    sizes = Counter(filter(None, families))
    seen: Counter[str | None] = Counter()
    found = []
    for layer, family in enumerate(families):
        rank, turn = seen[family], seen.total() - seen[None]
        phase = (turn + 0.5) / max(sizes.total(), 1)
        seen[family] += 1
        if family is None:
            found.append(Pen(GREY, 1.1, _DASHES[rank % len(_DASHES)], layer=layer))
        elif sizes.total() <= len(_WIDTHS) and coincide:
            found.append(Pen(_COLORS[turn], _WIDTHS[turn], _DASHES[turn], layer=layer))
        elif sizes.total() <= _MOST_HUES:
            marker = _MARKERS[turn % len(_MARKERS)] if sizes.total() > 1 else ()
            found.append(Pen(_COLORS[turn], 1.1, (), marker, phase=phase, layer=layer))
        else:
            hue = list(sizes).index(family)
            depth = rank / (sizes[family] - 1) if sizes[family] > 1 else 0.5
            color = _shade(_COLORS[hue % len(_COLORS)], depth)
            if len(sizes) == 1:
                color = to_hex(colormaps["viridis"](0.88 * (1 - depth)))
            marker = _MARKERS[(rank + hue // len(_COLORS)) % len(_MARKERS)]
            found.append(Pen(color, 0.9, (), marker, phase=phase, layer=layer))
    return found


def plain_pen(index: int) -> Pen:
    """For lines that stand for no single run."""
    marker = _MARKERS[index % len(_MARKERS)]
    return Pen(_COLORS[index % len(_COLORS)], 1.3, _DASHES[index % len(_DASHES)], marker)


def _shade(color: str, depth: float) -> str:
    """From a light tint at 0 to a dark shade at 1."""
    rgb, amount = np.array(to_rgb(color)), 0.9 * (depth - 0.5)
    return to_hex(tuple(rgb * (1 - amount) if amount > 0 else rgb - (1 - rgb) * amount))
