"""Which unknowns no equation determines, and which equations are too many."""

from collections.abc import Sequence

import casadi as ca

from pyctrl.core.errors import InputError, listing
from pyctrl.model.lowering.scalarize import Residual


def misfits(pattern: ca.Sparsity) -> tuple[list[int], list[int]]:
    """The columns of the underdetermined part and the rows of the overdetermined part."""
    if not pattern.numel():
        return list(range(pattern.size2())), list(range(pattern.size1()))
    # CasADi's block form is lower triangular: it is the Dulmage-Mendelsohn form of the transpose.
    _, rows, columns, _, _, coarse_rows, coarse_columns = pattern.btf()
    return sorted(columns[coarse_columns[2] :]), sorted(rows[: coarse_rows[2]])


def require_regular(
    name: str,
    residuals: Sequence[Residual],
    unknowns: Sequence[ca.SX],
    pattern: ca.Sparsity,
) -> None:
    """Refuse a system that cannot be solved for its unknowns, naming what is at fault."""
    loose, crowded = misfits(pattern)
    if not loose and not crowded:
        return
    undetermined = listing(unknowns[k].name() for k in loose)
    places = listing(dict.fromkeys(residuals[k].location for k in crowded))
    involved = dict.fromkeys(s.name() for k in crowded for s in ca.symvar(residuals[k].value))
    surplus = len(residuals) - len(unknowns)
    counts = f"{name} has {len(residuals)} equations for {len(unknowns)} unknowns"
    if surplus < 0:
        raise InputError(
            f"{counts}. Too few equations determine: {undetermined}. "
            f"Add {-surplus}, or declare what is given from outside as input or parameter."
        )
    if surplus > 0:
        raise InputError(
            f"{counts}. The equations at {places} overdetermine: {listing(involved)}. "
            f"Remove {surplus}."
        )
    raise InputError(
        f"{name} is singular. The equations at {places} overdetermine: {listing(involved)}, and "
        f"too few determine: {undetermined}. Check those equations for a wrong name."
    )
