"""`python -m reproduce [THESIS ...]` rewrites those theses' sections of docs/reproduction.md."""

import argparse
import difflib
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import pyctrl
from pyctrl.core.progress import shown_on_terminal
from reproduce import solvers
from reproduce.pages import DOCS, paragraph, replace_section, table
from reproduce.rounding import as_the_environment_asks
from reproduce.thesis import Row, Thesis

# Each is a module here. All but the last have a `THESIS`.
THESES = ("nalum", "ivo", "gulloy", "adukwu", "ghebredngl", "solvers")


def reproduce(key: str, thesis: Thesis, page: Path) -> list[Row]:
    """Run the experiments and write their section. Gives the rows that fail."""
    parts = [f"## {thesis.author}, *{thesis.title}* ({thesis.year})", paragraph(thesis.note)]
    failures = []
    for experiment in thesis.experiments:
        print(f"{key}: {experiment.study}", flush=True)
        with shown_on_terminal():
            rows = list(experiment.rows((experiment.run or pyctrl.compare)(experiment.study)))
        failures += [row for row in rows if row.fails]
        kind = "Model" if "." in experiment.study else "Study"
        parts += [
            f"### {experiment.title}",
            paragraph(f"{kind} `{experiment.study}`. {experiment.note}"),
            table(("Quantity", "Published", "Ours", "Tolerance", "Met"), map(_cells, rows)),
        ]
    replace_section(page, key, "\n\n".join(parts))
    return failures


def _solvers(page: Path) -> list[Row]:
    text, rows = solvers.section()
    replace_section(page, "solvers", text)
    return [row for row in rows if row.fails]


def _cells(row: Row) -> tuple[str, ...]:
    missed = "**no**"
    if instead := row.instead:
        within = f" within {instead.tolerance}" * bool(instead.tolerance)
        held = f"Held to {instead.published}{within}" + ": **not met**" * row.fails
        missed = f"no: {row.excuse}. {held}"
    verdict = "" if row.met is None else "yes" if row.met else missed
    return row.quantity, row.published, row.ours, row.tolerance, verdict


def main() -> int:
    parser = argparse.ArgumentParser("python -m reproduce", description=__doc__)
    parser.add_argument("theses", nargs="*", metavar="THESIS", help=", ".join(THESES))
    chosen = parser.parse_args().theses or THESES
    if unknown := [key for key in chosen if key not in THESES]:
        parser.error(f"There is no thesis '{unknown[0]}'. Choose from: {', '.join(THESES)}.")
    failures = []
    with as_the_environment_asks() as changed, tempfile.TemporaryDirectory() as folder:
        page = DOCS / "reproduction.md"
        if changed:
            page = Path(shutil.copy(page, folder))
        for key in chosen:
            failures += (
                _solvers(page)
                if key == "solvers"
                else reproduce(key, import_module(f"reproduce.{key}").THESIS, page)
            )
        if changed:
            old, new = (
                path.read_text(encoding="utf-8").splitlines() for path in (DOCS / page.name, page)
            )
            print("\n".join(difflib.unified_diff(old, new, "recorded", "now", n=0, lineterm="")))
    for row in failures:
        print(f"Not met: {row.quantity}: {row.ours}, against {row.published}", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
