"""No more points than a chart can show."""

from collections.abc import Iterable

import numpy as np


def thinned(x: np.ndarray, y: np.ndarray, stretches: int = 250) -> tuple[np.ndarray, np.ndarray]:
    """The ends and extremes of each stretch of a line, so that no peak is lost."""
    if len(x) <= 3 * stretches:
        return x, y
    length = -(-len(x) // stretches)
    starts = np.arange(0, len(x), length)
    rows = np.minimum(starts[:, None] + np.arange(length), len(x) - 1)
    kept = [rows[0, :1], rows[-1, -1:]]
    for values in (x[rows], y[rows]):
        gaps = np.isnan(values)
        kept.append(starts + np.where(gaps, np.inf, values).argmin(axis=1))
        kept.append(starts + np.where(gaps, -np.inf, values).argmax(axis=1))
        kept.append((starts + gaps.argmax(axis=1))[gaps.any(axis=1)])
    chosen = np.unique(np.concatenate(kept))
    return x[chosen], y[chosen]


def merged_spans(
    spans: Iterable[tuple[float, float]], least: float = 0.0
) -> list[tuple[float, float]]:
    """Their union, after each is made at least this long."""
    merged: list[tuple[float, float]] = []
    for begin, end in sorted(spans):
        more = max(least - (end - begin), 0) / 2
        if merged and begin - more <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end + more))
        else:
            merged.append((begin - more, end + more))
    return merged
