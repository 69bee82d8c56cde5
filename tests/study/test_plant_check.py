"""A model is compared with a plant of the same class before a study runs."""

from dataclasses import replace

import pytest

import pyctrl
from pyctrl.core.errors import InputError
from pyctrl.study import load_study
from pyctrl.study.plant_check import check_against
from pyctrl.study.truth import TruePlant

TANK = """
model Tank
  parameter Real k = 2;
  input Real u(start=0, min=0);
  Real x(start={start}, fixed=true, min=0), q(start=1);
  output Real y = {output};
equation
  der(x) = {rate};
  q^3 + q = k*x;
end Tank;
"""
RIGHT = {"start": 1, "output": "2*x", "rate": "u - q"}


@pytest.fixture
def tank(write):
    return lambda **changes: pyctrl.load(write("Tank.mo", TANK.format(**RIGHT | changes)))


@pytest.mark.parametrize(
    ("changes", "culprit"),
    [
        ({"output": "2.001*x"}, "time 0 s, 'y' is 2.001 in the model and 2 in the plant"),
        ({"rate": "u - 1.01*q"}, r"'der\(x\)' is -1.01 in the model and -1 in"),
        ({"rate": "3*u - q"}, r"'der\(x\)'"),
        ({"output": "2*x^2"}, "'y'"),
        ({"output": "if time < 5 then 2*x else x"}, "time 7.27.* s, 'y'"),
        ({"start": 1.5}, "time 0 s.*'x'"),
    ],
)
def test_a_difference_is_named_also_where_the_start_hides_it(changes, culprit, tank):
    plant = TruePlant.of_model(tank())
    assert check_against(plant.model, plant, 10) == 4
    with pytest.raises(InputError, match=culprit):
        check_against(tank(**changes), plant, 10)


def tables(source, **more):
    problem = {"horizon": 1, "intervals": 2, "controls": {"u": {}}}
    methods = {"held": {"kind": "fixed"}}
    return {"model": {"source": str(source)}, "problem": problem, "methods": methods} | more


def test_a_plant_with_other_values_and_a_reduced_model_is_no_disagreement(write):
    study = tables(
        write("Tank.mo", TANK.format(**RIGHT | {"rate": "u + 1 - q"})), plant={"set": {"k": 3}}
    )
    study["model"]["quasi_steady"] = ["x"]
    route = load_study(study).route
    assert "agree at 4 points. Not independent" in route.check
    assert (route.backend, route.independent) == ("built in", False)


def test_a_disagreement_stops_the_study_unless_the_check_is_off(write, tank, monkeypatch):
    other, real = TruePlant.of_model(tank(output="3*x")), TruePlant.of_model
    monkeypatch.setattr(TruePlant, "of_model", lambda *given: replace(real(*given), fmu=other.fmu))
    source = write("Tank.mo", TANK.format(**RIGHT))
    with pytest.raises(InputError, match=r"plant: .*'y' is 2 in the model and 3 .*check = false"):
        pyctrl.compare(tables(source))
    assert "turns it off" in load_study(tables(source, plant={"check": False})).route.check
