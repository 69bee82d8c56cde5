"""Stands in for omc with what it printed for the same source, where it is not installed.

`PYCTRL_RECORD=1 pytest -m omc` adds to recordings.jsonl from a real omc. Of an FMU only the
description is kept, so a recorded one can be read but not run.
"""

import functools
import json
import os
import re
import sys
import zipfile
from pathlib import Path

from pyctrl.core.cache import digest
from pyctrl.core.files import read_text
from pyctrl.model.omc import program

RECORDINGS = Path(__file__).with_name("recordings.jsonl")
BANNER = "v1.25.7 recorded"
_KEPT = ("flat.mo", "instance.json", "function*.json")


@functools.cache
def _recorded():
    return {entry["key"]: entry for entry in map(json.loads, read_text(RECORDINGS).splitlines())}


def _request(folder):
    """A key for what a script asks, and the paths that differ from run to run."""
    script = read_text(folder / "script.mos")
    own = Path(re.findall(r'loadFile\("(.*?)", uses', script)[-1])
    texts = [read_text(file) for file in (own, *sorted(folder.glob("text*.mo")))]
    calls = re.findall(r"(?:instantiateModel|getModelInstance|buildModelFMU)\([\w.']+", script)
    paths = {"<source>": own.parent.as_posix(), "<scratch>": folder.as_posix()}
    return digest(*texts, *calls), paths


def replay(monkeypatch):
    """Gives the list that the scripts are added to."""
    scripts = []

    def run(command, folder, seconds):
        if command[1] == "--version":
            return 0, BANNER
        scripts.append(read_text(folder / "script.mos"))
        key, paths = _request(folder)
        assert key in _recorded(), "There is no recording of this source."
        text = json.dumps(_recorded()[key])
        for mark, path in paths.items():
            text = text.replace(mark, path)
        entry = json.loads(text)
        for name, content in entry["files"].items():
            (folder / name).write_text(content, encoding="utf-8")
        if entry["description"]:
            with zipfile.ZipFile(folder / "plant.fmu", "w") as fmu:
                fmu.writestr("modelDescription.xml", entry["description"])
        return entry["status"], entry["output"]

    monkeypatch.setenv("PYCTRL_OMC", sys.executable)
    monkeypatch.setattr(program, "_run", run)
    return scripts


def watch(monkeypatch, cache):
    """The same with a real omc, which is recorded if that is asked for."""
    scripts, real = [], program._run

    def run(command, folder, seconds):
        status, output = real(command, folder, seconds)
        if folder:
            scripts.append(read_text(folder / "script.mos"))
        if folder and os.environ.get("PYCTRL_RECORD"):
            _record(folder, status, output)
        return status, output

    if os.environ.get("PYCTRL_RECORD"):  # what is in a cache is not asked for again
        monkeypatch.setenv("PYCTRL_CACHE", str(cache))
    monkeypatch.setattr(program, "_run", run)
    return scripts


def _record(folder, status, output):
    key, paths = _request(folder)
    files = {file.name: _trimmed(file) for pattern in _KEPT for file in folder.glob(pattern)}
    entry = {"key": key, "status": status, "output": output, "files": files, "description": ""}
    if (folder / "plant.fmu").is_file():
        with zipfile.ZipFile(folder / "plant.fmu") as fmu:
            description = fmu.read("modelDescription.xml").decode()
        unused = r"<SourceFiles>.*?</SourceFiles>|<!--.*?-->|<LogCategories>.*?</LogCategories>"
        entry["description"] = " ".join(re.sub(unused, "", description, flags=re.S).split())
    text = json.dumps(entry)
    for mark, path in paths.items():
        text = text.replace(path, mark)
    _recorded()[key] = json.loads(text)
    lines = (json.dumps(_recorded()[key]) + "\n" for key in sorted(_recorded()))
    RECORDINGS.write_text("".join(lines), encoding="utf-8")


def _trimmed(file):
    """Without the graphics, and without the insides of the standard library's types."""

    def kept(node):
        if node.get("restriction") == "type":
            node.pop("elements", None)
        if "experiment" not in node.get("annotation", {}):
            node.pop("annotation", None)
        return {key: value for key, value in node.items() if key not in ("connections", "imports")}

    text = read_text(file)
    is_json = file.suffix == ".json" and text
    return json.dumps(json.loads(text, object_hook=kept, strict=False)) if is_json else text
