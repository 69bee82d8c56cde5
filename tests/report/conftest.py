import pytest

import pyctrl
from pyctrl.report.page import report_html
from pyctrl.study import load_study

# Its level is the integral of the inflow, so that every figure can be worked out by hand.
TANK = """
model Tank
  input Real inflow(unit="m/s", start=0) "Feed $\\\\bad{$ <b>bold</b>";
  Real level(unit="m", displayUnit="cm", start=0, fixed=true) "Level";
  output Real p(unit="Pa") = 1e5*(1 + level);
  output Real T(unit="K", displayUnit="degC") = 293.15 + level;
equation
  der(level) = inflow;
  assert(level > -5, "The tank is <empty>");
end Tank;
"""


@pytest.fixture(scope="session")
def tank_study(tmp_path_factory):
    """tank_study(methods, **tables): over 10 s, bring the level to 1 m but not above 2 m."""
    source = tmp_path_factory.mktemp("tank") / "Tank.mo"
    source.write_text(TANK, encoding="utf-8")

    def study(methods, problem=None, **tables):
        usual = {
            "horizon": 10,
            "intervals": 10,
            "minimize": "(level - 1)^2",
            "constraints": ["level <= 2"],
            "controls": {"inflow": {"min": -1, "max": 1}},
        }
        tables |= {"model": {"source": str(source)}, "problem": usual | (problem or {})}
        return load_study(tables | {"methods": methods})

    return study


@pytest.fixture(scope="session")
def busy(tank_study):
    """A report with every sort of section, and markup in every text that a user can give."""
    odd = "<img src=x onerror=alert(1)>$\\bad{$漢\x01"
    tables = {
        "title": odd,
        "description": f"</style></title>{odd}",
        "loop": {"duration": 20},
        "signals": {"ceiling": "if time < 12 then 2 else -1"},
        "indicators": {f"i{k}": {"max": "level", "unit": odd, "description": odd} for k in "123"},
        "report": {
            "plot": ["level", "p"],
            "predictions_at": [3],
            "cross_plots": [
                {"x": "level", "y": "inflow", "title": odd, "curves": {odd: ["2", "inflow"]}}
            ],
        },
    }
    methods = {
        odd: {"kind": "fixed", "values": {"inflow": -1}},
        "plan": {"kind": "collocation", "vary": {"intervals": [2, 5, 10], "degree": [1, 2]}},
        "mpc": {"kind": "nmpc", "horizon": 2, "intervals": 2},
    }
    problem = {
        "constraints": ["level <= ceiling"],
        "controls": {"inflow": {"min": -1, "max": 1, "max_move": 0.3}},
    }
    return report_html(pyctrl.compare(tank_study(methods, problem, **tables)))
