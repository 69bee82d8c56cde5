from pathlib import Path

import pytest

import pyctrl


@pytest.fixture(scope="session")
def forms():
    return Path(__file__).with_name("Forms.mo")


@pytest.fixture
def point(forms):
    """point(name, values) gives what is found at that one operating point."""

    def analyze(name, values=None, **settings):
        quick = {"portrait": [], "steps": {}, "starts": 30} | settings
        analysis = pyctrl.analyze(forms, name=name, set=values, **quick)
        assert analysis.failures == {}
        return analysis.points["nominal"]

    return analyze


@pytest.fixture
def branch(forms):
    """branch(name, values, along, low, high) follows one branch, and examines no point."""
    from pyctrl.analysis.branch import Branch, follow
    from pyctrl.analysis.motion import Simulator
    from pyctrl.model.formulas import Vocabulary

    def run(name, values, along, low, high, cycles=0):
        model = pyctrl.load(forms, name, set=values)
        found, outputs = Branch(model, along, (low, high)), [Vocabulary.of(model).scalar("x")]
        follow(found, outputs, Simulator(pyctrl.build_fmu(model), model), 40, cycles)
        return found

    return run
