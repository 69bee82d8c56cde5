"""`Equations` for a source, lowered once and then read from the cache."""

import functools
import json
import sys
from dataclasses import astuple, fields
from importlib.metadata import version
from pathlib import Path

import casadi as ca

from pyctrl.core.cache import cached_file, code_digest, digest
from pyctrl.core.garbage import uncollected
from pyctrl.model.equations import Assertion, Declaration, Equations
from pyctrl.model.source import Source

_SYMBOLS = ("t", "x", "z", "u", "p", "x_start", "w")
_EXPRESSIONS = tuple(
    part.name for part in fields(Equations) if part.type is ca.SX and part.name not in _SYMBOLS
)
_NAMES = ("states", "algebraics", "inputs", "parameters", "inputs_without_start")
_DEEPEST_NESTING = 20_000  # a sum of n terms is a tree n levels deep


def equations_of(source: Source) -> Equations:
    key = digest(source.key, code_digest("model"), ca.__version__, version("rumoca"))
    return _read(cached_file("models", f"{key}.json", lambda path: _lower(source, key, path)))


@uncollected()
def _lower(source: Source, key: str, path: Path) -> None:
    from pyctrl.model.frontend.flatten import flatten
    from pyctrl.model.lowering.lower import lower

    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST_NESTING))
    try:
        equations = lower(flatten(source), key)
    finally:
        sys.setrecursionlimit(limit)
    function = ca.Function(
        "equations",
        [getattr(equations, name) for name in _SYMBOLS],
        [getattr(equations, name) for name in _EXPRESSIONS],
    )
    stored = {
        **{n: getattr(equations, n) for n in ("key", "name", "description", "experiment", *_NAMES)},
        "declarations": [[*vars(declared).values()] for declared in equations.declarations],
        "assertions": list(map(astuple, equations.assertions)),
        "function": function.serialize(),
    }
    path.write_text(json.dumps(stored), encoding="utf-8")


@functools.lru_cache(maxsize=16)
@uncollected()
def _read(path: Path) -> Equations:
    stored = json.loads(path.read_text(encoding="utf-8"))
    function = ca.Function.deserialize(stored.pop("function"))
    symbols = function.sx_in()
    stored |= {name: tuple(stored[name]) for name in _NAMES}
    for row in stored["declarations"]:
        row[-1] = tuple(row[-1])
    stored["declarations"] = tuple(Declaration(*row) for row in stored["declarations"])
    stored["assertions"] = tuple(Assertion(*row) for row in stored["assertions"])
    stored |= zip(_SYMBOLS, symbols, strict=True)
    stored |= zip(_EXPRESSIONS, function.call(symbols, True, False), strict=True)
    return Equations(**stored)
