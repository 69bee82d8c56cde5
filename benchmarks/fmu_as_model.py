"""NMPC that is given only a plant's FMU, against NMPC with the plant's equations."""

import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import pyctrl
from benchmarks.runner import alone_and_cold, paragraph, publish, table, verdict
from pyctrl.fmu import export_fmu
from pyctrl.study.reading import read_study

METHODS = {"compressor": "deterministic", "heading": "P2"}


def without_directional_derivatives(fmu: Path) -> Path:
    copy = fmu.with_stem("plain")
    with zipfile.ZipFile(fmu) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            flag = b'providesDirectionalDerivative="true"' * (name == "modelDescription.xml")
            new.writestr(name, old.read(name).replace(flag, b""))
    return copy


def rows(name: str, folder: Path) -> Iterator[tuple[str, ...]]:
    study, method = dict(read_study(name).tables), METHODS[name]
    study["methods"], own = {method: study["methods"][method]}, study["model"]
    fmu = export_fmu(pyctrl.load(own["name"], set=own["set"]), folder, "builtin")
    start = {key: own[key] for key in own.keys() & {"start"}}
    models = {
        "equations": own,
        "FMU, its derivatives": {"fmu": str(fmu), **start},
        "FMU, differences": {"fmu": str(without_directional_derivatives(fmu)), **start},
    }
    runs = {label: pyctrl.compare(study | {"model": m})[method] for label, m in models.items()}
    first = runs["equations"]
    for label, run in runs.items():
        if not (run.cost and run.solve_seconds and first.cost and first.solve_seconds):
            raise RuntimeError(f"{name} failed: {run.message}")
        gap, ratio = abs(run.cost / first.cost - 1), run.solve_seconds / first.solve_seconds
        yield (
            *(f"`{name}`", label, f"{run.cost:.6g}", f"{100 * gap:.2f} %"),
            *(f"{1e3 * run.solve_seconds:.2f} ms", f"{ratio:.0f}"),
            *(f"{run.iterations:.1f}", str(run.failed_steps)),
            "" if run is first else verdict("2 % and 50 times", gap <= 0.02 and ratio <= 50),
        )


if __name__ == "__main__":
    with alone_and_cold(), tempfile.TemporaryDirectory() as scratch:
        found = [row for name in METHODS for row in rows(name, Path(scratch))]
    columns = ("Cost", "Gap", "Median step", "Ratio", "Mean iterations", "Failed steps", "Target")
    publish(
        "fmu_as_model",
        "NMPC with only an FMU",
        paragraph(
            """One closed loop of each study with `sqp`, on the built-in FMU. The Hessian comes
            from differences in both cases."""
        ),
        table(("Study", "Model", *columns), found),
    )
