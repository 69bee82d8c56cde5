"""Stops at a model's switches in time, for an FMU that does not announce them as time events."""

import math
import sys
from collections.abc import Mapping

import casadi as ca

from pyctrl.model import Model
from pyctrl.model.language.values import column


class SwitchTimes:
    """`names` are the inputs and parameters that the times depend on."""

    def __init__(self, t: ca.SX, times: ca.SX, defaults: Mapping[str, float]) -> None:
        symbols = [symbol for symbol in ca.symvar(times) if not ca.is_equal(symbol, t)]
        self._defaults = {s.name(): float(defaults.get(s.name(), math.nan)) for s in symbols}
        self.names = tuple(self._defaults)
        self._times = ca.Function("switch_times", [t, column(symbols)], [times])

    @classmethod
    def of(cls, model: Model | None) -> "SwitchTimes | None":
        if not model or not (e := model.equations).switch_times.numel():
            return None
        defaults = zip(e.inputs + e.parameters, [*model.u0, *model.p], strict=True)
        return cls(e.t, e.switch_times, dict(defaults))

    def stops(self, time: float, values: Mapping[str, float]) -> list[float]:
        """The next switch, and the point half way to it. `values` are laid over the model's.

        One event indicator may stand for all of `time > a and time < b`. It has the same sign at
        both switches, so the solver must also land between them.
        """
        after = time + 8 * sys.float_info.epsilon * max(abs(time), 1e-3)
        times = self._times(after, list({**self._defaults, **values}.values())).elements()
        switch = min((t for t in times if t > after), default=math.inf)
        return [(time + switch) / 2, switch]
