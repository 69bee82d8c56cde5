"""A sweep as CSV and JSON, and the study with the picked scenarios."""

import csv
from dataclasses import asdict
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import tomli_w

from pyctrl.core.files import replacing
from pyctrl.report.files import as_text, versions, write_json
from pyctrl.report.folder import ResultFolder
from pyctrl.study import Study
from pyctrl.study.reading import anchored
from pyctrl.sweeps.results import SweepResults
from pyctrl.sweeps.statistics import risk, sensitivity, violating, worst_plant

FORMAT_VERSION = 1  # of summary.json


def write_files(results: SweepResults, folder: ResultFolder) -> None:
    folder.write("runs.csv", partial(_write_runs, results))
    summary = {
        "format_version": FORMAT_VERSION,
        "title": results.study.title,
        "model": results.study.model.name,
        "versions": versions(),
        "plants": len(results.plants),
        "missing_runs": results.missing,
        "lost_workers": results.lost_workers,
        "score": results.score_name,
        "methods": {method: _summary(results, method) for method in results},
        "pick": results.pick and asdict(results.pick),
    }
    folder.write("summary.json", partial(write_json, summary))
    if results.pick:
        folder.write_text("picked.toml", study_toml(results.study))


def study_toml(study: Study) -> str:
    """With absolute paths, so that it runs from any folder."""
    tables = study.file.model_dump(exclude_unset=True, exclude_none=True)
    return tomli_w.dumps(anchored(_typed(tables), study.folder))


def _typed(value: Any) -> Any:
    """As if it had been read from a file, even if it came from Python."""
    if isinstance(value, dict):
        return {key: _typed(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return list(map(_typed, value))
    return value.tolist() if hasattr(value, "tolist") else value


def _summary(results: SweepResults, method: str) -> dict[str, Any]:
    scores = results.scores(method)
    fit = sensitivity(results.plants, scores)
    return {
        "risk": asdict(risk(results, method)),
        "limits": {limit: asdict(violating(results, method, limit)) for limit in results.limits},
        "mean_score": fmean(scores.values()) if scores else None,
        "worst_plant": worst_plant(results, method),
        "effects": [asdict(effect) for effect in fit.effects] if fit else [],
        "failures": {k: run.message for k, run in results[method].items() if run.failed},
    }


def _write_runs(results: SweepResults, path: Path) -> None:
    plants, limits, indicators = results.plants, results.limits, results.study.file.indicators
    header = [
        *("method", "plant", *plants.names, "status", "cost", *indicators),
        *(f"excess: {limit}" for limit in limits),
        *("broken_limits", "failed_steps", "solve_seconds", "message", "total_cost"),
    ]
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, header))
        for method in results:
            for plant, run in results[method].items():
                writer.writerow(
                    [
                        *(as_text(method), plant, *plants.values[plant - 1].tolist()),
                        *(run.status, run.cost, *map(run.indicators.get, indicators)),
                        *map(run.excess.get, limits),
                        *(len(run.broken), run.failed_steps, run.solve_seconds),
                        *(as_text(run.message), run.total_cost),
                    ]
                )
