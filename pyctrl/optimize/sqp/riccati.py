"""The step of SQP from Riccati recursions, which keep the structure of the horizon and the tree."""

import ctypes
from collections.abc import Callable

import numpy as np

from pyctrl.optimize.kernel.chains import Chains
from pyctrl.optimize.kernel.elements import c_source
from pyctrl.optimize.kernel.structs import Struct, integers
from pyctrl.optimize.sqp.qp import Verdict
from pyctrl.optimize.sqp.subproblem import Form

_GAVE_UP, _DAMPED, _EXACT = range(3)


class RiccatiForm:
    """A QP that it cannot settle, such as an infeasible one, goes to a form with a QP solver."""

    def __init__(self, chains: Chains, tolerance: float, make_arbiter: Callable[[], Form]) -> None:
        self._chains, self._make_arbiter = chains, make_arbiter
        self._arbiter: Form | None = None
        self._arbiter_prepared = False
        layout, stage, elements = chains.layout, chains.stage, chains.elements
        self.variables, self.constraints = layout.size, int(chains.limited.sum())
        self.exact, self._found = True, _EXACT
        rows = np.flatnonzero(chains.limited[: chains.first_move])
        edges = np.arange(elements.count + 1) * (chains.first_move // elements.count)
        in_root, width = layout.ties_intervals_or_chains, elements.cost.shape[-1]
        terms, root_size = len(rows) + 2 * layout.size, int(in_root.sum())
        # In the order of time, so that eliminating from the end follows the tree and fills nothing.
        places = np.full(layout.size, -1)
        in_order = layout.shared.T.ravel()[np.sort(np.unique(layout.shared.T, True)[1])]
        places[in_order[in_root[in_order]]] = np.arange(root_size)
        by_element = ("gradient", "element_step", "travelled")
        recursion = Struct(
            c_source("riccati.c"),
            "Recursion",
            **{"chains": chains.struct, "controls": stage.nu, "row_count": len(rows)},
            **{"root_size": root_size, "root_place": integers(places), "row_limit": integers(rows)},
            first_row=integers(np.searchsorted(rows, edges)),
            **{name: np.zeros(terms) for name in ("slope", "curvature", "term_step")},
            **{name: np.zeros((elements.count, width)) for name in by_element},
            **{"defects_open": 0, "damping": 0.0},
            **{"gains": np.zeros((layout.size, width)), "step": np.zeros(layout.size)},
            root=np.zeros((root_size, root_size + 1)),
            retired=np.zeros((layout.shared.shape[1], width)),
            retired_place=integers(np.zeros(layout.shared.shape[1])),
            work=np.zeros((3 * stage.nx + 2 * stage.nv, width)),
        )
        by_term = ("low", "high", "squared_price", "weight", "level", "dual")
        self._struct = Struct(
            c_source("binding.c"),
            "Binding",
            **{"recursion": recursion, "passes": 0, "stiffness": 0.0, "last_damping": 0.0},
            tolerance=tolerance,
            **{"lower": chains.situation.lower, "upper": chains.situation.upper},
            **{"bound_duals": chains.bound_duals, "price": np.full(terms, np.inf)},
            **{name: np.zeros(terms) for name in by_term},
            **{name: integers(np.zeros(terms)) for name in ("piece", "changing")},
            gradient_step=np.zeros((elements.count, width)),
        )

    def prepare(self) -> None:
        self._chains.curve()
        self._arbiter_prepared = False

    def find_step(self, elastic_price: float) -> Verdict:
        found = self._chains.library.find_step(self._struct.address, ctypes.c_double(elastic_price))
        self.exact, self._found = found == _EXACT, found
        if found != _GAVE_UP:
            return Verdict.SOLVED
        arbiter = self._arbiter = self._arbiter or self._make_arbiter()
        if not self._arbiter_prepared:
            arbiter.prepare()
            self._arbiter_prepared = True
        verdict = arbiter.find_step(elastic_price)
        self.exact = arbiter.exact
        return verdict

    def has_negative_curvature(self) -> bool:
        if self._arbiter and self._found == _GAVE_UP:
            return self._arbiter.has_negative_curvature()
        return self._found == _DAMPED
