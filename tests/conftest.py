import os
import textwrap
import tomllib
from pathlib import Path

import pytest
from hypothesis import settings

from pyctrl.model.omc.program import find_omc
from reproduce.rounding import as_the_environment_asks
from tests.omc import recording

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """One cache for the whole run, shared by its workers, unless PYCTRL_CACHE names another."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ.setdefault("PYCTRL_CACHE", str(shared / "cache"))


@pytest.fixture(scope="session", autouse=True)
def modest_compiler():
    """Short runs do not repay full optimisation. A test of the default flags removes this."""
    os.environ.setdefault("PYCTRL_CFLAGS", "-O1")


# Where OpenModelica is installed, only the tests that are marked `omc` see it.
# Parallel workers inherit the environment, in which it is hidden already.
OMC = os.environ.setdefault("PYCTRL_HIDDEN_OMC", find_omc() or "")
os.environ["PYCTRL_OMC"] = "none"


@pytest.fixture(autouse=True)
def openmodelica(request, monkeypatch):
    if request.node.get_closest_marker("omc"):
        if not OMC:
            pytest.skip("OpenModelica is not installed")
        monkeypatch.setenv("PYCTRL_OMC", OMC)


@pytest.fixture(scope="session", autouse=True)
def rounding(modest_compiler):
    with as_the_environment_asks():
        yield


@pytest.fixture
def recorded(monkeypatch):
    """Recordings stand in for omc. Gives the scripts that it is asked to run."""
    return recording.replay(monkeypatch)


@pytest.fixture
def live(monkeypatch, tmp_path_factory):
    return recording.watch(monkeypatch, tmp_path_factory.getbasetemp() / "recording")


@pytest.fixture(params=["recorded", pytest.param("live", marks=pytest.mark.omc)])
def omc(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["rumoca", "recorded", pytest.param("live", marks=pytest.mark.omc)])
def any_flattener(request):
    if request.param == "rumoca":
        return "rumoca"
    request.getfixturevalue(request.param)
    return "omc"


@pytest.fixture
def write(tmp_path):
    """write(name, text) puts dedented text in the test's folder and gives its path."""

    def write_file(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return path

    return write_file


@pytest.fixture(scope="session")
def plants():
    """The file with the small plants that several groups of tests share."""
    return Path(__file__).with_name("plants.mo")


@pytest.fixture
def quick_compiler(monkeypatch):
    """For tiny problems, optimising the C takes far longer than running it."""
    monkeypatch.setenv("PYCTRL_CFLAGS", "-O0")


LAG_STUDY = """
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

    import pyctrl
    from pyctrl.core.options import merged

    def run(text):
        tables = merged(tomllib.loads(LAG_STUDY), tomllib.loads(text))
        tables["model"]["source"] = str(plants)
        return pyctrl.compare(tables)

    return run
