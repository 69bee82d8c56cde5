"""A model's diagram as inline SVG."""

import math
import re
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from html import escape
from itertools import pairwise

from pyctrl.model.diagram import Color, Connection, Diagram, Part, Placement, Point, Shape

_WIDTH, _HEIGHT, _MARGIN = 880, 620, 12  # px
_LARGEST_PART = 170  # px
_LARGEST_FONT, _NAME_FONT = 28, 13  # px
_LETTER_WIDTH = 0.58  # of the font size, generous for a sans-serif face
_INK: Color = (70, 80, 95)
_PLATE: Color = (226, 231, 237)
_DASHES = {"Dash": "6 3", "Dot": "1 3", "DashDot": "6 3 1 3", "DashDotDot": "6 3 1 3 1 3"}
_COLUMNS = 6  # of an automatic layout, before it turns back on a new row
_CELL = (80.0, 50.0)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def diagram_svg(diagram: Diagram) -> str:
    """One `<svg>` element with no ids, styles or scripts, so a page can hold several."""
    parts = [_dressed(part) for part in _laid_out(diagram)]
    by_name = {part.name: part for part in parts}
    lines = [_line_of(connection, by_name) for connection in diagram.connections]

    canvas = _Canvas(_scale(parts, [*diagram.shapes, *filter(None, lines)]))
    for shape in [*diagram.shapes, *filter(None, lines)]:
        canvas.shape(shape, canvas.view)
    for part in parts:
        canvas.part(part, canvas.view)
    return canvas.svg(f"Diagram of {diagram.name}")


@dataclass(frozen=True)
class _Map:
    """An affine map, with its entries in SVG's order."""

    a: float = 1.0
    b: float = 0.0
    c: float = 0.0
    d: float = 1.0
    e: float = 0.0
    f: float = 0.0

    def __call__(self, point: Point) -> Point:
        x, y = point
        return self.a * x + self.c * y + self.e, self.b * x + self.d * y + self.f

    def __matmul__(self, first: "_Map") -> "_Map":
        linear = replace(self, e=0.0, f=0.0)
        columns = *linear((first.a, first.b)), *linear((first.c, first.d))
        return _Map(*columns, *self((first.e, first.f)))


def _turned(origin: Point, degrees: float) -> _Map:
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return _Map(cos, sin, -sin, cos, *origin)


def _placed(part: Part) -> _Map:
    """From a part's icon to the coordinates around it. A reversed extent flips the icon."""
    assert part.placement
    (x0, y0), (x1, y1) = part.placement.extent
    left, bottom, right, top = _bounds(part.frame)
    sx, sy = (x1 - x0) / (right - left), (y1 - y0) / (top - bottom)
    fitted = _Map(sx, 0, 0, sy, x0 - sx * left, y0 - sy * bottom)
    return _turned(part.placement.origin, part.placement.rotation) @ fitted


