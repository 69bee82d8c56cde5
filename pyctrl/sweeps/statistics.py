"""What a sweep's runs add up to: risks, worst plants, gains, and the parameters that matter."""

from collections.abc import Container, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

from pyctrl.sweeps.plants import Plants
from pyctrl.sweeps.results import SweepResults

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Share:
    """`count` plants of `total`, with the exact (Clopper-Pearson) interval."""

    count: int
    total: int
    low: float
    high: float

    @classmethod
    def of(cls, flags: list[bool]) -> "Share":
        if not flags:
            return cls(0, 0, 0.0, 1.0)
        interval = stats.binomtest(sum(flags), len(flags)).proportion_ci(CONFIDENCE)
        return cls(sum(flags), len(flags), float(interval.low), float(interval.high))

    @property
    def value(self) -> float:
        return self.count / self.total if self.total else np.nan


def risk(results: SweepResults, method: str) -> Share:
    """Of breaking any limit. A run that did not finish cannot be called safe."""
    return Share.of([bool(results.barring(run)) or run.failed for run in results[method].values()])


def violating(results: SweepResults, method: str, limit: str) -> Share:
    """A run that ended early without breaking the limit tells nothing of it."""
    runs = results[method].values()
    return Share.of([limit in r.broken for r in runs if r.status == "ok" or limit in r.broken])


def worst_plant(results: SweepResults, method: str) -> int | None:
    """The one that breaks a limit most; else one that failed; else the one that scores worst."""
    runs, scores = results[method], results.scores(method)
    sign = -1 if results.table.production else 1
    return max(
        runs,
        key=lambda plant: (
            max(results.barring(runs[plant]).values(), default=0.0),
            runs[plant].failed,
            sign * scores.get(plant, -sign * np.inf),
        ),
        default=None,
    )


@dataclass(frozen=True)
class Gain:
    """The mean of one method's score less another's, over the same plants."""

    mean: float
    margin: float  # half of Student's interval; NaN from one plant
    base: float  # the other's mean
    plants: int


def gain(results: SweepResults, method: str, other: str, without: Container[int]) -> Gain | None:
    new, old = results.scores(method), results.scores(other)
    both = [plant for plant in new if plant in old and plant not in without]
    if not both:
        return None
    differences, margin = np.array([new[plant] - old[plant] for plant in both]), np.nan
    if len(both) > 1:
        margin = stats.t.ppf((1 + CONFIDENCE) / 2, len(both) - 1) * stats.sem(differences)
    base = np.mean([old[plant] for plant in both])
    return Gain(float(differences.mean()), float(margin), float(base), len(both))


@dataclass(frozen=True)
class Effect:
    """How much a figure rises as a parameter goes from its lowest value to its highest."""

    names: tuple[str, ...]  # several, where they only ever move together
    change: float
    margin: float  # half of the confidence interval; NaN if there are too few plants for one


@dataclass(frozen=True)
class Sensitivity:
    effects: list[Effect]  # the largest first
    explained: float | None  # R², or None if each parameter had to be fitted alone


def sensitivity(plants: Plants, figures: Mapping[int, float]) -> Sensitivity | None:
    """A linear fit of the figure, by plant, to all parameters at once."""
    y = np.array(list(figures.values()))
    if len(y) < 2 or not np.ptp(y) > 1e-9 * np.abs(y).max():
        return None
    groups = _moving_together(plants.names, plants.values[[plant - 1 for plant in figures]])
    if not groups:
        return None
    x = np.column_stack(list(groups.values()))
    x, y = x - x.mean(axis=0), y - y.mean()
    freedom, margins, explained = len(y) - len(groups) - 1, np.full(len(groups), np.nan), None
    if np.linalg.matrix_rank(x, tol=1e-6) < len(groups):
        changes = y @ x / (x**2).sum(axis=0)
    else:
        inverse = np.linalg.pinv(x)
        changes = inverse @ y
        left = float(((y - x @ changes) ** 2).sum())
        explained = 1 - left / float(y @ y)
        if freedom > 0:
            errors = np.sqrt(left / freedom * (inverse**2).sum(axis=1))
            margins = stats.t.ppf((1 + CONFIDENCE) / 2, freedom) * errors
    effects = map(Effect, groups, changes.tolist(), margins.tolist())
    return Sensitivity(sorted(effects, key=lambda effect: -abs(effect.change)), explained)


def _moving_together(
    names: tuple[str, ...], values: np.ndarray
) -> dict[tuple[str, ...], np.ndarray]:
    """The columns that vary, from 0 to 1, with equal ones merged."""
    groups: dict[tuple[str, ...], np.ndarray] = {}
    for name, column in zip(names, values.T, strict=True):
        if np.isfinite(column).all() and np.ptp(column) > 0:
            scaled = (column - column.min()) / np.ptp(column)
            twins = next((k for k, v in groups.items() if np.allclose(v, scaled, 0, 1e-6)), ())
            groups.pop(twins, None)
            groups[(*twins, name)] = scaled
    return groups
