"""rumoca's flat model as a `tree.FlatModel`."""

import functools
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

from pyctrl.core.errors import InputError
from pyctrl.model.equations import ValueType
from pyctrl.model.frontend.nodes import Node, NodeReader
from pyctrl.model.frontend.parser import parse_annotation, unescaped
from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.rewrite.modifiers import literal_text
from pyctrl.model.frontend.rewrite.signatures import with_bound_inputs
from pyctrl.model.frontend.rewrite.typed import OURS
from pyctrl.model.frontend.session import Session
from pyctrl.model.frontend.syntax import Class
from pyctrl.model.frontend.unpacking import Binding, Unpacked, Unpacker, grouped, is_packed
from pyctrl.model.language import lookup, tree
from pyctrl.model.language.evaluate import as_element
from pyctrl.model.language.values import element_names, split_name
from pyctrl.model.settings import without_subscripts
from pyctrl.model.source import Source

_EXPERIMENT = ("StartTime", "StopTime", "Tolerance", "Interval")
_TYPES: dict[str, ValueType] = {"real": "Real", "integer": "Integer", "boolean": "Boolean"}
_STATE_SELECT = ("Never", "Avoid", "Default", "Prefer", "Always")


def flatten(source: Source) -> tree.FlatModel:
    return _FlatReader(Session(source)).model()