def _bounds(points: Iterable[Point]) -> tuple[float, float, float, float]:
    xs, ys = zip(*points, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def _corners(points: Iterable[Point]) -> list[Point]:
    left, bottom, right, top = _bounds(points)
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def _footprint(part: Part) -> list[Point]:
    return [*map(_placed(part), _corners(part.frame))]


def _centre(part: Part) -> Point:
    left, bottom, right, top = _bounds(_footprint(part))
    return (left + right) / 2, (bottom + top) / 2


def _scale(parts: Sequence[Part], shapes: Sequence[Shape]) -> float:
    """Pixels per unit: as many as fit the page, without blowing up a diagram of a few parts."""
    points = [point for part in parts for point in _footprint(part)]
    points += [_turned(s.origin, s.rotation)(point) for s in shapes for point in s.points]
    left, bottom, right, top = _bounds(points)
    largest = max(math.dist(*_footprint(part)[::2]) for part in parts) / math.sqrt(2)
    sizes = [(right - left) / _WIDTH, (top - bottom) / _HEIGHT, largest / _LARGEST_PART]
    return 1 / (max(sizes) or 1)


def _laid_out(diagram: Diagram) -> list[Part]:
    """All parts, with those that the source does not place in columns below the rest."""
    placed = [part for part in diagram.parts if part.placement]
    loose = {part.name: part for part in diagram.parts if not part.placement}
    left, top, _, _ = _bounds([p for part in placed for p in _footprint(part)] or [(0.0, 0.0)])
    columns = _columns(list(loose), diagram.connections)
    for first in range(0, len(columns), _COLUMNS):
        band = columns[first : first + _COLUMNS]
        rows = max(map(len, band))
        for step, column in enumerate(band):
            x = left + _CELL[0] * (0.5 + (_COLUMNS - 1 - step if first // _COLUMNS % 2 else step))
            for row, name in enumerate(column):
                y = top - _CELL[1] * (1 + row + (rows - len(column)) / 2)
                placed.append(replace(loose[name], placement=_cell(loose[name], (x, y))))
        top -= rows * _CELL[1]
    return placed


def _cell(part: Part, centre: Point) -> Placement:
    x, y = (4, 4) if part.connector else (15, 15) if part.shapes else (29, 12)
    return Placement(((-x, -y), (x, y)), centre)


def _columns(names: list[str], connections: Sequence[Connection]) -> list[list[str]]:
    """Parts by their distance from one that is never the second in a `connect`."""
    neighbours: dict[str, list[str]] = {name: [] for name in names}
    for connection in connections:
        first, second = connection.first[0], connection.second[0]
        if first in neighbours and second in neighbours:
            neighbours[first].append(second)
            neighbours[second].append(first)
    fed = {connection.second[0] for connection in connections}
    columns: list[list[str]] = []
    seen: set[str] = set()
    for root in sorted(names, key=lambda name: (not neighbours[name], name in fed)):
        queue = deque([(root, len(columns))])
        while queue:
            name, depth = queue.popleft()
            if name not in seen:
                seen.add(name)
                columns += [[]] * (depth == len(columns))
                columns[depth].append(name)
                queue.extend((other, depth + 1) for other in neighbours[name])
    return columns


def _dressed(part: Part) -> Part:
    """The part with a plain icon if it has none, and with its name and count on show."""
    box = Shape("Rectangle", part.frame, color=_INK, fill=_PLATE)
    shapes = list(part.shapes) or [replace(box, kind="Ellipse") if part.connector else box]
    if not any(shape.is_name for shape in shapes):
        shapes.append(Shape("Text", _name_box(part), color=_INK, text=part.name, is_name=True))
    if part.count is not None:
        times = f" \N{MULTIPLICATION SIGN}{part.count}"
        shapes = [replace(s, text=s.text + times) if s.is_name else s for s in shapes]
    return replace(part, shapes=tuple(shapes))


def _name_box(part: Part) -> tuple[Point, Point]:
    """Inside a plain box, else under the icon; a connector is small, so its name gets more room."""
    left, bottom, right, top = _bounds(part.frame)
    width, height = right - left, top - bottom
    if not (part.shapes or part.connector):
        return (left + width / 20, bottom), (right - width / 20, top)
    beside, below = (4.0, 1.5) if part.connector else (0.7, 0.4)
    return (left - beside * width, bottom - below * height), (right + beside * width, bottom)


def _line_of(connection: Connection, parts: dict[str, Part]) -> Shape | None:
    """The connection's own line, or else one from port to port."""
    if connection.line or connection.first[0] == connection.second[0]:
        return connection.line
    (x0, y0), (x1, y1) = (_end(path, parts) for path in (connection.first, connection.second))
    points = [(x0, y0), (x1, y1)]
    if x0 == x1 and abs(y1 - y0) > 1.5 * _CELL[1]:  # go round the parts between
        points[1:1] = [(x0 + 0.9 * _CELL[0], y0), (x0 + 0.9 * _CELL[0], y1)]
    return Shape("Line", tuple(points), color=_INK, smooth=True)


def _end(path: tuple[str, ...], parts: dict[str, Part]) -> Point:
    part = parts[path[0]]
    for port in part.ports:
        if path[1:2] == (port.name,):
            return _placed(part)(_centre(port))
    return _centre(part)


class _Canvas:
    """Collects SVG elements in pixels, and the points that the picture must hold."""

    def __init__(self, scale: float) -> None:
        self.view = _Map(scale, 0, 0, -scale)
        self._elements: list[str] = []
        self._labels: list[str] = []  # drawn last, so that no neighbour hides a name
        self._reach: list[Point] = []

    def svg(self, title: str) -> str:
        left, top, right, bottom = _bounds(self._reach or [(0.0, 0.0)])
        x, y = left - _MARGIN, top - _MARGIN
        width, height = right - left + 2 * _MARGIN, bottom - top + 2 * _MARGIN
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="{_escaped(title)}" '
            f'viewBox="{_numbers(x, y, width, height)}" width="{width:.0f}" '
            'style="max-width:100%;height:auto;background:#fff" '
            'font-family="system-ui,sans-serif" stroke-linejoin="round">'
            f"{''.join(self._elements + self._labels)}</svg>"
        )

    def part(self, part: Part, outer: _Map, *, is_port: bool = False) -> None:
        about = f"{part.name} ({part.class_name})" + f": {part.description}" * bool(
            part.description
        )
        self._elements.append(f"<g><title>{_escaped(about)}</title>")
        inner = outer @ _placed(part)
        plain_port = Shape("Ellipse", part.frame, color=_INK, fill=_INK)
        for shape in part.shapes or [plain_port]:
            if not (is_port and shape.is_name):
                self.shape(shape, inner)
        for port in part.ports:
            self.part(port, inner, is_port=True)
        self._elements.append("</g>")

    def shape(self, shape: Shape, outer: _Map) -> None:
        onto = outer @ _turned(shape.origin, shape.rotation)
        if shape.kind == "Text":
            self._text(shape, onto)
            return
        points = [*map(onto, _outline(shape))]
        self._reach += points
        closed = shape.kind in ("Rectangle", "Polygon") or (
            shape.kind == "Ellipse" and (_is_whole(shape) or shape.fill is not None)
        )
        fill = _hex(shape.fill) if shape.fill and shape.kind != "Line" else "none"
        stroke = "none" if shape.pattern == "None" else _hex(shape.color)
        width = min(max(4 * shape.thickness, 1), 6)
        dashes = f' stroke-dasharray="{_DASHES[shape.pattern]}"' if shape.pattern in _DASHES else ""
        self._elements.append(
            f'<path d="{_path(points, shape.smooth, closed)}" fill="{fill}" stroke="{stroke}" '
            f'stroke-width="{width:g}"{dashes}/>'
        )
        for has_arrow, ends in zip(shape.arrows, (points[1::-1], points[-2:]), strict=True):
            if has_arrow:
                self._arrowhead(ends[0], ends[1], stroke)

    def _arrowhead(self, tail: Point, tip: Point, color: str) -> None:
        along = _turned(tip, math.degrees(math.atan2(tip[1] - tail[1], tip[0] - tail[0])))
        corners = [along(corner) for corner in ((1, 0), (-7, 3.5), (-7, -3.5))]
        self._elements.append(f'<path d="{_path(corners, False, True)}" fill="{color}"/>')

    def _text(self, shape: Shape, onto: _Map) -> None:
        """Text follows its box but is never mirrored or upside down."""
        rows = shape.text.split("\n")
        letters = max(map(len, rows)) * _LETTER_WIDTH
        if not letters:
            return
        start, end, above, _ = map(onto, _corners(shape.points))
        left, bottom, right, top = _bounds(shape.points)
        width, height = math.dist(start, end), math.dist(end, above)
        size: float = _NAME_FONT if shape.is_name else _LARGEST_FONT
        if shape.font_size > 0:
            size = min(size, shape.font_size * 4 / 3)
        else:
            size = min(size, 1.2 * height / len(rows) or size, width / letters or size)

        angle = round(math.degrees(math.atan2(onto.b, onto.a)), 3)
        side = {"Left": -1, "Right": 1}.get(shape.align, 0)
        anchor = onto(((left + right) / 2 + side * (right - left) / 2, (bottom + top) / 2))
        if not -90 <= angle < 90:
            angle, side = angle - math.copysign(180, angle), -side
        length, half = letters * size, 0.6 * size * len(rows)
        box = ((-(side + 1) * length / 2, -half), ((1 - side) * length / 2, half))
        self._reach += map(_turned(anchor, angle), _corners(box))
        for number, row in enumerate(rows):
            drop = size * (0.35 + 1.2 * (number - (len(rows) - 1) / 2))
            (self._labels if shape.is_name else self._elements).append(
                f'<text transform="translate({_numbers(*anchor)}) rotate({_numbers(angle)})" '
                f'y="{_numbers(drop)}" font-size="{_numbers(size)}" fill="{_hex(shape.color)}" '
                f'text-anchor="{("start", "middle", "end")[side + 1]}">{_escaped(row)}</text>'
            )


def _is_whole(ellipse: Shape) -> bool:
    return abs(ellipse.angles[1] - ellipse.angles[0]) >= 360


def _outline(shape: Shape) -> list[Point]:
    """The shape as a chain of points, which any rotation, flip or stretch maps exactly."""
    if shape.kind in ("Line", "Polygon"):
        return list(shape.points)
    left, bottom, right, top = _bounds(shape.points)
    rx, ry = (right - left) / 2, (top - bottom) / 2
    if shape.kind == "Ellipse":
        centre = (left + rx, bottom + ry)
        if _is_whole(shape):
            return _arc(centre, rx, ry, 0, 360)
        return _arc(centre, rx, ry, *shape.angles) + [centre] * (shape.fill is not None)
    radius = min(shape.radius, rx, ry)
    if radius <= 0:
        return _corners(shape.points)
    centres = _corners([(left + radius, bottom + radius), (right - radius, top - radius)])
    return [
        point
        for centre, angle in zip(centres, (180, 270, 0, 90), strict=True)
        for point in _arc(centre, radius, radius, angle, angle + 90)
    ]


def _arc(centre: Point, rx: float, ry: float, start: float, end: float) -> list[Point]:
    steps = max(1, math.ceil(abs(end - start) / 10))
    angles = [math.radians(start + (end - start) * step / steps) for step in range(steps + 1)]
    return [(centre[0] + rx * math.cos(a), centre[1] + ry * math.sin(a)) for a in angles]


def _path(points: list[Point], smooth: bool, closed: bool) -> str:
    """Modelica's Bezier curve joins the midpoints of the edges, with the corners as controls."""
    if not smooth or len(points) < 3:
        return "M" + " ".join(_numbers(*point) for point in points) + "Z" * closed
    ring = [*points, *points[:2]] if closed else points
    middles = [((a[0] + b[0]) / 2, (a[1] + b[1]) / 2) for a, b in pairwise(ring)]
    pairs = zip(ring[1:-1], middles[1:], strict=True)
    curves = "".join(f"Q{_numbers(*corner, *middle)}" for corner, middle in pairs)
    if closed:
        return f"M{_numbers(*middles[0])}{curves}Z"
    return f"M{_numbers(*ring[0], *middles[0])}{curves}L{_numbers(*ring[-1])}"


def _numbers(*values: float) -> str:
    return " ".join(f"{round(value, 1) + 0.0:g}" for value in values)


def _hex(color: Color) -> str:
    return "#{:02x}{:02x}{:02x}".format(*color)


def _escaped(text: str) -> str:
    return escape(_NOT_IN_XML.sub("", text))
