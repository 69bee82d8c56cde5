"""A model's diagram, read from its graphical annotations."""

import math
import operator
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol, TypedDict

from pyctrl.core.cache import code_digest, remembered
from pyctrl.core.errors import InputError
from pyctrl.model.frontend.library import Library
from pyctrl.model.frontend.parser import parse_annotation, unescaped
from pyctrl.model.frontend.syntax import Class, Comment, Component, File, Modifier, Node
from pyctrl.model.model import Variable
from pyctrl.model.source import Source

Point = tuple[float, float]
Extent = tuple[Point, Point]
Color = tuple[int, int, int]

UNIT_FRAME: Extent = ((-100.0, -100.0), (100.0, 100.0))
BLACK: Color = (0, 0, 0)


@dataclass(frozen=True)
class Shape:
    """One graphic. The points of a Rectangle, an Ellipse and a Text are two opposite corners."""

    kind: Literal["Rectangle", "Ellipse", "Polygon", "Line", "Text"]
    points: tuple[Point, ...]
    origin: Point = (0.0, 0.0)
    rotation: float = 0.0  # degrees, anticlockwise
    color: Color = BLACK  # of the outline, the line or the letters
    fill: Color | None = None
    pattern: str = "Solid"  # a literal of Modelica's LinePattern
    thickness: float = 0.25  # mm
    radius: float = 0.0
    angles: tuple[float, float] = (0.0, 360.0)
    smooth: bool = False
    arrows: tuple[bool, bool] = (False, False)
    text: str = ""  # with %name and parameters filled in
    is_name: bool = False  # whether the text holds %name
    align: str = "Center"
    font_size: float = 0.0  # points; 0 fits the text to its box


@dataclass(frozen=True)
class Placement:
    """Where an icon's frame lands: on `extent`, turned, then moved to `origin`."""

    extent: Extent
    origin: Point = (0.0, 0.0)
    rotation: float = 0.0


@dataclass(frozen=True)
class Part:
    """A component or a connector."""

    name: str
    class_name: str
    description: str = ""
    count: int | None = None  # None unless it is an array
    connector: bool = False
    placement: Placement | None = None
    frame: Extent = UNIT_FRAME
    shapes: tuple[Shape, ...] = ()
    ports: tuple["Part", ...] = ()


@dataclass(frozen=True)
class Connection:
    """A `connect`. Each end is a path without subscripts, such as `("well", "outlet")`."""

    first: tuple[str, ...]
    second: tuple[str, ...]
    line: Shape | None = None


@dataclass(frozen=True)
class Diagram:
    name: str
    parts: tuple[Part, ...]
    connections: tuple[Connection, ...] = ()
    shapes: tuple[Shape, ...] = ()


# An annotation as plain data. `f(a=1)` is {"": "f", "a": 1.0}, a name is its text, and whatever
# else is not a constant is None.
Annotation = dict[str, Any]


class Drawn(Protocol):
    @property
    def source(self) -> Source: ...

    @property
    def variables(self) -> Mapping[str, Variable]: ...


class Member(TypedDict):
    name: str
    type: str  # a key of `read_classes`, or empty for a built-in type
    description: str
    annotation: Annotation
    protected: bool
    outer: bool
    optional: bool  # conditional, or an array that may be empty


class Wire(TypedDict):
    first: list[str]
    second: list[str]
    description: str
    annotation: Annotation


class Definition(TypedDict):
    kind: str
    description: str
    annotation: Annotation
    bases: list[str]
    members: list[Member]
    wires: list[Wire]


def read_diagram(model: Drawn) -> Diagram | None:
    """The diagram of a model, or None if it has no components.

    A model that only wraps one component, to bind its inputs, is shown by what is inside that.
    """
    # Sizes and conditions come from the model, so the classes are read at their defaults.
    source = model.source.changed(model.source.name)
    try:
        key = [source.key, code_digest("model")]
        classes = remembered("diagrams", key, lambda: read_classes(source))
    except InputError:  # OpenModelica may take a source that cannot be parsed here
        return None
    return _Drawing(model, classes).diagram(source.name, "")


