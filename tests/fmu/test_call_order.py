"""FMUs are driven as FMI 2 and 3 say. The mock in strict/strict.c refuses any other call."""

import itertools
import json
import math
import shutil

import numpy as np
import pytest

import pyctrl
from pyctrl.cli import main
from pyctrl.fmu import Plant, PlantError
from pyctrl.fmu.switches import SwitchTimes

NEVER = 1e99
VARIABLES = {
    "x": 'causality="output" initial="exact" | start="0"',
    "der(x)": '| derivative="{state}"',
    "u": 'causality="input" | start="0"',
    **dict.fromkeys(("y", "ticks", "steps", "longest"), 'causality="output" |'),
    "level": 'causality="input" variability="discrete" | start="0"',
    "gain": 'causality="parameter" variability="tunable" | start="1"',
    **{
        name: f'causality="parameter" variability="fixed" | start="{start}"'
        for names, start in (("step inner drains", 0), ("ends gives_up from to tick prints", NEVER))
        for name in names.split()
    },
}
VARYING = (
    '<CoSimulation modelIdentifier="strict" canHandleVariableCommunicationStepSize="true" {}/>'
)
EQUAL = '<CoSimulation modelIdentifier="strict" {}/>'
SIDES = {
    "exchange": '<ModelExchange modelIdentifier="strict"/>',
    "stepping": VARYING.format(""),
    "interpolating": VARYING.format('canInterpolateInputs="true"'),
    "fixed": EQUAL.format("") + '<DefaultExperiment stepSize="0.1"/>',
    "unstated": EQUAL.format(""),
    "internal": VARYING.format('fixedInternalStepSize="0.1"'),
}
LAG = """model Lag input Real u(start=0); Real x(start=0, fixed=true);
    equation der(x) = u - x; end Lag;"""
both_versions = pytest.mark.parametrize("version", [2, 3])
both_sides = pytest.mark.parametrize("side", ["exchange", "stepping"])


@pytest.fixture
def strict(strict_binaries, tmp_path):
    numbers = itertools.count()

    def make(side, version=2, tool="Another tool"):
        forms = {
            2: '<ScalarVariable name="{}" valueReference="{}" {}><Real {}/></ScalarVariable>',
            3: '<Float64 name="{}" valueReference="{}" {} {}/>',
        }
        variables = "".join(
            forms[version].format(name, k, *text.format(state=3 - version).split("|"))
            for k, (name, text) in enumerate(VARIABLES.items())
        )
        rate = {
            2: '<Derivatives><Unknown index="2"/></Derivatives>',
            3: '<ContinuousStateDerivative valueReference="1"/>',
        }
        folder = tmp_path / f"strict{next(numbers)}"
        shutil.copytree(strict_binaries, folder / "binaries")
        (folder / "modelDescription.xml").write_text(
            f'<fmiModelDescription fmiVersion="{version}.0" modelName="Strict" guid="s" '
            f'instantiationToken="s" generationTool="{tool}" numberOfEventIndicators="1">'
            f"{SIDES[side]}<ModelVariables>{variables}</ModelVariables>"
            f"<ModelStructure>{rate[version]}</ModelStructure></fmiModelDescription>"
        )
        return folder

    return make


@pytest.fixture
def study(write):
    """study(fmu, **tables): a loop around the mock, with a sample time of 0.5."""

    def make(fmu, step=0.1, **tables):
        return {
            "model": {"source": str(write("Lag.mo", LAG))},
            "plant": {"fmu": str(fmu), "set": {"step": step}},
            "problem": {"horizon": 1, "intervals": 2, "minimize": "x", "controls": {"u": {}}},
            "loop": {"duration": 2},
            "methods": {"held": {"kind": "fixed", "values": {"u": 1}}},
        } | tables

    return make


def test_the_mock_refuses_a_get_after_a_set(strict):
    """An FMU that passes for OpenModelica's is trusted to answer."""
    with Plant(strict("stepping", tool="OpenModelica")) as plant:
        plant.set({"u": 1})
        with pytest.raises(PlantError, match="get after set"):
            plant.read(["y"])


