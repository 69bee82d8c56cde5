"""The FMU of a class that is not imported, and what the source says of its variables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import casadi as ca

from pyctrl.fmu.archive import open_fmu
from pyctrl.fmu.openmodelica.compile import compile_fmu
from pyctrl.fmu.switches import SwitchTimes
from pyctrl.fmu.variables import Variable as FmuVariable
from pyctrl.model import Variable
from pyctrl.model.loading import checked_numbers, shaped
from pyctrl.model.omc.declared import DeclaredClass, value_with
from pyctrl.model.omc.program import working_omc
from pyctrl.model.settings import Setting, numbers
from pyctrl.model.source import Source


@dataclass(frozen=True)
class CompiledClass:
    """Its states are those that omc chose."""

    source: Source
    fmu: Path
    backend: str
    description: str
    experiment: Mapping[str, float]
    variables: dict[str, Variable]
    inputs_without_start: tuple[str, ...]
    input_starts: Mapping[str, str]  # serialised expressions, of those that follow parameters
    switch_times: SwitchTimes | None
    resources: tuple[Path, ...]

    @property
    def name(self) -> str:
        return self.source.name

    def first_inputs(self, values: Mapping[str, float]) -> dict[str, float]:
        """Those whose start follows parameters, which in omc's FMU it does not."""
        known = {name: v.start for name, v in self.variables.items() if self.input_starts}
        return {
            name: value_with(ca.SX.deserialize(start), known | dict(values))
            for name, start in self.input_starts.items()
        }


def compile_class(
    source: Source, values: Mapping[str, Setting], *, as_starts: bool = False
) -> tuple[CompiledClass, dict[str, float]]:
    """Also gives the values that are not structural. With `as_starts`, the FMU starts from them."""
    declared, wanted = shaped(source, values, DeclaredClass)
    states = [
        name for name in numbers(wanted, declared.variables) if name in declared.differentiated
    ]
    starts = numbers(wanted, declared.variables) if as_starts else {}
    starts = {n: v for n, v in starts.items() if declared.variables[n].role != "computed"}
    fmu = compile_fmu(
        declared, declared.variables, starts, states, numbers(wanted, declared.variables)
    )
    built = open_fmu(fmu).catalogue.variables
    variables = {
        name: _completed(variable, built[name]) if name in built else variable
        for name, variable in declared.variables.items()
    }
    t, times = declared.switch_times
    compiled = CompiledClass(
        source=declared.source,
        fmu=fmu,
        backend=working_omc().name,
        description=declared.description,
        experiment=declared.experiment,
        variables=variables,
        inputs_without_start=declared.inputs_without_start,
        input_starts={name: start.serialize() for name, start in declared.input_starts.items()},
        switch_times=SwitchTimes(t, times, {}) if times.numel() else None,
        resources=tuple(declared.resources),
    )
    return compiled, checked_numbers(variables, wanted)


def _completed(own: Variable, built: FmuVariable) -> Variable:
    if built.role != "state":
        return own
    return replace(own, role="state", start=own.start if built.start is None else built.start)
