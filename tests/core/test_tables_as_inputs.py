"""Tables that drive a plant, whose one state sums its inputs."""

import subprocess
import sys

import pytest

import pyctrl
from pyctrl.report.files import write_csv

SOURCE = """
model Sum
  input Real inflow(unit="kg/s", start=0);
  input Real q[2](each unit="kg/s", each start=0);
  Real inflows(start=0, fixed=true);
equation
  der(inflows) = inflow + sum(q);
end Sum;
"""


@pytest.fixture
def simulate(write):
    def run(table, **options):
        inputs = write("in.csv", table)
        return pyctrl.simulate(write("Sum.mo", SOURCE), stop=120, step=30, inputs=inputs, **options)

    return run


def test_a_result_file_reads_back_with_no_remark(simulate, tmp_path, caplog):
    write_csv(simulate("time,inflow,q[2]\n0,1,0.125\n60,3,0\n"), tmp_path / "out.csv")
    again = simulate((tmp_path / "out.csv").read_text())
    assert again["inflows"][-1] == pytest.approx(60 * 1.125 + 60 * 3)
    assert not caplog.text


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("q[1],inflw", "'inflw' is no input, and 'inflow' has no column"),
        ("q[1],FT101.inflow.PV", "'inflow' has no column"),
        ("inflow,q", r"'q' is no input, and 'q\[.\]' has no column"),
        ("a,b", r"no column for any input \(inflow, q\[1\], q\[2\]\); it has a, b"),
    ],
)
def test_a_column_that_misses_its_input_is_refused(simulate, header, message):
    with pytest.raises(pyctrl.InputError, match=message):
        simulate(f"time,{header}\n0,1,2\n")


def test_unused_columns_and_gaps_are_reported(simulate, caplog):
    assert simulate("time,inflow,remark\n0,1,a\n60,Bad,b\n")["inflows"][-1] == pytest.approx(120)
    assert "not used: remark" in caplog.text
    assert "'inflow' has no value in 1 of 2 rows" in caplog.text


def test_the_command_line_settles_doubts(write, tmp_path):
    table = write("in.csv", "when;FT101\n0;1,500\n1;-1\n")
    options = "--column inflow=FT101 --time-column when --units when=min --decimal , --gaps -1"
    command = [
        sys.executable,
        "-m",
        "pyctrl",
        "simulate",
        write("Sum.mo", SOURCE),
        "--inputs",
        table,
    ]
    command += [*options.split(), "--stop", "120", "--step", "120", "-o", tmp_path / "out.csv"]
    subprocess.run(command, check=True, capture_output=True)
    header, _, last = (line.split(",") for line in (tmp_path / "out.csv").read_text().splitlines())
    assert float(last[header.index("inflows")]) == pytest.approx(180)


def test_a_study_settles_doubts_in_its_signal(write):
    table = write("log.csv", "Date,FT101 [kg/d]\n1/2/2024,1\n2/2/2024,5\n")
    signal = {"table": str(table), "column": "FT101", "date_order": "dmy"}
    study = {
        "model": {"source": str(write("Sum.mo", SOURCE))},
        "signals": {"inflow": signal},
        "problem": {"horizon": "2 d", "intervals": 2, "controls": {"q": {}}},
        "methods": {"still": {"kind": "fixed"}},
    }
    assert pyctrl.compare(study)["still"]["inflows"][-1] == pytest.approx(6)
