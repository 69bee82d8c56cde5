"""`pyctrl simulate` and `pyctrl build`, against closed forms."""

import re
import subprocess
import sys
from math import exp

import pytest

ROOM = """
model Room
  parameter Real C(unit="kJ/K") = 100, G(unit="kW/K") = 0.1;
  parameter Integer n = 1;
  input Real heat[n](each unit="kW", each start=1);
  input Real outside(unit="degC", start=5);
  Real T(unit="degC", start=10, fixed=true);
equation
  C*der(T) = sum(heat) - G*(T - outside);
end Room;
"""


@pytest.fixture
def simulate(run, columns, tmp_path):
    def table(arguments, status=0):
        done = run(f"simulate {arguments} -o out.csv")
        assert done.status == status, done.err
        return columns(tmp_path / "out.csv")

    return table


def test_rows_begin_at_zero_and_end_at_the_stop(simulate):
    table = simulate("Tank.mo --set area=2 --set 'inflow=540 m3/h' --stop '1 min' --step 25")
    assert list(table) == ["time", "inflow", "demand", "level"]
    assert table["time"] == [0, 25, 50, 60]
    assert table["level"] == pytest.approx([1, 2.25, 3.5, 4])


def test_a_step_that_is_not_a_binary_fraction_adds_no_row(simulate):
    assert len(simulate("Tank.mo --stop 2.1 --step 0.3")["time"]) == 8


def test_a_table_is_held_and_a_row_at_a_switch_shows_the_new_input(simulate, write):
    write("in.csv", "time,inflow\n0,0.05\n10,0.15\n15,0.05\n30,1\n")
    table = simulate("Tank.mo --inputs in.csv --stop 30 --step 10")
    assert table["inflow"] == [0.05, 0.15, 0.05, 1]
    assert table["level"] == pytest.approx([1, 1, 1.5, 1.5])


def test_a_table_can_be_interpolated(simulate, write):
    write("in.csv", "time,inflow\n0,0.05\n10,0.25\n")
    table = simulate("Tank.mo --inputs in.csv --interpolate --stop 10 --step 5")
    assert table["level"] == pytest.approx([1, 1.25, 2])


def test_values_are_in_the_units_that_the_source_declares(simulate, write):
    write("Room.mo", ROOM)
    table = simulate("Room.mo --set 'heat=2000 W' --set 'outside=273.15 K' --stop 1000 --step 1000")
    assert table["T"] == pytest.approx([10, 20 - 10 * exp(-1)])


def test_a_size_rebuilds_and_steady_follows_the_inputs(simulate, write):
    write("Room.mo", ROOM)
    table = simulate("Room.mo --set n=2 --set heat[2]=1.5 --steady --stop 1000 --step 1000")
    assert table["T"] == pytest.approx([30, 30])


def test_no_states_no_inputs_and_one_model_among_several(simulate, write):
    write(
        "Two.mo",
        """model Root Real y(start=1); equation y^3 + y = time; end Root;
        model Decay Real x; initial equation x^3 = 8; equation der(x) = -x; end Decay;""",
    )
    root, decay = (simulate(f"Two.mo --model {n} --stop 2 --step 2") for n in ("Root", "Decay"))
    assert root["y"] == pytest.approx([0, 1], abs=1e-7)
    assert decay["x"] == pytest.approx([2, 2 * exp(-2)])


def test_a_built_fmu_keeps_its_values_and_can_settle(run, simulate, write):
    write("Room.mo", ROOM)
    assert run("build Room.mo --set G=0.2 --backend builtin -o made").status == 0
    table = simulate("made/Room.fmu --set heat=3 --steady --stop 1 --step 1")
    assert table["T"] == pytest.approx([20, 20])


def test_what_is_fixed_inside_a_built_fmu_cannot_be_set(run, write):
    write("Room.mo", ROOM)
    assert run("build Room.mo --backend builtin -o made").status == 0
    done = run("simulate made/Room.fmu --set n=2 --stop 1 --step 1 -o out.csv")
    assert done.status == 2
    assert "'n'" in done.err.splitlines()[-1]


def test_a_nan_is_named_with_its_time_and_names_stay_text(run, write, columns, tmp_path):
    write("Root.mo", """model Root Real '=1+1, "a"' = 1, y = sqrt(2.5 - time); end Root;""")
    done = run("simulate Root.mo --stop 4 --step 1 -o out.csv")
    assert done.status == 1
    assert re.search(r"time 3 s.*\by\b", done.err)
    table = columns(tmp_path / "out.csv")
    assert (list(table), table["time"]) == (["time", """'=1+1, "a"'""", "y"], [0, 1, 2])


def test_ctrl_c_leaves_whole_rows_and_no_other_file(run, columns, tmp_path, monkeypatch):
    def interrupt(activity, share=None):
        if share and share > 0.5:
            raise KeyboardInterrupt

    monkeypatch.setattr("pyctrl.study.simulation.announce", interrupt)
    done = run("simulate Tank.mo --set inflow=0.15 --stop 10 --step 1 -o new/out.csv")
    assert (done.status, done.err.splitlines()[-1]) == (1, "Error: Interrupted.")
    (only,) = (tmp_path / "new").iterdir()
    assert columns(only)["level"] == pytest.approx([1, 1.1, 1.2, 1.3, 1.4])


def test_a_run_that_cannot_finish_keeps_its_rows(run, columns, tmp_path):
    done = run("simulate Tank.mo --set inflow=1.05 --stop 20 --step 4 -o out.csv")
    assert done.status == 1
    assert "At time 9 s: The tank overflows" in done.err
    assert columns(tmp_path / "out.csv")["level"] == pytest.approx([1, 5, 9])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("Tnak.mo", "Did you mean 'Tank.mo'?"),
        ("Textbook.CoupledTank", "Did you mean 'Textbook.CoupledTanks'?"),
        ("Tank.mo --model Pump", "no complete model 'Pump'"),
        ("Tank.fmu --model Tank", "An FMU holds one model"),
        ("Tank.mo --set area", "NAME=VALUE"),
        ("Tank.mo --set area=1,5", "with a point"),
        ("Tank.mo --set aera=1", "Did you mean 'area'?"),
        ("Tank.mo --inputs none.csv", "none.csv"),
        ("Tank.mo --stop 0", "above zero"),
        ("Tank.mo --stop '2 kg'", "does not convert to 's'"),
        ("Tank.mo --stop 1e300 --step 1e-300", "longer step"),
        ("Tank.mo -o .", "is a folder"),
        ("Tank.mo -o Tank.mo/out.csv", "Cannot write"),
    ],
)
def test_wrong_input_gets_one_message_and_status_2(arguments, message, run, tmp_path):
    done = run(f"simulate --stop 1 --step 1 -o out.csv {arguments}")
    assert done.status == 2
    assert message in done.err.splitlines()[-1]
    assert not (tmp_path / "out.csv").exists()


def test_version(run):
    assert run("--version").out.startswith("pyctrl 0.")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pyctrl", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "compare" in done.stdout
    assert not imported & {"casadi", "numpy", "pydantic", "matplotlib", "pint"}
