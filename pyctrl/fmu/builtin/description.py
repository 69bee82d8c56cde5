"""The modelDescription.xml of a built-in FMU."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import casadi as ca
import numpy as np

from pyctrl.core.units import base_unit, same_dimension
from pyctrl.fmu.builtin.program import indicator_count, is_output
from pyctrl.fmu.variables import OUR_TOOL
from pyctrl.model.equations import Declaration, Equations

_PART = r"[A-Za-z_]\w*(\[\d+(,\d+)*\])?"
_STRUCTURED = re.compile(rf"{_PART}(\.{_PART})*", re.ASCII)
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_EXPERIMENT = {
    "StartTime": "startTime",
    "StopTime": "stopTime",
    "Tolerance": "tolerance",
    "Interval": "stepSize",
}
_LARGEST_INTEGER = 2**31 - 1


def describe(
    equations: Equations,
    identifier: str,
    guid: str,
    sources: Sequence[str],
    p: np.ndarray,
    presets: Mapping[str, float],
) -> bytes:
    """Value references count the declarations, then the states' derivatives, then time."""
    structured = all(_STRUCTURED.fullmatch(d.name) for d in equations.declarations)
    root = Element("fmiModelDescription")
    _fill(
        root,
        fmiVersion="2.0",
        modelName=equations.name,
        guid=guid,
        description=equations.description,
        generationTool=OUR_TOOL,
        variableNamingConvention="structured" if structured else "flat",
        numberOfEventIndicators=indicator_count(equations),
    )
    _add_interfaces(root, identifier, sources)
    displayed = _add_units(root, equations.declarations)
    categories = _add(root, "LogCategories")
    for status in ("Warning", "Discard", "Error"):
        _add(categories, "Category", name=f"logStatus{status}")
    experiment = {_EXPERIMENT[k]: v for k, v in equations.experiment.items() if k in _EXPERIMENT}
    _add(root, "DefaultExperiment", **experiment)
    exact = _exactly_started(equations) | set(presets)
    _add_variables(root, equations, p, presets, exact, displayed)
    _add_structure(root, equations, exact)
    indent(root)
    return tostring(root, encoding="UTF-8", xml_declaration=True)


def _fill(element: Element, **attributes: object) -> Element:
    for name, value in attributes.items():
        if value is not None and (value != "" or name == "dependencies"):
            element.set(name, _text(value))
    return element


def _add(parent: Element, tag: str, /, **attributes: object) -> Element:
    return _fill(SubElement(parent, tag), **attributes)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return {"inf": "INF", "-inf": "-INF", "nan": "NaN"}.get(str(value), str(value))
    return _NOT_XML.sub("\ufffd", str(value))


def _add_interfaces(root: Element, identifier: str, sources: Sequence[str]) -> None:
    stepping = {"canHandleVariableCommunicationStepSize": True, "canInterpolateInputs": True}
    for tag, own in (("ModelExchange", {}), ("CoSimulation", stepping)):
        interface = _add(
            root,
            tag,
            modelIdentifier=identifier,
            canNotUseMemoryManagementFunctions=True,
            canGetAndSetFMUstate=True,
            canSerializeFMUstate=True,
            providesDirectionalDerivative=True,
            **own,
        )
        files = _add(interface, "SourceFiles")
        for name in sources:
            _add(files, "File", name=name)


def _add_units(root: Element, declarations: Iterable[Declaration]) -> set[tuple[str, str]]:
    """Define every unit, and give the pairs of unit and display unit that could be defined."""
    wanted: dict[str, set[str]] = {}
    for declared in declarations:
        if declared.unit and declared.type == "Real":
            wanted.setdefault(declared.unit, set()).add(declared.display_unit)
    displayed: set[tuple[str, str]] = set()
    if not wanted:
        return displayed
    definitions = _add(root, "UnitDefinitions")
    for unit, display_units in wanted.items():
        element = _add(definitions, "Unit", name=unit)
        if (base := base_unit(unit)) is None:
            continue
        exponents, factor, offset = base
        _add(element, "BaseUnit", **exponents, factor=factor, offset=offset)
        for name in sorted(display_units - {""}):
            shown = base_unit(name)
            if shown and same_dimension(shown[0], exponents):
                scale, shift = factor / shown[1], (offset - shown[2]) / shown[1]
                _add(element, "DisplayUnit", name=name, factor=scale, offset=shift)
                displayed.add((unit, name))
    return displayed


def _exactly_started(equations: Equations) -> set[str]:
    """The states that start from a plain number. The others are `approx`, so they can be set."""
    e = equations
    return {
        name
        for i, name in enumerate(e.states)
        if ca.is_equal(e.initial_state[i], e.x_start[i]) and e.start[e.index[name]].is_constant()
    }


