"""The `[methods]` tables: their kinds, what they override, and `vary`."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import NonNegativeInt

from pyctrl import control, optimize
from pyctrl.control.controller import Feedback
from pyctrl.core.errors import InputError, listing, suggestion
from pyctrl.core.options import Options, checked, dotted, merged
from pyctrl.optimize.problem import Problem
from pyctrl.optimize.transcriptions import Transcription

MOST_VARIANTS = 1000

KINDS: dict[str, type[Transcription | Feedback]] = {
    kind.model_fields["kind"].default: kind
    for kind in (
        *(optimize.SingleShooting, optimize.MultipleShooting, optimize.Collocation),
        *control.FEEDBACK_KINDS,
    )
}


class LoopKeys(Options):
    """The keys that every closed-loop method has."""

    estimator: str | None = None
    """One of [estimators], or a kind with its defaults."""
    also_measured: list[str] = []
    """What this method alone sees of the plant, free of noise: an ideal to compare with."""
    seed: NonNegativeInt | None = None
    """In place of the loop's."""


@dataclass(frozen=True)
class Method:
    name: str
    settings: Transcription | Feedback
    problem: Problem  # the study's, with this method's overrides
    loop: LoopKeys
    family: str  # the name of its table
    varied: dict[str, Any]  # the values that `vary` gave it

    @property
    def kind(self) -> str:
        return str(type(self.settings).model_fields["kind"].default)


def read_methods(tables: Mapping[str, dict[str, Any]], problem: Problem) -> list[Method]:
    methods: dict[str, Method] = {}
    for family in tables:
        table = likened(family, tables, "methods")
        if not family.strip():
            raise InputError("methods: A method has no name. Write it as in [methods.radau].")
        for name, varied, settings in _variants(family, table):
            if name.casefold() in methods:
                raise InputError(f"methods.{family}: Two methods are named '{name}'. Rename one.")
            methods[name.casefold()] = Method(
                name, *_split(settings, problem, f"methods.{family}"), family, varied
            )
    return list(methods.values())


def own_table(tables: Mapping[str, dict[str, Any]], method: Method) -> dict[str, Any]:
    """The table that would give this method alone, with no `vary` or `like`."""
    variants = _variants(method.family, likened(method.family, tables, "methods"))
    return next(table for name, _, table in variants if name == method.name)


def likened(
    name: str, tables: Mapping[str, Mapping[str, Any]], section: str, heirs: tuple[str, ...] = ()
) -> dict[str, Any]:
    """A table laid over the one that it is `like`, apart from that one's `vary`."""
    own = {key: value for key, value in tables[name].items() if key != "like"}
    other = tables[name].get("like")
    if other is None:
        return own
    others = [key for key in tables if key not in (name, *heirs)]
    if other not in others:
        raise InputError(
            f"{section}.{name}.like: It cannot be like '{other}'. {suggestion(str(other), others)}"
        )
    base = likened(other, tables, section, (name, *heirs))
    return merged({key: value for key, value in base.items() if key != "vary"}, own)


def _variants(
    family: str, table: dict[str, Any]
) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    own = {key: value for key, value in table.items() if key != "vary"}
    vary = table.get("vary", {})
    choices = dotted(vary) if isinstance(vary, dict) else {"": []}
    if not all(isinstance(values, list) and values for values in choices.values()):
        raise InputError(
            f"methods.{family}.vary: Give each key a list, as in vary = {{ intervals = [20, 40] }}."
        )
    if math.prod(map(len, choices.values())) > MOST_VARIANTS:
        raise InputError(f"methods.{family}.vary: That is over {MOST_VARIANTS} runs. Vary less.")
    for values in itertools.product(*choices.values()):
        name, settings = family, own
        varied = dict(zip(choices, values, strict=True))
        for key, value in varied.items():
            name += f"-{key.rpartition('.')[2]}-{_label(value, choices[key])}"
            for part in reversed(key.split(".")):
                value = {part: value}
            settings = merged(settings, value)
        yield name, varied, settings


def _label(value: Any, among: list[Any]) -> str:
    if isinstance(value, list | dict):
        return str(among.index(value) + 1)
    return str(value).lower() if isinstance(value, bool) else "".join(str(value).split())


def _split(table: dict[str, Any], problem: Problem, where: str) -> tuple[Any, Problem, LoopKeys]:
    name = table.get("kind")
    if name is None:
        raise InputError(f"{where}: The key 'kind' is missing. Choose from: {listing(KINDS)}.")
    if str(name) not in KINDS:
        raise InputError(f"{where}.kind: There is no kind '{name}'. {suggestion(str(name), KINDS)}")
    kind = KINDS[name]
    loop_keys = LoopKeys.model_fields if issubclass(kind, Feedback) else {}
    known = [*kind.model_fields, *Problem.model_fields, *loop_keys, "vary", "like"]
    if unknown := [key for key in table if key not in known]:
        raise InputError(
            f"{where}: {name} has no key '{unknown[0]}'. {suggestion(unknown[0], known)}"
        )
    own = {key: value for key, value in table.items() if key in kind.model_fields}
    overrides = {key: value for key, value in table.items() if key not in (*own, *loop_keys)}
    loop = checked(LoopKeys, {key: table[key] for key in loop_keys if key in table}, where)
    changed = merged(problem.model_dump(exclude_unset=True), overrides)
    return checked(kind, own, where), checked(Problem, changed, where), loop
