"""Analyse what a plant does on its own, and write what came of it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pyctrl.analysis import linear
from pyctrl.core.errors import located
from pyctrl.core.files import require_writable
from pyctrl.core.interrupts import uninterrupted
from pyctrl.core.options import merged
from pyctrl.core.progress import announce
from pyctrl.fmu import Backend
from pyctrl.model import Flattener, Model
from pyctrl.report.files import versions, write_json
from pyctrl.report.folder import ResultFolder
from pyctrl.study.analysis.request import Request
from pyctrl.study.analysis.results import Analysis
from pyctrl.study.analysis.runner import run_analysis
from pyctrl.study.stand_in import linear_stand_in
from pyctrl.study.subject import Subject, study_of
from pyctrl.study.truth import TruePlant


def analyze(
    subject: Subject,
    output: str | os.PathLike[str] | None = None,
    *,
    name: str | None = None,
    set: Mapping[str, Any] | None = None,
    backend: Backend = "auto",
    flattener: Flattener = "auto",
    **settings: Any,
) -> Analysis:
    """Analyse a study as `compare` takes it, a Modelica source as `load` takes it, or a `Model`.

    `settings` are keys of the `[analysis]` table, laid over the study's. With an `output` folder,
    `analysis.json` and `report.html` are written, also if the analysis is interrupted.
    """
    study = study_of(subject)
    model = {key: value for key, value in (("name", name), ("set", dict(set or {}))) if value}
    model |= {} if flattener == "auto" else {"flattener": flattener}
    tables = {"model": model, "plant": {} if backend == "auto" else {"backend": backend}}
    if changes := {key: t for key, t in (*tables.items(), ("analysis", settings)) if t}:
        # The report repeats the file's text only if that says it all.
        study = replace(study, tables=merged(study.tables, changes), text="")
    with located(study.path):
        analysis = Analysis(Request(study, subject if isinstance(subject, Model) else None))
    if output is not None:
        require_writable(Path(output))
    try:
        run_analysis(analysis)
    finally:
        if output is not None and (analysis.points or analysis.failures):
            with uninterrupted():
                _write(analysis, ResultFolder(Path(output)))
    return analysis


def _write(analysis: Analysis, folder: ResultFolder) -> None:
    from pyctrl.report.analysis.page import report_html

    announce("Writing the report")
    summary = analysis.summary() | {"versions": versions()}
    folder.write("analysis.json", partial(write_json, summary))
    folder.write_text("report.html", report_html(analysis))
    folder.require_all()


def linearize(
    model: Model | str | os.PathLike[str],
    outputs: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
) -> linear.Linearization:
    """A `Model`, or an FMU's file or folder, at its initial state and inputs.

    Each output is a variable or an expression, and each of `inputs` an input or a parameter.
    """
    found = model if isinstance(model, Model) else linear_stand_in(TruePlant(Path(model), {}))
    return linear.linearize(found, outputs, inputs)