class _FlatReader:
    def __init__(self, session: Session) -> None:
        flat = self._flat = session.flat
        self._session = session
        self._nodes = NodeReader(flat["functions"], session.locate)
        self._types = {code: name for name, code in flat["predefined_types"].items()}
        self._top_level = {*flat["top_level_input_components"], *flat["top_level_connectors"]}
        self._selecting = {
            next((name for name in scopes if name in flat["variables"]), "")
            for selection in flat.get("parameter_branch_selections", ())
            for scopes in selection["references"]
        }
        self._steps = functools.cache(self._as_steps)
        self._declared = functools.cache(self._as_declared)

    def model(self) -> tree.FlatModel:
        flat = self._flat
        constants: dict[str, tree.Expression] = {
            name: tree.Literal(ordinal) for name, ordinal in flat["enum_literal_ordinals"].items()
        }
        self._refuse_closed_loops()
        variables = {}
        for name, node in flat["variables"].items():
            if name.rpartition(".")[2].startswith(OURS) or _is_unused_on_bus(node):
                continue
            if self._type_name(node) != "string":
                variables[name] = self._variable(node)
            else:
                text = node["binding"] or node["start"]
                constants[name] = self._nodes.optional(text) or tree.Literal("")
        running = self._section("")
        _bind(running.bindings, variables, constants)
        text = self._session.model.element
        return tree.FlatModel(
            name=self._session.source.name,
            description=text.comment.description,
            experiment=_experiment(cast(Class, text)),
            variables=variables,
            constants=constants,
            functions=self._nodes.functions(self._session.program.originals),
            running=running.section(),
            initial=self._section("initial_").section(),
        )

    def _refuse_closed_loops(self) -> None:
        if any(name.endswith(".equalityConstraint") for name in self._flat["functions"]):
            raise self._session.model.error(
                "The connections form a closed loop of frames, which needs OpenModelica. "
                "Install that, or cut the loop."
            )

    def _type_name(self, node: Node) -> str:
        canonical = self._flat["effective_types"][str(node["type_id"])]["canonical_type"]
        return str(self._types.get(canonical, "integer" if node["is_discrete_type"] else "real"))

    def _variable(self, node: Node) -> tree.FlatVariable:
        name = node["name"]
        parts = tuple(part for part, _ in split_name(name))
        variability, causality = _tag(node["variability"]), _tag(node["causality"])
        declared = self._declared(parts)
        final = variability == "Constant" or declared.get("final", False)
        is_open = not declared.get("protected") and (len(parts) == 1 or parts[0] in self._top_level)
        # rumoca fills in a start that is missing.
        has_start = any(leaf.attribute("start") for leaf in self._steps(parts)[-1:])
        given = ["min", "max", "nominal"] + ["start"] * has_start
        attributes = {key: self._nodes.expression(node[key]) for key in given if node[key]}
        if declared.get("choices"):
            attributes.setdefault("start", attributes.get("min", tree.Literal(1)))
        variable = tree.FlatVariable(
            name=name,
            shape=tuple(node["dims"]),
            type=_TYPES[self._type_name(node)],
            location=self._session.locate(node["source_span"]),
            parameter=variability in ("Parameter", "Constant"),
            evaluated=(node["evaluate"] and not final) or name in self._selecting,
            input=causality == "Input" and is_open,
            output=causality == "Output" and is_open,
            flow=node["flow"],
            discrete=variability == "Discrete",
            unit=node["unit"] or "",
            display_unit=node["display_unit"] or "",
            fixed=None if node["fixed"] is None else tuple(node["fixed"]),
            state_select=_STATE_SELECT.index(node["state_select"]),
            binding=self._nodes.optional(node["binding"]),
            attributes=attributes,
        )
        variable = replace(replace(variable, **declared), final=final)
        if inner := self._inner_name(name):  # rumoca leaves an outer variable behind, unset
            return replace(variable, binding=tree.Name(inner), final=True, input=False)
        return variable

    def _inner_name(self, name: str) -> str:
        steps = self._steps(tuple(part for part, _ in split_name(name)))
        if not steps or not steps[-1].is_outer or not (inner := steps[-1].inner()):
            return ""
        around = split_name(name)[: inner.depth - 2]
        names = (part + f"[{','.join(map(str, index))}]" * bool(index) for part, index in around)
        return ".".join([*names, inner.name])

    def _as_steps(self, parts: tuple[str, ...]) -> list[Instance]:
        """The instances along a name. There are none for what a connection adds to a bus."""
        steps = [self._session.root]
        for part in parts:
            added = (c for c in with_bound_inputs(steps[-1]) if c.name == part)
            if not (step := steps[-1].member(part) or next(added, None)):
                return []
            steps.append(step)
        return steps[1:]

    def _as_declared(self, parts: tuple[str, ...]) -> dict[str, Any]:
        """What rumoca was not told of a variable."""
        program = self._session.program
        if not (steps := self._steps(parts)):
            return {}
        leaf, element = steps[-1], steps[-1].element
        described = (each.element.comment.description for each in leaf.declared)
        found: dict[str, Any] = {
            "location": f"{element.file.name}:{element.file.line(element.start)}",
            "description": next(filter(None, described), ""),
            "protected": any(step.protected for step in steps),
            "final": any("final" in step.prefixes for step in steps)
            or any(applied.final for applied in leaf.attribute("")),
        }
        for key, attribute in (("unit", "unit"), ("display_unit", "displayUnit")):
            found |= {key: unescaped(text)} if (text := literal_text(leaf, attribute)) else {}
        if isinstance(enumeration := leaf.primitive, Class):
            name = leaf.library.full_name(enumeration)
            choices = tuple(f"{name}.{literal}" for literal in enumeration.literals)
            found |= {"type": "Enumeration", "choices": choices}
        is_table = leaf.name == "table" and element.file.name == f"{lookup.PACKAGE}.mo"
        found |= {"evaluated": True} if is_table or leaf in program.structural else {}
        return found | ({"fixed": None} if leaf in program.hidden else {})

    def _section(self, prefix: str) -> Unpacked:
        flat, nodes = self._flat, self._nodes
        found = Unpacked(asserts=list(map(nodes.assertion, flat[prefix + "assert_equations"])))
        equations = flat[prefix + "equations"]
        assert all(f["interiors_materialized"] for f in flat[prefix + "structured_equations"])
        rows = [node["residual"] for node in equations]
        for group in grouped(rows, nodes):
            first = equations[group[0]]
            # A line of a library says little without the component that it is in.
            component = first["origin"].get("ComponentEquation", {}).get("component")
            inside = f" (in {component})" if component else ""
            place = self._session.locate(first.get("span")) + inside
            if is_packed(first["residual"]):
                unpacker = Unpacker(nodes, functools.partial(self._place, inside), place)
                unpacker.add([rows[at] for at in group], found)
            else:
                residual, is_sum = nodes.expression(first["residual"]), "FlowSum" in first["origin"]
                found.equations.append(tree.Equation(residual, place, flow_balance=is_sum))
        found.equations += self._present(found.signals)
        for connection in self._present(found.joined):
            found.asserts += self._compared(connection)
        return found

    def _compared(self, connection: tree.Equation) -> list[tree.Assert]:
        """rumoca would connect what two connectors have in common, and ignore their parameters."""
        names = [side.name for side in _sides(connection) if isinstance(side, tree.Name)]
        parts = [self._parts[name] for name in names if name in self._parts]
        if len(parts) < 2:
            return []
        fault = f"'{names[0]}' and '{names[1]}' do not match: their"
        if parts[0].keys() != parts[1].keys():
            raise InputError(f"{connection.location}: {fault} sizes differ. Make them agree.")
        return [
            tree.Assert(
                tree.Operator("==", tuple(tree.Name(name + part) for name in names)),
                tree.Literal(f"{fault} '{part.lstrip('.')}' differs"),
                None,
                connection.location,
            )
            for part, is_parameter in parts[0].items()
            if is_parameter
        ]

    @functools.cached_property
    def _parts(self) -> dict[str, dict[str, bool]]:
        """The scalars in each variable and component, by what follows its name, and if fixed."""
        found: dict[str, dict[str, bool]] = defaultdict(dict)
        for name, node in self._flat["variables"].items():
            is_parameter = _tag(node["variability"]) in ("Parameter", "Constant")
            is_kept = OURS not in name and self._type_name(node) != "string"
            for scalar in element_names(name, tuple(node["dims"])) if is_kept else ():
                for at in (k for k, mark in enumerate(scalar) if mark in ".["):
                    found[scalar[:at]][scalar[at:]] = is_parameter
        return dict(found)

    def _place(self, inside: str, number: int) -> str:
        return self._session.place(number) + inside

    @functools.cached_property
    def _existing(self) -> set[str]:
        """Each variable and each component around it, with and without subscripts."""
        names = {n for name in self._flat["variables"] for n in (name, without_subscripts(name))}
        return names | {name[:k] for name in names for k, mark in enumerate(name) if mark in ".["}

    def _present(self, equations: list[tree.Equation]) -> list[tree.Equation]:
        """Each once, unless a connector is in a component that is left out."""

        def exists(node: tree.Expression) -> bool:
            name = _written_name(node)
            name = without_subscripts(name) if "[]" in name else name
            return name in self._existing or bool(as_element(name, self._flat["variables"]))

        once = {frozenset(_sides(equation)): equation for equation in equations}
        return [e for e in once.values() if all(map(exists, _sides(e)))]


