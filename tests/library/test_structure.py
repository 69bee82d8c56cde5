"""What OMEdit needs of the libraries, as far as it can be checked without OMEdit."""

import math
import re
from xml.etree import ElementTree

import pytest

from pyctrl.core.files import bundled
from pyctrl.model import load
from pyctrl.model.diagram import read_classes
from pyctrl.model.frontend.tokens import within
from pyctrl.model.source import find_source

ROOT = bundled("modelica")
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".package"): path
    for path in sorted(ROOT.rglob("*.mo"))
}
RUNNABLE = [name for name in FILES if re.match(r"(OilGas\.(Systems|Examples)|Textbook)\.", name)]
PLANTS = [name for name in RUNNABLE if ".Examples." not in name]


@pytest.fixture(scope="module")
def classes(tmp_path_factory):
    """Every class that a plant or an example uses. A false condition spares the flattening."""
    path = tmp_path_factory.mktemp("library") / "Everything.mo"
    uses = " ".join(f"{name} use{i} if false;" for i, name in enumerate(RUNNABLE))
    path.write_text(f"model Everything {uses} end Everything;")
    found = read_classes(find_source(path))
    return {name: found[name] for name in found if name.split(".")[0] in ("OilGas", "Textbook")}


def lineage(classes, name):
    bases = [base for base in classes[name]["bases"] if base in classes]
    return [classes[name], *(found for base in bases for found in lineage(classes, base))]


def transformation(member):
    return member["annotation"].get("Placement", {}).get("transformation")


def centre(member):
    """Every icon here is symmetric about its origin, or placed without rotation."""
    placed = transformation(member)
    (x0, y0), (x1, y1) = placed["extent"]
    x, y = placed.get("origin", (0, 0))
    return x + (x0 + x1) / 2, y + (y0 + y1) / 2


def port_position(classes, owner, path):
    component = next(m for m in classes[owner]["members"] if m["name"] == path[0])
    if len(path) == 1:
        return centre(component)
    members = [m for found in lineage(classes, component["type"]) for m in found["members"]]
    port = centre(next(m for m in members if m["name"] == path[1]))
    first, second = transformation(component)["extent"]
    return [centre(component)[i] + port[i] * (second[i] - first[i]) / 200 for i in (0, 1)]


def test_one_class_per_file_and_each_in_use(classes):
    assert sorted(classes) == sorted(FILES)


def test_files_are_plain_utf8_and_name_their_package():
    for name, path in FILES.items():
        text = path.read_bytes().decode("utf-8")
        assert text.startswith("within"), name
        assert within(text) == name.rpartition(".")[0], name


def test_order_files_list_each_class_once():
    for package, path in FILES.items():
        if path.name == "package.mo":
            inside = [name for name in FILES if name.rpartition(".")[0] == package]
            listed = path.with_name("package.order").read_text().split()
            assert sorted(f"{package}.{name}" for name in listed) == sorted(inside)


def test_top_packages_declare_the_standard_library(classes):
    for name in ("OilGas", "Textbook"):
        assert classes[name]["annotation"]["uses"] == {"Modelica": {"version": "4.0.0"}}


def test_everything_has_a_description(classes):
    for name, found in classes.items():
        assert found["description"], name
        assert [m["name"] for m in found["members"] if not m["description"]] == [], name


def test_documentation_is_well_formed_and_its_links_resolve(classes):
    for name, found in classes.items():
        if found["kind"] != "type":
            page = found["annotation"]["Documentation"]["info"]
            html = ElementTree.fromstring(page.replace("&oslash;", "ø"))
            links = {link.get("href").removeprefix("modelica://") for link in html.iter("a")}
            assert links <= set(classes), name


def test_everything_has_an_icon(classes):
    for name in classes:
        family = lineage(classes, name)
        drawn = any(found["annotation"].get("Icon", {}).get("graphics") for found in family)
        standard = any(b.startswith("Modelica.Icons.") for found in family for b in found["bases"])
        assert drawn or standard or classes[name]["kind"] == "type", name


def test_every_component_and_connector_is_placed(classes):
    for name, found in classes.items():
        for member in found["members"]:
            kind = classes.get(member["type"], {}).get("kind")
            if kind in ("model", "connector") and not member["outer"]:
                assert transformation(member), f"{name}.{member['name']}"


def test_every_connection_is_drawn_from_port_to_port(classes):
    wires = [(name, wire) for name, found in classes.items() for wire in found["wires"]]
    assert len(wires) == sum(path.read_text().count("connect(") for path in FILES.values())
    for name, wire in wires:
        points = wire["annotation"]["Line"]["points"]
        for point, path in ((points[0], wire["first"]), (points[-1], wire["second"])):
            assert math.dist(point, port_position(classes, name, path)) < 0.1, (name, path)


def test_plants_and_examples_say_how_to_run_them(classes):
    for name in RUNNABLE:
        assert {"StopTime", "Interval", "Tolerance"} <= set(
            classes[name]["annotation"]["experiment"]
        )


@pytest.mark.parametrize("name", PLANTS)
def test_states_have_a_unit_and_a_nominal_value_of_their_size(name):
    model = load(name)
    for state in (model[state] for state in model.states):
        assert state.unit
        if state.start:
            assert 0.1 < state.start / state.nominal < 10, state.name
        else:
            assert state.nominal != 1, state.name


@pytest.mark.parametrize("name", [name for name in PLANTS if name.startswith("OilGas")])
def test_only_inputs_have_limits_that_an_optimizer_could_meet(name):
    for variable in load(name).variables.values():
        if variable.role in ("state", "algebraic"):
            assert variable.minimum <= 0, variable.name
            assert variable.maximum == math.inf, variable.name
