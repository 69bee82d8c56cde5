"""Set a problem up once, and solve it from any state."""

import math
import time as clock
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from pyctrl.core.batch import Batch
from pyctrl.optimize.budget import Budget
from pyctrl.optimize.diagnosis import Diagnosis
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.grid import Grid
from pyctrl.optimize.integration import Simulator
from pyctrl.optimize.layout import Layout
from pyctrl.optimize.plan import Plan, Prediction
from pyctrl.optimize.problem import Scenarios
from pyctrl.optimize.situation import Situation
from pyctrl.optimize.stage import Stage
from pyctrl.optimize.trajectory import Outcome, Solver, Trajectory

_BROKEN = 1e-6  # the scaled excess from which a limit counts as broken
_HORIZONS_IN_A_LOOP = 20  # a controller is not told how long it will run


class Method(Protocol):
    """What a planner needs of a transcription."""

    @property
    def max_iterations(self) -> int: ...

    def stage(self, formulation: Formulation, enforced: set[str], worst_case: bool) -> Stage: ...

    def grid(self) -> Grid: ...

    def solver_for(self, planner: "Planner") -> Solver: ...


class Planner:
    def __init__(self, formulation: Formulation, method: Method, tree: Scenarios) -> None:
        self._formulation, self._method, self._tree = formulation, method, tree
        self._enforced: set[str] = set()
        self.grid = method.grid()
        self._worst_case = tree.objective == "worst" and len(tree.scenarios) > 1
        self.stage = stage = method.stage(formulation, self._enforced, self._worst_case)
        self.layout = layout = Layout(formulation.problem, tree, stage.nu, stage.nv)
        shape = (layout.chains, layout.intervals, len(self.grid.tau), stage.nx + stage.nz)
        self.trajectory = Trajectory(np.zeros(shape), np.zeros(layout.size))
        self.trajectory.points[..., stage.nx :] = stage.z0
        self._build()

    def _build(self) -> None:
        stage, layout = self.stage, self.layout
        self.situation = Situation(stage, layout, self.grid, self._tree)
        self.solver = self._method.solver_for(self)
        self._simulator = Simulator(stage, self.grid, layout)
        ends = layout.chains * layout.intervals
        self._watch = Batch(stage.function("watch", stage.watch), ends)
        self._limits = Batch(stage.function("limits", stage.g), ends * len(self.grid.tau))
        self._diagnosis: Diagnosis | None = None
        self._hinges = [k for k, row in enumerate(stage.rows) if row.is_cost]

    def require_checks(self, open_loop: bool) -> None:
        """Refuse a constraint that applies only where no point lies."""
        until = self._formulation.problem.horizon * (1 if open_loop else _HORIZONS_IN_A_LOOP)
        self.stage.switching.require_checks(self.grid.tau, until, open_loop)

    def observe(
        self, time: float, x: np.ndarray, previous: np.ndarray, now: Mapping[str, float]
    ) -> None:
        """Set where the next solve starts, and the input that was applied last."""
        self._observed = (time, x, previous, now)
        self.situation.update(time, x, previous, now)

    def start_afresh(self, simulate: bool = True, inputs: np.ndarray | None = None) -> None:
        """Guess the inputs, and the states that follow from them or else the present ones."""
        stage, situation, trajectory = self.stage, self.situation, self.trajectory
        stated = self._formulation.guess / stage.v_scale[: stage.nu]
        controls = np.where(np.isnan(stated), situation.previous, stated)
        trajectory.v[self.layout.variable] = np.concatenate([controls, stage.v0[stage.nu :]])
        if inputs is not None:
            trajectory.v[self.layout.variable[..., : stage.nu]] = inputs
        np.clip(trajectory.v, situation.lower, situation.upper, out=trajectory.v)
        trajectory.points[..., : stage.nx], trajectory.points[..., stage.nx :] = (
            situation.x,
            stage.z0,
        )
        self.solver.forget()
        if simulate:
            self._simulator.fill(trajectory, situation)

    def shift(self) -> None:
        """Make the last solution a guess for the next sample.

        Where the problem does not change with time, a plan depends only on where it starts. One
        that foresaw the sample badly may then start nearer to the new state as it is.
        """
        x, first = self.situation.x, self.trajectory.points[:, 0, :, : self.stage.nx]
        if self.stage.varies_in_time or self._is_nearer(x, first[:, -1], than=first[:, 0]):
            self.trajectory.shift(self.layout)
            self.solver.shift()
            if self.layout.chains > 1:
                first[...] = x  # each chain's own second input is no longer the one that it gets

    def _is_nearer(self, x: np.ndarray, states: np.ndarray, than: np.ndarray) -> bool:
        """In the mean over the chains."""
        if len(states) == 1:
            return math.dist(x.tolist(), states[0].tolist()) <= math.dist(
                x.tolist(), than[0].tolist()
            )
        return bool(self.situation.weights @ ((states - x) ** 2 - (than - x) ** 2).sum(axis=1) <= 0)

    def solve(self, budget: Budget) -> Outcome:
        outcome = self.solver.solve(budget)
        while outcome.solved and (broken := self._broken_floors(outcome)):
            before = self.situation
            self._enforced |= broken
            self.stage = self._method.stage(self._formulation, self._enforced, self._worst_case)
            self._build()
            self.situation.weights[:] = before.weights
            self.situation.coefficients[:, : self.stage.nx] = before.coefficients[
                :, : self.stage.nx
            ]
            self.observe(*self._observed)
            self.solver.forget()
            outcome = self.solver.solve(budget)
        return outcome

    def plan(self, simulated_guess: bool = True) -> Plan:
        """Solve from the model's own initial state."""
        self.require_checks(open_loop=True)
        model = self._formulation.model
        previous = np.array([model[name].start for name in self._formulation.controls])
        self.observe(0.0, model.initial_point()[0], previous, {})
        began = clock.perf_counter()
        self.start_afresh(simulated_guess)
        outcome = self.solve(Budget(self._method.max_iterations, first=True))
        seconds = clock.perf_counter() - began
        return Plan(
            solved=outcome.solved and not outcome.relaxed,
            message=self.explain(outcome),
            cost=self.cost(outcome),
            iterations=outcome.iterations,
            seconds=seconds,
            variables=self.solver.variables,
            constraints=self.solver.constraints,
            prediction=self.prediction(),
        )

    def cost(self, outcome: Outcome) -> float:
        costs = outcome.chain_costs + self._hinge_costs() if self._hinges else outcome.chain_costs
        scaled = costs.max() if self.layout.worst_case else costs @ self.situation.weights
        return float(scaled * self.stage.cost_scale)

    def prediction(self, trajectory: Trajectory | None = None) -> Prediction:
        return Prediction(
            self.stage, self.grid, self.layout, self.situation, trajectory or self.trajectory
        )

    def explain(self, outcome: Outcome) -> str:
        """The solver's status and, after a failure, what its last inputs do to the model."""
        if outcome.solved and not outcome.relaxed:
            return outcome.message
        if outcome.relaxed:
            return f"{outcome.message}: {self._worst_breach(self.trajectory)}".removesuffix(": ")
        if not np.isfinite(self.trajectory.v).all():
            return outcome.message
        tried = self.trajectory.copy()
        tried.points[..., self.stage.nx :] = self.stage.z0
        failed_at = self._simulator.fill(tried, self.situation)
        if culprit := self._first_not_finite(tried, failed_at):
            return f"{outcome.message}: {culprit}"
        if failed_at is not None:
            reason = f"the model or the cost cannot be integrated beyond time {failed_at:.6g} s"
            return f"{outcome.message}: {reason}"
        return ": ".join(filter(None, [outcome.message, self._worst_breach(tried)]))

    def _first_not_finite(self, simulated: Trajectory, failed_at: float | None) -> str:
        diagnosis = self._diagnosis = self._diagnosis or Diagnosis(self.stage)
        arguments = self._arguments(simulated)
        if failed_at is None:
            return diagnosis.at(*arguments)
        k = round((failed_at - self.situation.time) / self.layout.step)
        w, data, p = (part[:, k, 0] for part in arguments)
        return diagnosis.ahead(w, data, p, self.layout.step)

    def _arguments(self, trajectory: Trajectory) -> list[np.ndarray]:
        """The stage's `[x, z, v]`, data and parameters, by chain, interval and point."""
        layout, situation, shape = self.layout, self.situation, trajectory.points.shape[:3]
        v, p = (
            np.broadcast_to(part[:, :, None], (*shape, part.shape[-1]))
            for part in (trajectory.v[layout.variable], situation.parameters[layout.scenario])
        )
        data = situation.data[layout.scenario, np.arange(layout.intervals)]
        return [np.concatenate([trajectory.points, v], -1), data[:, :, self.grid.point_samples], p]

    def _hinge_costs(self) -> np.ndarray:
        """By chain: the part of the cost that the solvers see as penalties."""
        rows = [self.stage.rows[k] for k in self._hinges]
        values = self._at_points(self._limits, self.trajectory, slice(None))[..., self._hinges]
        values[:, :-1, :, [row.terminal for row in rows]] = 0
        shares = self.grid.penalty_shares(rows, self.grid.checks(rows, False))
        paid = np.where(shares > 0, np.maximum(values, 0), 0) * shares
        return np.asarray(paid.sum(axis=(1, 2)) @ [row.penalty for row in rows])

    def _worst_breach(self, trajectory: Trajectory) -> str:
        """The hard limit that is broken most, relative to its size, and from when."""
        stage, layout, rows = self.stage, self.layout, self.stage.rows
        values = self._at_points(self._limits, trajectory, slice(None))
        values = np.where([row.equality for row in rows], np.abs(values), values)
        values[..., [row.soft for row in rows]] = 0
        values[:, :, 0, [not row.on_control and row.role == "constraint" for row in rows]] = 0
        values[:, 0, 0, [not row.on_control for row in rows]] = 0
        x = trajectory.points[..., : stage.nx].copy()
        x[:, :, 0] = np.nan  # no input can change a start
        excess = np.concatenate([values, stage.x_lower - x, x - stage.x_upper], axis=-1).max(axis=0)
        excess = np.nan_to_num(excess.reshape(-1, excess.shape[-1]))
        excess[:-1, [k for k, row in enumerate(rows) if row.terminal]] = 0
        if excess.max(initial=0) <= _BROKEN:
            return ""
        worst = int(excess.max(axis=0).argmax())
        times = (np.arange(layout.intervals)[:, None] + self.grid.tau).ravel() * layout.step
        since = self.situation.time + times[np.argmax(excess[:, worst] > 0.01 * excess.max())]
        name = [*(row.name for row in rows), *stage.bound_names][worst]
        return f"'{name}' cannot be met at time {since:.6g} s"

    def _broken_floors(self, outcome: Outcome) -> set[str]:
        if not self.stage.watched:
            return set()
        excess = outcome.floor_excess
        if excess is None:
            excess = self._at_points(self._watch, self.trajectory, slice(-1, None)).max((0, 1, 2))
        pairs = zip(self.stage.watched, excess.tolist(), strict=True)
        return {row.name for row, over in pairs if over > _BROKEN}

    def _at_points(self, batch: Batch, trajectory: Trajectory, points: slice) -> np.ndarray:
        """A function of the stage, by chain, interval and point."""
        layout, situation, chosen = self.layout, self.situation, trajectory.points[:, :, points]
        w, given = (array.reshape(*chosen.shape[:3], -1) for array in batch.arguments)
        width, signals = chosen.shape[-1], situation.data.shape[-1]
        w[..., :width], w[..., width:] = chosen, trajectory.v[layout.variable][:, :, None]
        data = situation.data[:, :, self.grid.point_samples[points]]
        given[..., :signals] = data[layout.scenario, np.arange(layout.intervals)]
        given[..., signals:] = situation.coefficients[layout.scenario][:, :, None]
        return batch().reshape(*chosen.shape[:3], batch.results[0].shape[1])
