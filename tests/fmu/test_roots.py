"""Roots and norms at zero in the built-in FMU, against closed forms."""

import math

import numpy as np
import pytest

from pyctrl.fmu import Plant, PlantError, build_fmu
from pyctrl.model import load

SOURCE = """
model Roots
  input Real q(start=0), push(start=0), leak(start=0);
  Real h[3](each start=0, each fixed=true) "Tanks in series";
  Real outflow[3] = {0.5*sqrt(h[1]), sqrt(9.81*h[2]), 0.2*h[3]^0.4};
  Real p(start=1e5, fixed=true, nominal=1e5) "A vessel that vents";
  Real a(start=0, fixed=true), b(start=0, fixed=true) "Tanks that level out";
  Real across = sign(a - b)*sqrt(abs(a - b));
  Real v[2](each start=0, each fixed=true), speed = sqrt(v[1]^2 + v[2]^2);
  Real charge(start=1, fixed=true), logged(start=0, fixed=true);
equation
  der(h) = {q - leak, outflow[1], outflow[2]} - outflow;
  der(p) = 1e3*q - 10*sqrt(p - 1e5);
  der(a) = -across;
  der(b) = across/2;
  der(v) = {0.6, 0.8}*push - speed*v;
  der(charge) = 0;
  der(logged) = log(charge);
end Roots;
"""


@pytest.fixture(scope="module")
def roots(tmp_path_factory):
    source = tmp_path_factory.mktemp("roots") / "Roots.mo"
    source.write_text(SOURCE)
    return build_fmu(load(source), "builtin")


@pytest.mark.parametrize("tolerance", [1e-6, 1e-8, 1e-10])
def test_tanks_fill_from_empty_and_run_dry_again(roots, interface, tolerance):
    names = ["h[1]", "h[2]", "h[3]", "outflow[3]", "p"]
    # CVODE may drift through all of the band in which a negative radicand counts as zero.
    margin = tolerance * (400 if interface == "model exchange" else 100)
    with Plant(roots, interface=interface, tolerance=tolerance) as plant:
        for q in (0.3, 0, 0.1, 0):
            plant.set({"q": q})
            full = [(q / 0.5) ** 2, q**2 / 9.81, (q / 0.2) ** 2.5, q, 1e5 + (100 * q) ** 2]
            rows = plant.record(plant.time + np.array([0, 1e-3, 1, 1000]), names)
            assert rows[-1] == pytest.approx(full, rel=margin, abs=margin)


def test_a_tank_is_empty_when_the_closed_form_says(roots, interface):
    with Plant(roots, {"h[1]": 1}, interface=interface) as plant:
        times = np.array([1, 3.9, 4, 4.1, 50])
        levels = np.maximum(1 - times / 4, 0) ** 2
        assert plant.record(times, ["h[1]"])[:, 0] == pytest.approx(levels, abs=1e-6)


@pytest.mark.parametrize("times", [[1e5], np.arange(500) / 10])
def test_two_tanks_level_out_and_rest(roots, times):
    with Plant(roots, {"a": 3}) as plant:
        assert plant.record(times, ["a", "b", "across"])[-1] == pytest.approx([1, 1, 0], abs=1e-6)


def test_a_body_starts_from_rest(roots, interface):
    with Plant(roots, {"push": 1}, interface=interface) as plant:
        assert plant.record([1], ["speed"])[0] == pytest.approx(math.tanh(1))


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"leak": 1}, r"At time ([1-4]|0.99\d*|[1-4].\d*)e-06 s: outflow\[1\], der\(h\[1\]\)"),
        ({"h[2]": -0.001}, r"At time 0 s: outflow\[2\]"),
        ({"charge": 0}, r"At time 0 s: der\(logged\) became NaN or infinite"),
    ],
)
def test_what_is_truly_undefined_is_named_with_its_time(roots, interface, values, said):
    with pytest.raises(PlantError, match=said), Plant(roots, values, interface=interface) as plant:
        plant.advance(1)
