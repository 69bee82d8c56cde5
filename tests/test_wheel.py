"""The wheel carries all that a study needs. Its dependencies are those installed here."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def test_the_wheel_runs_a_bundled_study_in_an_empty_folder(tmp_path):
    site, empty = tmp_path / "site", tmp_path / "empty"
    empty.mkdir()
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    program = "import pyctrl.cli; print(pyctrl.cli.__file__); pyctrl.cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", program, "compare", "tanks", "-o", "out"],
        cwd=empty,
        env=os.environ | {"PYTHONPATH": str(site)},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    assert done.stdout.startswith(str(site))
    summary = json.loads((empty / "out" / "summary.json").read_text(encoding="utf-8"))
    assert summary["methods"]["radau"]["cost"] == pytest.approx(113.996, rel=1e-3)
    assert (empty / "out" / "report.html").is_file()
    # With a warm cache, the run above does not read the C sources.
    sources = [p for kind in ("c", "h", "mo") for p in (ROOT / "pyctrl").rglob(f"*.{kind}")]
    assert all((site / path.relative_to(ROOT)).is_file() for path in sources)
