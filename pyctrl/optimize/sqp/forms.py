"""The two forms of SQP's subproblem, and the choice between them."""

from typing import Literal

from pyctrl.core.options import Options
from pyctrl.optimize.kernel.chains import Chains
from pyctrl.optimize.planner import Planner
from pyctrl.optimize.sqp.condensed import CondensedForm
from pyctrl.optimize.sqp.qp import QpSolver
from pyctrl.optimize.sqp.solver import Form, Sqp

# Condensing costs the cube of the inputs' count, and the sparse form that of the states'.
_CONDENSED_UP_TO = 400
_INPUTS_PER_STATE = 30


class QpSettings(Options):
    qp_form: Literal["auto", "condensed", "sparse"] = "auto"
    """Eliminate the states from each QP, or keep them. By default the size decides."""
    qp_solver: QpSolver | None = None
    """By default, DAQP for the condensed form and PIQP for the sparse."""

    def sqp(
        self,
        planner: Planner,
        starts: bool,
        tolerance: float,
        max_iterations: int,
        real_time: bool = False,
    ) -> Sqp:
        stage, grid = planner.stage, planner.grid
        checks = grid.checks(stage.rows, starts)
        chains = Chains(stage, grid, planner.layout, planner.situation, planner.trajectory, checks)
        return Sqp(chains, self._form_for(chains), tolerance, max_iterations, real_time)

    def _form_for(self, chains: Chains) -> Form:
        small = chains.layout.size <= max(_CONDENSED_UP_TO, _INPUTS_PER_STATE * chains.stage.nx)
        if self.qp_form == "condensed" or (self.qp_form == "auto" and small):
            return CondensedForm(chains, self.qp_solver or "daqp")
        from pyctrl.optimize.sqp.sparse import SparseForm

        return SparseForm(chains, self.qp_solver or "piqp")
