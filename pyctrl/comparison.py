"""The main job: run a study's methods against the plant, and write what came of it."""

import logging
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pyctrl.core.files import require_writable
from pyctrl.core.garbage import uncollected
from pyctrl.core.interrupts import uninterrupted
from pyctrl.core.progress import announce
from pyctrl.report.files import csv_name, write_csv, write_summary
from pyctrl.report.folder import ResultFolder
from pyctrl.study import Results, Study, load_study
from pyctrl.study.isolation import run_study


def compare(
    study: Study | str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
) -> Results:
    """Run a study: a TOML file, the name of a bundled one, or the file's tables as a dictionary.

    With an `output` folder, each method's CSV and `summary.json` are written as soon as it ends,
    and `report.html` at the end, also if the comparison is interrupted. A file that cannot be
    written gets another name, with a warning.
    """
    with uncollected():
        results = Results(study if isinstance(study, Study) else load_study(study))
    folder = None if output is None else ResultFolder(Path(output))
    if folder:
        require_writable(folder.path)
        results.files = folder.names
    try:
        for _ in run_study(results):
            if folder:
                with uninterrupted():
                    _write_new(results, folder)
    finally:
        if folder and results:
            with uninterrupted():
                _write_last(results, folder)
    return results


def _write_new(results: Results, folder: ResultFolder) -> None:
    for name, run in results.items():
        if csv_name(name) not in folder.names:
            folder.write(csv_name(name), partial(write_csv, run))
            if (record := run.estimation) and record.sensor:
                file = csv_name(record.name).removesuffix(".csv") + ".sensor.json"
                folder.write(file, record.sensor.save)
    folder.write("summary.json", partial(write_summary, results))


def _write_last(results: Results, folder: ResultFolder) -> None:
    from pyctrl.report.page import report_html

    _write_new(results, folder)
    announce("Writing the report")
    folder.write_text("report.html", report_html(results))
    results.unwritten = list(folder.problems.values())
    for problem in results.unwritten:
        logging.getLogger("pyctrl").warning("%s", problem)
