"""A model's diagram, read from its graphical annotations."""

import json
import math
import operator
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, Protocol, TypedDict

from pyctrl.core.cache import cached_file, code_digest, digest
from pyctrl.model.frontend.session import Session, open_session
from pyctrl.model.frontend.tokens import tokenize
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
    key = digest(source.key, code_digest("model"), version("rumoca"))

    def store(path: Path) -> None:
        path.write_text(json.dumps(read_classes(source)), encoding="utf-8")

    classes = json.loads(cached_file("diagrams", f"{key}.json", store).read_text(encoding="utf-8"))
    return _Drawing(model, classes).diagram(source.name, "")


def read_classes(source: Source) -> dict[str, Definition]:
    """The classes that a model uses, by their full names."""
    with open_session(source) as session:
        return _ClassReader(session).classes()


class _ClassReader:
    """Reads rumoca's syntax tree.

    The tree lacks the description and annotation of a `connect` and of a short class definition.
    These are cut from the source and given to rumoca again, as those of stand-in variables.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._model = session.flatten()
        tree = session.query("{{ ast.definitions.classes }}", self._model)
        self._nodes = dict(_nested_classes(tree, ""))
        self._names = {node["def_id"]: name for name, node in self._nodes.items()}
        self._dropped: list[tuple[dict[str, int], Wire | Definition]] = []

    def classes(self) -> dict[str, Definition]:
        classes = {name: self._definition(node) for name, node in self._nodes.items()}
        self._recover_dropped()
        return classes

    def _definition(self, node: dict[str, Any]) -> Definition:
        bases = [self._names.get(base["base_def_id"]) for base in node["extends"]]
        definition = Definition(
            kind=node["class_type"].lower(),
            description=_description(node),
            annotation=_arguments(node["annotation"]),
            bases=[base for base in bases if base],
            members=[self._member(member) for member in node["components"].values()],
            wires=list(self._wires(node["equations"])),
        )
        if not node["end_name_token"]:
            self._dropped.append((node["name"]["location"], definition))
        return definition

    def _member(self, node: dict[str, Any]) -> Member:
        return Member(
            name=node["name"],
            type=self._names.get(node["type_def_id"], ""),
            description=_description(node),
            annotation=_arguments(node["annotation"]),
            protected=node["is_protected"],
            outer=node["outer"] and not node["inner"],
            optional=bool(node["condition"] or node["shape_expr"]),
        )

    def _wires(self, equations: list[Any]) -> Iterator[Wire]:
        for kind, node in map(_variant, equations):
            if kind == "Connect":
                first, second = _path(node["lhs"]), _path(node["rhs"])
                wire = Wire(first=first, second=second, description="", annotation={})
                self._dropped.append((node["lhs"]["span"], wire))
                yield wire
            elif kind == "For":
                yield from self._wires(node["equations"])
            elif kind == "If":
                for block in [*(b["eqs"] for b in node["cond_blocks"]), node["else_block"] or []]:
                    yield from self._wires(block)

    def _recover_dropped(self) -> None:
        import rumoca

        wanted = sorted({place["source"] for place, _ in self._dropped})
        files = self._session.query(
            f"[{{% for file in ast.source_map.files if file[0] in {wanted} %}}"
            "{{ file }},{% endfor %}none]",
            self._model,
        )
        texts = {file[0]: file[2].encode() for file in files[:-1]}
        variables = [
            f"constant Real v{number} = 0 {_comment_after(texts[place['source']], place['start'])};"
            for number, (place, _) in enumerate(self._dropped)
        ]
        text = "\n".join(["partial model Comments", *variables, "end Comments;"])
        parsed = self._session.query(
            "{{ ast.definitions.classes.Comments.components }}",
            rumoca.Session().loads(text, model="Comments"),
        )
        for number, (_, owner) in enumerate(self._dropped):
            owner["annotation"] = _arguments(parsed[f"v{number}"]["annotation"])
            owner["description"] = _description(parsed[f"v{number}"])


def _nested_classes(nodes: dict[str, Any], scope: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for name, node in nodes.items():
        yield scope + name, node
        yield from _nested_classes(node["classes"], f"{scope}{name}.")


def _comment_after(file: bytes, offset: int) -> str:
    """The description and annotation that end the statement in which a byte offset lies."""
    text, at = file.decode(), len(file[:offset].decode())
    depth, start = 0, None
    for token in tokenize(text):
        if token.start < at:
            continue
        if token.text == ";":
            return "" if start is None else text[start : token.start]
        if start is None and depth <= 0 and (token.text == "annotation" or token.text[0] == '"'):
            start = token.start
        elif start is not None and token.text == "constrainedby":
            return text[start : token.start]
        depth += (token.text == "(") - (token.text == ")")
    return ""


def _description(node: dict[str, Any]) -> str:
    return "".join(token["text"] for token in node["description"])


def _path(reference: dict[str, Any]) -> list[str]:
    return [part["ident"]["text"] for part in reference["parts"]]


def _variant(node: Any) -> tuple[str, Any]:
    return next(iter(node.items())) if isinstance(node, dict) else (node, None)


def _arguments(nodes: list[Any]) -> Annotation:
    found: Annotation = {}
    for kind, node in map(_variant, nodes):
        if kind == "ClassModification":
            found[".".join(_path(node["target"]))] = _arguments(node["modifications"])
        elif kind == "Modification":
            found[".".join(_path(node["target"]))] = _value(node["value"])
        elif kind == "NamedArgument":
            found[node["name"]["text"]] = _value(node["value"])
    return found


_ARITHMETIC = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mul": operator.mul,
    "Div": lambda a, b: a / b if b else None,
}


def _value(expression: Any) -> Any:
    kind, node = _variant(expression)
    match kind:
        case "Terminal":
            text = node["token"]["text"]
            if node["terminal_type"].startswith("Unsigned"):
                return float(text)
            return text == "true" if node["terminal_type"] == "Bool" else text
        case "Array":
            return [_value(element) for element in node["elements"]]
        case "ComponentReference":
            return ".".join(_path(node))
        case "Parenthesized":
            return _value(node["inner"])
        case "FunctionCall" if _path(node["comp"]) == ["DynamicSelect"] and node["args"]:
            return _value(node["args"][0])
        case "FunctionCall":
            return {"": _path(node["comp"])[-1], **_arguments(node["args"])}
        case "Unary":
            operand = _value(node["rhs"])
            if isinstance(operand, float):
                return -operand if node["op"] == "Minus" else operand
            return f"not {operand}" if node["op"] == "Not" and isinstance(operand, str) else None
        case "Binary":
            left, right = _value(node["lhs"]), _value(node["rhs"])
            if isinstance(left, float) and isinstance(right, float) and node["op"] in _ARITHMETIC:
                return _ARITHMETIC[node["op"]](left, right)
            if isinstance(left, str) and isinstance(right, str) and node["op"] == "Add":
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
            if member["type"]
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