@pytest.mark.parametrize(
    ("side", "version"),
    [*itertools.product(["exchange", "stepping", "fixed"], [2, 3]), ("interpolating", 2)],
)
def test_any_order_of_requests_makes_a_lawful_order_of_calls(strict, side, version):
    random, x, known = np.random.default_rng(version), 0.0, {"u": 0.0, "gain": 1.0, "level": 0.0}
    with Plant(strict(side, version), max_step=0.1 if side == "fixed" else 0.01) as plant:
        for request in random.integers(6, size=80):
            if request == 0:
                name = random.choice([*known, "x"])
                known[name] = value = random.uniform(0.5, 2)
                x = known.pop("x", x)
                plant.set({name: value})
            elif request < 4:
                assert plant.read([*known, "x"]) == pytest.approx([*known.values(), x], abs=2e-3)
            else:
                name = "u" if side == "interpolating" else random.choice(["u", "level"])
                rate, span = random.uniform(-1, 1) * (request == 5), 0.1 * random.integers(1, 5)
                rate *= side != "interpolating" or known["gain"] == 1
                slope = rate * (known["gain"] if name == "u" else 1)
                rest = known["gain"] * known["u"] + known["level"] - slope
                x = rest + slope * span + (x - rest) * math.exp(-span)
                known[name] += rate * span
                plant.advance(plant.time + span, {name: [rate]})


@both_versions
def test_an_output_answers_to_an_input_after_the_next_step(strict, version):
    with Plant(strict("stepping", version)) as plant:
        plant.set({"u": 2})
        assert plant.read(["u", "y"]).tolist() == [2, 0]
        assert plant.record([1], ["y"])[0] == pytest.approx(4 - 2 / math.e)


@pytest.mark.parametrize(("side", "version"), [("fixed", 2), ("fixed", 3), ("internal", 3)])
def test_a_plant_stops_only_at_the_ends_of_fixed_steps(strict, side, version):
    values = {"u": 1, "step" if side == "fixed" else "inner": 0.1}
    with Plant(strict(side, version), values, start_time=7) as plant:
        assert plant.fixed_step == 0.1
        with pytest.raises(pyctrl.InputError, match=r"steps of 0.1 s.* 7.33 s.* fits is 7.3 s"):
            plant.record([7.1, 7.33], ["x"])
        times = np.array([0, 0.3, 0.1 * 3, 1.1, 300])
        assert plant.record(7 + times, ["x"])[:, 0] == pytest.approx(1 - np.exp(-times))
        assert plant.read(["steps"]) == [3000 if side == "fixed" else 3]
    with pytest.raises(pyctrl.InputError, match=r"steps of 0.1 s, so max_step cannot be 0.05"):
        Plant(strict(side, version), max_step=0.05)


def test_equal_steps_of_no_stated_length_fit_the_times_asked_for(strict, study, caplog):
    fmu = strict("unstated")
    with Plant(fmu, {"step": -1}) as plant:
        assert plant.record([0.25, 1], ["steps"])[:, 0].tolist() == [1, 4]
    run = pyctrl.simulate(fmu, stop=2.5, step=1, set={"step": -1, "u": 1})
    assert run["x"] == pytest.approx(1 - np.exp([0, -1, -2, -2.5]))
    assert [("0.25 s" in said, "0.5 s" in said) for said in caplog.messages] == [(1, 0), (0, 1)]
    assert pyctrl.compare(study(fmu, step=-1))["held"].cost == pytest.approx(1 + math.exp(-2))


def test_a_simulation_fits_a_fixed_step_and_keeps_a_pulse_within_one(strict, write):
    fmu, values = strict("fixed"), {"step": 0.1}
    table = write("pulse.csv", "time,u\n0,0\n0.52,100\n0.53,0\n0.7,1\n")
    run = pyctrl.simulate(fmu, stop=1, step=0.5, set=values, inputs=table)
    exact = 100 * (math.exp(-0.47) - math.exp(-0.48)) + 1 - math.exp(-0.3)
    assert run["x"][-1] == pytest.approx(exact, rel=0.03)  # the pulse is spread over its step
    for times, message in (
        ({"stop": 1, "step": 0.23}, r"step: .* rows cannot be 0.23 s. .* fits is 0.2 s"),
        ({"stop": 1, "step": 0.01}, r"fits is 0.1 s"),
        ({"stop": 1.08, "step": 0.5}, r"stop: .* fits is 1.1 s"),
    ):
        with pytest.raises(pyctrl.InputError, match=message):
            pyctrl.simulate(fmu, set=values, **times)
    run = pyctrl.simulate(fmu, stop=1, step=1, set=values | {"u": 3}, steady=True)
    assert run["x"] == pytest.approx([3, 3])


