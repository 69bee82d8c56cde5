"""Every kind of method with only an FMU for its model, against closed forms and the source."""

import re
import zipfile

import numpy as np
import pytest

import pyctrl
from pyctrl.fmu import export_fmu

pytestmark = pytest.mark.usefixtures("quick_compiler")

TANK = """
model Tank
  parameter Real k = 0.5;
  input Real inflow(start=0.5, min=0, max=2);
  output Real level(start=1, fixed=true, min=0);
  Real outflow = k*sqrt(level);
equation
  der(level) = inflow - outflow;
end Tank;
"""
PROBLEM = {
    "horizon": 8,
    "intervals": 8,
    "minimize": "(level - 4)^2 + 0.01*abs(outflow - 0.8)",
    "constraints": ["sqrt(outflow) <= sqrt(0.9)"],
    "controls": {"inflow": {"move_weight": 0.1}},
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tank")
    (folder / "Tank.mo").write_text(TANK)
    fmu = export_fmu(pyctrl.load(folder / "Tank.mo"), folder)
    return {"source": str(folder / "Tank.mo")}, {"fmu": str(fmu)}


def test_the_optimizers_agree_with_the_source(files):
    methods = {kind: {"kind": kind} for kind in ("nmpc", "collocation", "multiple_shooting")}
    study = {"problem": PROBLEM, "loop": {"duration": 16}, "methods": methods}
    with_source, called = (pyctrl.compare({"model": model, **study}) for model in files)
    for name in methods:
        assert called[name].cost == pytest.approx(with_source[name].cost, rel=1e-4)
    assert called["nmpc"]["level"][-1] == pytest.approx((0.9 / 0.5) ** 2, rel=1e-4)
    assert "calls the FMU" in " ".join(called.study.route.notes)


def test_the_estimators_find_a_parameter(files):
    kinds = ("ekf", "ukf", "mhe")
    results = pyctrl.compare(
        {
            "model": files[1],
            "plant": {"set": {"k": 0.6}},
            "problem": PROBLEM,
            "loop": {"duration": 30, "measured": ["level"], "noise": {"level": 1e-4}},
            "estimators": {kind: {"parameters": ["k"]} for kind in kinds},
            "methods": {kind: {"kind": "fixed", "estimator": kind} for kind in kinds},
        }
    )
    assert [results[kind]["estimate.k"][-1] for kind in kinds] == pytest.approx([0.6] * 3, rel=5e-3)


def test_it_is_fitted_and_the_fit_is_used(files, write, tmp_path):
    """With no inflow, the root of the level falls in a straight line."""
    rows = "".join(f"{t},0,{(2 - 0.15 * t) ** 2}\n" for t in range(10))
    log = write("log.csv", "time,inflow,level\n" + rows)
    found = pyctrl.fit(files[1]["fmu"], log, tmp_path / "fit", estimate=["k", "level"])
    assert found["k"].value == pytest.approx(0.3, rel=1e-4)
    assert "OMEdit" not in (tmp_path / "fit" / "report.html").read_text()
    point = pyctrl.analyze(tmp_path / "fit" / "fitted.toml").points["nominal"]
    assert point.steady_states[0].values["level"] == pytest.approx((0.5 / 0.3) ** 2, rel=1e-3)


def test_it_is_analysed_along_a_parameter(files):
    branches = {"valve": {"along": "k", "range": [0.25, 1]}}
    analysis = pyctrl.analyze(files[1]["fmu"], branches=branches)
    assert not analysis.failures
    assert np.ravel(analysis.points["nominal"].linear.A) == pytest.approx([-0.25])


def test_an_fmu_without_model_exchange_is_refused_for_a_fit(files, tmp_path, write):
    with zipfile.ZipFile(files[1]["fmu"]) as archive:
        archive.extractall(folder := tmp_path / "stepping.fmu")
    description = folder / "modelDescription.xml"
    text = re.sub("<ModelExchange.*?</ModelExchange>", "", description.read_text(), flags=re.S)
    description.write_text(text)
    with pytest.raises(pyctrl.InputError, match="only co-simulation"):
        pyctrl.fit(folder, write("log.csv", "time,level\n0,1\n1,1\n"), estimate=["k"])
