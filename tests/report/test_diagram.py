import re
from xml.etree import ElementTree

import pytest

from pyctrl.model import load
from pyctrl.model.diagram import Diagram, Part, Placement, Shape, read_diagram
from pyctrl.report.diagram import diagram_svg

SVG = "{http://www.w3.org/2000/svg}"
TIMES = "\N{MULTIPLICATION SIGN}"
RED = (255, 0, 0)

DRAWN = """
    model Drawn "Å, so that bytes and characters differ"
      connector Signal = input Real "A signal; (with brackets"
        annotation (Icon(graphics={Polygon(points={{-100,100},{100,0},{-100,-100}})}));
      connector Pin
        Real v;
        flow Real i;
        annotation (Icon(graphics={Ellipse(extent={{-100,-100},{100,100}})}));
      end Pin;
      partial model Framed
        Pin pin annotation (Placement(
          transformation(extent={{0,0},{1,1}}), iconTransformation(extent={{40,-5},{50,5}})));
        annotation (Icon(coordinateSystem(extent={{-50,-50},{50,50}}),
          graphics={Rectangle(extent={{-50,-50},{2*25,50}})}));
      end Framed;
      model Cell
        extends Framed;
        parameter Real C(unit="F") = 2;
        parameter Boolean marked = false;
      equation
        pin.i = C*pin.v;
        annotation (Icon(graphics={
          Text(extent={{-50,0},{50,20}}, textString="%name: C=%C, 5%%"),
          Line(visible=marked, points={{0,0},{9,9}}),
          Line(points=DynamicSelect({{0,0},{1,1}}, {{0,0},{2,2}}), pattern=LinePattern.Dash),
          Bitmap(extent={{0,0},{1,1}}, fileName="cell.png"),
          Polygon(points={1,2,3})}));
      end Cell;
      parameter Integer n = 2;
      parameter Boolean withSpare = false;
      Signal u annotation (Placement(transformation(extent={{-90,-5},{-80,5}})));
      Cell one(C=3, marked=true) "<b>first</b>"
        annotation (Placement(transformation(origin={10,20}, extent={{-5,-5},{5,5}}, rotation=90)));
      Cell many[n] annotation (Placement(transformation(extent={{40,0},{50,10}})));
      Cell spare if withSpare annotation (Placement(transformation(extent={{70,0},{80,10}})));
    equation
      for k in 1:n loop
        connect(one.pin, many[k].pin) "a; b" // annotation (Line(points={{7,7},{8,8}}));
          annotation (Line(points={{10,25},{50,5}}, color={255,0,0}));
      end for;
      connect(one.pin, spare.pin);
    end Drawn;
"""

PLAIN = """
    model Plain
      connector Port Real p; flow Real q; end Port;
      model Tank Port a; equation der(a.p) = a.q; end Tank;
      model Pipe Port a, b; equation a.q + b.q = 0; a.q = a.p - b.p; end Pipe;
      Tank lower, upper, spare[3];
      Pipe pipe;
    equation
      connect(upper.a, pipe.a);
      connect(pipe.b, lower.a);
    end Plain;
"""


def picture(diagram):
    return ElementTree.fromstring(diagram_svg(diagram))


def labels(svg):
    """The x, y and angle of each text."""
    return {
        text.text: [float(number) for number in re.findall(r"-?[\d.]+", text.get("transform"))]
        for text in svg.iter(f"{SVG}text")
    }


def alone(*shapes, extent=((-100, -100), (100, 100)), rotation=0):
    placement = Placement(extent, rotation=rotation)
    return picture(Diagram("M", (Part("part", "C", placement=placement, shapes=shapes),)))


@pytest.fixture
def drawn(write):
    return write("Drawn.mo", DRAWN)


def test_reads_placements_inherited_icons_and_ports(drawn):
    signal, one, _ = read_diagram(load(drawn)).parts
    assert one.placement == Placement(((-5, -5), (5, 5)), (10, 20), 90)
    assert one.frame == ((-50, -50), (50, 50))
    assert [shape.kind for shape in one.shapes] == ["Rectangle", "Text", "Line", "Line"]
    assert one.shapes[0].points == ((-50, -50), (50, 50))
    assert (one.shapes[3].points, one.shapes[3].pattern) == (((0, 0), (1, 1)), "Dash")
    (pin,) = one.ports
    assert pin.placement.extent == ((40, -5), (50, 5))
    assert [shape.kind for shape in pin.shapes] == ["Ellipse"]
    assert [shape.kind for shape in signal.shapes] == ["Polygon"]
    assert signal.description == "A signal; (with brackets"


