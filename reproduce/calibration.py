"""How well `pyctrl fit` finds the productivity of the gas-lift field's wells from noisy logs."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pyctrl
from pyctrl.estimate.fitting.results import Fit
from reproduce.thesis import Row

FIELD = "OilGas.Systems.GasLiftField"
TRUTH = {"wellData[1].PI": 8.2e-5, "wellData[2].PI": 3.8e-5, "wellData[3].PI": 5.1e-5}
NOISE = {"P_wf": 0.5e5, "P_wh": 0.5e5, "w_op": 2.0}


def _save(path: Path, columns: dict[str, np.ndarray]) -> Path:
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="")
    return path


def fits(field: str = FIELD, seeds: Iterable[int] = range(50)) -> list[Fit]:
    """Four hours of the FMU under steps in lift gas, with other noise for each seed."""
    model = pyctrl.load(field)
    steps = {name: np.roll([2.0, 3.0, 1.5, 2.5], k) for k, name in enumerate(model.inputs)}
    with TemporaryDirectory() as folder:
        inputs = _save(Path(folder, "steps.csv"), {"time": 3600 * np.arange(4.0), **steps})
        run = pyctrl.simulate(model, set=TRUTH, inputs=inputs, stop="4 h", step=120, steady=True)
        found = []
        for seed in seeds:
            random = np.random.default_rng(seed)
            log = {name: run[name] for name in ("time", *model.inputs)}
            for name, size in ((f"{n}[{k}]", s) for n, s in NOISE.items() for k in (1, 2, 3)):
                log[name] = random.normal(run[name], size)
            path = _save(Path(folder, "log.csv"), log)
            found.append(pyctrl.fit(model, path, estimate=["wellData.PI"], start="steady"))
    return found


def rows(found: list[Fit]) -> Iterator[Row]:
    solved = sum(fit.ok for fit in found)
    yield Row("Fits that converge", "", f"{solved} of {len(found)}", "all", solved == len(found))
    for name, true in TRUTH.items():
        error = max(100 * abs(fit[name].value / true - 1) for fit in found)
        yield Row(f"Largest error in {name}, %", "", f"{error:.2f}", "below 2", error < 2)
    held = 100 * np.mean([[f[n].low <= v <= f[n].high for n, v in TRUTH.items()] for f in found])
    yield Row(
        "95 % intervals that hold the truth, %", "", f"{held:.0f}", "at least 85", bool(held >= 85)
    )
