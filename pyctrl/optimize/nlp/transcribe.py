"""Collocation and multiple shooting as a `BlockProgram`."""

import casadi as ca
import numpy as np

from pyctrl.optimize.grid import Grid
from pyctrl.optimize.layout import Layout
from pyctrl.optimize.nlp.program import BlockProgram
from pyctrl.optimize.nlp.segments import Segments
from pyctrl.optimize.situation import Situation
from pyctrl.optimize.stage import Stage
from pyctrl.optimize.trajectory import Trajectory


class Transcript:
    """The program's variables and rows, by chain, interval and point.

    Everything is in place but the dynamics, which `collocate` or `shoot` adds.
    """

    def __init__(
        self, stage: Stage, grid: Grid, layout: Layout, situation: Situation, checks: np.ndarray
    ) -> None:
        self.program = program = BlockProgram()
        self._stage, self._grid, self._layout, self._situation = stage, grid, layout, situation
        self._shape = shape = (layout.chains, layout.intervals)
        self._v = program.add_variables([layout.size])
        self._controls = self._v[layout.variable]
        self._x0 = program.add_variables([stage.nx])
        self._previous = program.add_variables([stage.nu])
        self.given = stage.nx + stage.nu  # variables only in name: their bounds are equal
        later = program.add_variables(
            (*shape, len(grid.tau) - 1, stage.nx), stage.x_lower, stage.x_upper
        )
        first = np.broadcast_to(self._x0, (layout.chains, 1, stage.nx))
        starts = np.concatenate([first, later[:, :-1, -1]], axis=1)
        self.x = np.concatenate([starts[:, :, None], later], axis=2)
        self._first_point = 0 if grid.starts_needed(checks) else 1
        self._z = program.add_variables((*shape, len(grid.tau) - self._first_point, stage.nz))

        self._all_data = program.add_parameters(situation.data.shape)
        self._all_coefficients = program.add_parameters(situation.coefficients.shape)
        self._z_guess = program.add_parameters((*shape, stage.nz))
        self._data = self._all_data[layout.scenario, np.arange(layout.intervals)]
        self._coefficients = self._all_coefficients[layout.scenario]

        self._costs = program.add_rows(
            [layout.chains], -np.inf, 0.0 if layout.worst_case else np.inf
        )
        self._penalties = program.add_rows([layout.chains], -np.inf, np.inf)
        self._worst = program.add_variables([int(layout.worst_case)])
        self._worst_row = program.add_rows([1], -np.inf, np.inf)
        program.add_linear(self._costs[:, None], self._worst, -1.0)
        program.add_linear(self._worst_row, self._worst, 1.0)
        self.objective_rows = np.concatenate([self._costs, self._penalties, self._worst_row])
        self._checks, self._shares = checks, grid.penalty_shares(stage.rows, checks)
        self._add_moves()
        self._add_terminal()

    def collocate(self) -> None:
        grid, program = self._grid, self.program
        defects = program.add_rows((len(grid.tau) - 1, *self._shape, self._stage.nx))
        for row, point in zip(*np.nonzero(grid.coupling), strict=True):
            program.add_linear(defects[row - 1], self.x[:, :, point], grid.coupling[row, point])
        for point in range(self._first_point, len(grid.tau)):
            self._add_point(point, defects[grid.drives[point] - 1] if grid.drives[point] else None)
        program.finish()

    def shoot(self, segments: Segments) -> None:
        program = self.program
        self.defects = program.add_rows((*self._shape, self._stage.nx))
        program.add_linear(self.defects, self.x[:, :, -1], -1.0)
        self._shot_variables = np.concatenate([self.x[:, :, 0], self._controls], axis=2)
        given = [self._z_guess, self._data.reshape(*self._shape, -1), self._coefficients]
        self._shot_parameters = np.concatenate(given, axis=2)
        rows = [self.defects, self._costs[:, None, None]]
        program.add_block(segments, [self._shot_variables], [self._shot_parameters], rows)
        for point in range(self._first_point, 2):
            self._add_point(point, None)
        program.finish()

    def shots(self, w: np.ndarray, intervals: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The arguments of the segments in some intervals."""
        variables = w[self._shot_variables[:, intervals]]
        parameters = self.program.parameters[self._shot_parameters[:, intervals]]
        return np.vstack(list(variables)), np.vstack(list(parameters))

    def load(self, trajectory: Trajectory) -> np.ndarray:
        """Bring the program up to date with the situation, and give the trajectory as a guess."""
        program, situation, nx = self.program, self._situation, self._stage.nx
        program.parameters[self._all_data] = situation.data
        program.parameters[self._all_coefficients] = situation.coefficients
        program.parameters[self._z_guess] = trajectory.points[:, :, 0, nx:]
        program.objective[self._penalties] = situation.weights
        if self._layout.worst_case:
            program.objective[self._worst_row] = 1.0
        else:
            program.objective[self._costs] = situation.weights
        program.lower[self._v], program.upper[self._v] = situation.lower, situation.upper
        w = np.zeros(len(program.lower))
        w[self.x[:, :, 1:]] = trajectory.points[:, :, 1:, :nx]
        w[self._z] = trajectory.points[:, :, self._first_point :, nx:]
        w[self._v] = trajectory.v
        for fixed, value in ((self._x0, situation.x), (self._previous, situation.previous)):
            w[fixed] = program.lower[fixed] = program.upper[fixed] = value
        if self._layout.worst_case:
            w[self._worst] = program.values(w)[self._costs].max()
        return w

    def store(self, w: np.ndarray, trajectory: Trajectory) -> np.ndarray:
        """Put a solution into the trajectory, and give each chain's cost."""
        nx = self._stage.nx
        trajectory.points[..., :nx] = w[self.x]
        trajectory.points[:, :, self._first_point :, nx:] = w[self._z]
        trajectory.v[...] = w[self._v]
        return np.asarray(self.program.values(w)[self._costs] + w[self._worst].sum())

    def _add_point(self, point: int, defects: np.ndarray | None) -> None:
        stage, grid, program = self._stage, self._grid, self.program
        step, is_end = self._layout.step, point == len(grid.tau) - 1
        checked = np.flatnonzero(self._checks[point]).tolist()
        rows = [self._limit_rows(k, self._shape, self._shares[point, k]) for k in checked]
        for k, numbers in zip(checked, rows, strict=True):
            if point == 0 and not stage.rows[k].on_control:
                program.row_upper[numbers[:, 0]] = np.inf  # no input can change the present
        cost = step * grid.weights[point] * stage.cost + is_end * stage.node_cost
        outputs = [stage.g[checked, 0], stage.alg, cost]
        rows += [program.add_rows((*self._shape, stage.nz)), self._costs[:, None, None]]
        if defects is not None:
            outputs.append(-step * stage.ode)
            rows.append(defects)
        program.add_block(
            stage.function("point", ca.densify(ca.vertcat(*outputs))),
            [self.x[:, :, point], self._z[:, :, point - self._first_point], self._controls],
            [self._data[:, :, -1 if is_end else point], self._coefficients],
            rows,
        )

    def _limit_rows(
        self, k: int, shape: tuple[int, ...], share_of_price: float = 1.0
    ) -> np.ndarray:
        program, row = self.program, self._stage.rows[k]
        numbers = program.add_rows((*shape, 1), 0.0 if row.equality else -np.inf)
        if row.soft:
            slacks = program.add_variables(numbers.shape, 0.0)
            program.add_linear(numbers, slacks, -1.0)
            slack = ca.SX.sym("slack")
            price = share_of_price * (row.penalty * slack + row.squared_penalty * slack**2)
            function = ca.Function("price", [slack, ca.SX(0, 1)], [price])
            program.add_block(
                function, [slacks], [], [self._penalties.reshape(-1, *[1] * len(shape))]
            )
        return numbers

    def _add_terminal(self) -> None:
        stage, chains = self._stage, self._layout.chains
        terminal = [k for k, row in enumerate(stage.rows) if row.terminal]
        self.program.add_block(
            stage.function("terminal", ca.vertcat(stage.terminal, stage.g[terminal, 0])),
            [self.x[:, -1, -1], self._z[:, -1, -1], self._controls[:, -1]],
            [self._data[:, -1, -1], self._coefficients[:, -1]],
            [self._costs[:, None], *(self._limit_rows(k, (chains,)) for k in terminal)],
        )

    def _add_moves(self) -> None:
        program, situation = self.program, self._situation
        after, before = (self._v[side] for side in self._layout.moves())
        pair, nothing = ca.SX.sym("pair", 2), ca.SX.sym("nothing", 0)
        for k, (weight, limit) in enumerate(
            zip(situation.move_weight, situation.max_move, strict=True)
        ):
            if weight:
                function = ca.Function("move", [pair, nothing], [weight * (pair[0] - pair[1]) ** 2])
                first = (self._controls[:, :1, k, None], self._previous[k, None, None, None])
                for sides in (first, (after[..., k, None], before[..., k, None])):
                    program.add_block(function, sides, [], [self._penalties[:, None, None]])
            if np.isfinite(limit):
                pairs = np.unique(
                    np.stack([after[..., k].ravel(), before[..., k].ravel()], 1), axis=0
                )
                rows = program.add_rows((len(pairs), 1), -limit, limit)
                program.add_linear(rows, pairs, [1.0, -1.0])
