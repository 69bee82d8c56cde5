"""A nonlinear model of an FMU that has no equations: each of its expressions calls the FMU."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError
from pyctrl.core.options import dotted
from pyctrl.fmu.archive import open_fmu
from pyctrl.fmu.calls.expressions import Calls
from pyctrl.fmu.calls.library import STATES, TIME, Layout, has_memory, is_reachable
from pyctrl.fmu.calls.probe import Probe
from pyctrl.model import Model
from pyctrl.model.language.values import column
from pyctrl.model.settings import matching, without_subscripts
from pyctrl.model.source import Source
from pyctrl.study.stand_in import equations_of_fmu
from pyctrl.study.truth import TruePlant

_VARYING_TABLES = ("estimators", "diagnosis", "fit", "analysis", "scenarios")
_REAL = ("Real", "Float64")
_NOTE = "The methods' model calls the FMU, in place of imported equations."
_MEMORY_NOTE = "In that model, discrete variables begin from their start values at every point."


def gives_rates(plant: TruePlant) -> bool:
    return open_fmu(plant.fmu).description.modelExchange is not None


def black_box(plant: TruePlant, tables: Mapping[str, Any]) -> Model:
    """Each parameter costs more calls, so only those that a study's `tables` vary stay free."""
    if not gives_rates(plant):
        raise InputError(
            f"{plant.name} offers only co-simulation, which gives no rates. Export it for model "
            "exchange, or name its Modelica source."
        )
    return _BlackBox(plant, set(_names_in(tables, False))).model()


def _names_in(part: Any, varied: bool) -> Iterator[str]:
    if isinstance(part, Mapping):
        yield from dotted(part) if varied else ()
        for key, inner in part.items():
            yield from _names_in(inner, varied or key in _VARYING_TABLES)
    elif isinstance(part, list | tuple):
        for inner in part:
            yield from _names_in(inner, varied)
    elif isinstance(part, str) and varied:
        yield part


