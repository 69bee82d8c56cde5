"""Co-simulation tests as users write them."""

import math
import subprocess
import sys

import pytest

import pyctrl
from pyctrl.fmu import export_fmu


def test_a_proportional_controller_around_a_source_beside_the_test(start_plant):
    plant = start_plant("plants.mo", "Lag", set={"a": 2})
    for k in range(1, 101):
        plant.set({"u": 6 * (1 - plant.read(["x"])[0])})
        plant.advance(0.05 * k)
    assert plant.read(["x"]) == pytest.approx([6 / 8])


def test_a_ready_made_fmu_from_its_steady_state(start_plant, plants, tmp_path):
    fmu = export_fmu(pyctrl.load(plants, "Lag"), tmp_path)
    plant = start_plant(fmu, set={"u": 3}, steady=True)
    plant.set({"u": 0})
    assert plant.record([0, 1], ["x"])[:, 0] == pytest.approx([3, 3 / math.e], rel=1e-5)


def test_loading_the_plug_in_imports_nothing_heavy():
    program = "import sys, pyctrl.pytest_plugin; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
