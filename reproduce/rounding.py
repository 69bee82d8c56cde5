"""Other rounding errors, to show which results hang on them: `make test-rounding`.

With `ROUNDING=1e-9` in the environment, the states that a study's plant and a first plan start from
move by that share, and the C compiler does not fuse multiplications and additions.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np


@contextmanager
def as_the_environment_asks() -> Iterator[bool]:
    """Gives whether the rounding is changed."""
    share = float(os.environ.get("ROUNDING") or 0)
    if not share:
        yield False
        return
    from pyctrl.optimize.planner import Planner
    from pyctrl.study import Study

    read, observe = Study.__init__, Planner.observe

    def moved(x: np.ndarray) -> np.ndarray:
        return np.asarray(x * (1 + share * (-1.0) ** np.arange(len(x))))

    def read_and_move(study: Study, *arguments: Any, **keys: Any) -> None:
        read(study, *arguments, **keys)
        if model := study.plant.model:
            starts = moved(model.initial_point()[0]).tolist()
            study.plant = study.plant.with_values(dict(zip(model.states, starts, strict=True)))

    def move_and_observe(
        planner: Planner, time: float, x: np.ndarray, last: np.ndarray, now: Mapping[str, float]
    ) -> None:
        observe(planner, time, x if time else moved(x), last, now)

    flags = f"{os.environ.get('PYCTRL_CFLAGS', '')} -ffp-contract=off"
    with (
        patch.object(Study, "__init__", read_and_move),
        patch.object(Planner, "observe", move_and_observe),
        patch.dict(os.environ, PYCTRL_CFLAGS=flags),
    ):
        yield True
