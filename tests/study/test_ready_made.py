"""Studies on FMUs with other names and units, or with no source."""

import numpy as np
import pytest

import pyctrl
from pyctrl.fmu import export_fmu

SOURCES = """
package Vessels
  model Ours
    input Real u(unit="kg/s", start=1);
    output Real p(unit="Pa", start=1e5, fixed=true);
  equation
    der(p) = 1e5*u - p;
  end Ours;

  model Theirs
    parameter Real leak = 1;
    input Real feed(unit="g/s", start=1000, min=0);
    output Real PT(start=1, fixed=true) "In bar";
    output Real p(unit="kg") = PT^2;
  equation
    der(PT) = feed/1000 - leak*PT^2;
  end Theirs;
end Vessels;
"""

pytestmark = pytest.mark.usefixtures("quick_compiler")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vessels")
    (folder / "Vessels.mo").write_text(SOURCES)
    return str(folder / "Vessels.mo"), str(
        export_fmu(pyctrl.load(folder / "Vessels.mo", "Theirs"), folder)
    )


def mapped(files, **plant):
    return {
        "model": {"source": files[0], "name": "Ours", "set": {"p": "0 bar"}},
        "plant": {"fmu": files[1], **plant},
        "problem": {"horizon": 2, "intervals": 4, "minimize": "p", "controls": {"u": {}}},
        "methods": {"held": {"kind": "fixed", "values": {"u": 4}}},
    }


def test_names_and_units_are_mapped_both_ways(files):
    run = pyctrl.compare(mapped(files, names={"u": "feed", "p": "PT"}, units={"p": "bar"}))["held"]
    assert run["p"] == pytest.approx(2e5 * np.tanh(2 * run.time), rel=1e-5, abs=0.1)
    assert run["u"] == pytest.approx(4)
    assert run["p'"] == pytest.approx((run["p"] / 1e5) ** 2)


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ({"names": {"u": "feed"}}, "'p' is in Pa in the model, but in kg in the plant"),
        ({"names": {"u": "fed"}}, "feed"),
        ({"names": {"u": "PT", "p": "PT"}}, "given twice"),
    ],
)
def test_a_wrong_map_is_refused(files, plant, message):
    with pytest.raises(pyctrl.InputError, match=message):
        pyctrl.compare(mapped(files, **plant))


def test_an_fmu_with_no_source_is_linearised(files):
    linear = pyctrl.linearize(files[1], ["p"])
    assert np.hstack([linear.A, linear.B, linear.C, linear.D])[0] == pytest.approx([-2, 1e-3, 2, 0])


def alone(fmu):
    return {
        "model": {"fmu": fmu},
        "problem": {
            "horizon": 2,
            "intervals": 10,
            "minimize": "(PT - 1.2)^2",
            "controls": {"feed": {}},
        },
        "loop": {"duration": 20},
        "methods": {
            "pi": {"kind": "pi", "loops": {"feed": {"measure": "PT", "setpoint": 1.2}}},
            "mpc": {"kind": "linear_mpc", "offset_gain": 0.5},
        },
    }


def test_an_fmu_with_no_source_is_controlled(files, tmp_path):
    for run in pyctrl.compare(alone(files[1]), tmp_path).values():
        assert (run["PT"][-1], run["feed"][-1]) == pytest.approx((1.2, 1440), rel=1e-3)
    assert "could not be drawn" not in (tmp_path / "report.html").read_text()


def test_an_fmu_with_no_source_is_swept(files):
    study = alone(files[1]) | {
        "sweep": {"plants": [{"leak": 2}]},
        "indicators": {"feed": {"final": "feed"}},
    }
    del study["methods"]["mpc"]
    assert pyctrl.sweep(study, workers=1)["pi"][1].indicators["feed"] == pytest.approx(
        2880, rel=1e-3
    )
