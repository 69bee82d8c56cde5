"""The numbers that change from one solve to the next."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyctrl.core.errors import InputError, located
from pyctrl.core.options import dotted
from pyctrl.core.units import relative_change
from pyctrl.model import with_values
from pyctrl.model.formulas import Formula
from pyctrl.model.settings import flattened, matching, spread
from pyctrl.model.signals import NUDGE, Constant, Signal
from pyctrl.optimize.formulation import AHEAD
from pyctrl.optimize.grid import Grid
from pyctrl.optimize.layout import Layout
from pyctrl.optimize.problem import Scenarios
from pyctrl.optimize.stage import Stage


class Situation:
    """Scaled, and updated in place, so that compiled code can keep pointers to the arrays."""

    def __init__(self, stage: Stage, layout: Layout, grid: Grid, tree: Scenarios) -> None:
        self._stage, self._layout = stage, layout
        formulation = stage.formulation
        self._signals, self._driving = formulation.signals, grid.driving_samples
        self._assumed: list[list[tuple[list[int], Formula]]] = []
        parameters = []
        for number, scenario in enumerate(tree.scenarios, 1):
            with located(f"scenarios.{number}"):
                parameters.append(self._read_scenario(scenario))
        self.parameters = np.array([[*p, *stage.more_parameters] for p in parameters])
        self.coefficients = np.array([stage.coefficients(p).elements() for p in self.parameters])
        self.weights = layout.chain_weights(np.array(tree.weights or [1.0] * len(parameters)))
        offsets = np.arange(layout.intervals)[:, None] + np.clip(grid.samples, NUDGE, 1 - NUDGE)
        self._offsets = layout.step * offsets
        self.data = np.zeros((len(parameters), *offsets.shape, stage.d.numel()))
        self._nominal = formulation.model.p.copy()
        self.time = 0.0
        self.x = np.zeros(stage.nx)
        self.previous = np.zeros(stage.nu)
        self.lower, self.upper = np.full(layout.size, -np.inf), np.full(layout.size, np.inf)
        self.max_move = formulation.max_move / stage.v_scale[: stage.nu]
        self._u_scale = stage.v_scale[: stage.nu]
        self._moves = np.array([-self.max_move, self.max_move])
        self._moves_are_limited = bool(np.isfinite(self.max_move).any())
        self.move_weight = (
            formulation.move_weight * stage.v_scale[: stage.nu] ** 2 / stage.cost_scale
        )
        self._by_block = layout.shared[:, layout.by_block]
        self._first = self._by_block[0, 0]
        self._first_bounds = (np.zeros(0), np.zeros(0))
        self._fresh = True

    def update(
        self, time: float, x: np.ndarray, previous: np.ndarray, now: Mapping[str, float]
    ) -> None:
        """`now` holds the present values of the signals that are not known ahead."""
        stage = self._stage
        self.time = time
        np.divide(x, stage.x_scale, out=self.x)
        np.divide(previous, self._u_scale, out=self.previous)
        times = time + self._offsets
        self.data[..., 0] = times
        known: dict[str, Any] = {"time": times, AHEAD: self._offsets}
        for k, (name, signal) in enumerate(self._signals.items(), 1):
            if name in now:
                known[name] = now[name]
            elif isinstance(signal, Constant):
                known[name] = signal.value
            else:
                known[name] = self._sampled(signal, times)
            self.data[..., k] = known[name]
        for data, assumed in zip(self.data, self._assumed, strict=True):
            for places, formula in assumed:
                values = formula(self._columns(known, formula.names))
                data.reshape(times.size, -1)[:, places] = values.T
        if stage.switching.columns:
            stage.switching.fill(self.data, time, now)
        if self._fresh or stage.formulation.bounds_use_names:
            self._bound_controls(known)
        if self._moves_are_limited:
            lowest, highest = self._first_bounds
            # Where the two conflict, a bound wins over a move limit.
            reach = np.minimum(np.maximum(lowest, self.previous + self._moves), highest)
            self.lower[self._first], self.upper[self._first] = reach[0], reach[1]
        self._fresh = False

    def adopt(self, estimates: Mapping[str, float]) -> None:
        """New nominal values of parameters. Each scenario keeps its distance from them."""
        model, nx = self._stage.formulation.model, self._stage.nx
        for name, value in estimates.items():
            k = model.parameters.index(name)
            if np.isfinite(value):
                self.parameters[:, k] += value - self._nominal[k]
                self._nominal[k] = value
        for coefficients, p in zip(self.coefficients, self.parameters, strict=True):
            coefficients[nx:] = self._stage.coefficients(p).elements()[nx:]

    def admissible(self, controls: np.ndarray) -> np.ndarray:
        """The nearest scaled input for the first interval that keeps all bounds and move limits."""
        return np.minimum(np.maximum(controls, self.lower[self._first]), self.upper[self._first])

    def _read_scenario(self, scenario: Mapping[str, Any]) -> np.ndarray:
        f = self._stage.formulation
        signals = list(self._signals)
        parameters: dict[str, float] = {}
        self._assumed.append([])
        for key, given in dotted(scenario).items():
            names = matching(key, {**self._signals, **f.model.variables})
            unit = f.model[names[0]].unit if names[0] in f.model.variables else ""
            given = _spelled_out(key, given, names)
            with located(key):
                if names[0] in signals:
                    formula = f.vocabulary.in_terms_of(
                        given, {AHEAD, *f.given_names}, len(names), unit
                    )
                    self._assumed[-1].append(([1 + signals.index(n) for n in names], formula))
                elif f.model[names[0]].varies:
                    raise InputError("A scenario sets parameters and signals. Choose one of those.")
                else:
                    parameters |= zip(names, f.constant(given, len(names), unit), strict=True)
        return with_values(f.model, parameters).p if parameters else f.model.p

    def _columns(self, known: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
        parameters = self._stage.formulation.parameter_values
        return {
            name: np.ravel(known[name]) if name in known else parameters[name] for name in names
        }

    def _sampled(self, signal: Signal, times: np.ndarray) -> np.ndarray:
        """In an interval that holds a switch, the dynamics see the interval's mean."""
        values = signal.at(times)
        step, count = self._layout.step, self._layout.intervals
        switches = (
            np.array(signal.switch_times(self.time, self.time + step * count)) - self.time
        ) / step
        inside = switches[np.abs(switches - np.round(switches)) > 1e-6]
        if len(inside):
            edges = np.union1d(np.arange(count + 1), inside)
            middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
            areas = widths * signal.at(self.time + step * middles)
            broken = np.unique(inside.astype(int))
            values[np.ix_(broken, self._driving)] = np.bincount(middles.astype(int), areas)[
                broken, None
            ]
        return values

    def _bound_controls(self, known: dict[str, Any]) -> None:
        stage, layout = self._stage, self._layout
        f = stage.formulation
        bounds = []
        for formula, tightest, whole in (
            (f.lower, np.maximum, self.lower),
            (f.upper, np.minimum, self.upper),
        ):
            values = np.broadcast_to(
                formula(self._columns(known, formula.names)), (stage.nu, self._offsets.size)
            )
            firsts = layout.block_starts * self._offsets.shape[1]
            by_block = tightest.reduceat(values, firsts, axis=1).T / stage.v_scale[: stage.nu]
            whole[self._by_block] = by_block
            bounds.append(by_block[0])
        self._first_bounds = (bounds[0], bounds[1])
        crossed = np.argwhere(~(self.lower <= self.upper)[self._by_block[0]])
        if len(crossed):
            block, control = crossed[0]
            raise InputError(
                f"controls: No value of {f.controls[control]} keeps both min and max from time "
                f"{self.time + layout.step * layout.block_starts[block]:g} s to its next change. "
                "Correct them, or let them switch where an interval ends."
            )


def _spelled_out(key: str, given: Any, names: list[str]) -> Any:
    """With each change such as "+10 %" written as an expression in the nominal value."""
    if all(relative_change(item) is None for item in flattened(given)):
        return given
    return [
        item if (change := relative_change(item)) is None else f"{1 + change!r}*{name}"
        for name, item in spread(key, given, names).items()
    ]
