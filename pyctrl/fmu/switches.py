"""Stops at a model's switches in time, for an FMU that does not announce them as time events."""

import math
import sys
from collections.abc import Mapping

import casadi as ca

from pyctrl.model import Model
from pyctrl.model.language.values import column


class SwitchTimes:
    """`names` are the inputs and parameters that the times depend on."""

    def __init__(self, model: Model) -> None:
        e = model.equations
        used = {symbol.element_hash() for symbol in ca.symvar(e.switch_times)}
        symbols = ca.vertsplit(ca.vertcat(e.u, e.p)) if e.inputs or e.parameters else []
        known = zip(e.inputs + e.parameters, symbols, [*model.u0, *model.p], strict=True)
        needed = [entry for entry in known if entry[1].element_hash() in used]
        self._defaults = {name: float(value) for name, _, value in needed}
        self.names = tuple(self._defaults)
        arguments = [e.t, column(symbol for _, symbol, _ in needed)]
        self._times = ca.Function("switch_times", arguments, [e.switch_times])

    @classmethod
    def of(cls, model: Model | None) -> "SwitchTimes | None":
        return cls(model) if model and model.equations.switch_times.numel() else None

    def stops(self, time: float, values: Mapping[str, float]) -> list[float]:
        """The next switch, and the point half way to it. `values` are laid over the model's.

        One event indicator may stand for all of `time > a and time < b`. It has the same sign at
        both switches, so the solver must also land between them.
        """
        after = time + 8 * sys.float_info.epsilon * max(abs(time), 1e-3)
        times = self._times(after, list({**self._defaults, **values}.values())).elements()
        switch = min((t for t in times if t > after), default=math.inf)
        return [(time + switch) / 2, switch]
