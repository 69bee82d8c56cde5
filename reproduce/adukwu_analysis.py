"""The open-loop results of Adukwu (2023), chapter 4."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import pyctrl
from pyctrl.study.analysis.results import Analysis
from reproduce.thesis import Experiment, Row, figure

_MASSES = ("x1", "x2", "x3")
_BAR = 1e5

# Points that only the thesis's tables need.
_TABLE_POINTS = {
    "table 8": {"choke": 0.65, "w_gl": 0.6},
    "shut": {"choke": 0.0, "w_gl": 0.6},
    "gassy": {"choke": 0.95, "GOR": 0.04},
    **{f"choke {choke}": {"choke": choke} for choke in (0.7, 0.8, 0.9)},
}


def analyze(study: str) -> Analysis:
    """No row needs the cycles along a branch, which take most of the time."""
    points: dict[str, Any] = {
        name: {"set": values, "steps": {}, "portrait": []} for name, values in _TABLE_POINTS.items()
    }
    branches = {f"GOR {gor}": {"cycles": 0} for gor in (0.0001, 0.001, 0.01, 0.1)}
    return pyctrl.analyze(study, points=points, branches=branches, starts=0)


def rows(analysis: Analysis) -> Iterator[Row]:
    for part in (_steady_states, _pressures, _bifurcations, _cycle, _matrices, _eigenvalues):
        yield from part(analysis)


def _steady(analysis: Analysis, point: str, name: str) -> float:
    return analysis.points[point].steady_states[0][name]


def _figures(quantity: str, published: Sequence[float], ours: Any, percent: float) -> Row:
    """Several numbers in one row, each within the tolerance."""
    met = np.allclose(ours, published, rtol=percent / 100, atol=1e-9)
    ours_text = ", ".join(f"{round(value, 9) + 0:.4g}" for value in ours)
    return Row(
        quantity, ", ".join(f"{v:g}" for v in published), ours_text, f"{percent:g} %", bool(met)
    )


def _steady_states(analysis: Analysis) -> Iterator[Row]:
    for point, where, published, percent in (
        ("nominal", "choke 0.65", (2131, 347, 6429), 0.5),
        ("linearised", "choke 0.6, lift gas 0.6", (2155, 444, 5795), 2),
        ("shut", "choke 0, lift gas 0.6", (2448, 1360, 1256), 4),
    ):
        ours = [_steady(analysis, point, name) for name in _MASSES]
        yield _figures(f"Steady masses at {where} [kg]", published, ours, percent)
    oil = _steady(analysis, "gassy", "w_oil")
    yield figure(
        "Steady oil at choke 0.95, GOR 0.04 (printed as 0.4) [kg/s]", 14.95, oil, percent=1
    )
    best = analysis.best["w_oil"] if analysis.best else None
    yield figure(
        "Most steady oil within the zones [kg/s]", 10.96, best, percent=1, independent=True
    )


def _pressures(analysis: Analysis) -> Iterator[Row]:
    def bar(*names: str) -> list[float]:
        return [_steady(analysis, "table 8", name) / _BAR for name in names]

    ours = bar("P_at", "P_a", "P_wh", "P_w")
    yield _figures("Table 8: P_at, P_a, P_wh, P_w [bar]", (76.5, 89.4, 32.1, 85.8), ours, 0.5)
    *ours, bottom = bar("P_at_profile", "P_a_profile", "P_wh_profile", "P_w_profile")
    yield _figures("The first three by the profile [bar]", (70.3, 83.1, 30.0), ours, 2)
    yield figure("P_w by the profile [bar]", 82.7, bottom, percent=2).excused(
        "the printed equations do not give it",
        figure("", 87.4, bottom, percent=2, independent=True),
    )


def _bifurcations(analysis: Analysis) -> Iterator[Row]:
    for gor, published, tolerance in ((0.01, 0.8, 0.01), (0.0001, 0.73, 0.03), (0.001, 0.73, 0.03)):
        found = analysis.branches[f"GOR {gor}"].bifurcations
        hopf = next((b.value for b in found if b.kind == "hopf"), None)
        yield figure(f"Choke at the bifurcation, GOR {gor}", published, hopf, absolute=tolerance)
    branch = analysis.branches["GOR 0.1"]
    ours = ", ".join(f"{b.value:.3g}" for b in branch.bifurcations) or "none"
    yield Row("The same, GOR 0.1", "none", ours, "", bool(branch.curves) and ours == "none")


def _cycle(analysis: Analysis) -> Iterator[Row]:
    cycles = analysis.points["heading"].cycles
    period, oil = (cycles[0].period, cycles[0].mean["w_oil"]) if cycles else (math.nan, math.nan)
    yield figure("Period at choke 0.95 [min]", 53, period / 60, absolute=1)
    yield figure("Mean oil in that cycle [kg/s]", 8.88, oil, percent=2)


def _matrices(analysis: Analysis) -> Iterator[Row]:
    linear = analysis.points["linearised"].linear
    assert linear
    for k, row in enumerate(((-3.7, 7.3, 1.0), (3.7, -11, -1.1), (0, -56.7, -6.0))):
        yield _figures(f"1000 A, row {k + 1}", row, 1000 * linear.A[k], 5)
    yield _figures("B", (0, -2.697, -34.91), linear.B[:, 0], 0.5)
    yield _figures("C", (0, 0.023, 0.0017), linear.C[0], 5)
    yield figure("D", 34.91, linear.D[0, 0], percent=0.5)


def _eigenvalues(analysis: Analysis) -> Iterator[Row]:
    def text(pair: complex, real: complex) -> str:
        return f"{real.real:.3g}, {pair.real:.2g} ± {pair.imag:.3g}i"

    for choke, published, independent in (
        (0.7, (-0.3 + 1.4j, -17.1), (-0.50 + 2.03j, -26.6)),
        (0.8, (-0.1 + 1.7j, -20.1), (-0.02 + 2.34j, -29.9)),
        (0.9, (0.1 + 2.0j, -26.1), (0.64 + 2.58j, -37.3)),
    ):
        ours = 1000 * analysis.points[f"choke {choke}"].steady_states[0].eigenvalues[[0, 2]]
        signs = np.array_equal(np.sign(ours.real), np.sign(np.real(published)))
        yield Row(
            f"1000 times the eigenvalues at choke {choke}",
            text(*published),
            text(*ours),
            "signs",
            signs,
        )
        near = bool(np.allclose(ours, independent, rtol=0.03, atol=0))
        yield Row("The same", f"{text(*independent)} †", text(*ours), "3 %", near)


EXPERIMENTS = (
    Experiment(
        "The well in open loop",
        "heading-analysis",
        rows,
        """The thesis does not state gravity: g = 9.98 m/s² is fitted to its steady state at a choke
        of 0.65. Nor does it state the lift gas: table 8 and the linear model fit 0.6 kg/s, and the
        rest 0.4 kg/s. Its eigenvalues are a quarter to a third smaller than those of its own
        equations, so only their signs are judged, and two imaginary parts are read with one zero
        fewer than printed.""",
        run=analyze,
    ),
)
