"""Set a problem up once, and solve it from any state."""

import time as clock
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from pyctrl.core.batch import Batch
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.grid import Grid
from pyctrl.optimize.integration import Simulator
from pyctrl.optimize.layout import Layout
from pyctrl.optimize.plan import Plan, Prediction
from pyctrl.optimize.problem import Scenarios
from pyctrl.optimize.situation import Situation
from pyctrl.optimize.stage import Stage
from pyctrl.optimize.trajectory import Outcome, Solver, Trajectory

_FLOOR_TOLERANCE = 1e-6


class Method(Protocol):
    """What a planner needs of a transcription."""

    def stage(self, formulation: Formulation, enforced: set[str]) -> Stage: ...

    def grid(self) -> Grid: ...

    def solver_for(self, planner: "Planner") -> Solver: ...


class Planner:
    def __init__(self, formulation: Formulation, method: Method, tree: Scenarios) -> None:
        self._formulation, self._method, self._tree = formulation, method, tree
        self._enforced: set[str] = set()
        self.grid = method.grid()
        self.stage = stage = method.stage(formulation, self._enforced)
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
        self._watch = Batch(stage.function("watch", stage.watch), layout.chains * layout.intervals)

    def observe(
        self, time: float, x: np.ndarray, previous: np.ndarray, now: Mapping[str, float]
    ) -> None:
        """Set where the next solve starts, and the input that was applied last."""
        self._observed = (time, x, previous, now)
        self.situation.update(time, x, previous, now)

    def start_afresh(self, simulate: bool = True) -> None:
        """Guess constant inputs, and the states that follow from them or else the present ones."""
        stage, situation, trajectory = self.stage, self.situation, self.trajectory
        stated = self._formulation.guess / stage.v_scale[: stage.nu]
        controls = np.where(np.isnan(stated), situation.previous, stated)
        trajectory.v[self.layout.variable] = np.concatenate([controls, stage.v0[stage.nu :]])
        np.clip(trajectory.v, situation.lower, situation.upper, out=trajectory.v)
        trajectory.points[..., : stage.nx], trajectory.points[..., stage.nx :] = (
            situation.x,
            stage.z0,
        )
        if simulate:
            self._simulator.fill(trajectory, situation)

    def shift(self) -> None:
        self.trajectory.shift(self.layout)
        self.solver.shift()

    def solve(self) -> Outcome:
        outcome = self.solver.solve()
        while outcome.solved and (broken := self._broken_floors()):
            before = self.situation
            self._enforced |= broken
            self.stage = self._method.stage(self._formulation, self._enforced)
            self._build()
            self.situation.weights[:] = before.weights
            self.situation.coefficients[:, : self.stage.nx] = before.coefficients[
                :, : self.stage.nx
            ]
            self.observe(*self._observed)
            outcome = self.solver.solve()
        return outcome

    def plan(self, simulated_guess: bool = True) -> Plan:
        """Solve from the model's own initial state."""
        model = self._formulation.model
        previous = np.array([model[name].start for name in self._formulation.controls])
        self.observe(0.0, model.initial_point()[0], previous, {})
        began = clock.perf_counter()
        self.start_afresh(simulated_guess)
        outcome = self.solve()
        seconds = clock.perf_counter() - began
        costs = outcome.chain_costs * self.stage.cost_scale
        return Plan(
            solved=outcome.solved and not outcome.relaxed,
            message=self.explain(outcome),
            cost=float(costs.max() if self.layout.worst_case else costs @ self.situation.weights),
            iterations=outcome.iterations,
            seconds=seconds,
            variables=self.solver.variables,
            constraints=self.solver.constraints,
            prediction=self.prediction(),
        )

    def prediction(self, trajectory: Trajectory | None = None) -> Prediction:
        return Prediction(
            self.stage, self.grid, self.layout, self.situation, trajectory or self.trajectory
        )

    def explain(self, outcome: Outcome) -> str:
        """The solver's status and, after a failure, what its last inputs do to the model."""
        if outcome.solved and not outcome.relaxed:
            return outcome.message
        if not np.isfinite(self.trajectory.v).all():
            return outcome.message
        tried = self.trajectory.copy()
        tried.points[..., self.stage.nx :] = self.stage.z0
        failed_at = self._simulator.fill(tried, self.situation)
        if failed_at is not None:
            return (
                f"{outcome.message}: the model cannot be integrated beyond time {failed_at:.6g} s"
            )
        return ": ".join(filter(None, [outcome.message, self.prediction(tried).worst_breach()]))

    def _broken_floors(self) -> set[str]:
        stage, layout = self.stage, self.layout
        if not stage.watched:
            return set()
        w, data = (a.reshape(layout.chains, layout.intervals, -1) for a in self._watch.arguments)
        w[..., : -stage.nv] = self.trajectory.points[:, :, -1]
        w[..., -stage.nv :] = self.trajectory.v[layout.variable]
        size = stage.d.numel()
        data[..., :size] = self.situation.data[layout.scenario, np.arange(layout.intervals), -1]
        data[..., size:] = self.situation.coefficients[layout.scenario]
        broken = self._watch().max(axis=0) > _FLOOR_TOLERANCE
        return {stage.watched[k].name for k in np.flatnonzero(broken)}
