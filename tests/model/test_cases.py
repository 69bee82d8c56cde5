"""The models in cases/, whose first lines give their answers: each is right, or refused by name."""

import re
from pathlib import Path

import pytest

import pyctrl
from pyctrl.core.errors import InputError
from pyctrl.model.source import find_source

FILES = {file.stem: file for file in sorted(Path(__file__).with_name("cases").glob("*.mo"))}
WITH_LIBRARY = ("Cplx2", "MslMediumModifier", "WildcardStreams")


def check(name, **route):
    first = FILES[name].read_text().partition("\n")[0]
    if "error" in first:
        try:
            trace = pyctrl.simulate(FILES[name], stop=1, step=0.25, **route)
        except (InputError, pyctrl.RunError):
            return
        assert trace.status == "failed"
        assert "A subscript of 'price' left its range" in trace.message
        return
    time, values = re.search(r"([\d.]+): (.*)", first).groups()
    trace = pyctrl.simulate(FILES[name], stop=float(time) or 1, step=0.25, **route)
    assert trace.status == "ok", trace.message
    expected = {key: float(value) for key, value in re.findall(r"(\w+)=(\S+)", values)}
    found = {key: trace[key][-1 if float(time) else 0] for key in expected}
    # omc's inStream gives every port a least flow, which moves SmallFlowMix by 2.5e-6.
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", [name for name in FILES if name not in WITH_LIBRARY])
def test_flattened_by_omc(name, omc, quick_compiler):
    check(name, backend="builtin")


def require_library(name):
    try:
        find_source(FILES[name])
    except InputError:
        pytest.skip("the Modelica Standard Library is not installed")


NEED_OMC = (
    *("Cplx2", "DeepRedeclare", "FixedFalse", "ModifiedPackage", "MslMediumModifier"),
    *("OutputSetInWhile", "RedeclareOtherClass", "RedeclaredValue", "Shadowing"),
    *("ShortClassScope", "StructuralSubtype", "WholeRecord", "WildcardStreams"),
)
NOT_NOTICED = ("CrossDomain", "ProtectedAccess")  # invalid, and rumoca lets them pass


@pytest.mark.parametrize("name", [name for name in FILES if name not in NOT_NOTICED])
def test_flattened_by_rumoca(name, quick_compiler):
    require_library(name)
    if name in NEED_OMC:
        with pytest.raises(InputError, match=name):
            pyctrl.load(FILES[name], flattener="rumoca")
    else:
        check(name, backend="builtin", flattener="rumoca")


@pytest.mark.omc
@pytest.mark.parametrize("name", FILES)
def test_built_by_omc(name):
    require_library(name)
    check(name, backend="omc")
