"""Results as CSV and JSON."""

import csv
import json
import math
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from platform import python_version
from typing import Any
from urllib.parse import quote

import numpy as np

from pyctrl.core.files import replacing, write_text
from pyctrl.study.results import FORMAT_VERSION, Results, Trace

_NOT_IN_FILE_NAMES = '<>:"/\\|?*%'


def csv_name(method: str) -> str:
    """The method's name, apart from what no file may be called."""
    safe = (quote(c, safe="") if c in _NOT_IN_FILE_NAMES or c < " " else c for c in method)
    return "".join(safe) + ".csv"


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return "'" + cell if cell.startswith(tuple("=+-@")) else cell


def write_csv(trace: Trace, path: Path) -> None:
    header = map(as_text, trace)
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(header)
        np.savetxt(file, np.column_stack(list(trace.values())) + 0.0, "%.15g", ",")


def write_summary(results: Results, path: Path) -> None:
    study = results.study
    summary = {
        "format_version": FORMAT_VERSION,
        "title": study.title,
        "model": study.model.name,
        "plant": results.plant_tool,
        "route": vars(study.route),
        "versions": versions(),
        "units": {name: study.plant.variables[name].unit for name in study.plant.varying},
        "methods": {
            name: run.summary() | {"csv": results.files.get(csv_name(name), csv_name(name))}
            for name, run in results.items()
        },
    }
    write_json(summary, path)


def write_json(content: dict[str, Any], path: Path) -> None:
    write_text(path, json.dumps(_plain(content), indent=2, ensure_ascii=False) + "\n")


def versions() -> dict[str, str]:
    found = {"python": python_version()}
    for package in ("pyctrl-modelica", "casadi", "rumoca", "fmpy", "daqp", "numpy"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
