"""Whether the oscillation that is born at a Hopf point starts softly or with a jump."""

import numpy as np
import scipy.linalg

from pyctrl.analysis.balance import Balance
from pyctrl.core.errors import RunError

_STEP = 1e-4  # of each state's size
_NOISE = 1e-6


def lyapunov_coefficient(balance: Balance, point: np.ndarray, known: np.ndarray) -> float | None:
    """The first one, for an eigenvector of unit length. Negative means supercritical.

    The higher derivatives are differences of the exact slopes, so that a DAE needs nothing more.
    None where it cannot be told from zero.
    """
    n, held = len(balance.states), len(balance.held)
    model, a = balance.model, balance.matrix(point, known)
    u, p = np.split(known[1 + held :], [len(model.inputs)])

    def slopes(shift: np.ndarray) -> np.ndarray:
        by_name = dict(zip(balance.states, point[:n] + shift, strict=True))
        by_name |= zip(balance.held, known[1:], strict=False)
        z = model.algebraics_at(0, [by_name[name] for name in model.states], point[n:], u, p)
        return balance.matrix(np.append(point[:n] + shift, z), known)

    values, left, right = scipy.linalg.eig(a, left=True)
    k = np.argmin(np.where(values.imag > 0, np.abs(values.real), np.inf))
    omega, q = values[k].imag, right[:, k]
    adjoint = left[:, k].conj() / (left[:, k].conj() @ q)
    h = _STEP / np.abs(q / np.maximum(balance.nominal, np.abs(point))[:n]).max()
    try:
        re_up, re_down, im_up, im_down = (
            slopes(d) for v in (q.real, q.imag) for d in (h * v, -h * v)
        )
        second = (re_up - re_down + 1j * (im_up - im_down)) / (2 * h)
        third = (re_up + re_down + im_up + im_down - 4 * a) / h**2
        terms = [
            adjoint @ third @ q,
            -2 * adjoint @ second @ np.linalg.solve(a, second @ q.conj()),
            adjoint @ second.conj() @ np.linalg.solve(2j * omega * np.eye(n) - a, second @ q),
        ]
    except (RunError, np.linalg.LinAlgError):
        return None
    total = float(np.real(sum(terms)))
    floor = _NOISE * np.abs(terms).sum() + 1e-14 * omega / h**2
    return total / (2 * omega) if abs(total) > floor else None