def _is_unused_on_bus(node: Node) -> bool:
    """An expandable connector has a declared variable only if something is connected to it."""
    return bool(node["from_expandable_connector"] and not (node["connected"] or node["binding"]))


def _sides(equation: tree.Equation) -> tuple[tree.Expression, ...]:
    return cast(tree.Operator, equation.residual).operands


def _bind(
    bindings: list[Binding],
    variables: dict[str, tree.FlatVariable],
    constants: dict[str, tree.Expression],
) -> None:
    """Give the packed values and attributes back to their variables."""
    by_target = defaultdict(list)
    for binding in bindings:
        by_target[binding.key].append(binding)
    for name in [*variables, *constants] if bindings else ():
        found = (binding for key in _keys(name) for binding in by_target.get(key, ()))
        for binding in (binding for binding in found if name.startswith(binding.owner)):
            share = binding.share_of(name)
            if name in constants:
                constants[name] = constants[name] if binding.attribute else share
            elif binding.attribute:
                variables[name].attributes[binding.attribute] = share
            else:
                variables[name] = replace(variables[name], binding=share)


def _keys(name: str) -> set[str]:
    """For `a[1].b[2].c`: each beginning, with the subscripts left out from some part on."""
    steps = split_name(name)
    plain = [part for part, _ in steps]
    full = [part + f"[{','.join(map(str, index))}]" * bool(index) for part, index in steps]
    return {
        ".".join(full[:own] + plain[own:last])
        for last in range(1, len(steps) + 1)
        for own in range(last)
    }


def _written_name(node: tree.Expression) -> str:
    """With `[]` for subscripts that are not plain numbers."""
    match node:
        case tree.Field(base, name):
            return f"{_written_name(base)}.{name}"
        case tree.Index(base):
            return f"{_written_name(base)}[]"
        case tree.Builtin("array", (first, *_)):
            return _written_name(first)
    return node.name if isinstance(node, tree.Name) else ""


def _experiment(model: Class) -> dict[str, float]:
    notes = parse_annotation(model.file, model.comment.annotation)
    found = {}
    for setting in (m for note in notes if note.name == "experiment" for m in note.arguments):
        if setting.name in _EXPERIMENT and setting.value:
            with suppress(ValueError):
                text = model.file.text[setting.value.start : setting.value.end]
                found[setting.name] = float(text.replace(" ", ""))
    return found


def _tag(node: str | dict[str, Any]) -> str:
    return node if isinstance(node, str) else next(iter(node))