def test_a_loop_and_a_sweep_fit_a_fixed_step(strict, study):
    loop = {"measure": "x", "setpoint": 1, "gain": 1, "integral_time": 1}
    tables = study(strict("fixed"), sweep={"plants": [{"gain": 2}]})
    tables["signals"] = {"level": "0.1*sin(20*time)*(if time > 5 then 1 else 0)"}
    tables["methods"]["pi"] = {"kind": "pi", "loops": {"u": loop}}
    results = pyctrl.compare(tables)
    held = results["held"]
    assert held.time == pytest.approx(np.arange(21) / 10)
    assert held["x"] == pytest.approx(1 - np.exp(-held.time))
    assert held.cost == pytest.approx(1 + math.exp(-2), rel=3e-4)
    x, u = results["pi"]["x"], results["pi"]["u"]
    assert x[1:] == pytest.approx(u[:-1] + (x[:-1] - u[:-1]) * math.exp(-0.1))
    assert (results["pi"]["steps"][-1], held.max_step) == (20, 0.1)
    del tables["methods"]["pi"]
    assert pyctrl.sweep(tables, workers=1)["held"][1].cost == pytest.approx(2 * held.cost)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problem": {"horizon": 1, "intervals": 3, "controls": {"u": {}}}}, "problem.*is 0.3 s"),
        ({"methods": {"m": {"kind": "fixed", "intervals": 40}}}, "methods.m: .*is 0.1 s"),
        ({"loop": {"duration": 2.04}}, "loop.duration: .*is 2 s"),
        ({"output": {"step": 0.16}}, "output.step: .*is 0.2 s"),
        ({"faults": [{"at": 0.87, "stuck": ["u"]}]}, "faults.1.at: .*is 0.9 s"),
    ],
)
def test_a_study_whose_times_do_not_fit_is_refused_with_the_nearest(strict, study, change, message):
    with pytest.raises(pyctrl.InputError, match=message):
        pyctrl.compare(study(strict("fixed"), **change))


@both_versions
@both_sides
def test_an_fmu_may_end_the_simulation(strict, side, version):
    fmu = strict(side, version)
    with Plant(fmu, {"ends": 2, "u": 1}, max_step=1) as plant:
        assert plant.record([2], ["x"])[0] == pytest.approx(1 - math.exp(-2))
        plant.set({"u": 0})
        with pytest.raises(PlantError, match="At time 2 s the FMU ended the simulation itself"):
            plant.advance(3)
    with Plant(fmu, {"ends": 1.5}, max_step=1) as plant:
        with pytest.raises(PlantError, match=r"At time 1.5 s the FMU ended") as ended:
            plant.record([0, 1, 2], ["x"])
        assert len(ended.value.rows) == 2


def test_a_simulation_that_the_fmu_ends_is_no_failure_but_a_method_is(strict, study):
    fmu = strict("stepping")
    run = pyctrl.simulate(fmu, stop=5, step=1, set={"ends": 2.5})
    assert (run.status, run.time.tolist()) == ("ok", [0, 1, 2])
    assert "At time 2.5 s the FMU ended" in run.message
    run = pyctrl.compare(study(fmu, plant={"fmu": str(fmu), "set": {"ends": 1}}))["held"]
    assert (run.status, run.cost, run.message[:23]) == ("failed", None, "At time 1 s the FMU end")


@both_versions
def test_a_discarded_step_says_how_far_it_got(strict, version):
    plant = Plant(strict("stepping", version), {"gives_up": 1.5}, max_step=1)
    with plant, pytest.raises(PlantError, match=r"After time 1 s: .*discarded.* only to 1.5 s"):
        plant.advance(3)


@both_versions
@pytest.mark.parametrize("tick", [0, 1])
def test_a_time_event_at_the_present_instant_is_not_dropped(strict, version, tick):
    with Plant(strict("exchange", version), {"tick": tick}) as plant:
        assert plant.record([tick, 2], ["ticks"])[:, 0].tolist() == [2, 2]


