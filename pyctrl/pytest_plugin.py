"""The `start_plant` fixture. pytest loads this in every project, so it imports nothing heavy."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from pyctrl.fmu import Backend, Plant
    from pyctrl.model import Model


@pytest.fixture
def start_plant(request: pytest.FixtureRequest) -> Iterator[Callable[..., "Plant"]]:
    """start_plant(source, name, set=, steady=, backend=, tolerance=) gives a running pyctrl.Plant.

    The source is an FMU, or Modelica to build one from. A relative path is first sought beside the
    test's file. Every plant is closed when the test ends.
    """
    with ExitStack() as plants:

        def start(
            source: "Model | str | PathLike[str]",
            name: str | None = None,
            *,
            set: Mapping[str, Any] | None = None,
            steady: bool = False,
            backend: "Backend" = "auto",
            tolerance: float = 1e-8,
        ) -> "Plant":
            from pyctrl.study.source_plant import true_plant

            if isinstance(source, str | PathLike) and (request.path.parent / source).exists():
                source = request.path.parent / source
            plant = replace(true_plant(source, name, set or {}, backend), tolerance=tolerance)
            return plants.enter_context((plant.at_steady_state() if steady else plant).open())

        yield start