def test_reads_the_line_of_a_connection_in_a_loop(drawn):
    (connection,) = read_diagram(load(drawn)).connections
    assert (connection.first, connection.second) == (("one", "pin"), ("many", "pin"))
    assert (connection.line.points, connection.line.color) == (((10, 25), (50, 5)), RED)


def test_follows_the_settings_of_the_model(drawn):
    diagram = read_diagram(load(drawn, set={"n": 4, "withSpare": True, "one.C": 7}))
    counts = {part.name: part.count for part in diagram.parts}
    assert counts == {"u": None, "one": None, "many": 4, "spare": None}
    assert [shape.kind for shape in diagram.parts[2].shapes] == ["Rectangle", "Text", "Line"]
    assert len(diagram.connections) == 2
    assert {"one: C=7 F, 5%", f"many: C=2 F, 5% {TIMES}4"} <= set(labels(picture(diagram)))


def test_a_model_with_no_components_has_no_diagram():
    assert read_diagram(load("Textbook.CoupledTanks")) is None


def test_components_with_no_annotations_are_laid_out_along_their_connections(write):
    at = labels(picture(read_diagram(load(write("Plain.mo", PLAIN)))))
    assert sorted(at, key=at.get) == ["upper", "pipe", "lower", f"spare {TIMES}3"]


def test_a_long_chain_is_folded_and_no_two_parts_share_a_place():
    svg = picture(Diagram("M", tuple(Part(f"p{i}", "C") for i in range(40))))
    assert len({tuple(place) for place in labels(svg).values()}) == 40
    assert min(float(text.get("font-size")) for text in svg.iter(f"{SVG}text")) >= 10


def test_an_example_shows_the_plant_that_it_wraps():
    diagram = read_diagram(load("OilGas.Examples.CasingHeading"))
    assert diagram.name == "OilGas.Systems.HeadingWell"
    assert {"well", "productionChoke", "separator", "w_oil"} <= set(labels(picture(diagram)))


@pytest.mark.parametrize(
    ("extent", "rotation", "direction"),
    [
        (((-10, -10), (10, 10)), 0, (2, -1)),
        (((10, -10), (-10, 10)), 0, (-2, -1)),
        (((-10, 10), (10, -10)), 0, (2, 1)),
        (((-10, -10), (10, 10)), 90, (-1, -2)),
        (((10, -10), (-10, 10)), 90, (-1, 2)),
    ],
)
def test_icons_are_flipped_first_and_then_turned(extent, rotation, direction):
    """SVG's y points down."""
    svg = alone(Shape("Line", ((0, 0), (100, 50)), color=RED), extent=extent, rotation=rotation)
    path = svg.find(f".//{SVG}path[@stroke='#ff0000']").get("d")
    x0, y0, x1, y1 = map(float, path[1:].split())
    unit = min(abs(x1 - x0), abs(y1 - y0))
    assert ((x1 - x0) / unit, (y1 - y0) / unit) == pytest.approx(direction, rel=0.01)


@pytest.mark.parametrize(("rotation", "angle"), [(0, 0), (90, -90), (180, 0), (270, -90)])
def test_text_is_never_upside_down(rotation, angle):
    word = Shape("Text", ((-100, 0), (100, 40)), text="word")
    assert labels(alone(word, rotation=rotation))["word"][2] == angle
    assert labels(alone(word, extent=((9, -9), (-9, 9)), rotation=rotation))["word"][2] == angle


def test_text_from_the_source_is_escaped():
    text = "</text><script>&\"'"
    word = Shape("Text", ((-100, 0), (100, 40)), text=text + "\a")
    svg = picture(Diagram(text, (Part(text, text, text, shapes=(word,)),)))
    assert {element.tag.removeprefix(SVG) for element in svg.iter()} == {
        "svg",
        "g",
        "title",
        "text",
    }
    assert set(labels(svg)) == {text}
    assert svg.get("aria-label") == f"Diagram of {text}"