def test_another_tools_tank_may_run_dry_but_not_below(strict):
    with Plant(strict("exchange"), {"drains": 1, "x": 1}) as plant:
        assert plant.record([1, 2, 50], ["x"])[:, 0] == pytest.approx([0.25, 0, 0], abs=1e-6)
        plant.set({"u": 0.5})
        assert plant.record([90], ["x"])[0] == pytest.approx(0.25)
        plant.set({"u": -1})
        with pytest.raises(PlantError, match=r"At time 90.1"):
            plant.advance(91)


def after_pulse(start, end, time):
    return math.exp(end - time) - math.exp(start - time)


@both_sides
def test_a_pulse_longer_than_the_bound_is_not_stepped_over(strict, side, tmp_path, capsys):
    fmu, pulse = strict(side), {"from": 7.3, "to": 7.4}
    exact = pytest.approx(after_pulse(7.3, 7.4, 8), rel=1e-5 if side == "exchange" else 0.1)
    for bound, expected in ((math.inf, 0), (None, exact)):
        with Plant(fmu, pulse, max_step=bound) as plant:
            assert plant.record([8], ["x"])[0, 0] == expected
            assert plant.read(["longest"]) <= plant.max_step * (1 + 1e-5)
    run = pyctrl.simulate(fmu, stop=8, step=4, set=pulse)
    assert (run["x"][-1], run.max_step) == (exact, 0.008)
    options = "--set from=7.3 --set to=7.303 --stop 8 --step 8 --max-step 1ms -o"
    with pytest.raises(SystemExit):
        main(["simulate", str(fmu), *options.split(), str(tmp_path / "run.csv")])
    assert "Steps were at most 0.001 s" in capsys.readouterr().out
    x = np.loadtxt(tmp_path / "run.csv", delimiter=",", skiprows=1)[-1, 1]
    assert x == pytest.approx(after_pulse(7.3, 7.303, 8), rel=1e-4 if side == "exchange" else 0.4)


def test_a_study_bounds_the_step_and_says_so(strict, study, tmp_path):
    fmu = strict("exchange")
    plant = {"fmu": str(fmu), "set": {"from": 1.0101, "to": 1.0111}, "max_step": "0.5 ms"}
    methods = {"held": {"kind": "fixed"}}
    run = pyctrl.compare(study(fmu, plant=plant, methods=methods), tmp_path)["held"]
    assert run["x"][-1] == pytest.approx(after_pulse(1.0101, 1.0111, 2), rel=1e-4)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["methods"]["held"]["max_step"] == 0.0005
    assert "a shorter pulse" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_known_switch_times_catch_a_pulse_however_short(strict, write):
    text = """model Pulse parameter Real from = 1, to = 2; Real x(start=0, fixed=true);
        equation der(x) = (if time > from and time < to then 1 else 0) - x; end Pulse;"""
    known = SwitchTimes.of(pyctrl.load(write("Pulse.mo", text)))
    pulse = {"from": 7.3, "to": 7.30001}
    with Plant(strict("exchange"), pulse, switch_times=known, tolerance=1e-11) as plant:
        assert plant.record([8], ["x"])[0] == pytest.approx(after_pulse(7.3, 7.30001, 8), rel=1e-4)
        plant.set({"x": 0, "from": 9, "to": 9.00002})
        assert plant.record([10], ["x"])[0] == pytest.approx(after_pulse(9, 9.00002, 10), rel=1e-4)


def test_the_built_in_fmu_finds_a_smooth_pulse(write):
    text = (
        "model Bell Real x(start=0, fixed=true); equation der(x) = exp(-(time - 700)^2); end Bell;"
    )
    run = pyctrl.simulate(write("Bell.mo", text), stop=1000, step=1000, backend="builtin")
    assert run["x"][-1] == pytest.approx(math.sqrt(math.pi))


def test_what_openmodelica_prints_is_heard_and_not_shown(strict, capfd, caplog):
    said = r'At time 2.* s: Over 100 % "full" Open the valve \(assert at /home/Tank.mo:7\)$'
    plant = Plant(strict("exchange", tool="OpenModelica Compiler v1.25.7"), {"prints": 2})
    with plant, pytest.raises(PlantError, match=said):
        plant.advance(3)
    assert caplog.messages == ["Getting full (assert at /home/Tank.mo:6)"]
    assert capfd.readouterr().out == "A line of the user's own\n"
