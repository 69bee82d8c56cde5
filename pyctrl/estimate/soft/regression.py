"""The three regressions, on data that are already z-scored. A row with a gap is left out."""

import itertools

import numpy as np

from pyctrl.core.errors import InputError

Factors = tuple[int, ...]  # the columns whose product is a term


def stepwise(x: np.ndarray, y: np.ndarray, enter: float, leave: float) -> dict[Factors, float]:
    """Least squares on linear and pairwise terms, added and dropped one at a time by F-test.

    It starts from the linear terms. A product is in the model only together with its factors.
    """
    from scipy.special import fdtrc

    complete = np.isfinite(x).all(axis=1) & np.isfinite(y)
    x, y = x[complete], y[complete]
    linear: list[Factors] = [(k,) for k in range(x.shape[1])]
    _require_rows(len(y), len(linear) + 1)
    every = [(), *linear, *itertools.combinations(range(x.shape[1]), 2)]
    columns = {term: x[:, list(term)].prod(axis=1) for term in every}

    def fit(terms: set[Factors]) -> tuple[np.ndarray, float, int]:
        design = np.column_stack([columns[term] for term in sorted(terms)])
        coefficients, _, rank, _ = np.linalg.lstsq(design, y, rcond=1e-10)
        # Below this floor an error is rounding, which no term should be credited for.
        return (
            coefficients,
            float(((y - design @ coefficients) ** 2).sum()) + 1e-20 * len(y),
            int(rank),
        )

    def p_value(smaller: set[Factors], larger: set[Factors]) -> float:
        (_, without, low), (_, error, rank) = fit(smaller), fit(larger)
        if rank == low or rank >= len(y):
            return 1.0
        return float(fdtrc(1, len(y) - rank, max(without - error, 0) / error * (len(y) - rank)))

    terms, seen = {(), *linear}, set()
    while (state := frozenset(terms)) not in seen:
        seen.add(state)
        addable = [
            t for t in every if t not in terms and (len(t) == 1 or all((k,) in terms for k in t))
        ]
        droppable = [
            t for t in sorted(terms) if t and not any(set(t) < set(other) for other in terms)
        ]
        best = min(((p_value(terms, terms | {t}), t) for t in addable), default=(1.0, ()))
        if best[0] < enter:
            terms.add(best[1])
        elif (
            worst := max(((p_value(terms - {t}, terms), t) for t in droppable), default=(0.0, ()))
        )[0] > leave:
            terms.remove(worst[1])
    return dict(zip(sorted(terms), fit(terms)[0].tolist(), strict=True))


def armax(
    x: np.ndarray, y: np.ndarray, past: int, lags: int, errors: int
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The constant, and the coefficients of the predictors by lag, past outputs and past errors.

    Without errors this is least squares; with them, the prediction error method.
    """
    from scipy.optimize import least_squares
    from scipy.signal import lfilter

    design = np.column_stack(
        [
            np.ones(len(y)),
            *(_lagged(x, k) for k in range(lags + 1)),
            *(_lagged(y, k + 1) for k in range(past)),
        ]
    )
    complete = np.isfinite(design).all(axis=1) & np.isfinite(y)
    design, y = design[complete], y[complete]
    _require_rows(len(y), design.shape[1] + errors)

    def solved(reflections: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Once the errors' coefficients are given, the rest is linear."""
        filtered = lfilter(
            [1], _stable_polynomial(reflections), np.column_stack([y, design]), axis=0
        )
        coefficients = np.linalg.lstsq(filtered[:, 1:], filtered[:, 0], rcond=1e-10)[0]
        return coefficients, filtered[:, 0] - filtered[:, 1:] @ coefficients

    reflections = np.zeros(errors)
    if errors:
        reflections = least_squares(lambda r: solved(r)[1], reflections, bounds=(-0.999, 0.999)).x
    constant, of_predictors, of_past = np.split(solved(reflections)[0], [1, design.shape[1] - past])
    return (
        float(constant[0]),
        of_predictors.reshape(lags + 1, -1),
        of_past,
        _stable_polynomial(reflections)[1:],
    )


def _stable_polynomial(reflections: np.ndarray) -> np.ndarray:
    """Levinson's recursion: with reflections in (-1, 1), all roots are in the unit circle."""
    polynomial = np.ones(1)
    for reflection in reflections:
        polynomial = np.append(polynomial, 0)
        polynomial = polynomial + reflection * polynomial[::-1]
    return polynomial


def _lagged(values: np.ndarray, lag: int) -> np.ndarray:
    shifted = np.full(values.shape, np.nan)
    shifted[lag:] = values[: max(len(values) - lag, 0)]
    return shifted


def _require_rows(rows: int, coefficients: int) -> None:
    if rows < 2 * coefficients:
        raise InputError(
            f"{rows} complete rows are too few for {coefficients} coefficients. "
            "Give more data, or fewer predictors."
        )
