"""Stepping a built-in FMU in a loop, against FMPy's model exchange with CVode."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

import pyctrl
from benchmarks.peers.with_fmpy import FmpyPlant
from benchmarks.runner import paragraph, publish, table, verdict
from pyctrl.fmu import Plant, build_fmu
from pyctrl.report.shell.display import number

PLANTS = {
    "heading well": ("OilGas.Systems.HeadingWell", 60),
    "compressor": ("OilGas.Systems.SubseaCompression", 1),
    "gas-lift field": ("OilGas.Systems.GasLiftField", 20),
    "well network": ("OilGas.Systems.WellNetwork", 60),
    "CSTR": ("Textbook.CSTR", 6),
}
SAMPLES, ROUNDS, ERROR, TARGET = 100, 5, 1e-6, 5
TOLERANCES = 10 ** -np.arange(4, 11, 0.5)

Opener = Callable[..., Plant | FmpyPlant]


@dataclass(frozen=True)
class Loop:
    """At each sample the inputs change, and the states are read."""

    states: tuple[str, ...]
    inputs: list[dict[str, float]]
    sample: float

    def run(self, opener: Opener, tolerance: float) -> tuple[np.ndarray, list[float], float]:
        """The states, the time of each step, and that of the set-up."""
        began, rows, seconds = time.process_time(), [], []
        with opener(tolerance=tolerance) as plant:
            set_up = time.process_time() - began
            for k, values in enumerate(self.inputs, 1):
                began = time.process_time()
                plant.set(values)
                plant.advance(k * self.sample)
                rows.append(plant.read(self.states))
                seconds.append(time.process_time() - began)
        return np.array(rows), seconds, set_up


def race(system: str, sample: float) -> Iterator[tuple[str, ...]]:
    model = pyctrl.load(system)
    fmu = build_fmu(model, "builtin")
    levels = model.u0 * np.random.default_rng(0).uniform(0.99, 1.01, (SAMPLES, len(model.u0)))
    inputs = [dict(zip(model.inputs, row, strict=True)) for row in levels.tolist()]
    loop = Loop(model.states, inputs, sample)
    rivals: dict[str, Opener] = {"FMPy": partial(FmpyPlant, fmu), "pyctrl": partial(Plant, fmu)}
    exact = loop.run(rivals["FMPy"], 1e-12)[0]

    def error(opener: Opener, tolerance: float) -> float:
        return float((abs(loop.run(opener, tolerance)[0] - exact) / abs(exact).max(axis=0)).max())

    chosen = {
        name: next(tolerance for tolerance in TOLERANCES if error(opener, tolerance) <= ERROR)
        for name, opener in rivals.items()
    }
    rounds = [{n: loop.run(rivals[n], chosen[n]) for n in rivals} for _ in range(ROUNDS)]
    seconds = {name: np.concatenate([runs[name][1] for runs in rounds]) for name in rivals}
    for name, opener in rivals.items():
        ratio = float(np.median(seconds["FMPy"]) / np.median(seconds[name]))
        yield (
            *(str(len(model.states)), name, f"{chosen[name]:.0e}"),
            *(number(1e6 * float(value), 3) for value in np.percentile(seconds[name], [50, 99])),
            f"{1e3 * np.median([runs[name][2] for runs in rounds]):.1f}",
            *(f"{error(opener, chosen[name]):.1e}", f"{ratio:.1f}"),
            verdict(str(TARGET), ratio >= TARGET) if name == "pyctrl" else "",
        )


if __name__ == "__main__":
    os.environ["PYCTRL_THREADS"] = "1"
    columns = ("Median, µs", "99 %, µs", "Set-up, ms", "Error", "Times faster", "Target")
    publish(
        "stepping",
        "Stepping an FMU against FMPy",
        paragraph(
            f"""A step sets new inputs, within 1 % of their start values, advances one sample and
            reads the states. Both run the same built-in FMU: pyctrl by its `Plant`, and FMPy by
            model exchange with CVode. Each gets the loosest tolerance that keeps every state
            within {ERROR:g} of its size over {SAMPLES} steps, judged by CVode at 1e-12. Times
            are processor time. They take turns for {ROUNDS} runs each."""
        ),
        table(
            ("Plant", "States", "By", "Tolerance", *columns),
            [(name, *row) for name, plant in PLANTS.items() for row in race(*plant)],
        ),
    )
