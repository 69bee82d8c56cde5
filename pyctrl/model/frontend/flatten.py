"""rumoca's flat model as a `tree.FlatModel`."""

import itertools
import json
from typing import Any

from pyctrl.model.equations import ValueType
from pyctrl.model.frontend import tokens
from pyctrl.model.frontend.hazards import require_safe_modifiers
from pyctrl.model.frontend.nodes import NodeReader
from pyctrl.model.frontend.outline import ClassOutline
from pyctrl.model.frontend.session import Session, open_session
from pyctrl.model.language import lookup, tree
from pyctrl.model.language.values import split_name
from pyctrl.model.source import Source

_TYPES: dict[str, ValueType] = {"real": "Real", "integer": "Integer", "boolean": "Boolean"}
_STATE_SELECT = ("Never", "Avoid", "Default", "Prefer", "Always")


def flatten(source: Source) -> tree.FlatModel:
    require_safe_modifiers(source)
    with open_session(source) as session:
        # By way of text, the tree takes two thirds of the time and memory of `to_dict`.
        flat = json.loads(session.flatten().to_json("flat", pretty=False))
        return _FlatReader(flat, session).model()


class _FlatReader:
    def __init__(self, flat: dict[str, Any], session: Session) -> None:
        self._flat = flat
        self._source = session.source
        self._locate = session.locate
        self._nodes = NodeReader(flat["functions"], session.locate)
        self._types = {code: name for name, code in flat["predefined_types"].items()}
        self._top_level = {*flat["top_level_input_components"], *flat["top_level_connectors"]}
        self._conditions = set().union(*map(tokens.condition_names, self._source.texts.values()))
        self._selecting = {
            next((name for name in scopes if name in flat["variables"]), "")
            for selection in flat.get("parameter_branch_selections", ())
            for scopes in selection["references"]
        }

    def model(self) -> tree.FlatModel:
        flat = self._flat
        about = self._source.classes.get(self._source.name, ClassOutline())
        constants: dict[str, tree.Expression] = {
            name: tree.Literal(ordinal) for name, ordinal in flat["enum_literal_ordinals"].items()
        }
        variables = {}
        for name, node in flat["variables"].items():
            if self._type_name(node) != "string":
                variables[name] = self._variable(node)
            elif text := node["binding"] or node["start"]:
                constants[name] = self._nodes.expression(text)
        return tree.FlatModel(
            name=self._source.name,
            description=about.description,
            experiment=about.experiment,
            variables=variables,
            constants=constants,
            functions=self._nodes.functions(),
            running=self._section(""),
            initial=self._section("initial_"),
        )

    def _type_name(self, node: dict[str, Any]) -> str:
        canonical = self._flat["effective_types"][str(node["type_id"])]["canonical_type"]
        return str(
            self._types.get(canonical, "enumeration" if node["is_discrete_type"] else "real")
        )

    def _variable(self, node: dict[str, Any]) -> tree.FlatVariable:
        name = node["name"]
        parts = [part for part, _ in split_name(name)]
        variability, causality = _tag(node["variability"]), _tag(node["causality"])
        final = variability == "Constant" or name in self._flat["variable_final_flags"]
        location = self._locate(node["source_span"])
        on_top = len(parts) == 1 or parts[0] in self._top_level
        # rumoca fills in a missing start with a literal at the variable's own place.
        start_span = next(iter((node["start"] or {"": {}}).values())).get("span")
        given = ["min", "max", "nominal"] + ["start"] * (start_span != node["source_span"])
        return tree.FlatVariable(
            name=name,
            shape=tuple(node["dims"]),
            type=_TYPES.get(self._type_name(node), "Enumeration"),
            location=location,
            parameter=variability in ("Parameter", "Constant"),
            final=final,
            evaluated=(node["evaluate"] and not final)
            or name in self._selecting
            or (parts[-1] == "table" and location.startswith(f"{lookup.PACKAGE}.mo:"))
            or parts[-1] in self._conditions,
            input=causality == "Input" and on_top and not node["is_protected"],
            output=causality == "Output" and on_top and not node["is_protected"],
            protected=node["is_protected"],
            flow=node["flow"],
            unit=node["unit"] or "",
            display_unit=node["display_unit"] or "",
            description=node["description"] or "",
            choices=self._choices(node),
            fixed=None if node["fixed"] is None else tuple(node["fixed"]),
            state_select=_STATE_SELECT.index(node["state_select"]),
            binding=self._nodes.optional(node["binding"]),
            attributes={key: self._nodes.expression(node[key]) for key in given if node[key]},
        )

    def _choices(self, node: dict[str, Any]) -> tuple[str, ...]:
        if self._type_name(node) != "enumeration":
            return ()
        # Each literal is listed under every suffix of its full name, with and without quotes.
        ordinals = {n: k for n, k in self._flat["enum_literal_ordinals"].items() if "'" not in n}
        short = self._flat["variable_type_names"][node["name"]].rpartition(".")[2]
        types = [n.rpartition(".")[0] for n in ordinals if n.split(".")[-2:-1] == [short]]
        full = max(types, key=len, default="")
        return tuple(
            sorted((n for n in ordinals if n.startswith(f"{full}.")), key=ordinals.__getitem__)
        )

    def _section(self, prefix: str) -> tree.Section:
        flat, nodes = self._flat, self._nodes
        return tree.Section(
            tuple(self._equations(prefix)),
            tuple(
                tree.Algorithm(nodes.statements(node["statements"]), self._locate(node.get("span")))
                for node in flat[prefix + "algorithms"]
            ),
            tuple(map(nodes.assertion, flat[prefix + "assert_equations"])),
            () if prefix else tuple(map(nodes.when, flat["when_chains"])),
        )

    def _place(self, equation: dict[str, Any]) -> str:
        """A line of a library says little without the component that it is in."""
        place, origin = self._locate(equation.get("span")), equation["origin"]
        component = origin.get("ComponentEquation", {}).get("component")
        return f"{place} (in {component})" if component else place

    def _equations(self, prefix: str) -> list[tree.Equation]:
        equations = [
            tree.Equation(
                self._nodes.expression(node["residual"]),
                self._place(node),
                flow_balance="FlowSum" in node["origin"],
            )
            for node in self._flat[prefix + "equations"]
        ]
        # In a regular for-equation rumoca writes out only the first passes, and zero for the rest.
        for family in self._flat[prefix + "structured_equations"]:
            if family.get("interiors_materialized"):
                continue
            binders = family["domain"]["binders"]
            bodies = [self._nodes.expression(node) for node in family["template"]["body"]]
            passes = itertools.product(
                *(
                    range(b["lower"], b["upper"] + (1 if b["step"] > 0 else -1), b["step"])
                    for b in binders
                )
            )
            for at, (values, body) in enumerate(
                itertools.product(passes, bodies), family["first_equation_index"]
            ):
                iterators = {b["display_name"]: v for b, v in zip(binders, values, strict=True)}
                equations[at] = tree.Equation(body, equations[at].location, iterators)
        return equations


def _tag(node: str | dict[str, Any]) -> str:
    return node if isinstance(node, str) else next(iter(node))
