"""Methods on plants with dead time and with discrete variables."""

from math import log

import pytest

import pyctrl


@pytest.fixture(params=["builtin", pytest.param("omc", marks=pytest.mark.omc)])
def run(request, write):
    request.getfixturevalue("recorded" if request.param == "builtin" else "live")

    def run_study(body, **tables):
        source = write("P.mo", f"model P\n{body}\nend P;")
        plant = {"backend": request.param}
        return pyctrl.compare({"model": {"source": str(source)}, "plant": plant, **tables})

    return run_study


def test_nmpc_through_a_dead_time_reaches_the_closed_form(run):
    """Nothing acts for 5 s. Then the input is at its bound until y = 1, after 10 ln 2 s."""
    result = run(
        """input Real u(start=0, min=-2, max=2); Real y(start=0, fixed=true);
        equation 10*der(y) = delay(u, 5.0) - y;""",
        problem={
            "horizon": 30,
            "intervals": 30,
            "minimize": "(y - 1)^2",
            "controls": {"u": {"move_weight": 0.01}},
        },
        loop={"duration": 40},
        methods={"nmpc": {"kind": "nmpc"}},
    )
    assert result["nmpc"].cost == pytest.approx(10 * log(2), rel=0.03)
    assert "chain of 16 equal lags" in " ".join(result.study.route.notes)


def test_nmpc_is_told_the_present_discrete_values(run):
    """A trip halves the gain for good, so the input that holds x = 1 doubles."""
    result = run(
        """input Real u(start=1, min=0, max=5); Real x(start=1, fixed=true);
        discrete Real gain(start=1, fixed=true);
        equation der(x) = gain*u - x; when time > 2.05 then gain = 0.5*pre(gain); end when;""",
        problem={"horizon": 2, "intervals": 10, "minimize": "(x - 1)^2", "controls": {"u": {}}},
        loop={"duration": 8},
        methods={"nmpc": {"kind": "nmpc"}},
    )
    nmpc = result["nmpc"]
    assert (nmpc["u"][0], nmpc["u"][-1], nmpc["x"][-1]) == pytest.approx((1, 2, 1), abs=2e-3)
    assert "they hold gain at" in " ".join(result.study.route.notes)
