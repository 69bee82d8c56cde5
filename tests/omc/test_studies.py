"""A short form of every bundled study gives the same by OpenModelica as by the built-in route."""

import pytest

import pyctrl
from pyctrl.study.methods import likened
from pyctrl.study.reading import bundled_studies, read_study

pytestmark = pytest.mark.omc

SAMPLES = 4
COMPARISONS = [name for name in bundled_studies() if "methods" in read_study(name).tables]


def short(name, flattener, backend):
    """The first two methods, with no variations, for a few samples. Faults come at the second."""
    tables = read_study(name).tables
    methods = {key: likened(key, tables["methods"], "methods") for key in [*tables["methods"]][:2]}
    for method in methods.values():
        method |= {
            key: values[0]
            for key, values in method.pop("vary", {}).items()
            if isinstance(values, list)
        }
    tables |= {"methods": methods, "indicators": {}, "report": {}}
    tables["model"]["flattener"] = flattener
    tables.setdefault("plant", {})["backend"] = backend
    if "loop" in tables:
        step = pyctrl.Problem(**tables["problem"]).step
        tables["loop"]["duration"] = SAMPLES * step
        for fault in tables.get("faults", ()):
            fault["at"] = step
            fault.pop("until", None)
    return pyctrl.compare(tables)


@pytest.mark.parametrize("name", COMPARISONS)
def test_both_routes_agree(name):
    theirs, ours = short(name, "omc", "omc"), short(name, "rumoca", "builtin")
    assert theirs.study.route.independent
    assert not theirs.study.route.notes
    for method, run in ours.items():
        assert theirs[method].status == run.status == "ok"
        assert sorted(theirs[method]) == sorted(run)
        assert theirs[method].cost == pytest.approx(run.cost, rel=1e-3, abs=1e-9)
