"""The initial equations, completed with start values and solved for the states."""

from collections.abc import Callable

import casadi as ca
import numpy as np

from pyctrl.core.errors import InputError, listing
from pyctrl.model.lowering.causalize import Solution, causalize, incidence
from pyctrl.model.lowering.scalarize import Residual
from pyctrl.model.lowering.structure import misfits


def without_surplus(
    conditions: list[Residual], constraints: list[Residual], unknowns: list[ca.SX]
) -> tuple[list[Residual], list[Residual]]:
    """The conditions that are needed, and those that only repeat or contradict them."""
    crowded = misfits(incidence([*conditions, *constraints], unknowns))[1]
    kept = [condition for k, condition in enumerate(conditions) if k not in crowded]
    surplus: list[Residual] = []
    for condition in (conditions[k] for k in sorted(crowded) if k < len(conditions)):
        is_surplus = misfits(incidence([*kept, condition, *constraints], unknowns))[1]
        (surplus if is_surplus else kept).append(condition)
    return kept, surplus


def too_many(conditions: list[Residual], constraints: list[Residual], unknowns: list[ca.SX]) -> str:
    residuals = [*conditions, *constraints]
    crowded = misfits(incidence(residuals, unknowns))[1]
    places = dict.fromkeys(residuals[k].location for k in crowded if k < len(conditions))
    held = {s.name() for k in crowded for s in ca.symvar(residuals[k].value)}
    names = listing(symbol.name() for symbol in unknowns if symbol.name() in held)
    return (
        f"There are too many initial conditions{names and ' on '}{names}, at {listing(places)}. "
        "Remove an initial equation or a fixed=true."
    )


def solve_initial(
    conditions: list[Residual],
    preferred: list[Residual],
    defaults: list[Residual],
    constraints: list[Residual],
    x: list[ca.SX],
    z: list[ca.SX],
    merit: Callable[[str], float],
) -> Solution:
    """Solve `conditions`, filled up from `preferred`, and then with each state's `defaults`."""
    for wish in preferred:
        if not misfits(incidence([*conditions, wish, *constraints], [*x, *z]))[1]:
            conditions = [*conditions, wish]
    if not incidence(conditions, z).nnz():
        constraints, z = [], []
    residuals, unknowns = [*conditions, *constraints], [*x, *z]
    pattern = incidence(residuals, unknowns)
    if misfits(pattern)[1]:
        raise InputError(too_many(conditions, constraints, unknowns))
    # Left free are the states that have a start value of their own, wherever there is a choice.
    costs = [2 + (merit(state.name()) > 0) for state in x] + [1] * len(z)
    determined = _cheapest_matching(pattern, np.array(costs, dtype=float))
    residuals += [default for k, default in enumerate(defaults) if k not in determined]
    return causalize(residuals, unknowns, incidence(residuals, unknowns), merit)


def _cheapest_matching(pattern: ca.Sparsity, costs: np.ndarray) -> set[int]:
    rows, columns = pattern.get_triplet()
    if len(set(columns)) == pattern.size1():
        return set(columns)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    places = (np.array(rows, dtype=np.int32), np.array(columns, dtype=np.int32))
    graph = csr_array((costs[columns], places), shape=pattern.shape)
    return set(min_weight_full_bipartite_matching(graph)[1].tolist())
