"""Sort the places where equations switch into known times and zero crossings."""

import casadi as ca

from pyctrl.model.language.evaluate import Switch
from pyctrl.model.language.values import column


def sort_switches(switches: list[Switch], t: ca.SX, varying: ca.SX) -> tuple[ca.SX, ca.SX]:
    """`switch_times` and `crossings` of `Equations`; `varying` holds x, z and u."""
    if not switches:
        return column([]), column([])
    values = column(switch.value for switch in switches)
    on_time = ca.which_depends(values, t, 1, True)
    on_others = ca.which_depends(values, varying, 1, True) if varying.numel() else None
    times, crossings = [], []
    for k, switch in enumerate(switches):
        level = ca.sin(ca.pi * switch.value) if switch.stepwise else switch.value
        if on_others and on_others[k]:
            crossings += [level] if switch.event else []
        elif on_time[k]:
            slope = ca.densify(ca.jacobian(switch.value, t))
            if ca.jacobian(slope, t).is_zero():
                times.append(_time_of(switch, slope, t))
            else:
                # A short pulse begins and ends within one step, but has a turning point.
                crossings += [level, slope]
    return _distinct(times), _distinct(crossings)


def _time_of(switch: Switch, slope: ca.SX, t: ca.SX) -> ca.SX:
    """When a value that is piecewise linear in time gets there, if it stays on its piece."""
    value = switch.value
    if not switch.stepwise and _is_line(value, t):
        # This form is free of the rounding in t + (T - t).
        return ca.if_else(slope == 0, ca.inf, -ca.substitute(value, t, ca.SX(0)) / slope)
    goal = ca.if_else(slope > 0, ca.floor(value) + 1, ca.ceil(value) - 1) if switch.stepwise else 0
    return ca.if_else(slope == 0, ca.inf, t + (goal - value) / slope)


def _is_line(value: ca.SX, t: ca.SX) -> bool:
    others = [symbol for symbol in ca.symvar(value) if not ca.is_equal(symbol, t)]
    return bool(ca.separate_linear(value, t, column(others))[2].is_zero())


def _distinct(expressions: list[ca.SX]) -> ca.SX:
    merged = ca.vertsplit(ca.cse(column(expressions))) if expressions else []
    return column({entry.element_hash(): entry for entry in merged}.values())