def read_classes(source: Source) -> dict[str, Definition]:
    """The classes that a model uses, by their full names."""
    reach = source.reach()
    used = reach.in_part | reach.whole
    return {reach.library.full_name(found): _definition(found, reach.library) for found in used}


def _definition(owner: Class, library: Library) -> Definition:
    equations = (node for section in owner.sections for node in section.body)
    return Definition(
        kind=owner.kind,
        description=owner.comment.description,
        annotation=_annotation(owner.file, owner.comment),
        bases=[library.full_name(base) for _, base in library.bases(owner)],
        members=[_member(component, library) for component in owner.components],
        wires=[wire for equation in equations for wire in _wires(equation, owner.file)],
    )


def _member(component: Component, library: Library) -> Member:
    own = library.type_of(component)
    return Member(
        name=component.name,
        type=library.full_name(own) if own else "",
        description=component.comment.description,
        annotation=_annotation(component.file, component.comment),
        protected=component.protected,
        outer="outer" in component.prefixes and "inner" not in component.prefixes,
        optional=bool(component.condition or component.dimensions),
    )


def _wires(equation: Node, file: File) -> Iterator[Wire]:
    for node in (node for node in equation.walk() if node.kind == "connect"):
        comment = node.comment or Comment()
        yield Wire(
            first=node.children[0].names,
            second=node.children[1].names,
            description=comment.description,
            annotation=_annotation(file, comment),
        )


def _annotation(file: File, comment: Comment) -> Annotation:
    return _arguments(parse_annotation(file, comment.annotation))


def _arguments(modifiers: list[Modifier]) -> Annotation:
    return {m.name: _value(m.value) if m.value else _arguments(m.arguments) for m in modifiers}


_ARITHMETIC = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: a / b if b else None,
}


def _value(node: Node) -> Any:
    match node.kind, node.children:
        case "number", _:
            return float(node.text)
        case "boolean", _:
            return node.text == "true"
        case "string", _:
            return unescaped(node.text)
        case "array", elements:
            return [_value(element) for element in elements]
        case "reference", _:
            return node.dotted
        case "parentheses", [inner]:
            return _value(inner)
        case "call", [_, static, *_] if node.called == "DynamicSelect":
            return _value(static)
        case "call", [name, *given]:
            named = {a.text: _value(a.children[0]) for a in given if a.kind == "named"}
            return {"": name.names[-1], **named}
        case "operator", [single]:
            operand = _value(single)
            if isinstance(operand, float):
                return -operand if node.text == "-" else operand
            return f"not {operand}" if node.text == "not" and isinstance(operand, str) else None
        case "operator", [first, second]:
            left, right = _value(first), _value(second)
            if isinstance(left, float) and isinstance(right, float) and node.text in _ARITHMETIC:
                return _ARITHMETIC[node.text](left, right)
            if isinstance(left, str) and isinstance(right, str) and node.text == "+":
                return left + right
    return None


