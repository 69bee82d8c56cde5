"""Correct the modelDescription.xml of an FMU from omc, so that it says what the source does."""

import re
from collections.abc import Mapping
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from pyctrl.fmu.openmodelica.wrapper import Wrapper, is_added
from pyctrl.fmu.variables import OMC_INTERNAL
from pyctrl.model.language import tree


def corrected(description: bytes, wrapper: Wrapper) -> bytes:
    root, declared = ElementTree.fromstring(description), wrapper.declared
    root.set("modelName", declared.name)
    root.set("description", "".join(c if c.isprintable() else " " for c in declared.description))
    variables = root.findall("ModelVariables/ScalarVariable")
    for variable in variables:
        variable.set("name", _with_numbers(variable.attrib["name"], declared.flat.constants))
    by_name = {variable.attrib["name"]: variable for variable in variables}
    for new, name in wrapper.inputs.items():
        _take_place(by_name[new], by_name[name])
    varying: set[str] = set()
    evaluated: list[str] = []
    for index, variable in enumerate(variables, 1):
        name = variable.attrib["name"]
        own = declared.variables.get(name)
        if is_added(name):
            variable.set("name", OMC_INTERNAL + name)
        # omc offers some parameters that it has evaluated, and setting them does nothing.
        elif own and own.role == "structural" and variable.get("causality") == "parameter":
            _make_calculated(variable, "calculatedParameter")
            evaluated.append(str(index))
        # omc makes a parameter of a variable that only copies parameters.
        elif own and own.varies and variable.get("causality") == "calculatedParameter":
            _make_calculated(variable, "local")
            variable.set("variability", "continuous" if own.type == "Real" else "discrete")
            varying.add(str(index))
    for structure in root.findall("ModelStructure"):
        kept = [Element("Unknown", index=index) for index in evaluated]
        for unknowns in structure.findall("InitialUnknowns"):
            kept += [unknown for unknown in unknowns if unknown.get("index") not in varying]
            structure.remove(unknowns)
        if kept:
            kept.sort(key=lambda unknown: int(unknown.attrib["index"]))
            ElementTree.SubElement(structure, "InitialUnknowns").extend(kept)
    return bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True))


def _make_calculated(variable: Element, causality: str) -> None:
    variable.set("causality", causality)
    variable.attrib.pop("initial", None)
    variable[0].attrib.pop("start", None)


def _with_numbers(name: str, constants: Mapping[str, tree.Expression]) -> str:
    """An enumeration literal as a subscript becomes its number."""

    def number(found: re.Match[str]) -> str:
        literal = constants.get(found[0])
        return str(literal.value) if isinstance(literal, tree.Literal) else found[0]

    return re.sub(r"(?<=[\[,])[A-Za-z_][\w.]*(?=[\],])", number, name)


def _take_place(new: Element, old: Element) -> None:
    """The new input gets the name and the attributes of the one that is bound to it."""
    name = old.attrib["name"]
    old.set("name", new.attrib["name"])
    new.set("name", name)
    new.attrib |= {key: text for key, text in old.attrib.items() if key == "description"}
    new[0].attrib |= {key: text for key, text in old[0].attrib.items() if key != "start"}
