"""Plant on built-in FMUs, through both interfaces, against closed forms and other solvers."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from pyctrl.core.errors import InputError, RunError
from pyctrl.fmu import Plant, PlantError, build_fmu
from pyctrl.model import load


@pytest.fixture
def run(fmu, interface):
    plants = []

    def start(name, values=None, **options):
        plants.append(Plant(fmu(name), values or {}, interface=interface, **options))
        return plants[-1]

    yield start
    for plant in plants:
        plant.close()


def cubic_root(x):
    return brentq(lambda z: z**3 + z - x, -100, 100, xtol=1e-14)


def test_describes_its_variables(fmu):
    with Plant(fmu("Lag")) as plant:
        x = plant.variables["x"]
        assert (x.role, x.unit, x.display_unit, x.description) == ("state", "Pa", "bar", "Pressure")
        assert (x.minimum, x.maximum, x.nominal, x.start) == (-math.inf, 1e7, 2, 1)
        roles = [plant.variables[name].role for name in ("u", "gain[2]", "rate", "y")]
        assert roles == ["input", "parameter", "computed", "algebraic"]
        assert [name for name, v in plant.variables.items() if v.output] == ["y"]
        assert (plant.inputs, plant.states) == (("u",), ("x",))
        assert plant.tool == "pyctrl built-in back end, FMI 2.0 co-simulation"


def test_records_a_step_response(run):
    plant = run("Lag", {"tau": 4, "u": 1, "x0": 2}, start_time=10)
    times = np.linspace(10, 20, 21)
    x = 3 - np.exp(-(times - 10) / 4)
    rows = plant.record(times, ["x", "y", "rate", "x", "time"])
    assert rows == pytest.approx(np.column_stack([x, x + 1, 0 * x + 0.25, x, times]), rel=1e-6)
    assert plant.time == 20


def test_integers_and_booleans(run):
    plant = run("Counted", {"count": 3, "doubled": 1})
    rows = plant.record([0.25, 1], ["high", "scaled", "count", "doubled", "n"])
    assert rows.tolist() == [[0, 6, 3, 1, 4], [1, 24, 3, 1, 4]]
    assert plant.read(["ratio"]) == [3.5]
    for values, message in (({"count": 1.5}, "Integer"), ({"doubled": 2}, "Boolean")):
        with pytest.raises(InputError, match=message):
            plant.set(values)
    with pytest.raises(InputError, match="fixed inside the FMU"):
        plant.set({"n": 5})


def test_outputs_answer_at_once(run):
    plant = run("Lag")
    plant.advance(1)
    (x,) = plant.read(["x"])
    plant.set({"u": 7})
    assert plant.read(["x", "y", "der(x)"]) == pytest.approx([x, x + 7, (21 - x) / 2])


def test_state_jump_and_fault(run):
    plant = run("Lag")
    plant.advance(1)
    plant.set({"x": 10, "tau": 0.5, "x0": 99})
    assert plant.read(["x", "rate"]) == pytest.approx([10, 2])
    assert plant.record([2], ["x"])[0] == pytest.approx(1.5 + 8.5 * math.exp(-2), rel=1e-6)


def test_inputs_follow_their_polynomial_and_then_hold(run):
    plant = run("Lag", {"u": 1})
    times = np.linspace(0, 3, 4)

    def u(t):
        return 1 + 2 * t - 3 * t**2 / 2 + 0.6 * t**3 / 6

    expected = solve_ivp(
        lambda t, x: (3 * u(min(t, 3)) - x) / 2,
        (0, 5),
        [1],
        t_eval=[*times, 5],
        rtol=1e-11,
        atol=1e-12,
    ).y[0]
    rows = plant.record(times, ["u", "x"], {"u": (2, -3, 0.6)})
    assert rows == pytest.approx(np.column_stack([u(times), expected[:-1]]), abs=1e-6)
    assert plant.record([5], ["u", "x"])[0] == pytest.approx([u(3), expected[-1]], abs=1e-6)


def test_instances_are_independent(run):
    slow, fast = run("Lag", {"tau": 8}), run("Lag", {"tau": 1})
    for time in (1, 2):
        for plant, tau in ((slow, 8), (fast, 1)):
            assert plant.record([time], ["x"])[0] == pytest.approx(
                1.5 - 0.5 * math.exp(-time / tau)
            )


def test_stiff_kinetics(run):
    def rates(_, y):
        first, second = -0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [first, -first - second, second]

    times = [0.4, 40, 4e5]
    expected = solve_ivp(rates, (0, 4e5), [1, 0, 0], "LSODA", times, rtol=1e-11, atol=1e-16).y.T
    assert run("Robertson").record(times, ["a", "b", "c"]) == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_error_follows_the_tolerance(fmu, tolerance):
    times = np.array([0.3, 7.7, 50])
    with Plant(fmu("Forced"), tolerance=tolerance) as plant:
        error = plant.record(times, ["x", "fast"]) - np.sin(times)[:, np.newaxis]
    assert abs(error).max() < 50 * tolerance


@pytest.mark.parametrize("width", [0.1, 1e-7])
@pytest.mark.parametrize("times", [[10], np.arange(101) * 0.1])
def test_no_pulse_in_time_is_stepped_over(run, width, times):
    rows = run("Pulses", {"width": width}).record(times, ["once", "open", "repeated"])
    assert rows[-1] == pytest.approx([1, 1, 10], rel=1e-6)


def test_a_pulse_moves_with_its_parameter(run):
    plant = run("Pulses")
    plant.advance(1)
    plant.set({"at": 2})
    assert plant.record([1.9, 2.1], ["once"])[:, 0] == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize("times", [[100], np.arange(101.0)])
def test_no_narrow_window_is_stepped_over(fmu, times):
    with Plant(fmu("Windows")) as plant:
        rows = plant.record(times, ["between", "near", "peaks"])
    assert rows[-1] == pytest.approx([1, 1, 16 * 2 * math.acos(0.9999)], rel=1e-5)


@pytest.mark.parametrize("jump", [0, 30])
def test_algebraic_loop_and_initial_equation(run, jump):
    plant = run("Loop", {"u": 1, "jump": jump})
    assert plant.read(["x", "z"]) == pytest.approx([2, 1])
    plant.set({"u": 4})

    def z(x):
        return cubic_root(x + jump * (x > 5))

    times = [0.5, 2, 6]
    x = solve_ivp(lambda _, x: 4 - z(x[0]), (0, 6), [2], t_eval=times, rtol=1e-11, atol=1e-11).y[0]
    assert plant.record(times, ["x", "z"]) == pytest.approx(
        np.array([(v, z(v)) for v in x]), rel=1e-6
    )


def test_given_states_win_over_bindings_and_initial_equations(run):
    assert run("Lag", {"x0": 5, "x": 7}).read(["x"]) == [7]
    assert run("Loop", {"x": 30}).read(["x", "z"]) == pytest.approx([30, 3])


def test_model_without_states(run):
    plant = run("Static", {"u": -4})
    assert plant.states == ()
    assert plant.record([0, 3, 13], ["y", "w"]) == pytest.approx(
        np.array([[16, -2], [19, -1], [29, 3]])
    )


def test_tank_runs_dry_and_fills_again(run):
    plant = run("Drain")
    assert plant.record([1, 5, 1000], ["h"])[:, 0] == pytest.approx([0.25, 0, 0], abs=1e-6)
    plant.set({"inflow": 2})
    assert plant.record([1200], ["h"])[0] == pytest.approx(4)


def test_days_of_limit_cycle():
    """The flows of a heading well stop and start again in every cycle."""
    well = load("OilGas.Systems.HeadingWell", set={"choke": 0.95})
    e, times = well.equations, np.arange(0, 3 * 86400, 60.0)
    rates = e.function("rates", e.ode)
    x0, z0 = well.initial_point()
    expected = solve_ivp(
        lambda t, x: rates(t, x, z0, well.u0, well.p).full().ravel(),
        (0, times[120]),
        x0,
        "LSODA",
        times[:121],
        rtol=1e-10,
        atol=1e-8,
    ).y.T
    with Plant(build_fmu(well, "builtin"), well.changes) as plant:
        rows = plant.record(times, well.states)
    assert rows[:121] == pytest.approx(expected, rel=1e-4)
    second_day, third_day = rows[1440:2880], rows[2880:]
    assert np.ptp(third_day, axis=0) == pytest.approx(np.ptp(second_day, axis=0), rel=0.01)
    assert (np.ptp(third_day, axis=0) > 0.01 * x0).all()


def test_assert_gives_its_message_time_and_finished_rows(fmu, caplog):
    with Plant(fmu("Failing")) as plant:
        with pytest.raises(RunError, match=r"At time 0.75 s: The level is too low") as failure:
            plant.record([0, 0.3, 0.6, 5], ["x"])
        with pytest.raises(PlantError, match="has failed"):
            plant.advance(6)
    assert pickle.loads(pickle.dumps(failure.value)).rows[:, 0] == pytest.approx([1, 0.7, 0.4])
    (warning,) = caplog.messages
    assert warning.startswith("At time 0.5 s: The level is falling")


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        (0, r"At time (0.75|1.2) s: The level is too low"),
        (1, r"At time (1|0.9999\d*|1.0000\d*) s: flow_rate.* became NaN"),
        (2, r"At time 1.2 s: reading became NaN"),
        (3, r"At time (1|0.9999\d*|1.0000\d*) s: (the solver|.*runaway)"),
        (4, r"At time (1|1.000\d*) s: the (solver|condition on relay at Cases.mo)"),
    ],
)
def test_failures_give_time_and_cause(run, how, cause):
    with pytest.raises(PlantError, match=cause) as failure:
        run("Failing", {"how": how}).record([0, 0.6, 1.2, 1.8], ["x", "reading"])
    assert failure.value.rows[:, 0] == pytest.approx([1, 0.4])


def test_assert_at_the_start(run):
    with pytest.raises(PlantError, match="At time 0 s: The level is too low"):
        run("Failing", {"x": 0.1})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"tua": 1}, "no variable 'tua'. Did you mean 'tau'"),
        ({"y": 1}, "'y' is computed"),
        ({"rate": 1}, "follows from other parameters"),
        ({"u": math.nan}, "finite"),
    ],
)
def test_wrong_values_are_refused(fmu, values, message):
    with pytest.raises(InputError, match=message):
        Plant(fmu("Lag"), values)
    with Plant(fmu("Lag")) as plant, pytest.raises(InputError, match=message):
        plant.set(values)


def test_wrong_requests_are_refused_and_do_no_harm(run):
    plant = run("Lag")
    plant.advance(1)
    for call, message in (
        (lambda: plant.read(["rte"]), "Did you mean 'rate'"),
        (lambda: plant.advance(0.5), "from time 1 to 0.5"),
        (lambda: plant.record([3, 2], ["x"]), "from time 3 to 2"),
        (lambda: plant.advance(math.nan), "to nan"),
        (lambda: plant.advance(2, {"x": (1, 0, 0)}), "not an input"),
        (lambda: plant.advance(2, {"u": (math.inf, 0, 0)}), "finite"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    assert plant.record([2], ["x"])[0] == pytest.approx(1.5 - 0.5 * math.exp(-1))
    plant.close()
    with pytest.raises(PlantError, match="closed"):
        plant.read(["x"])
