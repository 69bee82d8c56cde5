"""`Equations` for a source, lowered once and then read from the cache."""

import functools
import json
from collections.abc import Callable
from dataclasses import astuple, fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Literal, get_args

import casadi as ca

from pyctrl.core.cache import cached_file, code_digest, digest
from pyctrl.core.errors import InputError, suggestion, warn_once
from pyctrl.core.garbage import uncollected
from pyctrl.model.equations import EXPRESSIONS, SYMBOLS, Assertion, Declaration, Equations, Events
from pyctrl.model.held import with_events_held
from pyctrl.model.language import tree
from pyctrl.model.language.table_files import reading_from
from pyctrl.model.language.tree import deep_recursion
from pyctrl.model.omc.program import OmcUnusable, find_omc, working_omc
from pyctrl.model.refusals import NotImportable, Unreadable
from pyctrl.model.source import Source

Flattener = Literal["auto", "omc", "rumoca"]

_EVENT_SYMBOLS = ("flags", "kept", "pre", "delayed")
_EVENT_EXPRESSIONS = tuple(
    f.name for f in fields(Events) if f.type is ca.SX and f.name not in _EVENT_SYMBOLS
)
_NAMES = ("states", "algebraics", "inputs", "parameters", "inputs_without_start", "table_files")
_PLAIN = ("key", "name", "description", "experiment", "flattener")


def equations_of(source: Source, flattener: Flattener = "auto") -> Equations:
    """With "auto", rumoca stands in where omc fails, but not where omc finds the source wrong."""
    if flattener not in get_args(Flattener):
        known = suggestion(flattener, get_args(Flattener))
        raise InputError(f"'{flattener}' is not a flattener. {known}")
    if flattener == "rumoca" or (flattener == "auto" and not find_omc()):
        return _by_rumoca(source)
    try:
        return _by_omc(source)
    except (OmcUnusable, Unreadable) as error:
        if flattener == "omc":
            kind = type(error) if find_omc() else InputError
            raise kind(f"{error} The flattener 'rumoca' needs no OpenModelica.") from None
        warn_once(note := f"rumoca flattens {source.name}, since OpenModelica cannot: {error}")
        try:
            return replace(_by_rumoca(source), fallback=note)
        except InputError as second:
            raise (NotImportable if isinstance(error, Unreadable) else InputError)(second) from None


def _by_rumoca(source: Source) -> Equations:
    def flat() -> tree.FlatModel:
        from pyctrl.model.frontend.flatten import flatten

        return flatten(source)

    return _cached(source, f"rumoca {version('rumoca')}", lambda key: _lowered(flat, key))


def _by_omc(source: Source) -> Equations:
    omc = working_omc()

    def flat(detailed: bool) -> tree.FlatModel:
        from pyctrl.model.omc.flat import FlatReader
        from pyctrl.model.omc.flatten import printed_by

        return FlatReader(printed_by(omc, source, substituted=True, detailed=detailed)).model()

    def lowered(key: str) -> Equations:
        try:
            return _lowered(lambda: flat(False), key)
        except Unreadable:
            return _lowered(lambda: flat(True), key)

    return _cached(source, omc.name, lowered, omc.banner)


def _cached(
    source: Source, flattener: str, lowered: Callable[[str], Equations], *more: str
) -> Equations:
    key = digest(source.key, code_digest("model"), ca.__version__, flattener, *more)
    files = source.table_files()

    @functools.cache
    def fresh() -> Equations:
        with reading_from(files):
            return lowered(key)

    def note_names(path: Path) -> None:
        fresh()
        path.write_text(json.dumps(files.names), encoding="utf-8")

    def write(path: Path) -> None:
        _write(replace(fresh(), flattener=flattener, key=key, table_files=names), path)

    # Which tables are on file is known only after an import. Their content joins the key.
    names: tuple[str, ...] = ()
    if source.standard_library:
        names = tuple(json.loads(cached_file("tables", f"{key}.json", note_names).read_bytes()))
    if names:
        key = digest(key, *(files.path(name).read_bytes() for name in names))
    return _read(cached_file("models", f"{key}.json", write))


@uncollected()
def _lowered(flatten: Callable[[], tree.FlatModel], key: str) -> Equations:
    from pyctrl.model.lowering.lower import lower

    with deep_recursion():
        flat = flatten()
        try:
            return lower(flat, key)
        except InputError as error:
            raise (error if isinstance(error, NotImportable) else NotImportable(error)) from None


@uncollected()
def _write(equations: Equations, path: Path) -> None:
    events = equations.events
    symbols, expressions = (
        [getattr(equations, n) for n in names] for names in (SYMBOLS, EXPRESSIONS)
    )
    if events:
        symbols += [getattr(events, name) for name in _EVENT_SYMBOLS]
        expressions += [getattr(events, name) for name in _EVENT_EXPRESSIONS]
    stored = {
        **{n: getattr(equations, n) for n in (*_PLAIN, *_NAMES)},
        "declarations": [[*vars(declared).values()] for declared in equations.declarations],
        "assertions": list(map(astuple, equations.assertions)),
        "events": events and [events.margin_texts, events.pre_names, events.discrete_count],
        "function": ca.Function("equations", symbols, expressions).serialize(),
    }
    path.write_text(json.dumps(stored), encoding="utf-8")


@functools.lru_cache(maxsize=16)
@uncollected()
def _read(path: Path) -> Equations:
    stored = json.loads(path.read_text(encoding="utf-8"))
    function = ca.Function.deserialize(stored.pop("function"))
    symbols = function.sx_in()
    expressions = function.call(symbols, True, False)
    stored |= {name: tuple(stored[name]) for name in _NAMES}
    for row in stored["declarations"]:
        row[-1] = tuple(row[-1])
    stored["declarations"] = tuple(Declaration(*row) for row in stored["declarations"])
    stored["assertions"] = tuple(Assertion(*row) for row in stored["assertions"])
    stored |= zip(SYMBOLS, symbols[: len(SYMBOLS)], strict=True)
    stored |= zip(EXPRESSIONS, expressions[: len(EXPRESSIONS)], strict=True)
    if stored["events"]:
        texts, names, count = stored["events"]
        stored["events"] = Events(
            margin_texts=tuple(texts),
            pre_names=tuple(names),
            discrete_count=count,
            **dict(zip(_EVENT_SYMBOLS, symbols[len(SYMBOLS) :], strict=True)),
            **dict(zip(_EVENT_EXPRESSIONS, expressions[len(EXPRESSIONS) :], strict=True)),
        )
    return with_events_held(Equations(**stored))
