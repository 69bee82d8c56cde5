import json

import numpy as np
import pytest
from scipy.signal import lfilter

import pyctrl
from pyctrl import FittedSensor, SoftSensor

TIME = np.arange(8000.0)


@pytest.fixture
def data():
    a, b, c, noise = np.random.default_rng(3).normal(size=(4, len(TIME)))
    return {"time": TIME, "a": a, "b": b, "c": c, "noise": noise}


@pytest.fixture
def product(data):
    data["y"] = 1 + 2 * data["a"] * data["b"] + 0.01 * data["noise"]
    return SoftSensor(response="y", predictors=["a", "b", "c"], enter=1e-3, leave=2e-3).fit(data)


def test_stepwise_finds_the_interaction_and_drops_the_bystander(product):
    assert [term.factors for term in product.regressions["y"].terms] == [
        [],
        ["a"],
        ["a", "b"],
        ["b"],
    ]
    estimate = product.estimator().step(0, {"a": 1.5, "b": -1, "c": 0})
    assert estimate.values["y"] == pytest.approx(-2, abs=0.005)
    assert not estimate.warning


def test_validation_is_on_rows_that_the_fit_never_saw(data):
    data["y"] = data["a"] + 5 * (TIME >= 6000)
    sensor = SoftSensor(response="y", predictors=["a"]).fit(data)
    assert sensor.regressions["y"].validation["rmse"] == pytest.approx(5)


def test_a_sensor_warns_outside_its_training_range(product):
    assert (
        product.estimator().step(0, {"a": 9, "b": 0, "c": 0}).warning
        == "outside its training range in a"
    )


@pytest.mark.parametrize(("method", "errors"), [("arx", []), ("armax", [0.7])])
def test_dynamic_models_recover_their_coefficients(data, method, errors):
    data["y"] = lfilter([0, 1], [1, -0.8], data["a"]) + lfilter(
        [1, *errors], [1, -0.8], 0.5 * data["noise"]
    )
    found = SoftSensor(response="y", predictors=["a"], method=method).fit(data).regressions["y"]
    ratio = found.response.deviation / found.predictors["a"].deviation
    assert found.past == pytest.approx([0.8], abs=0.02)
    assert found.errors == pytest.approx(errors, abs=0.05)
    assert [ratio * term.coefficient for term in found.terms[1:]] == pytest.approx([0, 1], abs=0.04)


def test_a_saved_sensor_opens_whole_and_a_newer_one_is_refused(product, tmp_path):
    path = tmp_path / "sensor.json"
    product.save(path)
    assert FittedSensor.load(path) == product
    for version, complaint in ((2, "newer pyctrl"), ("1", "format_version: '1' .* Give 1")):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": version}))
        with pytest.raises(pyctrl.InputError, match=complaint):
            FittedSensor.load(path)


def test_a_sensor_from_a_table_and_from_its_file_runs_in_a_loop(loop, tmp_path, quick_compiler):
    u = np.random.default_rng(0).uniform(-3, 3, 400)
    decay = np.exp(-0.25)  # over one sample of the lag
    x = lfilter([0, 1 - decay], [1, -decay], u)
    table = tmp_path / "log.csv"
    np.savetxt(
        table,
        np.column_stack([np.arange(400) / 4, u, x]),
        delimiter=",",
        header="time,u,x",
        comments="",
    )
    study = """
        model.set.x = 0
        loop.measured = []
        methods.held = { kind = "fixed", values.u = "sin(time)", estimator = "soft" }
        [estimators.soft]
        kind = "soft_sensor"
    """
    keys = f'response = "x"\npredictors = ["u"]\nmethod = "arx"\ntable = {json.dumps(str(table))}'
    run = loop(study + keys)["held"]
    assert run["estimate.x"][:-1] == pytest.approx(run["x"][:-1], abs=1e-4)
    run.estimation.sensor.save(tmp_path / "sensor.json")
    again = loop(study + f"file = {json.dumps(str(tmp_path / 'sensor.json'))}")["held"]
    assert again["estimate.x"][:-1] == pytest.approx(again["x"][:-1], abs=1e-4)
