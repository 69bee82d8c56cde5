"""What a model keeps between events: `pre` values, frozen relations, samples and delays.

Each is a symbol that the equations take as known. `Events` says how the FMU brings them up to date.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import casadi as ca

from pyctrl.core.errors import InputError, listing
from pyctrl.model.language.values import Value, both, either, is_symbolic, negation, scalar

_HYSTERESIS = 1e-12  # by which an indicator is away from zero just after its event


@dataclass(frozen=True)
class Relation:
    """A comparison or a `floor`, whose value may change only at an event."""

    frozen: ca.SX  # a symbol: whether `kept` is used in place of `live`
    kept: ca.SX
    live: ca.SX
    margins: tuple[ca.SX, ...]  # positive for as long as `kept` is right
    text: str


@dataclass
class Previous:
    """`symbol` is what `value` was before the present step of an event."""

    symbol: ca.SX
    value: ca.SX
    start: Value
    name: str = ""  # of the variable, if the source has it
    discrete: bool = True


@dataclass(frozen=True)
class Delay:
    symbol: ca.SX
    value: ca.SX
    time: ca.SX


@dataclass
class Memory:
    """`new_symbol` makes one that has no derivative."""

    t: ca.SX
    new_symbol: Callable[[str], ca.SX]
    location: str = ""  # of what is being read
    relations: list[Relation] = field(default_factory=list)
    previous: dict[str, Previous] = field(default_factory=dict)
    delays: list[Delay] = field(default_factory=list)
    reinits: list[tuple[ca.SX, Value, Value]] = field(default_factory=list)  # state, when, value

    def __post_init__(self) -> None:
        self.at_event, self.initial, self.event_time, self.has_history = map(
            self.new_symbol, ("$at_event", "$initial", "$event_time", "$has_history")
        )

    def comparison(self, symbol: str, left: Value, right: Value, live: ca.SX) -> Value:
        excess = left - right if symbol in (">", ">=") else right - left
        band = _HYSTERESIS * (1 + ca.fabs(left) + ca.fabs(right))
        return self._frozen(live, excess, lambda kept: (ca.if_else(kept, excess, -excess) + band,))

    def floor(self, value: ca.SX) -> Value:
        band = _HYSTERESIS * (1 + ca.fabs(value))
        return self._frozen(
            ca.floor(value), value, lambda kept: (value - kept + band, kept + 1 - value + band)
        )

    def before(self, name: str, value: ca.SX, start: Value, *, discrete: bool = True) -> ca.SX:
        """`pre` of a variable."""
        if name not in self.previous:
            symbol = self.new_symbol(f"pre({name})")
            self.previous[name] = Previous(symbol, value, start, name, discrete)
        return self.previous[name].symbol

    def rises(self, condition: Value) -> Value:
        """Whether the condition of a `when` has just become true."""
        if not is_symbolic(condition):
            return False
        if ca.is_equal(condition, self.initial):
            return self.initial
        return both(self._running_event, both(condition, negation(self._hidden(condition, 0))))

    def sample(
        self, start: Value, interval: Value, floor: Callable[[Value], Value], planned: bool
    ) -> Value:
        """Counts the instants that have passed. At the start, that time itself is still to come.

        An instant that cannot be `planned` is located, and must not come late by the hysteresis.
        """
        lead = 0 if planned else 4 * _HYSTERESIS * (interval + self.t - start)
        passed = ca.fmax(floor((self.t + lead - start) / interval) + 1, 0)
        earlier = ca.fmax(ca.ceil((self.t - start) / interval - 1e-9), 0)
        count = ca.if_else(self.initial, earlier, passed)
        return both(self._running_event, count > self._hidden(count, 0))

    def delayed(self, value: Value, time: Value, lagged: ca.SX) -> ca.SX:
        """`lagged` stands in where no history is kept: at the start, and for the methods."""
        symbol = self.new_symbol(f"$delay{len(self.delays) + 1}")
        self.delays.append(Delay(symbol, scalar(value), scalar(time)))
        return ca.if_else(self.has_history, symbol, lagged)

    def reinit(self, state: Value, guard: Value, value: Value) -> None:
        if not is_symbolic(state) or not state.is_symbolic():
            raise InputError("reinit() takes a state. Name a variable that stands under der().")
        self.reinits.append((state, guard, value))

    def any_rises(self, conditions: list[Value]) -> Value:
        active: Value = False
        for condition in conditions:
            active = either(active, self.rises(condition))
        return active

    @property
    def _running_event(self) -> Value:
        return both(self.at_event, negation(self.initial))

    def _hidden(self, value: ca.SX, start: Value) -> ca.SX:
        key = f"$pre{len(self.previous) + 1}"
        self.previous[key] = Previous(self.new_symbol(key), value, start)
        return self.previous[key].symbol

    def _frozen(
        self, live: ca.SX, watched: ca.SX, margins: Callable[[ca.SX], tuple[ca.SX, ...]]
    ) -> Value:
        number = len(self.relations) + 1
        frozen, kept = self.new_symbol(f"$frozen{number}"), self.new_symbol(f"$kept{number}")
        names = [s.name() for s in ca.symvar(watched) if not s.name().startswith("$")]
        text = f"the condition on {listing(names, 4)} at {self.location}"
        self.relations.append(Relation(frozen, kept, live, margins(kept), text))
        return ca.if_else(frozen, kept, live)
