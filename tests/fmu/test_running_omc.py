"""What FMUs of a real OpenModelica do with pulses, asserts, `terminate` and empty tanks."""

import pytest

import pyctrl
from pyctrl.fmu import PlantError

pytestmark = pytest.mark.omc

PULSE = """
model Pulse "A room at rest, and extra heat for a while"
  parameter Real from = 7500, to = 9300;
  Real T(start=20, fixed=true), extra(start=0, fixed=true);
  Real heat = if time >= from and time < to then 3000 else 1500;
equation
  4e6*der(T) = heat - 100*(T - 5);
  der(extra) = heat - 1500;
end Pulse;
"""
BATCH = """
model Batch
  function checked
    input Real x, most;
    output Real y;
  algorithm
    assert(x < most, "Outside the table");
    y := x;
  end checked;
  parameter Real most = 99, usual = 99, table = 99, done = 99, root = 99;
  Real x(start=0, fixed=true), y = checked(x, table), h(start=1, fixed=true);
  Real z(start=0, fixed=true);
  Integer ticks(start=0, fixed=true);
equation
  der(x) = 1;
  der(h) = -sqrt(h);
  der(z) = sqrt(root - x);
  assert(x < most, "The tank is full");
  assert(x < usual, "Getting full", AssertionLevel.warning);
  when x > done then
    terminate("Batch done");
  end when;
  when sample(0, 0.1) then
    ticks = pre(ticks) + 1;
  end when;
end Batch;
"""


def test_a_pulse_is_found_with_the_source_and_without(write, tmp_path):
    source, times = write("Pulse.mo", PULSE), {"stop": "4 h", "step": "1 h"}
    blink = pyctrl.simulate(source, set={"to": 7500.01}, backend="omc", **times)
    assert blink["extra"][-1] == pytest.approx(15, rel=1e-4)
    run = pyctrl.simulate(pyctrl.build_fmu(pyctrl.load(source), "omc"), **times)
    assert run["T"][-1] == pytest.approx(20.581, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("most", r"The tank is full \(assert at .*Batch.mo:18\)"),
        ("table", r".*Batch.mo:7: Outside the table"),
        ("root", r".*sqrt\(root - x\)"),
        ("done", r"the FMU ended the simulation itself, with no error. Batch done"),
    ],
)
def test_a_stop_gives_its_own_text(start_plant, write, capfd, caplog, name, said):
    plant = start_plant(write("Batch.mo", BATCH), set={name: 2.55, "usual": 1}, backend="omc")
    assert plant.record([0, 0.3, 2.5], ["ticks", "h"])[:, 0].tolist() == [1, 4, 26]
    assert plant.read(["h"]) == pytest.approx([0], abs=1e-6)
    with pytest.raises(PlantError, match=rf"At time 2.5[45]\d* s:? {said}"):
        plant.advance(3)
    assert [m[:12] for m in caplog.messages if "assert" in m] == ["Getting full"]
    assert capfd.readouterr() == ("", "")
