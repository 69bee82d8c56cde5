"""Short forms of Gulløy's studies."""

import tomllib

import pytest

import pyctrl
from pyctrl.core.options import merged
from pyctrl.study import load_study
from pyctrl.study.reading import read_study
from pyctrl.sweeps.plants import plants_of
from reproduce import gulloy


def test_the_errors_of_the_linear_models(short, missed):
    results = short("gas-lift-models", "problem.intervals = 20", ["large-steps"])
    assert not missed(gulloy.linear_models(results))


def test_the_sweep_has_the_plants_of_table_4_1():
    study = load_study("gas-lift-robust")
    plants = plants_of(study, study.file.sweep)
    assert len(plants) == 15
    table = {
        "PI": (0.1, "--+ +-+ -++ +++ --- +-- -+- ++-"),
        "WC": (0.2, "++- -+- +-- --- +++ -++ +-+ --+"),
        "GOR": (0.2, "+-- --- +++ -++ +-+ --+ ++- -+-"),
    }
    for name, (size, signs) in table.items():
        for well in range(3):
            k = plants.names.index(f"wellData[{well + 1}].{name}")
            changes = plants.values[:, k] / plants.nominal[k] - 1
            corners = [float(f"{plant[well]}{size}") for plant in signs.split()]
            assert changes[:9] == pytest.approx([0, *corners])
            assert abs(changes[9:]).max() < size


def test_only_the_nominal_controller_overloads_plants_4_and_5():
    tables = merged(read_study("gas-lift-robust").tables, tomllib.loads('loop.duration = "30 min"'))
    tables["sweep"] = {"plants": tables["sweep"]["plants"][3:5]}
    del tables["methods"]["nonlinear"]
    results = pyctrl.sweep(tables, workers=1)
    assert results.ok
    for run in results["D-nominal"].values():
        assert list(run.broken) == ["w_total <= capacity"]
    assert gulloy.keeps(results, "E-multi-stage", 300 + gulloy.OVERSHOOT).met


@pytest.mark.parametrize(
    ("study", "only"),
    [
        ("gas-lift", None),
        ("gas-lift-robust", ["nonlinear"]),
        ("gas-lift-scenarios", None),
        ("gas-lift-picking", None),
        ("gas-lift-observer", None),
    ],
)
def test_the_first_steps_keep_the_limits(short, quick_compiler, study, only):
    # These first steps have no feasible plan, which IPOPT takes seconds to confirm.
    brief = "methods.nonlinear.options.max_iter = 5" if only else ""
    results = short(study, f'loop.duration = "1 min"\n{brief}', only)
    assert results.ok
    assert max(run.max_violation for run in results.values()) < 1e-6
