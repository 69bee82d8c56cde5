"""A JSON Schema of study files, for editors. pyctrl itself checks more than it can say."""

import ast
import functools
import inspect
import json
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from pyctrl.control.controller import Feedback
from pyctrl.core.options import Options
from pyctrl.study import methods, observation
from pyctrl.study.schema import StudyFile

FILE_NAME = "pyctrl.schema.json"

Schema = dict[str, Any]

# Lists replace, so the tables in them are always whole. Any other may inherit its keys.
_IN_LISTS = ("SoftConstraint", "CrossPlot", "FaultTable")
_LIKE = {"type": "string", "description": "Another of these tables, which this one is laid over."}
_VARY = {"type": "object", "description": "Lists of values for any keys; each combination is run."}


def schema_text() -> str:
    return json.dumps(study_schema(), indent=1) + "\n"


def study_schema() -> Schema:
    classes: list[type[Options]] = [
        *(StudyFile, methods.LoopKeys),
        *methods.KINDS.values(),
        *observation.KINDS.values(),
    ]
    pairs: Any = [(kind, "validation") for kind in classes]
    found = models_json_schema(
        pairs, ref_template="#/definitions/{model}", schema_generator=_WithDocstrings
    )
    tables = _for_toml(found[1]["$defs"])
    required = {n: t.pop("required", []) for n, t in tables.items() if n not in _IN_LISTS}
    study, loop_keys = tables.pop("StudyFile"), tables.pop("LoopKeys")["properties"]
    for kind in methods.KINDS.values():
        more = tables["Problem"]["properties"] | (loop_keys if issubclass(kind, Feedback) else {})
        table = tables[kind.__name__]
        table["properties"] = more | table["properties"] | {"like": _LIKE, "vary": _VARY}
    for estimator in observation.KINDS.values():
        tables[estimator.__name__]["properties"]["like"] = _LIKE

    keys = study["properties"]
    keys["methods"]["additionalProperties"] = _one_of(methods.KINDS)
    keys["estimators"]["additionalProperties"] = _one_of(observation.KINDS)
    for key, short in (("signals", ("number", "string", "array")), ("indicators", ("string",))):
        forms = [keys[key]["additionalProperties"], *({"type": name} for name in short)]
        keys[key]["additionalProperties"] = {"anyOf": forms}
    whole = {
        "required": ["model"],
        "properties": {
            key: {"required": required[name]}
            for key, name in (("problem", "Problem"), ("loop", "LoopTable"))
        },
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A pyctrl study",
        **study,
        "if": {"required": ["extends"]},
        "else": whole,
        "definitions": tables,
    }


class _WithDocstrings(GenerateJsonSchema):
    """pydantic would read the keys' docstrings at import, which slows the start of every run."""

    def model_schema(self, schema: Any) -> Schema:
        table = super().model_schema(schema)
        for kind in reversed([kind for kind in schema["cls"].__mro__ if issubclass(kind, Options)]):
            for key, text in _docstrings(kind).items():
                table["properties"].get(key, {})["description"] = text
        return table


@functools.cache
def _docstrings(kind: type) -> dict[str, str]:
    (definition,) = ast.parse(inspect.getsource(kind)).body
    assert isinstance(definition, ast.ClassDef)
    found = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                found[key] = inspect.cleandoc(text)
    return found


def _one_of(kinds: Mapping[str, type[Options]]) -> Schema:
    """Each kind's table takes only its own name as `kind`."""
    return {
        "type": "object",
        "properties": {"kind": {"enum": list(kinds)}},
        "anyOf": [{"$ref": f"#/definitions/{kind.__name__}"} for kind in kinds.values()],
    }


def _for_toml(node: Any, holds_names: bool = True) -> Any:
    """In draft 7, which TOML editors read, and without null, which TOML lacks."""
    if isinstance(node, list):
        return [_for_toml(item, False) for item in node if item != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    if holds_names:
        return {name: _for_toml(value, False) for name, value in node.items()}
    kept = {
        "items" if key == "prefixItems" else key: (
            value if key == "default" else _for_toml(value, key == "properties")
        )
        for key, value in node.items()
        if key != "title" and value is not None
    }
    return kept.pop("anyOf")[0] | kept if len(kept.get("anyOf", ())) == 1 else kept
