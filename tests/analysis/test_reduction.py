import pytest

import pyctrl
from pyctrl.analysis.reduction import quasi_steady


@pytest.fixture
def chain(write):
    text = """
        model Chain
          input Real u(start=1);
          Real fast(start=0, fixed=true), slow(start=0, fixed=true), total(start=0, fixed=true);
        equation
          der(fast) = 100*(3*u - fast);
          der(slow) = fast - 2*slow;
          der(total) = u;
        end Chain;"""
    return pyctrl.load(write("Chain.mo", text))


def test_a_quasi_steady_state_follows_its_input_at_once(chain):
    reduced = quasi_steady(chain, ["fast"])
    x, z = reduced.initial_point()
    rates = reduced.equations.function("rates", reduced.equations.ode)(0, x, z, [1], reduced.p)
    assert reduced.states == ("slow", "total")
    assert rates.elements() == pytest.approx([3, 1])


def test_a_state_that_only_accumulates_cannot_be_at_rest(chain):
    with pytest.raises(pyctrl.InputError, match="only accumulates"):
        quasi_steady(chain, ["total"])
