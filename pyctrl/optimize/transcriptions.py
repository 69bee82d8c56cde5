"""The three ways to turn a `Problem` into a finite one."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field, PositiveInt

from pyctrl.core.errors import InputError
from pyctrl.core.options import Options, Positive
from pyctrl.model import Model
from pyctrl.model.signals import Signal
from pyctrl.optimize.formulation import Formulation
from pyctrl.optimize.grid import Grid, Scheme, collocation_grid, shooting_grid
from pyctrl.optimize.integration import Integrator
from pyctrl.optimize.plan import Plan
from pyctrl.optimize.planner import Planner
from pyctrl.optimize.problem import Problem, Scenarios
from pyctrl.optimize.sqp.backup import WithBackup
from pyctrl.optimize.sqp.forms import QpSettings
from pyctrl.optimize.stage import Stage
from pyctrl.optimize.trajectory import Solver

if TYPE_CHECKING:
    from pyctrl.optimize.nlp.plugins import NlpSolver
    from pyctrl.optimize.nlp.segments import Segments

_WORTH_COMPILING = 3000  # values at collocation points; IPOPT solves fewer in about a second
_MOST_DENSE_STATES = 150  # SQP's time grows with their cube, and IPOPT's sparse factors do not


class SolverSettings(Options):
    """The keys that every optimising method has."""

    tolerance: Positive = 1e-8
    """Of the solver, on the scaled problem."""
    max_iterations: PositiveInt = 500
    options: dict[str, bool | int | float | str] = {}
    """Passed on to the NLP solver as they are."""
    scaling: bool = True
    """Scale variables by their nominal values, and the cost and limits to match."""
    constrain_starts: bool = True
    """Check limits just after each change of input too."""


class Transcription(SolverSettings):
    solver: Literal["auto", "ipopt", "sqp", "sqpmethod"] = "auto"
    """sqp is compiled, and for collocation only. auto takes it for large problems, else ipopt."""
    first_guess: Literal["simulated", "constant"] = "simulated"
    """The states that the guessed inputs lead to, or the initial state throughout."""

    in_sequence: ClassVar[bool] = False

    def solve(
        self, model: Model, problem: Problem, signals: Mapping[str, Signal] | None = None
    ) -> Plan:
        """The best inputs over the horizon, from the model's initial state."""
        return self.plan(Formulation(model, problem, signals))

    def plan(self, formulation: Formulation) -> Plan:
        return Planner(formulation, self, Scenarios()).plan(self.first_guess == "simulated")

    def stage(self, formulation: Formulation, enforced: set[str], worst_case: bool) -> Stage:
        return Stage(
            formulation,
            scaled=self.scaling,
            watch_states=self.in_sequence,
            enforced=enforced,
            integrated=not self.grid().weights.any(),
            worst_case=worst_case,
        )

    def grid(self) -> Grid:
        raise NotImplementedError

    def solver_for(self, planner: Planner) -> Solver:
        if self.solver == "sqp":
            raise InputError("solver: sqp works on collocation. Use 'ipopt' for shooting.")
        return self._nlp_solver(planner, "ipopt" if self.solver == "auto" else self.solver)

    def _nlp_solver(self, planner: Planner, solver: "NlpSolver") -> Solver:
        # SciPy takes a while to import, and the compiled solvers have no need of it.
        from pyctrl.optimize.nlp.plugins import Plugin
        from pyctrl.optimize.nlp.solver import TranscriptSolver
        from pyctrl.optimize.nlp.transcribe import Transcript

        checks = planner.grid.checks(planner.stage.rows, self.constrain_starts)
        transcript = Transcript(
            planner.stage, planner.grid, planner.layout, planner.situation, checks
        )
        settings = (solver, self.tolerance, self.max_iterations, self._solver_options())
        return TranscriptSolver(
            transcript,
            planner.trajectory,
            lambda program: Plugin(program, *settings, self._function_tolerance()),
            self._segments(planner),
            in_sequence=self.in_sequence,
        )

    def _segments(self, planner: Planner) -> "Segments | None":
        return None

    def _solver_options(self) -> dict[str, Any]:
        return self.options

    def _function_tolerance(self) -> float:
        return 0.0


class CollocationSettings(Options):
    scheme: Scheme = "radau"
    degree: PositiveInt = Field(default=3, le=30)
    quadrature: Literal["gauss", "equal"] = "gauss"
    """With "equal", the collocation points count equally in the cost."""

    def grid(self) -> Grid:
        return collocation_grid(self.scheme, self.degree, self.quadrature == "equal")


class Collocation(CollocationSettings, QpSettings, Transcription):
    """The states are polynomials on each interval."""

    kind: Literal["collocation"] = "collocation"

    real_time: ClassVar[bool] = False

    def solver_for(self, planner: Planner) -> Solver:
        if not (self.solver == "sqp" or (self.solver == "auto" and self._sqp_pays(planner))):
            return super().solver_for(planner)
        sqp = self.sqp(planner, self.constrain_starts, self.tolerance, self.real_time)
        return WithBackup(sqp, lambda: self._nlp_solver(planner, "ipopt"), planner)

    def _sqp_pays(self, planner: Planner) -> bool:
        large = planner.trajectory.points[:, :, 1:].size >= _WORTH_COMPILING
        return large and planner.stage.nx <= _MOST_DENSE_STATES and not self.options


class ShootingSettings(Options):
    integrator: Integrator = "rosenbrock"
    """Rosenbrock is compiled to machine code. CVODES takes no algebraic loops."""
    integrator_tolerance: Positive = 1e-8


class _Shooting(ShootingSettings, Transcription):
    def grid(self) -> Grid:
        return shooting_grid()

    def _segments(self, planner: Planner) -> "Segments":
        from pyctrl.optimize.nlp.segments import Segments

        stage, layout = planner.stage, planner.layout
        if self.integrator == "cvodes" and stage.nz:
            raise InputError(
                "integrator: CVODES cannot solve the model's algebraic loops. "
                "Use 'idas' or 'rosenbrock'."
            )
        count, tolerance = layout.chains * layout.intervals, self.integrator_tolerance
        return Segments(stage, planner.grid, layout.step, self.integrator, tolerance, count)

    def _solver_options(self) -> dict[str, Any]:
        # Near the optimum, the integrator's noise hides the last small gains from the line search.
        noise = self.integrator_tolerance
        for_ipopt = {
            **{"accept_after_max_steps": 6, "acceptable_tol": max(noise, 100 * self.tolerance)},
            **{"acceptable_iter": 5, "acceptable_obj_change_tol": noise},
        }
        return ({} if self.solver == "sqpmethod" else for_ipopt) | self.options

    def _function_tolerance(self) -> float:
        return self.integrator_tolerance


class MultipleShooting(_Shooting):
    """Each interval is integrated from a state of its own, and the solver closes the gaps."""

    kind: Literal["multiple_shooting"] = "multiple_shooting"


class SingleShooting(_Shooting):
    """Only the inputs are unknown, and the states come from one simulation."""

    kind: Literal["single_shooting"] = "single_shooting"

    in_sequence: ClassVar[bool] = True
