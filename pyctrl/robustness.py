"""Does a controller survive the uncertainty? Run a study on many plants, and write the answer."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyctrl.core.errors import InputError, located, suggestion
from pyctrl.core.files import require_writable
from pyctrl.core.interrupts import uninterrupted
from pyctrl.core.progress import announce
from pyctrl.report.folder import ResultFolder
from pyctrl.study import Study, load_study
from pyctrl.study.schema import SweepTable
from pyctrl.sweeps.picking import check_pick, pick_scenarios, with_picked
from pyctrl.sweeps.plants import Plants, plants_of
from pyctrl.sweeps.results import SweepResults
from pyctrl.sweeps.running import complete
from pyctrl.sweeps.store import Store


def sweep(
    study: Study | str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> SweepResults:
    """Run every method of a study on every plant of its `[sweep]` table.

    `workers` runs are made at once, by default one on each core; or a Dask `scheduler` deals them
    out. With an `output` folder, each run is stored as it ends and is not made again, and the
    report is written at the end, also if the sweep is interrupted.
    """
    if workers is not None and scheduler is not None:
        raise InputError("A scheduler has its own workers. Give either workers or scheduler.")
    if workers is not None and workers < 1:
        raise InputError(f"There cannot be {workers} workers. Give 1 or more.")
    study = study if isinstance(study, Study) else load_study(study)
    with located(study.origin):
        table, plants = _checked(study)
    folder = Path(tempfile.mkdtemp(prefix="pyctrl-") if output is None else output)
    require_writable(folder / "runs")
    results = SweepResults(study, table, plants, Store(folder / "runs"))
    if output is None:
        weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
    try:
        complete(results, workers, scheduler)
        if table.pick:
            pick = pick_scenarios(results, table.pick)
            results.study, results.pick = with_picked(study, pick), pick
            complete(results, workers, scheduler)
    finally:
        if output is not None and any(results.runs.values()):
            with uninterrupted():
                _write(results, ResultFolder(folder))
    return results


def _checked(study: Study) -> tuple[SweepTable, Plants]:
    table = study.file.sweep
    if table is None:
        raise InputError(
            "The study has no [sweep] table. Add one, with plants or ranges, as in "
            'ranges = { area = "+-10 %" }.'
        )
    if table.production is not None and table.production not in study.file.indicators:
        raise InputError(
            f"sweep.production: There is no '{table.production}' in [indicators]. "
            + suggestion(table.production, study.file.indicators)
        )
    plants = plants_of(study, table)
    if table.pick:
        check_pick(study, plants, table.pick)
    return table, plants


def _write(results: SweepResults, folder: ResultFolder) -> None:
    from pyctrl.report.sweep.files import write_files
    from pyctrl.report.sweep.page import report_html

    announce("Writing the report")
    write_files(results, folder)
    folder.write_text("report.html", report_html(results))
    folder.require_all()
