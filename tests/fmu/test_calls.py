"""An FMU as CasADi expressions, against closed forms."""

import casadi as ca
import numpy as np
import pytest

from pyctrl.fmu import build_fmu
from pyctrl.model import load, with_values
from pyctrl.study.black_box import black_box
from pyctrl.study.truth import TruePlant

pytestmark = pytest.mark.usefixtures("quick_compiler")

SOURCE = """
model M
  parameter Real k = 2, other = 1, twice = 2*k;
  input Real u(start=0.5, min=0, max=1);
  Real x(start=k, fixed=true), y(start=1, fixed=true), copy = x, clipped = min(x, 500), root;
  Boolean on(start=false, fixed=true);
equation
  der(x) = k*u*y - other*x^3;
  der(y) = (if on then -y else x*y) + (if time > 7 then time else 0);
  on = x > 5 or pre(on) and x > 4;
  root^3 + root = x^3 + x;
end M;
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    (source := tmp_path_factory.mktemp("calls") / "M.mo").write_text(SOURCE)
    return build_fmu(load(source), "builtin")


@pytest.mark.parametrize("sloped", ["true", "false"])
def test_values_and_derivatives_in_any_order(built, edited, sloped):
    fmu = edited(built, ('(providesDirectionalDerivative=)"true"', rf'\1"{sloped}"'))
    model = black_box(TruePlant(fmu, {"other": 3}), {"fit": {"estimate": ["k"]}})
    e = model.equations
    (x, y), u, k = ca.vertsplit(e.x), e.u, e.p
    late = ca.if_else(e.t > 7, e.t, 0)
    exact = ca.vertcat(k * u * y - 3 * x**3, ca.if_else(x > 5, -y, x * y) + late, x)
    w, found = ca.vertcat(e.x, e.u, e.p), ca.vertcat(e.ode, model.symbol("root"))
    functions = [
        e.function("f", f, ca.jacobian(f, w), ca.hessian(ca.sum1(f), w)[0]) for f in (found, exact)
    ]
    random = np.random.default_rng(1)
    for _ in range(40):
        point = (random.uniform(0, 10), random.uniform(1, 7, 2), [], random.choice([0, 0.3, 1]))
        point += (random.uniform(1, 3),)
        ours, right = (function(*point) for function in functions)
        for part, accuracy in enumerate((1e-9, 1e-6, 2e-2)):
            size = float(ca.norm_inf(right[part]))
            assert ours[part].full() == pytest.approx(right[part].full(), abs=accuracy * size)


def test_starts_and_constants_follow_a_free_parameter(built):
    model = black_box(TruePlant(built, {}), {"methods": {"m": {"scenarios": [{"k": 1}]}}})
    moved = with_values(model, {"k": 3})
    assert (model.parameters, moved["twice"].start, moved.initial_point()[0][0]) == (("k",), 6, 3)


def test_only_an_exact_copy_is_an_alias(built):
    model = black_box(TruePlant(built, {}), {})
    assert [model.symbol(name).is_symbolic() for name in ("copy", "clipped")] == [True, False]


def test_another_tools_fmu_of_either_version(ball):
    model = black_box(TruePlant(ball, {"g": 9}), {})
    e = model.equations
    rates = e.function("f", e.ode, ca.jacobian(e.ode, e.u))
    for time in (3.5, 0.2):
        values, slopes = rates(time, [2, -1], [], 4, [])
        assert [*values.elements(), *slopes.elements()] == pytest.approx([-1, -5, 0, 1], abs=1e-6)
