import json
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import curve_fit, minimize

import pyctrl
from pyctrl.cli import main

SOURCE = Path(__file__).with_name("Fits.mo")
TIME = np.append(0, np.sort(np.random.default_rng(0).uniform(0, 10, 150)))

pytestmark = pytest.mark.usefixtures("quick_compiler")


def response(time, gain=2.0, tau=1.5, start=0.0):
    return gain + (start - gain) * np.exp(-time / tau)


def noisy(values, size=0.02, seed=1):
    return values + np.random.default_rng(seed).normal(0, size, len(values))


@pytest.fixture(scope="module")
def lag():
    return pyctrl.load(SOURCE, "Lag")


@pytest.fixture
def log(tmp_path):
    def write_log(columns, name="log.csv"):
        rows = np.column_stack(list(columns.values()))
        lines = [";".join(columns), *(";".join(map(repr, row)) for row in rows.tolist())]
        (tmp_path / name).write_text("\n".join(lines).replace("nan", "Bad"))
        return tmp_path / name

    return write_log


def test_values_intervals_and_correlations_are_those_of_the_closed_form(lag, log):
    x = noisy(response(TIME, start=0.5))
    x[40:70] = np.nan
    found = pyctrl.fit(
        lag, log({"time": TIME, "u": 0 * TIME + 1, "x": x}), estimate=["gain", "tau", "x"]
    )
    values, covariance = curve_fit(response, TIME, x, [1, 1, 0], nan_policy="omit")
    deviations = np.sqrt(np.diag(covariance))
    assert found.ok
    assert not found.warnings
    assert [e.value for e in found.values()] == pytest.approx(values, rel=1e-4)
    assert [e.deviation for e in found.values()] == pytest.approx(deviations, rel=1e-3)
    assert found.correlation == pytest.approx(
        covariance / np.outer(deviations, deviations), abs=1e-3
    )


def test_a_parameter_that_sets_the_start_is_found(lag, log):
    exact = log({"time": TIME, "p [bar]": response(TIME, start=-1)})
    found = pyctrl.fit(lag, exact, estimate=["gain", "tau", "x0"])
    assert found.parameters == pytest.approx({"gain": 2, "tau": 1.5, "x0": -1}, rel=1e-5)
    assert "has no u" in found.warnings[0]


def test_logs_share_parameters_and_have_their_own_starts(lag, log):
    logs = [
        {
            "table": log({"time": TIME, "TT-1": response(TIME, 2 * u, start=x)}, name),
            "set": {"u": u},
            "columns": {"x": "TT-1"},
        }
        for name, u, x in [("a.csv", 1, 3), ("b.csv", -2, 1)]
    ]
    found = pyctrl.fit(lag, logs, estimate=["gain", "tau", "x"])
    expected = {"gain": 2, "tau": 1.5, "x in a.csv": 3, "x in b.csv": 1}
    assert {name: e.value for name, e in found.items()} == pytest.approx(expected, rel=1e-5)


def test_a_log_may_start_at_rest(lag, log):
    time = np.arange(40) / 4
    x = response(np.maximum(time - 2, 0), 6, start=2)
    stepped = log({"time": time, "u": np.where(time < 2, 1, 3), "x": x})
    found = pyctrl.fit(lag, stepped, estimate=["gain", "tau"], start="steady")
    assert found.parameters == pytest.approx({"gain": 2, "tau": 1.5}, rel=1e-5)


def test_interpolated_inputs_follow_a_ramp(lag, log):
    time = np.arange(200) / 20
    ramp = log({"time": time, "u": time, "x": 2 * time - response(time, 3)})
    found = pyctrl.fit(lag, {"table": ramp, "interpolate": True}, estimate=["gain", "tau"])
    assert found.parameters == pytest.approx({"gain": 2, "tau": 1.5}, rel=1e-3)


@pytest.mark.parametrize(("loss", "error"), [("huber", 0.01), ("cauchy", 0.005)])
def test_a_robust_loss_discounts_wild_values(lag, log, loss, error):
    x = noisy(response(TIME))
    x[5::10] = 9
    spiked = log({"time": TIME, "x": x})
    assert pyctrl.fit(lag, spiked, estimate=["gain", "tau"])["gain"].value > 2.3
    found = pyctrl.fit(lag, spiked, estimate=["gain", "tau"], loss=loss)
    assert found["gain"].value == pytest.approx(2, rel=error)
    assert found.matches["log.csv"]["x"].outliers == 15


def test_noise_weighs_measurements_that_disagree(lag, log):
    both = log({"time": TIME, "x": response(TIME, 2, 1), "p [bar]": response(TIME, 3, 1)})
    found = pyctrl.fit(lag, both, estimate=["gain"], noise={"x": 0.1, "p": "0.2 bar"})
    assert found["gain"].value == pytest.approx((4 * 2 + 3) / 5, rel=1e-4)
    assert "more than noise" in found.warnings[0]


def test_a_bound_holds_and_is_marked(lag, log):
    found = pyctrl.fit(
        lag,
        log({"time": TIME, "x": noisy(response(TIME))}),
        estimate=["gain", "tau"],
        max={"tau": "1200 ms"},
    )
    assert found["tau"].value == pytest.approx(1.2)
    assert (found["tau"].at_bound, found["gain"].at_bound) == (True, False)


def test_what_the_data_cannot_tell_apart_is_named(lag, log):
    data = log({"time": TIME, "x": noisy(response(TIME))})
    found = pyctrl.fit(lag, data, estimate=["gain", "factor", "tau", "unused"])
    assert found.inseparable == [["gain", "factor"], ["unused"]]
    assert found["gain"].value * found["factor"].value == pytest.approx(2, rel=0.01)
    assert found["gain"].high == np.inf
    assert 1.4 < found["tau"].low < found["tau"].high < 1.6


