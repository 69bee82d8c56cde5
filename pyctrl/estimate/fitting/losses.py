"""Robust losses, as changes of the errors after which plain least squares applies."""

import numpy as np

# In standard deviations. Each keeps 95 % of the efficiency of least squares on Gaussian noise.
_HUBER, _CAUCHY = 1.345, 2.385


def influence(loss: str, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and second derivative of half the loss."""
    if loss == "huber":
        return np.clip(errors, -_HUBER, _HUBER), 1.0 * (np.abs(errors) <= _HUBER)
    if loss == "cauchy":
        ratio = (errors / _CAUCHY) ** 2
        return errors / (1 + ratio), (1 - ratio) / (1 + ratio) ** 2
    return errors, np.ones_like(errors)


def rooted(loss: str, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The signed root of the loss, and its slope."""
    if loss == "squares":
        return errors, np.ones_like(errors)
    size = np.maximum(np.abs(errors), 1e-8)
    if loss == "huber":
        inner = np.minimum(size, _HUBER)
        root = np.sqrt(inner * (2 * size - inner))
    else:
        root = _CAUCHY * np.sqrt(np.log1p((size / _CAUCHY) ** 2))
    return errors * root / size, influence(loss, size)[0] / root
