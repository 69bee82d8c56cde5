"""The forms of SQP's subproblem, and the choice between them."""

from typing import Literal

from pyctrl.core.errors import InputError
from pyctrl.core.options import Options
from pyctrl.optimize.kernel.chains import Chains
from pyctrl.optimize.planner import Planner
from pyctrl.optimize.sqp.condensed import CondensedForm
from pyctrl.optimize.sqp.qp import QpSolver
from pyctrl.optimize.sqp.riccati import RiccatiForm
from pyctrl.optimize.sqp.solver import Sqp
from pyctrl.optimize.sqp.subproblem import Form

# Condensing costs the cube of the inputs' count, and the other forms that of the states'.
_CONDENSED_UP_TO = 400
_INPUTS_PER_STATE = 30
# With few inputs, most limits that bind depend on each other, which suits a dense active set.
_FEW_INPUTS, _FEW_INPUTS_PER_STATE = 12, 1.5
_LARGEST_ROOT = 1000
_REAL_TIME_TOLERANCE = 1e-6  # well below the error of the one linearisation
_FINEST_TOLERANCE = 1e-10


class QpSettings(Options):
    qp_form: Literal["auto", "riccati", "condensed", "sparse"] = "auto"
    """Solve each QP interval by interval, without its states, or with them. The size decides."""
    qp_solver: QpSolver | None = None
    """By default, DAQP for the condensed form and PIQP for the sparse."""

    def sqp(self, planner: Planner, starts: bool, tolerance: float, real_time: bool = False) -> Sqp:
        stage, grid = planner.stage, planner.grid
        checks = grid.checks(stage.rows, starts)
        chains = Chains(stage, grid, planner.layout, planner.situation, planner.trajectory, checks)
        accuracy = max(tolerance, _REAL_TIME_TOLERANCE if real_time else _FINEST_TOLERANCE)
        return Sqp(chains, self._form_for(chains, accuracy), tolerance, real_time)

    def _form_for(self, chains: Chains, accuracy: float) -> Form:
        if self.qp_form == "riccati" and chains.layout.worst_case:
            raise InputError("qp_form: 'riccati' cannot find a worst case. Leave qp_form out.")
        by_size = self.qp_form == "auto" and not self.qp_solver
        if self.qp_form == "riccati" or (by_size and _suits_riccati(chains)):
            return RiccatiForm(chains, accuracy, lambda: self._with_qp_solver(chains))
        return self._with_qp_solver(chains)

    def _with_qp_solver(self, chains: Chains) -> Form:
        small = chains.layout.size <= max(_CONDENSED_UP_TO, _INPUTS_PER_STATE * chains.stage.nx)
        if self.qp_form == "condensed" or (self.qp_form != "sparse" and small):
            return CondensedForm(chains, self.qp_solver or "daqp")
        from pyctrl.optimize.sqp.sparse import SparseForm

        return SparseForm(chains, self.qp_solver or "piqp")


def _suits_riccati(chains: Chains) -> bool:
    layout = chains.layout
    tied = int(layout.ties_intervals_or_chains.sum())
    if layout.worst_case or tied > min(_LARGEST_ROOT, layout.size / 2):
        return False
    if layout.size > _CONDENSED_UP_TO:
        return True
    # An equality's multiplier can be huge, which stiffening reaches slowly or not at all.
    few = max(_FEW_INPUTS, _FEW_INPUTS_PER_STATE * chains.stage.nx)
    return layout.shared.shape[1] > few and not any(row.equality for row in chains.stage.rows)