def test_segments_find_a_frequency_far_from_the_guess(log, tmp_path):
    time, rate = np.arange(400) / 10, np.sqrt(9 - 0.05**2)
    x = np.exp(-0.05 * time) * (np.cos(rate * time) + 0.05 / rate * np.sin(rate * time))
    found = pyctrl.fit(
        SOURCE, log({"time": time, "x": noisy(x, 0.01)}), tmp_path, name="Spring", estimate=["k"]
    )
    assert list(found.parameters.values()) == pytest.approx([9, 0.1], rel=0.02)
    (tmp_path / "Fits.mo").write_bytes(SOURCE.read_bytes())
    extended = pyctrl.load(tmp_path / "SpringFitted.mo")
    assert {name: extended[name].start for name in found} == found.parameters


def test_the_command_writes_what_a_study_can_extend(log, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    log({"time": TIME, "<b>level": response(TIME, 4)}, "<i>.csv")
    options = "--model Lag --estimate gain=0:5 --estimate tau --set u=2 --column x=<b>level -o out"
    with pytest.raises(SystemExit) as exited:
        main(["fit", str(SOURCE), "<i>.csv", *options.split()])
    assert exited.value.code == 0
    assert "tau = 1.5 ±" in capsys.readouterr().out
    assert json.loads(Path("out/fit.json").read_text())["format_version"] == 1
    report = Path("out/report.html").read_text()
    assert "&lt;i&gt;.csv" in report
    assert report.count("<svg") >= 2
    problem = {"horizon": 3, "intervals": 3, "minimize": "x", "controls": {"u": {}}}
    study = {
        "extends": "out/fitted.toml",
        "problem": problem,
        "methods": {"held": {"kind": "fixed"}},
    }
    assert pyctrl.compare(study)["held"]["x"][-1] == pytest.approx(response(3, 4), rel=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "Name what to estimate"),
        ({"estimate": ["gian"]}, "gain"),
        ({"estimate": ["p"]}, "computed by the equations"),
        ({"estimate": ["u"]}, "neither a Real parameter nor a state"),
        ({"estimate": ["tau"], "max": {"tau": 0.001}}, "not below its maximum"),
        ({"estimate": ["tau"], "min": {"gain": 0}}, "Choose from: tau"),
        ({"estimate": ["tau"], "measured": ["x", "p"]}, "No log has values of p"),
        ({"estimate": ["tau"], "noise": {"x": 0}}, "above zero"),
    ],
)
def test_mistakes_are_named(lag, log, settings, message):
    with pytest.raises(pyctrl.InputError, match=message):
        pyctrl.fit(lag, log({"time": TIME, "x": response(TIME)}), **settings)


PINENE = SOURCE.with_name("Pinene.mo")
PINENE_LOG = {"table": SOURCE.with_name("pinene.csv"), "origin": 0}  # Fuguitt and Hawkins, 1947


def test_the_origin_is_where_the_model_starts():
    found = pyctrl.fit(PINENE, PINENE_LOG, estimate=["k"], noise={"y": 1})
    published = [5.926e-5, 2.963e-5, 2.047e-5, 2.745e-4, 3.998e-5]
    assert list(found.parameters.values()) == pytest.approx(published, rel=1e-3)
    assert (found.ok, found.warnings) == (True, [])


def test_default_weights_settle_at_the_most_likely_fit():
    found = pyctrl.fit(PINENE, PINENE_LOG, estimate=["k"])
    time, *columns = np.loadtxt(PINENE_LOG["table"], delimiter=",", skiprows=1).T

    def unlikelihood(logarithms):
        """With an unknown variance for each measurement."""
        a, b, c, d, e = np.exp(logarithms)
        rates = np.zeros((5, 5))
        rates[:, 0], rates[:, 2], rates[:, 4] = (
            [-a - b, a, b, 0, 0],
            [0, 0, -c - d, c, d],
            [0, 0, e, 0, -e],
        )
        errors = np.array([100 * expm(rates * t)[:, 0] for t in time]).T - columns
        return np.log((errors**2).sum(axis=1)).sum()

    likeliest = minimize(unlikelihood, np.log([6e-5, 3e-5, 2e-5, 3e-4, 4e-5]))
    assert found.ok
    assert list(found.parameters.values()) == pytest.approx(np.exp(likeliest.x), rel=0.01)


@pytest.mark.parametrize(
    ("first", "origin", "shift", "note"),
    [
        (2, 0, 0, ""),
        (-3, 0, 0, ""),
        (2, 100, 100, ""),
        (-3, "100 s", 100, ""),
        (0, "first", 100, ""),
        (0, None, 100, "If they hold at time 0, set origin"),
        (0, 0, 1.7e9, "over a hundred times its own length"),
    ],
)
def test_rows_may_begin_before_or_after_the_origin(lag, log, first, origin, shift, note):
    time = np.arange(first, 10, 0.25)
    x = np.where(time < 0, 77, response(time))
    rows = log({"time": time + shift, "u": np.where(time < -1, 5, 1), "x": x})
    found = pyctrl.fit(lag, {"table": rows, "origin": origin}, estimate=["gain", "tau"])
    assert found.parameters == pytest.approx({"gain": 2, "tau": 1.5}, rel=1e-5)
    assert [note in warning for warning in found.warnings] == [True] * bool(note)


def test_an_origin_after_the_last_row_is_refused(lag, log):
    late = {"table": log({"time": TIME, "x": response(TIME)}), "origin": 11}
    with pytest.raises(pyctrl.InputError, match="before its origin"):
        pyctrl.fit(lag, late, estimate=["tau"])