class _BlackBox:
    def __init__(self, plant: TruePlant, named: set[str]) -> None:
        self._plant, self._unpacked = plant, open_fmu(plant.fmu)
        self._catalogue = catalogue = self._unpacked.catalogue
        self._first = plant.first_values()
        self._variables = {
            name: v
            for name, v in plant.variables.items()
            if is_reachable(catalogue.addresses[name]) or v.role != "algebraic"
        }
        self._parameters = self._free_parameters(named)
        self._names = (*catalogue.states, *plant.inputs, *self._parameters)
        self._entry = {name: k for k, name in enumerate(self._names, STATES)}
        self._smooth = [k for n, k in self._entry.items() if self._variables[n].type == "Real"]
        self._readable = [
            name
            for name in (*self._variables, *catalogue.rates)
            if is_reachable(catalogue.addresses[name])
        ]
        constants = {name for name, v in self._variables.items() if not v.varies}
        self._varying = [name for name in self._readable if name not in constants]
        self._listed, self._copies = self._declared_causes(), dict[str, int]()

    def model(self) -> Model:
        plant, catalogue = self._plant, self._catalogue
        t = ca.SX.sym("time")
        x, u, p = (
            column(map(ca.SX.sym, names))
            for names in (catalogue.states, plant.inputs, self._parameters)
        )
        probe = Probe(self._unpacked, self._layout([TIME, *self._smooth]))
        timed = bool(probe.changed_by(TIME, self._varying))
        for entry in self._smooth:  # a list of causes that is short would give wrong slopes
            for name in probe.changed_by(entry, [*self._listed]):
                self._listed[name].add(entry)
        of_parameters = [self._entry[name] for name in self._parameters]
        computed = sorted({*self._readable} - {*self._varying, *self._entry})
        following = {name for k in of_parameters for name in probe.changed_by(k, computed)}
        self._copies = probe.copies([n for n in self._varying if n in self._variables])
        layout = self._layout([TIME] * timed + self._smooth or [TIME])
        layout = replace(layout, noise=probe.noise(catalogue.rates))
        calls, point = Calls(self._unpacked, layout), ca.vertcat(0, t, x, u, p)
        at_start = ca.vertcat(1, 0, layout.first_point[STATES : STATES + x.numel()], u, p)
        constant = ca.vertcat(1, layout.first_point[1 : point.numel() - p.numel()], p)
        aliases = {
            catalogue.addresses[n]: point[k] for n, k in (self._copies | self._entry).items()
        }

        def varying(name: str) -> ca.SX:
            return calls.variable(name, point, [TIME] * timed + self._causes(name))

        values = {}
        for name, v in self._variables.items():
            if (alias := aliases.get(catalogue.addresses[name])) is not None:
                values[name] = alias
            elif v.varies:
                values[name] = (
                    varying(name) if v.type == "Real" else calls.variable(name, point, [])
                )
            elif name in following:
                values[name] = calls.variable(name, constant, of_parameters)
            else:
                values[name] = ca.SX(self._first[name])
        starts = (values[n] if n in following else self._first[n] for n in self._variables)
        equations = equations_of_fmu(
            plant,
            list(self._variables.values()),
            key=calls.key,
            **{"t": t, "x": x, "u": u, "p": p},
            ode=column(map(varying, catalogue.rates)),
            values=column(values.values()),
            start=column(starts),
            initial_state=column(
                calls.variable(name, at_start, of_parameters) for name in catalogue.states
            ),
            fmu=plant.fmu,
            fallback=" ".join([_NOTE, *[_MEMORY_NOTE] * has_memory(self._unpacked)]),
        )
        return Model(Source((), equations.name), equations, plant.starts)

    def _free_parameters(self, named: set[str]) -> list[str]:
        """In FMI 3, an array is set as a whole."""
        real = {
            n: v for n, v in self._variables.items() if (v.role, v.type) == ("parameter", "Real")
        }
        bare, found = set(map(without_subscripts, real)), set[str]()
        for text in (text for text in named if without_subscripts(text) in bare):
            with suppress(InputError):  # whatever reads that table says what is wrong
                found.update(matching(text, real))
        return self._with_whole_arrays(found)

    def _with_whole_arrays(self, names: set[str]) -> list[str]:
        addresses = self._catalogue.addresses
        wanted = {addresses[name][:2] for name in names}
        return [
            name
            for name in self._variables
            if name in names or (addresses[name].size > 1 and addresses[name][:2] in wanted)
        ]

    def _declared_causes(self) -> dict[str, set[int]]:
        """For rates and outputs, where the description lists what they depend on."""
        description, addresses = self._unpacked.description, self._catalogue.addresses
        listed = {
            unknown.variable.valueReference: {v.valueReference for v in unknown.dependencies}
            for unknown in (*description.derivatives, *description.outputs)
            if unknown.dependencies is not None and unknown.variable.type in _REAL
        }
        return {
            name: {
                k
                for cause, k in self._entry.items()
                if addresses[cause].reference in references or cause in self._parameters
            }
            for name in self._readable
            if addresses[name].type in _REAL
            and (references := listed.get(addresses[name].reference)) is not None
        }

    def _causes(self, name: str) -> list[int]:
        return [k for k in self._smooth if name not in self._listed or k in self._listed[name]]

    def _layout(self, free: Sequence[int]) -> Layout:
        variables = [self._variables[name] for name in self._names]
        first = [self._first[name] for name in self._names]
        sizes = [
            v.nominal if v.nominal != 1 else abs(x) or 1.0
            for v, x in zip(variables, first, strict=True)
        ]
        others = {n for n in self._plant.starts if self._variables[n].role == "parameter"}
        fixed = self._with_whole_arrays(others - {*self._parameters})
        varying = (name for name in self._varying if name not in self._copies)
        patterns = {(TIME, *self._causes(name)) for name in varying}
        depends = np.array([np.isin(free, p) for p in patterns]).reshape(-1, len(free))
        return Layout(
            variables=self._readable,
            inputs=self._plant.inputs,
            parameters=self._parameters,
            fixed={name: self._first[name] for name in fixed},
            first_point=np.array([0, 0, *first]),
            free=free,
            sizes=np.abs([1, 1, *sizes]),
            lowest=np.array([0, 0, *(v.minimum for v in variables)]),
            highest=np.array([1, math.inf, *(v.maximum for v in variables)]),
            coupled=depends.T @ depends,
        )
