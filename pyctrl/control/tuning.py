"""PI settings from a linear model with one input and one output.

The controller is `gain * (error + integral of error / integral_time)`, with `error` the setpoint
minus the measurement.
"""

import numpy as np

from pyctrl.core.errors import InputError

Matrices = tuple[np.ndarray, np.ndarray, np.ndarray, float]  # A, b, c, d

_REMEDY = "Give gain and integral_time, or tune at another point."


def balanced(system: Matrices, sample: float) -> tuple[float, float]:
    """The rule of Klán and Gorez, on the lag and delay that have the same first two moments."""
    a, b, c, d = system
    if np.linalg.eigvals(a).real.max(initial=-1) >= 0:
        raise InputError(f"The balanced rule needs a stable plant. {_REMEDY}")
    moments = [c @ np.linalg.matrix_power(-np.linalg.inv(a), k) @ b for k in (1, 2, 3)]
    static = moments[0] + d
    if static == 0:
        raise InputError(f"The input has no lasting effect on the measurement. {_REMEDY}")
    mean = moments[1] / static
    residence = abs(mean) + sample / 2
    lag = np.sqrt(np.clip(2 * moments[2] / static - mean**2, 0, residence**2))
    share = (1 + (lag / residence) ** 2) / 2
    return float(share / static), float(share * residence)


def robust(system: Matrices, sample: float, peak: float) -> tuple[float, float]:
    """The most integral action that keeps both sensitivities of the sampled loop below a peak."""
    from scipy.linalg import expm

    a, b, c, d = system
    n = len(a)
    held = expm(sample * np.block([[a, b[:, None]], [np.zeros((1, n + 1))]]))
    # The last input is a state, because a measurement is taken before the next one is applied.
    transition, push, reading = held.copy(), held[:, n].copy(), np.append(c, d)
    transition[:, n] = 0
    z = np.exp(1j * np.geomspace(1e-6, np.pi, 400))
    response = (
        np.linalg.solve(z[:, None, None] * np.eye(n + 1) - transition, push[:, None])[..., 0]
        @ reading
    )
    sizes = np.abs(response)
    if not sizes.max() > 0:
        raise InputError(f"The input has no effect on the measurement. {_REMEDY}")
    gains = np.geomspace(0.01 / sizes.max(), 1 / max(sizes.min(), 1e-8 * sizes.max()), 120)
    candidates = []
    for integral_time in sample * np.geomspace(0.5, 1e4, 60):
        unit_loop = response * (1 + sample / integral_time * z / (z - 1))
        for sign in (1, -1):
            loops = sign * gains[:, None] * unit_loop
            peaks = (np.maximum(1, np.abs(loops)) / np.abs(1 + loops)).max(axis=1)
            candidates += [
                (gain / integral_time, sign * gain, integral_time) for gain in gains[peaks <= peak]
            ]
    for _, gain, integral_time in sorted(candidates, reverse=True):
        step = sample / integral_time
        closed = np.block(
            [
                [transition - gain * (1 + step) * np.outer(push, reading), push[:, None]],
                [-gain * step * reading, np.ones(1)],
            ]
        )
        if np.abs(np.linalg.eigvals(closed)).max() < 1:
            return float(gain), float(integral_time)
    raise InputError(
        f"No PI controller keeps the sensitivity below {peak:g}. Raise 'peak'. {_REMEDY}"
    )
