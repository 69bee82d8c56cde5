"""Close the gaps between segments by an augmented Lagrangian around SciPy's least squares."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from pyctrl.core.errors import RunError
from pyctrl.estimate.fitting.losses import rooted
from pyctrl.estimate.fitting.shooting import Shooting, Shot

_ROUNDS, _EVALUATIONS, _MOST_SUBSTEPS = 25, 40, 64
_REWEIGHTINGS = 14  # after which the noise is kept as it is, so that a slow drift ends
_CLOSED = 1e-7  # a gap, relative to the state's nominal size
_LEAST_NOISE = 1e-6  # of a measurement's size: exact data must not get infinite weight
_INTEGRATION_ERROR = 0.05  # in standard deviations of the noise


@dataclass(frozen=True)
class Solution:
    unknowns: np.ndarray
    noise: np.ndarray
    shot: Shot  # without the robust loss
    failure: str
    coarse: bool  # the integration error is not small beside the noise


class Solver:
    """`noise` is NaN where it is to be estimated."""

    def __init__(self, shooting: Shooting, noise: np.ndarray, loss: str, refine: bool) -> None:
        self._shooting, self._given, self._loss, self._refine = shooting, noise, loss, refine
        process = shooting.process
        self.bounds = shooting.unknowns(process.lower), shooting.unknowns(process.upper)
        sizes = np.nanmax(np.abs(shooting.measured), axis=(0, 1))
        self._least = _LEAST_NOISE * np.where(sizes > 0, sizes, 1.0)

    def solve(self) -> Solution:
        shooting = self._shooting
        unknowns, shot = self._first()
        noise = self._noise(shot)
        shot = self._plain(unknowns, noise) or shot
        multipliers, stiffness, last_gap = np.zeros(len(shot.gaps)), 3.0, np.inf
        failure, coarse = f"It had not settled after {_ROUNDS} rounds.", False
        for done in range(_ROUNDS):
            # A gap weighs a few times what the data say of the states.
            slopes = np.linalg.norm(shot.misfit[:, len(shooting.free) : -1], axis=0)
            weight = stiffness * max(slopes.max(initial=0), 1.0)
            unknowns, converged = self._minimize(unknowns, noise, weight, multipliers / weight**2)
            shot = self._plain(unknowns, noise) or shot
            gap, found = np.abs(shot.gaps[:, -1]).max(initial=0), self._noise(shot)
            change = np.abs(np.log(found / noise)).max()
            settled = change < 0.02 or (done >= _REWEIGHTINGS and change < 0.2)
            # Dropping the multipliers opens the gaps, which changes the residuals and so the noise.
            multipliers = (multipliers + weight**2 * shot.gaps[:, -1]) * (change < 0.5)
            if settled and gap > max(0.1 * last_gap, _CLOSED) and stiffness < 1e4:
                stiffness *= 10
            last_gap = gap if settled else np.inf
            if not settled:
                noise, shot = found, self._plain(unknowns, found) or shot
                continue
            coarse = self._is_coarse(unknowns, noise, shot)
            if coarse and self._refine and shooting.process.substeps < _MOST_SUBSTEPS:
                shooting.process.substeps *= 2
            elif converged and gap <= _CLOSED:
                failure = ""
                break
        return Solution(unknowns, noise, shot, failure, coarse)

    def _first(self) -> tuple[np.ndarray, Shot]:
        for from_data in (True, False):
            unknowns = np.clip(self._shooting.guess(from_data), *self.bounds)
            if shot := self._plain(unknowns, self._least):
                return unknowns, shot
        raise RunError(
            "The model cannot be simulated over the logs with the values that it starts from. "
            "Check the inputs' units, and set first guesses that are closer."
        )

    def _plain(self, unknowns: np.ndarray, noise: np.ndarray) -> Shot | None:
        return self._shooting.shoot(unknowns, noise, partial(rooted, "squares"))

    def _noise(self, shot: Shot) -> np.ndarray:
        errors = np.abs(shot.outputs - self._shooting.measured)
        if self._loss == "squares":
            found = np.sqrt(np.nanmean(errors**2, axis=(0, 1)))
        else:
            found = 1.4826 * np.nanmedian(errors, axis=(0, 1))
        return np.where(np.isnan(self._given), np.maximum(found, self._least), self._given)

    def _is_coarse(self, unknowns: np.ndarray, noise: np.ndarray, shot: Shot) -> bool:
        process = self._shooting.process
        process.substeps *= 2
        finer = self._plain(unknowns, noise) or shot
        process.substeps //= 2
        change = np.where(self._shooting.seen, finer.outputs - shot.outputs, np.nan) / noise
        return bool(np.nanmean(change**2, axis=(0, 1)).max() > _INTEGRATION_ERROR**2)

    def _minimize(
        self, guess: np.ndarray, noise: np.ndarray, weight: float, shift: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        from scipy.optimize import least_squares

        shooting = self._shooting
        rows = shooting.count * (len(shooting.process.names) + 1) + len(shift)

        @lru_cache(maxsize=1)
        def linearized(point: bytes) -> np.ndarray:
            shot = shooting.shoot(np.frombuffer(point), noise, partial(rooted, self._loss))
            if shot is None:
                return np.full((rows, len(guess) + 1), np.inf)
            shot.gaps[:, -1] += shift
            return np.vstack([shot.misfit, weight * shot.gaps])

        try:
            found = least_squares(
                lambda point: linearized(point.tobytes())[:, -1],
                guess,
                lambda point: linearized(point.tobytes())[:, :-1],
                self.bounds,
                ftol=1e-9,
                xtol=1e-10,
                gtol=1e-12,
                max_nfev=_EVALUATIONS,
            )
        except ValueError:  # the model fails at the guess, with more substeps than before
            return guess, False
        return found.x, found.status > 0