class _Drawing:
    """Joins the classes with what the model knows: sizes, conditions and parameter values."""

    def __init__(self, model: Drawn, classes: dict[str, Definition]) -> None:
        self._model = model
        self._classes = classes
        # For each component, scalar or array, the names of its instances in order.
        self._instances: dict[str, dict[str, None]] = {}
        for name in model.variables:
            for found in re.finditer(r"(\[[^\]]*\])?(?:\.|$)", name):
                component = name[: found.start()]
                self._instances.setdefault(component, {})[component + (found[1] or "")] = None

    def diagram(self, name: str, prefix: str) -> Diagram | None:
        drawn = self._parts(name, prefix, on_icon=False)
        present = {part.name for part in drawn}
        connections = tuple(
            Connection(tuple(wire["first"]), tuple(wire["second"]), self._line(wire, prefix))
            for definition in self._lineage(name)
            for wire in definition["wires"]
            if {wire["first"][0], wire["second"][0]} <= present
        )
        if all(part.connector for part in drawn):
            return None
        if len(drawn) == 1 and drawn[0].count is None:
            inside = self.diagram(drawn[0].class_name, f"{prefix}{drawn[0].name}.")
            if inside:
                return inside
        return Diagram(name, drawn, connections, self._shapes(name, "Diagram", name, prefix))

    def _lineage(self, name: str) -> list[Definition]:
        """A class after all that it extends, each once."""
        found: dict[str, Definition] = {}

        def visit(name: str) -> None:
            for base in self._classes[name]["bases"]:
                visit(base)
            found.setdefault(name, self._classes[name])

        if name in self._classes:
            visit(name)
        return list(found.values())

    def _parts(self, name: str, prefix: str, *, on_icon: bool) -> tuple[Part, ...]:
        members = {m["name"]: m for d in self._lineage(name) for m in d["members"]}
        parts = [
            self._part(member, prefix, on_icon=on_icon)
            for member in members.values()
            if member["type"] in self._classes
            and not member["outer"]
            and (prefix + member["name"] in self._instances or not member["optional"])
        ]
        return tuple(filter(None, parts))

    def _part(self, member: Member, prefix: str, *, on_icon: bool) -> Part | None:
        name, class_name = member["name"], member["type"]
        kind = self._classes[class_name]["kind"]
        written = _group(member["annotation"], "Placement")
        placement = _placement(written, on_icon)
        if on_icon:
            shown = kind == "connector" and placement is not None and not member["protected"]
        else:
            shown = kind in ("model", "block", "class", "connector") or placement is not None
        switch = "iconVisible" if on_icon and "iconVisible" in written else "visible"
        if not shown or not self._holds(written.get(switch), prefix):
            return None

        instances = list(self._instances.get(prefix + name, [prefix + name]))
        inner = f"{instances[0]}."
        layers = ["Diagram", "Icon"] if kind == "connector" and not on_icon else ["Icon"]
        layer = next((n for n in layers if self._shapes(class_name, n, name, inner)), "Icon")
        return Part(
            name=name,
            class_name=class_name,
            description=member["description"] or self._classes[class_name]["description"],
            count=len(instances) if instances[0].endswith("]") else None,
            connector=kind == "connector",
            placement=placement,
            frame=self._frame(class_name, layer),
            shapes=self._shapes(class_name, layer, name, inner),
            ports=() if kind == "connector" else self._parts(class_name, inner, on_icon=True),
        )

    def _frame(self, name: str, layer: str) -> Extent:
        for definition in reversed(self._lineage(name)):
            system = _group(_group(definition["annotation"], layer), "coordinateSystem")
            extent = _extent(system.get("extent"))
            if extent and extent[0][0] != extent[1][0] and extent[0][1] != extent[1][1]:
                return extent
        return UNIT_FRAME

    def _shapes(self, name: str, layer: str, instance: str, prefix: str) -> tuple[Shape, ...]:
        shapes = []
        for definition in self._lineage(name):
            graphics = _group(definition["annotation"], layer).get("graphics")
            for graphic in graphics if isinstance(graphics, list) else []:
                if not isinstance(graphic, dict) or not self._holds(graphic.get("visible"), prefix):
                    continue
                if shape := _shape(graphic[""], graphic):
                    text = self._filled_in(shape.text, instance, name, prefix)
                    shapes.append(replace(shape, text=text))
        return tuple(shapes)

    def _line(self, wire: Wire, prefix: str) -> Shape | None:
        written = _group(wire["annotation"], "Line")
        line = _shape("Line", written)
        if line and not self._holds(written.get("visible"), prefix):
            return replace(line, pattern="None")
        return line

    def _holds(self, condition: Any, prefix: str) -> bool:
        """A `visible` flag: a literal, a Boolean parameter or its negation. Else true."""
        if not isinstance(condition, str):
            return condition is not False
        name = condition.removeprefix("not ")
        variable = self._model.variables.get(prefix + name)
        return variable is None or variable.varies or bool(variable.start) == (name == condition)

    def _filled_in(self, text: str, instance: str, class_name: str, prefix: str) -> str:
        def meaning(found: re.Match[str]) -> str:
            word = found[1] or found[2]
            if known := {"%": "%", "name": instance, "class": class_name}.get(word):
                return known
            variable = self._model.variables.get(prefix + word)
            if variable is None or variable.varies:
                return word
            if variable.choices:
                return variable.choices[int(variable.start) - 1].rpartition(".")[2]
            if variable.type == "Boolean":
                return "true" if variable.start else "false"
            return f"{variable.start:.4g} {'' if variable.unit == '1' else variable.unit}".rstrip()

        return re.sub(r"%(?:\{([^}]+)\}|(%|\w+))", meaning, text)


