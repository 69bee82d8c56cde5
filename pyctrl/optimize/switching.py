"""Constraints that switch with time, and the nodes at which they do.

Everything else is read just before and just after a node, which would miss what holds at the node
itself, as with `time == 1`, or with `time >= 1` at the end of the horizon.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError
from pyctrl.model.formulas import Formula, Limit
from pyctrl.model.language.evaluate import Switch
from pyctrl.model.language.values import column
from pyctrl.model.signals import NUDGE, Calculated, Constant, Signal
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.graphs import operations

SWITCH, INSTANT = 1, 2  # what happens at a node; at an instant, a condition with == holds
_ON_THE_NODE = 1e-6  # of an interval
_EQUALITIES = (ca.OP_EQ, ca.OP_NE)
_MAGNITUDES = np.repeat(10.0 ** np.arange(-2, 10, 2), 8)


class SwitchingConstraints:
    """They add data at each point: a mark, the time and the references, exact at a marked node."""

    def __init__(self, formulation: Formulation) -> None:
        self._formulation = f = formulation
        self._step, self._time = f.problem.step, ca.SX.sym("time")
        jumping = {n: s for n, s in f.signals.items() if n not in f.model.inputs and _may_jump(s)}
        self._sources: dict[Limit, list[Formula | Signal]] = {}
        self._instants: list[Formula] = []
        for limit in (c.limit for c in f.constraints if not c.declared):
            used = [jumping[name] for name in limit.excess.names if name in jumping]
            formulas = [limit.excess, *(s.formula for s in used if isinstance(s, Calculated))]
            equalities = [
                Switch(node.dep(0) - node.dep(1), True, False)
                for formula in formulas
                if "time" in formula.names
                for node in operations(formula.value, _EQUALITIES)
            ]
            own, instants = self._in_time(limit.excess.switches), self._in_time(equalities)
            if used or own.switches or instants.switches:
                self._sources[limit] = [*used, own, instants]
                self._instants.append(instants)
        used_names = {name for limit in self._sources for name in limit.excess.names}
        self._references = {n: s for n, s in jumping.items() if n in used_names}
        self.names = ("time", *self._references) if self._sources else ()
        self.columns = len(self.names) + bool(self.names)

    def __contains__(self, limit: Limit) -> bool:
        return limit in self._sources

    def fill(self, data: np.ndarray, time: float, now: Mapping[str, float]) -> None:
        """The last columns of the data, which is by scenario, interval, sample and column."""
        count, own = data.shape[1], data[..., -self.columns :]
        own[..., 0], own[..., 1] = 0, data[..., 0]
        end = min(time + count * self._step, self._formulation.problem.ends_at or np.inf)
        everything = [source for sources in self._sources.values() for source in sources]
        for mark, sources in ((SWITCH, everything), (INSTANT, self._instants)):
            for exact in self._times(sources, time, end).tolist():
                node = round((exact - time) / self._step)
                if abs(exact - time - node * self._step) <= _ON_THE_NODE * self._step:
                    own[:, node : node + 1, 0, :2] = mark, exact
                    own[:, max(node - 1, 0) : node, -1, :2] = mark, exact
        for k, (name, signal) in enumerate(self._references.items(), 2):
            own[..., k] = data[..., 1 + list(self._formulation.signals).index(name)]
            if name not in now:  # a scenario keeps its distance from the signal
                exact, beside = signal.at(own[0, ..., 1]), signal.at(data[0, ..., 0])
                own[..., k] = np.where(own[..., k] == beside, exact, own[..., k] + exact - beside)

    def require_checks(self, shares: np.ndarray, until: float, open_loop: bool) -> None:
        """Refuse what applies only between the points, which lie at these shares of an interval."""
        step, nudge = self._step, 10 * NUDGE * self._step
        for limit, sources in self._sources.items():
            # A table may well be finer than the points, and is still checked at each of them.
            stated = [s for s in sources if isinstance(s, Formula | Calculated)]
            times = self._times(stated, 0, until)
            # The points that lie before each switch, and those that do not lie after it.
            before, up_to = (
                np.floor(t) * (len(shares) - 1) + np.searchsorted(shares[:-1], t % 1)
                for t in (times / step - _ON_THE_NODE, times / step + _ON_THE_NODE)
            )
            spans = [(t, t) for t in times[before == up_to]]
            spans += [(times[k], times[k + 1]) for k in np.flatnonzero(before[:-1] == up_to[1:])]
            for begin, end in spans:
                inside = [begin + nudge, end - nudge] if begin < end else [begin, end]
                if self._is_tighter(limit, inside, [begin - nudge, end + nudge]).all():
                    when = f"at {begin:g} s" if begin == end else f"from {begin:g} to {end:g} s"
                    raise _unchecked(
                        limit,
                        when,
                        f"Move that onto a multiple of {step:g} s, or change the intervals",
                    )
            instants = self._times(sources[-1:], 0, 100 * until).tolist() if open_loop else []
            for instant in (
                instants if len(instants) < 10 else ()
            ):  # more are a pattern that goes on
                outside = not nudge < instant < until + nudge
                if outside and self._is_tighter(limit, [instant], [instant + nudge]).all():
                    raise _unchecked(limit, f"at {instant:g} s", "Move that into the horizon")

    def _is_tighter(self, limit: Limit, at: list[float], than: list[float]) -> np.ndarray:
        """By pair of times, for any of some values of the variables."""
        f, random = self._formulation, np.random.default_rng(0)
        draws = {
            name: random.normal(size=len(_MAGNITUDES)) * _MAGNITUDES for name in limit.excess.names
        }

        def excess(time: float) -> np.ndarray:
            signals = {name: signal.at(np.array([time])) for name, signal in f.signals.items()}
            return limit.excess({**draws, **f.parameter_values, **signals, "time": time})

        pairs = [(excess(a), np.maximum(excess(b), 0)) for a, b in zip(at, than, strict=True)]
        return np.array([(a - b > 1e-5 * (1 + np.abs(a))).any() for a, b in pairs])

    def _times(self, sources: Sequence[Formula | Signal], start: float, stop: float) -> np.ndarray:
        """Of the switches, with those at both ends."""
        margin = 100 * _ON_THE_NODE * self._step + 1e-8 * (stop - start)
        return np.unique(
            [t for s in sources for t in s.switch_times(start - margin, stop + margin)]
        )

    def _in_time(self, switches: Sequence[Switch]) -> Formula:
        """Those switches that the time and the parameters decide."""
        values, kept = self._formulation.parameter_values, []
        for switch in switches:
            symbols = ca.symvar(switch.value)
            if {symbol.name() for symbol in symbols} - values.keys() == {"time"}:
                numbers = [values.get(symbol.name(), self._time) for symbol in symbols]
                value = ca.substitute(switch.value, column(symbols), column(numbers))
                kept.append(replace(switch, value=value))
        return Formula("", ca.SX(0), switches=tuple(kept))


def _may_jump(signal: Signal) -> bool:
    if isinstance(signal, Calculated):
        return bool(signal.formula.switches or operations(signal.formula.value, _EQUALITIES))
    return not isinstance(signal, Constant)


def _unchecked(limit: Limit, when: str, remedy: str) -> InputError:
    return InputError(
        f"constraints: '{limit.name}' applies {when}, where this method checks no point. {remedy}."
    )
