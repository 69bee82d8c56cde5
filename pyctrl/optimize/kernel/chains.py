"""The arrays of `chains.c`, for one planner's trajectory and situation."""

import ctypes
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
    """Of the point that was assessed last and, from STEP_SIZE on, of the step from there."""

    OBJECTIVE = 0  # with the penalties of moves and soft constraints
    DEFECTS = 1  # their sum
    VIOLATION = 2  # of the hard constraints, summed
    INFEASIBILITY = 3  # the largest single defect or violation
    LEADING_DEFECT = 4  # the largest in the first three quarters of the horizon
    INHERITED_DEFECT = 5  # the largest of those that a new state does not explain
    DEFECT_COST = 6  # what closing the defects would add to the objective
    WORST_COST = 7
    STEP_SIZE = 8  # its largest entry
    LEADING_STEP = 9
    STEP_SQUARED = 10  # in the norm that damping acts on
    LINEAR_OBJECTIVE = 11  # after the step, by the linearised model
    LINEAR_VIOLATION = 12
    STATIONARITY = 13
    COMPLEMENTARITY = 14
    LARGEST_MULTIPLIER = 15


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
        at_points = self._point_limits(checks, grid.penalty_shares(stage.rows, checks))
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
        self.next_costate = np.zeros_like(self.elements.costate)
        kept = np.zeros((2, *trajectory.points.shape))
        self.kept_points = kept[0]  # where the last line search began
        finite = integers(np.flatnonzero(self.limited[: self.first_worst]))
        self.struct = Struct(
            c_source("chains.c"),
            "Chains",
            damping=0.0,
            with_multipliers=1,
            costates_known=0,
            floor_excess=self.floor_excess,
            **{"finite": finite, "finite_count": len(finite), "next_costate": self.next_costate},
            **{"lower": situation.lower, "upper": situation.upper, "bound_duals": self.bound_duals},
            successor=integers(layout.successors),
            start_costate=np.zeros_like(self.next_costate),
            kept_points=kept,
            **{
                "kept_v": np.zeros(2 * layout.size),
                "kept_costate": np.zeros(2 * self.next_costate.size),
            },
            gradient=np.zeros(layout.size),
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
        """Complete a step whose variables and starts are in place."""
        self.library.predict(self.struct.address, 1)

    def measure_optimality(self, elastic_price: float) -> None:
        self.library.measure_optimality(self.struct.address, ctypes.c_double(elastic_price))

    def find_costates(self) -> None:
        self.library.recover_costates(self.struct.address)

    def keep_step(self) -> None:
        self.library.keep_step(self.struct.address)

    def try_step(self, length: float) -> bool:
        """Assess the point at this share of the step that was kept."""
        return bool(self.library.try_step(self.struct.address, ctypes.c_double(length)))

    def add_step(self) -> None:
        self.library.add_step(self.struct.address)

    def drop_step(self) -> None:
        """Stay at the point that was last assessed."""
        self.assess()
        self.point_step[...], self.step[:] = 0, 0

    def finish(self) -> None:
        self.library.finish(self.struct.address)

    def forget(self) -> None:
        self.duals[:], self.bound_duals[:], self.elements.costate[...] = 0, 0, 0
        self.duals[self.first_worst :] = self.situation.weights

    def shift(self) -> None:
        self.library.shift_multipliers(self.struct.address)

    def _point_limits(self, checks: np.ndarray, shares: np.ndarray) -> np.ndarray:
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
            where[:, -1, -1] |= row.terminal
            share = shares[:, k]
            low[..., k][where], high[..., k][where] = 0.0 if row.equality else -np.inf, 0.0
            price[..., k], squared_price[..., k] = share * row.penalty, share * row.squared_penalty
        return limits