def _placement(written: Annotation, on_icon: bool) -> Placement | None:
    for key in ["iconTransformation"] * on_icon + ["transformation"]:
        moved = _group(written, key)
        if extent := _extent(moved.get("extent")):
            return Placement(extent, _origin(moved), _number(moved.get("rotation"), 0))
    return None


def _shape(kind: Any, written: Annotation) -> Shape | None:
    """None for a Bitmap, and for a shape whose geometry is missing or not constant."""
    if kind in ("Line", "Polygon"):
        points = _points(written.get("points"))
    else:
        points = _extent(written.get("extent")) or ()
    if kind not in ("Rectangle", "Ellipse", "Polygon", "Line", "Text") or len(points) < 2:
        return None
    color = written.get("color") or written.get("textColor") or written.get("lineColor")
    filled = _choice(written.get("fillPattern"), "None") != "None"
    arrows = written.get("arrow")
    first, last = arrows if isinstance(arrows, list) and len(arrows) == 2 else (None, None)
    text = written.get("textString")
    return Shape(
        kind=kind,
        points=points,
        origin=_origin(written),
        rotation=_number(written.get("rotation"), 0),
        color=_color(color),
        fill=_color(written.get("fillColor")) if filled else None,
        pattern=_choice(written.get("pattern"), "Solid"),
        thickness=_number(written.get("thickness", written.get("lineThickness")), 0.25),
        radius=_number(written.get("radius"), 0),
        angles=(_number(written.get("startAngle"), 0), _number(written.get("endAngle"), 360)),
        smooth=_choice(written.get("smooth"), "None") == "Bezier",
        arrows=(_choice(first, "None") != "None", _choice(last, "None") != "None"),
        text=text if isinstance(text, str) else "",
        is_name=isinstance(text, str) and "%name" in text,
        align=_choice(written.get("horizontalAlignment"), "Center"),
        font_size=_number(written.get("fontSize"), 0),
    )


def _group(annotation: Annotation, key: str) -> Annotation:
    found = annotation.get(key)
    return found if isinstance(found, dict) else {}


def _is_numbers(value: Any, size: int) -> bool:
    return (
        isinstance(value, list)
        and len(value) == size
        and all(isinstance(item, float) and math.isfinite(item) for item in value)
    )


def _number(value: Any, default: float) -> float:
    return value if _is_numbers([value], 1) else default


def _choice(value: Any, default: str) -> str:
    return value.rpartition(".")[2] if isinstance(value, str) else default


def _color(value: Any) -> Color:
    if not _is_numbers(value, 3):
        return BLACK
    red, green, blue = (min(max(round(part), 0), 255) for part in value)
    return red, green, blue


def _points(value: Any) -> tuple[Point, ...]:
    if isinstance(value, list) and all(_is_numbers(point, 2) for point in value):
        return tuple((x, y) for x, y in value)
    return ()


def _extent(value: Any) -> Extent | None:
    corners = _points(value)
    return (corners[0], corners[1]) if len(corners) == 2 else None


def _origin(written: Annotation) -> Point:
    return next(iter(_points([written.get("origin")])), (0.0, 0.0))
