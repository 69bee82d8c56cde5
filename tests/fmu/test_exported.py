"""FMUs from exporters that share nothing with pyctrl: pythonfmu for FMI 2, pythonfmu3 for FMI 3."""

import subprocess
import sys

import numpy as np
import pytest

import pyctrl

HEATER = """
from math import exp
from {package} import {slave}, {real} as Real
from {package} import Fmi{version}Causality as Is, Fmi{version}Variability as Varies

class Heater({slave}):
    def __init__(self, **settings):
        super().__init__(**settings)
        self.time, self.power, self.rise, self.loss = 0.0, 0.0, 0.0, 0.5
        {time}
        self.register_variable(Real("power", causality=Is.input, variability=Varies.continuous))
        self.register_variable(Real("rise", causality=Is.output, variability=Varies.continuous))
        self.register_variable(Real("loss", causality=Is.parameter, variability=Varies.fixed))

    def do_step(self, time, step):
        rest = self.power / self.loss
        self.rise = rest + (self.rise - rest) * exp(-self.loss * step)
        return True
"""
TIME = (
    'self.register_variable(Real("time", causality=Is.independent, variability=Varies.continuous))'
)
EXPORTERS = {
    2: {"package": "pythonfmu", "slave": "Fmi2Slave", "real": "Real", "time": ""},
    3: {"package": "pythonfmu3", "slave": "Fmi3Slave", "real": "Float64", "time": TIME},
}


def exported(version, folder):
    exporter = EXPORTERS[version]
    pytest.importorskip(exporter["package"])
    (folder / "heater.py").write_text(HEATER.format(version=version, **exporter))
    command = [sys.executable, "-m", exporter["package"], "build", "-f", "heater.py"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "Heater.fmu"


def test_fmi_3_is_simulated(tmp_path):
    run = pyctrl.simulate(exported(3, tmp_path), stop=2.5, step=1, set={"power": 3, "loss": 2})
    assert run["rise"] == pytest.approx(1.5 * (1 - np.exp([0, -2, -4, -5])))


def test_fmi_2_plays_the_plant_under_other_names(write, tmp_path):
    heater = exported(2, tmp_path)
    source = write(
        "Room.mo",
        """model Room input Real u(unit="W"); Real y(start=0, fixed=true);
        equation der(y) = u/1000 - y; end Room;""",
    )
    study = {
        "model": {"source": str(source)},
        "plant": {"fmu": str(heater), "names": {"u": "power", "y": "rise"}, "units": {"u": "kW"}},
        "problem": {"horizon": 2, "intervals": 2, "minimize": "y", "controls": {"u": {}}},
        "methods": {"held": {"kind": "fixed", "values": {"u": "3 kW"}}},
    }
    study["plant"]["set"] = {"loss": 2}
    run = pyctrl.compare(study)["held"]
    assert run["y"] == pytest.approx(1.5 * (1 - np.exp(-2 * run.time)))
