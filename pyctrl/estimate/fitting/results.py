"""What a fit found."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from pyctrl.core.errors import listing
from pyctrl.model import Model

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Fitted:
    """One estimate. `low` and `high` are its 95 % interval."""

    variable: str
    guess: float
    value: float
    deviation: float
    low: float
    high: float
    unit: str
    at_bound: bool


@dataclass(frozen=True)
class Match:
    """One measured variable in one log, at the times where it has a value."""

    time: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray
    noise: float

    @property
    def residuals(self) -> np.ndarray:
        return self.measured - self.fitted

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def outliers(self) -> int:
        return int((np.abs(self.residuals) > 4 * self.noise).sum())

    @property
    def autocorrelation(self) -> float:
        """From one residual to the next. Noise alone gives about zero."""
        errors = np.clip(self.residuals, -3 * self.noise, 3 * self.noise)
        return float(errors[1:] @ errors[:-1] / (errors @ errors or 1.0))

    @property
    def is_systematic(self) -> bool:
        is_exact = self.rmse <= 1e-5 * np.abs(self.measured).max()
        return not is_exact and self.autocorrelation > 0.2 + 3 / np.sqrt(len(self.time))


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Mapping[str, Fitted]):
    """The estimates by name. With several logs, a state's start is `name in log`."""

    model: Model  # with the fitted parameters
    estimates: dict[str, Fitted]
    correlation: np.ndarray
    inseparable: list[list[str]]
    matches: dict[str, dict[str, Match]]  # by log and variable
    loss: str
    failure: str = ""
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> Fitted:
        return self.estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)

    def __repr__(self) -> str:
        return "\n".join(
            f"{name} = {e.value:.6g} ± {(e.high - e.low) / 2:.2g} {e.unit}".rstrip()
            for name, e in self.items()
        )

    @property
    def ok(self) -> bool:
        return not self.failure

    @property
    def parameters(self) -> dict[str, float]:
        return {name: e.value for name, e in self.items() if name in self.model.parameters}

    @property
    def warnings(self) -> list[str]:
        found = [
            f"The data cannot tell {listing(group)} apart. Fix one, or measure more."
            if len(group) > 1
            else f"The data say nothing of {group[0]}. Leave it out, or measure more."
            for group in self.inseparable
        ]
        if bound := [name for name, e in self.items() if e.at_bound]:
            found.append(f"At a bound, where intervals do not hold: {listing(bound)}.")
        drifting = {
            n: 0 for log in self.matches.values() for n, m in log.items() if m.is_systematic
        }
        if drifting:
            found.append(
                f"The residuals of {listing(list(drifting))} are more than noise, so the intervals "
                "are too narrow. Estimate the starts or other parameters, or improve the model."
            )
        return found + self.notes

    def summary(self) -> dict[str, Any]:
        figures = ("noise", "rmse", "autocorrelation", "outliers")
        return {
            "format_version": FORMAT_VERSION,
            "model": self.model.name,
            "status": "ok" if self.ok else "failed",
            "message": self.failure,
            "loss": self.loss,
            "estimates": {name: asdict(e) for name, e in self.items()},
            "correlation": self.correlation.tolist(),
            "inseparable": self.inseparable,
            "warnings": self.warnings,
            "logs": {
                log: {
                    name: {"values": len(m.time), **{key: getattr(m, key) for key in figures}}
                    for name, m in matches.items()
                }
                for log, matches in self.matches.items()
            },
        }
