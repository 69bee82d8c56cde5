"""What came of a sweep."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pyctrl.core.errors import suggestion
from pyctrl.study import Study
from pyctrl.study.results import UnknownName
from pyctrl.study.schema import SweepTable
from pyctrl.sweeps.plants import Plants
from pyctrl.sweeps.store import Figures, Store
from pyctrl.sweeps.watched import Watched, stated_limits, watched_in


@dataclass(frozen=True)
class Pick:
    """Scenarios that were picked from a sweep. A plant of 0 is the model itself."""

    method: str  # the new one
    rival: str  # the same, with the scenarios that the study gives it
    judged_by: str
    plants: list[int]
    reasons: list[str]
    scenarios: list[dict[str, float]]
    weights: list[float]


@dataclass(eq=False, repr=False)
class SweepResults(Mapping[str, dict[int, Figures]]):
    """By method, and then by plant. Plants are counted from 1, and one not yet run is missing."""

    study: Study
    table: SweepTable
    plants: Plants
    store: Store
    runs: dict[str, dict[int, Figures]] = field(default_factory=dict)
    keys_of_runs: dict[str, list[str]] = field(default_factory=dict)
    reused: int = 0
    lost_workers: list[str] = field(default_factory=list)
    pick: Pick | None = None

    def __getitem__(self, method: str) -> dict[int, Figures]:
        if method not in self.runs:
            raise UnknownName(f"There is no method '{method}'. {suggestion(method, self.runs)}")
        return dict(sorted(self.runs[method].items()))

    def __iter__(self) -> Iterator[str]:
        return iter(self.runs)

    def __len__(self) -> int:
        return len(self.runs)

    def __repr__(self) -> str:
        return f"<Sweep of '{self.study.title}': {len(self.plants)} plants, {', '.join(self)}>"

    @property
    def missing(self) -> int:
        """How many runs have not been made."""
        return sum(len(self.plants) - len(runs) for runs in self.runs.values())

    @property
    def ok(self) -> bool:
        """Whether every run came to its end."""
        statuses = {run.status for runs in self.runs.values() for run in runs.values()}
        return statuses == {"ok"} and not self.missing

    @cached_property
    def watched(self) -> list[Watched]:
        return watched_in(self.study)

    @property
    def limits(self) -> list[str]:
        """The study's own, and any other that a run broke."""
        broken = {n for runs in self.runs.values() for run in runs.values() for n in run.broken}
        stated = [limit.name for limit in stated_limits(self.study)]
        return list(dict.fromkeys([*stated, *sorted(broken)]))

    def barring(self, run: Figures) -> dict[str, float]:
        """The broken limits that make a run unsafe. A soft one does not if its price is counted."""
        paid = () if self.table.production else self.study.scorer.soft
        return {name: share for name, share in run.broken.items() if name not in paid}

    @property
    def score_name(self) -> str:
        runs = (run for runs in self.runs.values() for run in runs.values())
        has_extras = any(run.total_cost != run.cost for run in runs)
        return self.table.production or ("total_cost" if has_extras else "cost")

    def scores(self, method: str) -> dict[int, float]:
        """The production of each run that finished, or its total cost if the study names none."""
        name = self.table.production
        found = {
            plant: run.indicators[name] if name else run.total_cost
            for plant, run in self[method].items()
            if not run.failed
        }
        return {plant: score for plant, score in found.items() if score is not None}

    def history(self, method: str, plant: int, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the values of a quantity that the report plots."""
        titles = [one.title for one in self.watched]
        if name not in titles:
            raise UnknownName(
                f"'{name}' was not kept. Add it to plot in [report]. {suggestion(name, titles)}"
            )
        if plant not in self[method]:
            raise UnknownName(f"{method} has no run on plant {plant}. They are counted from 1.")
        curves = self.curves(method, plant, str(titles.index(name)))
        if curves is None:
            return np.zeros(0), np.zeros(0)
        return self.store.curve(self.keys_of_runs[method][plant - 1], "time"), curves[0]

    def curves(self, method: str, plant: int, name: str) -> np.ndarray | None:
        """An array of a run's file. A run whose process was lost has none."""
        try:
            return self.store.curve(self.keys_of_runs[method][plant - 1], name)
        except KeyError:
            return None
