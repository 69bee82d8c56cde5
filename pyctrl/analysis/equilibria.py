"""All the steady states that a search finds, for one set of inputs."""

import contextlib
from collections.abc import Iterator

import numpy as np

from pyctrl.analysis.balance import Balance
from pyctrl.analysis.steady import OutsideLimits, nearest_steady_state
from pyctrl.core.errors import RunError

MOST_STEADY_STATES = 12
_SPREADS = (0.1, 0.3, 1.0, 3.0, 10.0, 100.0)  # of the starts, in sizes of each unknown
_SAME = 1e-5
_SINGULAR = 1e-11


def steady_points(balance: Balance, starts: int) -> list[np.ndarray]:
    """The one that the model's start leads to, and then the others from near to far."""
    found = []
    with contextlib.suppress(RunError):
        x, z = nearest_steady_state(balance.model).initial_point()
        by_name = dict(zip(balance.model.states, x, strict=True))
        found.append(np.concatenate([[by_name[name] for name in balance.states], z]))
    if not balance.states:
        return found
    first, centre = len(found), found[0] if found else balance.start
    scale = np.maximum(balance.nominal, np.abs(centre))
    for guess in _guesses(balance, centre, scale, starts):
        root = balance.finder.solve(guess, balance.known, scale, patient=False)
        if root is None or any(np.allclose(root / scale, p / scale, _SAME, _SAME) for p in found):
            continue
        if is_isolated(balance, root) and not balance.broken(root, balance.known):
            found.append(root)
    found[first:] = sorted(found[first:], key=lambda p: np.linalg.norm((p - centre) / scale))
    return found[:MOST_STEADY_STATES]


def steady_point_outside(balance: Balance, starts: int) -> np.ndarray | None:
    """One that breaks the source's limits, for where there is none that keeps them."""
    try:
        nearest_steady_state(balance.model)
    except OutsideLimits as error:
        return error.point
    except RunError:
        scale = np.maximum(balance.nominal, np.abs(balance.start))
        for guess in _guesses(balance, balance.start, scale, starts):
            root = balance.finder.solve(guess, balance.known, scale, patient=False)
            if root is not None and is_isolated(balance, root):
                return root
    return None


def is_isolated(balance: Balance, point: np.ndarray) -> bool:
    """Not where a quantity is conserved, for example: there steady states form a whole line."""
    matrix = balance.jacobian(point, balance.known).full()
    matrix = matrix * np.maximum(balance.nominal, np.abs(point))
    sizes = np.abs(matrix).sum(axis=1, keepdims=True)
    if not (np.isfinite(sizes).all() and sizes.all()):
        return False
    return not len(point) or bool(np.linalg.svd(matrix / sizes, compute_uv=False)[-1] > _SINGULAR)


def _guesses(
    balance: Balance, centre: np.ndarray, scale: np.ndarray, count: int
) -> Iterator[np.ndarray]:
    """Boxes of several sizes, since nothing says how far away the others are."""
    variables = [balance.model.variables.get(name) for name in balance.names]
    limits = [(v.minimum, v.maximum) if v else (-np.inf, np.inf) for v in variables]
    lowest, highest = np.array(limits).T
    shares = np.random.default_rng(0).random((count, len(centre)))
    for k, share in enumerate(shares):
        reach = _SPREADS[k % len(_SPREADS)] * scale
        low, high = np.maximum(centre - reach, lowest), np.minimum(centre + reach, highest)
        yield low + share * (high - low)
