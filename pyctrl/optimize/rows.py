"""The scalar constraints of a stage, as the solvers see them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import casadi as ca
import numpy as np

from pyctrl.model.language.values import column, entries
from pyctrl.optimize.formulation import Constraint, Formulation
from pyctrl.optimize.kinks import Kinks
from pyctrl.optimize.switching import INSTANT, SWITCH, SwitchingConstraints


@dataclass(frozen=True)
class Row:
    """One scalar limit: `value <= 0`, or `value = 0`."""

    name: str
    value: ca.SX
    equality: bool = False
    terminal: bool = False
    penalty: float = 0.0  # both penalties are zero for a hard limit
    squared_penalty: float = 0.0
    on_state: bool = True
    on_control: bool = False
    on_time: bool = False
    # The hinge of a kink in a cost is a soft constraint whose penalty counts as that cost. Where a
    # constraint switches at a node, it has a row for the node itself and one for just after it.
    role: Literal["constraint", "integrand", "node cost", "at node", "after node"] = "constraint"

    @property
    def is_cost(self) -> bool:
        return self.role in ("integrand", "node cost")

    @property
    def soft(self) -> bool:
        return bool(self.penalty or self.squared_penalty)


class Symbols(Protocol):
    """What rows are made from, as a `Stage` has it."""

    formulation: Formulation
    switching: SwitchingConstraints
    nu: int
    cost_scale: float
    x: ca.SX
    z: ca.SX
    v: ca.SX
    d: ca.SX
    p: ca.SX
    variables: ca.SX
    loops: ca.SX

    def meaning(self, name: str) -> ca.SX: ...

    def sizes(self, values: ca.SX) -> np.ndarray: ...

    def probe(self, expressions: ca.SX) -> np.ndarray: ...


class RowMaker:
    def __init__(self, stage: Symbols) -> None:
        self._stage, self._kinks = stage, Kinks(stage.variables, stage.probe)

    def of_constraints(self, limits: list[tuple[Constraint, ca.SX]]) -> Iterator[Row]:
        """Each comes with the value of one of its elements, which is to be at most zero."""
        stage = self._stage
        limits = [(c, piece) for c, value in limits for piece in self._smooth_pieces(c, value)]
        sizes = stage.sizes(column(value for _, value in limits))
        for (constraint, value), size in zip(limits, sizes, strict=True):
            if not ca.depends_on(value, stage.variables):
                continue  # no method can change it, though a run is still checked against it
            row = self._row(constraint.limit.name, value / size)
            soft, equality = constraint.soft, constraint.limit.relation == "=="
            row = replace(
                row,
                equality=equality and not soft,
                terminal=constraint.terminal or not (row.on_state or row.on_control),
                penalty=soft.penalty * size / stage.cost_scale if soft else 0.0,
                squared_penalty=soft.squared_penalty * size**2 / stage.cost_scale if soft else 0.0,
            )
            for side in (row, replace(row, value=-row.value)) if soft and equality else (row,):
                switches = constraint.limit in stage.switching
                yield from self._at_switches(side) if switches else [side]

    def _smooth_pieces(self, constraint: Constraint, value: ca.SX) -> list[ca.SX]:
        if constraint.declared or constraint.limit.relation == "==":
            return [value]
        return self._kinks.in_constraint(value, bool(constraint.soft))

    def _row(self, name: str, value: ca.SX) -> Row:
        def on(symbols: ca.SX, expression: ca.SX = value) -> bool:
            return bool(symbols.numel() and ca.depends_on(expression, symbols))

        stage = self._stage
        controls = stage.v[: stage.nu]
        return Row(
            name,
            value,
            on_state=on(ca.vertcat(stage.x, stage.z)),
            on_control=on(controls) or (on(stage.z) and on(controls, stage.loops)),
            on_time=on(stage.d),
        )

    def _at_switches(self, row: Row) -> Iterator[Row]:
        """The row, and those that hold it at the very node at which it switches."""
        stage = self._stage
        mark, *exact_data = entries(stage.d)[-stage.switching.columns :]
        data = column(stage.meaning(name) for name in stage.switching.names)
        exact = ca.substitute(row.value, data, column(exact_data))
        if row.terminal or row.equality:
            yield replace(row, value=exact)
            return
        yield row
        if row.on_state:  # an input acts over time, so its value at one instant means nothing
            at_a_switch = mark >= SWITCH
            # A soft constraint is already paid for on both sides.
            inside = mark == INSTANT if row.soft else at_a_switch
            yield replace(row, value=ca.if_else(inside, exact, -1), role="at node")
            yield replace(row, value=ca.if_else(at_a_switch, exact, -1), terminal=True)
            if not row.soft:
                yield replace(row, value=ca.if_else(at_a_switch, row.value, -1), role="after node")

    def of_kinks(self, costs: ca.SX, integrated: bool, worst_case: bool) -> Iterator[Row]:
        """Make the three costs smooth, in place, and give the rows that make up for it."""
        stage = self._stage
        for k, name in enumerate(("minimize", "node_cost", "terminal")):
            exact_in = ca.vertcat(stage.v, stage.p)  # these are constant over an interval
            if k or not integrated:
                exact_in = ca.vertcat(stage.variables, stage.d, stage.p)
            costs[k], hinges = self._kinks.in_cost(
                costs[k], ca.SX(0, 1) if worst_case else exact_in
            )
            length = 1.0 if k else stage.formulation.problem.step
            for hinge, size in zip(hinges, stage.sizes(column(hinges)), strict=True):
                yield replace(
                    self._row(name, hinge / size),
                    terminal=name == "terminal",
                    penalty=length * size / stage.cost_scale,
                    role="node cost" if k else "integrand",
                )
