"""The scalar variables of any FMU, from its model description."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from fmpy.model_description import ModelDescription, ModelVariable

OUR_TOOL = "pyctrl built-in back end"

# OpenModelica begins its own names so. An output that is a state stands for one with this alias.
OMC_INTERNAL = "_D_"
_OMC_ALIAS = f"{OMC_INTERNAL}outputAlias_"

Role = Literal["state", "algebraic", "input", "parameter", "structural", "computed"]

_REAL_TYPES = ("Real", "Float32", "Float64")
_NOT_NUMBERS = ("String", "Binary", "Clock")


@dataclass(frozen=True)
class Variable:
    """What an FMU says of one scalar. `start` is None where the FMU computes it."""

    name: str
    role: Role
    type: Literal["Real", "Integer", "Boolean"]
    unit: str
    display_unit: str
    description: str
    minimum: float
    maximum: float
    nominal: float
    start: float | None
    output: bool

    @property
    def varies(self) -> bool:
        return self.role in ("state", "algebraic", "input")


class Address(NamedTuple):
    """Where a scalar is kept: FMI 3 has one value reference for a whole array."""

    type: str  # as in the names of FMI's get and set functions
    reference: int
    element: int = 0
    size: int = 1


class Catalogue:
    """Arrays are spelt out element by element. Strings, binaries and clocks are left out."""

    def __init__(self, description: ModelDescription) -> None:
        fmi3 = description.fmiVersion.startswith("3")
        self.variables: dict[str, Variable] = {}
        self.addresses: dict[str, Address] = {}  # time and derivatives too
        self.tunable: set[str] = set()
        self.with_start: set[Address] = set()  # may be set before initialisation

        rates = [unknown.variable for unknown in description.derivatives]
        states = [rate.derivative for rate in rates if rate.derivative is not None]
        self.rates = tuple(n for rate in rates if rate.derivative for n in _names(rate))
        vector = [address for state in states for address in _addresses(state, fmi3)]
        self.state_places = {address: place for place, address in enumerate(vector)}
        self.states = tuple(name for state in states for name in _names(state))

        for declared in description.modelVariables:
            if declared.type in _NOT_NUMBERS:
                continue
            names, addresses = _names(declared), _addresses(declared, fmi3)
            self.addresses.update(zip(names, addresses, strict=True))
            if declared.variability == "tunable":
                self.tunable.update(names)
            if declared.initial in ("exact", "approx"):
                self.with_start.update(addresses)
            is_rate = declared.name.startswith("der(") and self.state_places.keys().isdisjoint(
                addresses
            )
            if declared.causality == "independent" or is_rate:
                continue
            starts = itertools.cycle((declared.start or "").split() or [None])
            for name, address, start in zip(names, addresses, starts, strict=False):
                role = _role(declared, address in self.state_places)
                self.variables[name] = _variable(declared, name, role, start)

        if (description.generationTool or "").startswith("OpenModelica"):
            self._restore_names()
        self.inputs = tuple(name for name, v in self.variables.items() if v.role == "input")

    def _restore_names(self) -> None:
        """Let an output and its aliases be the state that OpenModelica has put behind them."""
        outputs = {_mangled(name): name for name, v in self.variables.items() if v.output}
        renamed = {
            state: output
            for state in self.states
            if _OMC_ALIAS in state and (output := outputs.get(_mangled(state)))
        }
        behind = {self.addresses[output]: state for state, output in renamed.items()}
        for name, variable in self.variables.items():
            if state := behind.get(self.addresses[name]):
                start = self.variables[state].start
                self.variables[name] = replace(variable, role="state", start=start)
                self.addresses[name] = self.addresses[state]
        rates = list(self.rates)
        for k, state in enumerate(self.states):
            if state in renamed:
                rates[k] = f"der({renamed[state]})"
                self.addresses[rates[k]] = self.addresses[self.rates[k]]
        self.rates, self.states = tuple(rates), tuple(renamed.get(n, n) for n in self.states)
        for name in [n for n in self.variables if OMC_INTERNAL in n and n not in self.states]:
            if name.startswith(OMC_INTERNAL) or name in renamed:
                del self.variables[name]

    def without_start(self, names: Iterable[str]) -> list[str]:
        """Those that the FMU computes when it is initialised."""
        return [name for name in names if self.addresses[name] not in self.with_start]


def _mangled(name: str) -> str:
    return re.sub(r"\W+", "_", name.replace(_OMC_ALIAS, "")).strip("_")


def _names(declared: ModelVariable) -> list[str]:
    if not declared.shape:
        return [declared.name]
    indices = itertools.product(*(range(1, size + 1) for size in declared.shape))
    return [f"{declared.name}[{','.join(map(str, index))}]" for index in indices]


def _addresses(declared: ModelVariable, fmi3: bool) -> list[Address]:
    kind = declared.type
    if kind == "Enumeration":
        kind = "Int64" if fmi3 else "Integer"
    size = math.prod(declared.shape or ())
    return [Address(kind, declared.valueReference, element, size) for element in range(size)]


def _role(declared: ModelVariable, is_state: bool) -> Role:
    if declared.causality in ("input", "parameter"):
        return declared.causality
    if declared.causality == "structuralParameter":
        return "structural"
    if declared.variability in ("constant", "fixed", "tunable"):
        return "computed"
    return "state" if is_state else "algebraic"


def _variable(declared: ModelVariable, name: str, role: Role, start: str | None) -> Variable:
    def attribute(key: str, default: Any) -> Any:
        found = getattr(declared, key, None) or getattr(declared.declaredType, key, None)
        return default if found is None else found

    real, boolean = declared.type in _REAL_TYPES, declared.type == "Boolean"
    return Variable(
        name=name,
        role=role,
        type="Real" if real else "Boolean" if boolean else "Integer",
        unit=attribute("unit", ""),
        display_unit=attribute("displayUnit", ""),
        description=declared.description or "",
        minimum=float(attribute("min", -math.inf)),
        maximum=float(attribute("max", math.inf)),
        nominal=float(attribute("nominal", 1)),
        start=None if start is None else float({"true": "1", "false": "0"}.get(start, start)),
        output=declared.causality == "output",
    )
