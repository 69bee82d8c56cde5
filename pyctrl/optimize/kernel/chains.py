"""The arrays of `chains.c`, for one planner's trajectory and situation."""

from enum import IntEnum

import numpy as np

from pyctrl.optimize.grid import Grid
from pyctrl.optimize.kernel.elements import Elements, Kernel, c_source
from pyctrl.optimize.kernel.structs import Struct, integers
from pyctrl.optimize.layout import Layout
from pyctrl.optimize.situation import Situation
from pyctrl.optimize.stage import Stage
from pyctrl.optimize.trajectory import Trajectory


class Figure(IntEnum):
    OBJECTIVE = 0
    GAP_COST = 1
    GAPS = 2
    VIOLATION = 3
    LARGEST_MULTIPLIER = 4
    WORST_COST = 5
    STEP_SIZE = 6


class Chains:
    def __init__(
        self,
        stage: Stage,
        grid: Grid,
        layout: Layout,
        situation: Situation,
        trajectory: Trajectory,
        checks: np.ndarray,
    ) -> None:
        self.stage, self.layout, self.situation, self.trajectory = (
            stage,
            layout,
            situation,
            trajectory,
        )
        kernel = Kernel(stage, grid, stage, grid.starts_needed(checks))
        self.library = kernel.library
        self.before, self.control = np.full(layout.size, -1), np.full(layout.size, -1)
        self.before[layout.moves()[0]] = layout.moves()[1]
        self.control[layout.shared[:, layout.by_block]] = np.arange(stage.nu)
        at_points = self._point_limits(checks)
        self.first_move = at_points[0].size
        self.first_worst = self.first_move + layout.size
        moves = np.where(self.before >= 0, situation.max_move[self.control], np.inf)
        worst = np.full(layout.chains, 0.0 if layout.worst_case else np.inf)
        none = np.zeros(layout.size + layout.chains)
        rest = ([*-moves, *np.full(layout.chains, -np.inf)], [*moves, *worst], none, none)
        self.low, self.high, self.price, self.squared_price = (
            np.concatenate([head.ravel(), tail]) for head, tail in zip(at_points, rest, strict=True)
        )
        self.limited = np.isfinite(self.low) | np.isfinite(self.high)
        self.hard = self.limited & (self.price + self.squared_price == 0)
        self.duals, self.level = np.zeros((2, len(self.low)))
        self.bound_duals, self.step = np.zeros((2, layout.size + 1))
        self.share, self.chain_cost = np.zeros(layout.size), np.zeros(layout.chains)
        self.point_step, self.figures = np.zeros_like(trajectory.points), np.zeros(len(Figure))
        self.floor_excess = np.zeros(len(stage.watched))

        steps = np.arange(layout.intervals)
        self.elements = Elements(
            *(kernel, layout.step, trajectory.points, trajectory.v, layout.variable),
            data=situation.data,
            data_row=layout.scenario * layout.intervals + steps,
            coefficients=situation.coefficients,
            scenario=layout.scenario,
            last=np.broadcast_to(steps == steps[-1], layout.scenario.shape),
            duals=self.duals[: self.first_move].reshape(at_points[0].shape),
        )
        own = ("low", "high", "price", "squared_price", "duals", "level", "share", "chain_cost")
        self.struct = Struct(
            c_source("chains.c"),
            "Chains",
            damping=0.0,
            keeping_costates=0,
            floor_excess=self.floor_excess,
            trusting_below=0.02,
            gap_duals=np.zeros_like(self.elements.costate),
            **{name: getattr(self, name) for name in (*own, "step", "point_step", "figures")},
            **{"elements": self.elements.struct, "chains": layout.chains, "size": layout.size},
            **{"intervals": layout.intervals, "locals": layout.shared.shape[1]},
            **{"local": integers(layout.local), "shared": integers(layout.shared)},
            **{"before": integers(self.before), "control": integers(self.control)},
            **{"x": situation.x, "previous": situation.previous, "worst_case": layout.worst_case},
            **{"chain_weight": situation.weights, "move_weight": situation.move_weight},
        )

    def assess(self) -> bool:
        """Linearize at the trajectory, and say whether all is finite there."""
        return bool(self.library.assess(self.struct.address))

    def curve(self) -> None:
        self.library.curve_chains(self.struct.address)

    def predict(self) -> None:
        self.library.predict(self.struct.address)

    def finish(self) -> None:
        self.library.finish(self.struct.address)

    def foresee_costates(self) -> None:
        self.library.foresee_costates(self.struct.address)

    def forget(self) -> None:
        self.duals[:], self.bound_duals[:] = 0, 0
        self.duals[self.first_worst :] = self.situation.weights

    def shift(self) -> None:
        """The duals move on with the trajectory. Those of the last interval stay as they are."""
        self.elements.duals[:, :-1] = self.elements.duals[:, 1:]
        self.elements.costate[:, :-2] = self.elements.costate[:, 1:-1]
        for duals in (self.bound_duals[:-1], self.duals[self.first_move : self.first_worst]):
            duals[:] = self.layout.shifted(duals)

    def _point_limits(self, checks: np.ndarray) -> np.ndarray:
        """Low, high, price and squared price, by chain, interval, point and limit."""
        stage, layout = self.stage, self.layout
        shape = (layout.chains, layout.intervals, len(checks), len(stage.rows) + stage.nx)
        limits = np.zeros((4, *shape))
        low, high, price, squared_price = limits
        low[...], high[...] = -np.inf, np.inf
        low[:, :, 1:, len(stage.rows) :], high[:, :, 1:, len(stage.rows) :] = (
            stage.x_lower,
            stage.x_upper,
        )
        for k, row in enumerate(stage.rows):
            where = np.tile(checks[:, k], (*shape[:2], 1))
            where[:, 0, 0] &= row.on_control
            where[:, -1, -1] = True
            share = 1 / max(checks[:, k].sum(), 1)
            low[..., k][where], high[..., k][where] = 0.0 if row.equality else -np.inf, 0.0
            price[..., k], squared_price[..., k] = share * row.penalty, share * row.squared_penalty
        return limits