def _add_variables(
    root: Element,
    equations: Equations,
    p: np.ndarray,
    presets: Mapping[str, float],
    exact: set[str],
    displayed: set[tuple[str, str]],
) -> None:
    e = equations
    attributes = ca.Function("attributes", [e.p], [e.start, e.minimum, e.maximum, e.nominal])
    columns = (column.full().ravel().tolist() for column in attributes(p))
    given = dict(zip(e.parameters, p.tolist(), strict=True)) | dict(presets)
    variables = _add(root, "ModelVariables")
    for row, (declared, start, least, most, nominal) in enumerate(
        zip(e.declarations, *columns, strict=True)
    ):
        causality, variability, initial = _kind(e, row, exact)
        variable = _add(
            variables,
            "ScalarVariable",
            name=declared.name,
            valueReference=row,
            description=declared.description,
            causality=causality,
            variability=variability,
            initial=initial,
        )
        start = given.get(declared.name, start)
        if declared.role == "input":  # one with no start has zero, which its bounds may rule out
            start = min(max(start, least), most)
        settable = declared.role in ("state", "input", "parameter")
        if declared.type == "Boolean":
            _add(variable, "Boolean", start=bool(start) if settable else None)
        elif declared.type == "Real":
            shown = (declared.unit, declared.display_unit) in displayed
            _add(
                variable,
                "Real",
                unit=declared.unit,
                displayUnit=declared.display_unit if shown else None,
                min=least if math.isfinite(least) else None,
                max=most if math.isfinite(most) else None,
                nominal=abs(nominal) if math.isfinite(nominal) and nominal not in (0, 1) else None,
                start=start if settable else None,
            )
        else:
            whole = {"min": least, "max": most, "start": start if settable else math.inf}
            fitting = {k: round(v) for k, v in whole.items() if abs(v) <= _LARGEST_INTEGER}
            _add(variable, "Integer", **fitting)
    for reference, name in enumerate(e.states, len(e.declarations)):
        variable = _add(variables, "ScalarVariable", name=f"der({name})", valueReference=reference)
        _add(variable, "Real", derivative=e.index[name] + 1)
    reference = len(e.declarations) + len(e.states)
    time = _add(
        variables, "ScalarVariable", name="time", valueReference=reference, causality="independent"
    )
    _add(time, "Real")


def _kind(equations: Equations, row: int, exact: set[str]) -> tuple[str, str, str | None]:
    """Causality, variability and initial."""
    declared = equations.declarations[row]
    if declared.role == "parameter":
        return "parameter", "tunable", "exact"
    if not declared.varies:
        return "calculatedParameter", "tunable" if declared.role == "computed" else "fixed", None
    variability = "continuous" if declared.type == "Real" else "discrete"
    if declared.role == "input":
        return "input", variability, None
    causality = "output" if is_output(equations, row) else "local"
    if declared.role == "state":
        return causality, variability, "exact" if declared.name in exact else "approx"
    return causality, variability, None


def _add_structure(root: Element, equations: Equations, exact: set[str]) -> None:
    e = equations
    declared = len(e.declarations)
    outputs = [row for row, d in enumerate(e.declarations) if d.varies and is_output(e, row)]
    derivatives = range(declared, declared + len(e.states))
    needs = _dependencies(e, ca.vertcat(*(e.values[row] for row in outputs), e.ode))
    structure = _add(root, "ModelStructure")
    for tag, rows in (("Outputs", outputs), ("Derivatives", derivatives)):
        if rows:
            group = _add(structure, tag)
            for row in rows:
                listed = " ".join(str(known + 1) for known in needs.pop(0))
                _add(group, "Unknown", index=row + 1, dependencies=listed)
    unknown = {*outputs, *derivatives, *e.rows(e.states)} - set(e.rows(list(exact)))
    unknown |= {row for row, d in enumerate(e.declarations) if d.role in ("computed", "structural")}
    if unknown:
        group = _add(structure, "InitialUnknowns")
        for row in sorted(unknown):
            _add(group, "Unknown", index=row + 1)


def _dependencies(equations: Equations, column: ca.SX) -> list[list[int]]:
    """The states and inputs that each row may depend on, directly or through algebraic loops."""
    e = equations
    knowns = np.array(e.rows(e.states + e.inputs), dtype=int)
    if not column.numel() or not knowns.size:
        return [[] for _ in range(column.numel())]
    symbols = ca.vertcat(e.x, e.u)
    pattern = ca.DM(ca.jacobian_sparsity(column, symbols), 1)
    if e.algebraics:
        from scipy.sparse.csgraph import connected_components

        loops = ca.DM(ca.jacobian_sparsity(e.alg, e.z), 1)
        count, labels = connected_components((loops.T @ loops).sparse(), directed=False)
        size = len(labels)
        members = ca.DM(ca.Sparsity.triplet(size, count, list(range(size)), labels.tolist()), 1)
        feeding = (loops @ members).T @ ca.DM(ca.jacobian_sparsity(e.alg, symbols), 1)
        pattern += (ca.DM(ca.jacobian_sparsity(column, e.z), 1) @ members) @ feeding
    by_row = pattern.sparsity().T
    starts, entries = by_row.colind(), np.array(by_row.row(), dtype=int)
    return [sorted(knowns[entries[a:b]].tolist()) for a, b in itertools.pairwise(starts)]
