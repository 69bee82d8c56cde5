"""The main job: run a study's methods against the plant, and write what came of it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyctrl.core.files import require_writable, write_text
from pyctrl.core.garbage import uncollected
from pyctrl.core.progress import announce
from pyctrl.report.files import csv_name, write_csv, write_summary
from pyctrl.study import Results, Study, load_study
from pyctrl.study.isolation import run_study


def compare(
    study: Study | str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
) -> Results:
    """Run a study: a TOML file, the name of a bundled one, or the file's tables as a dictionary.

    With an `output` folder, each method's CSV and `summary.json` are written as soon as it ends,
    and `report.html` at the end, also if the comparison is interrupted.
    """
    with uncollected():
        results = Results(study if isinstance(study, Study) else load_study(study))
    folder = None if output is None else Path(output)
    written: set[str] = set()
    if folder:
        require_writable(folder)
    try:
        for _ in run_study(results):
            if folder:
                _write_new(results, folder, written)
    finally:
        if folder and results:
            from pyctrl.report.page import report_html

            _write_new(results, folder, written)
            announce("Writing the report")
            write_text(folder / "report.html", report_html(results))
    return results


def _write_new(results: Results, folder: Path, written: set[str]) -> None:
    for name in results.keys() - written:
        write_csv(results[name], folder / csv_name(name))
        if (record := results[name].estimation) and record.sensor:
            record.sensor.save(folder / Path(csv_name(record.name)).with_suffix(".sensor.json"))
        written.add(name)
    write_summary(results, folder / "summary.json")
