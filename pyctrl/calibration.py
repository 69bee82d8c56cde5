"""Fit a model to logs, and write what came of it."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pyctrl.core.errors import InputError, located
from pyctrl.core.files import require_writable
from pyctrl.core.interrupts import uninterrupted
from pyctrl.core.options import checked, dotted, merged, require_known_keys
from pyctrl.core.progress import announce
from pyctrl.estimate.fitting import export
from pyctrl.estimate.fitting.fitting import fit_logs, measured_names
from pyctrl.estimate.fitting.logs import Log, read_log
from pyctrl.estimate.fitting.results import Fit
from pyctrl.estimate.fitting.settings import FitTable
from pyctrl.model import Flattener, Model, with_values
from pyctrl.report.files import versions, write_json
from pyctrl.report.folder import ResultFolder
from pyctrl.study.reading import anchored
from pyctrl.study.schema import BeliefTable, StudyFile
from pyctrl.study.subject import Subject, load_model, study_of

LogGiven = str | os.PathLike[str] | Mapping[str, Any]


def fit(
    subject: Subject,
    logs: LogGiven | Sequence[LogGiven] = (),
    output: str | os.PathLike[str] | None = None,
    *,
    name: str | None = None,
    set: Mapping[str, Any] | None = None,
    start: str | None = None,
    flattener: Flattener = "auto",
    **settings: Any,
) -> Fit:
    """Fit the model of a study, a Modelica source as `load` takes it, or a `Model`.

    A log is a file, or a dictionary as in `[[fit.logs]]`. `settings` are keys of `[fit]`, laid
    over the study's. With an `output` folder, the results and a report are written.
    """
    study = study_of(subject)
    given = (
        ("name", name),
        ("set", dict(set or {})),
        ("start", start),
        ("flattener", flattener != "auto" and flattener),
    )
    tables = merged(study.tables, {"model": {k: v for k, v in given if v}, "fit": settings})
    with located(study.path):
        require_known_keys(StudyFile, tables)
        belief = checked(BeliefTable, tables["model"], "model")
        table = checked(FitTable, tables["fit"] | ({"logs": _listed(logs)} if logs else {}), "fit")
        values = dotted(belief.set)
        with located("model"):
            is_loaded = isinstance(subject, Model)
            model = (
                with_values(subject, values)
                if isinstance(subject, Model)
                else load_model(belief, study.folder, values, tables)
            )
        read = _read(table, Path() if logs else study.folder, model)
        if output is not None:
            require_writable(Path(output))
        announce("Fitting")
        found = fit_logs(model, table, read, belief.start == "steady")
    if output is not None:
        origin = anchored(tables["model"], study.folder.absolute()) | {"set": values}
        if is_loaded:
            origin |= {"source": str(model.source.files[-1])} if model.source.files else {}
            origin["set"] = dict(model.changes)
        with uninterrupted():
            _write(found, origin, ResultFolder(Path(output)))
    return found


def _listed(logs: LogGiven | Sequence[LogGiven]) -> list[Any]:
    several = [logs] if isinstance(logs, str | os.PathLike | Mapping) else logs
    tables = [dict(log) if isinstance(log, Mapping) else {"table": log} for log in several]
    return [
        {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in t.items()} for t in tables
    ]


def _read(table: FitTable, folder: Path, model: Model) -> list[Log]:
    if not table.logs:
        raise InputError("There is no log. Name a file after the model, or add logs to [fit].")
    measured = measured_names(model, table)
    logs: list[Log] = []
    for entry in table.logs:
        announce(f"Reading {entry.table}")
        name = Path(entry.table).name + (f" ({entry.sheet})" if entry.sheet else "")
        name += f" ({len(logs) + 1})" if any(log.name == name for log in logs) else ""
        logs.append(read_log(name, entry, folder, model, measured))
    return logs


def _write(found: Fit, origin: dict[str, Any], folder: ResultFolder) -> None:
    from pyctrl.report.fit import report_html

    announce("Writing the report")
    folder.write("fit.json", partial(write_json, found.summary() | {"versions": versions()}))
    if found.ok:
        folder.write_text("fitted.toml", export.study_text(found, origin, folder.path))
    if found.ok and not found.model.equations.fmu:
        folder.write_text(f"{export.class_name(found)}.mo", export.modelica_text(found))
    folder.write_text("report.html", report_html(found))
    folder.require_all()
