import csv
import shlex
from types import SimpleNamespace

import pytest

from pyctrl.cli import main

TANK = """
model Tank
  parameter Real area(unit="m2", min=0) = 1;
  input Real inflow(unit="m3/s", start=0.05);
  input Real demand(unit="m3/s", start=0.05);
  output Real level(unit="m", start=1, fixed=true);
equation
  area*der(level) = inflow - demand;
  assert(level < 10, "The tank overflows");
end Tank;
"""


@pytest.fixture
def run(tmp_path, write, monkeypatch, capsys):
    """run("simulate ...") runs the command in this process, in a folder that holds Tank.mo."""
    write("Tank.mo", TANK)
    monkeypatch.chdir(tmp_path)

    def run_command(line):
        with pytest.raises(SystemExit) as exited:
            main(shlex.split(line))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=exited.value.code, out=out, err=err)

    return run_command


@pytest.fixture
def columns():
    """columns(path) reads a result file as any other program would."""

    def read(path):
        with path.open(encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        return {name: [float(row[k]) for row in rows] for k, name in enumerate(header)}

    return read
