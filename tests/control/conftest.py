import tomllib

import pytest

import pyctrl
from pyctrl.study.methods import merged

BASE = """
model.name = "Lag"
loop.duration = 5
output.step = 0.25
[problem]
horizon = 5
intervals = 20
node_cost = "(x - 2)^2"
controls.u = { move_weight = 0.1 }
"""


@pytest.fixture
def loop(plants):
    """loop(text) runs a loop around a first-order lag, with that TOML laid over it."""

    def run(text):
        tables = merged(tomllib.loads(BASE), tomllib.loads(text))
        tables["model"]["source"] = str(plants)
        return pyctrl.compare(tables)

    return run
