"""What an analysis found, and how that is spelled in `analysis.json`."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from pyctrl.analysis.balance import SteadyState
from pyctrl.analysis.branch import Branch
from pyctrl.analysis.cycles import Cycle
from pyctrl.analysis.linear import Linearization
from pyctrl.analysis.motion import Motion
from pyctrl.analysis.point import OperatingPoint
from pyctrl.core import notebook
from pyctrl.model.formulas import Formula
from pyctrl.optimize.steady import BestSteadyState
from pyctrl.study.analysis.request import Request

FORMAT_VERSION = 1


class Analysis:
    """Operating points and branches by name, and the best steady state of a study's problem."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.points: dict[str, OperatingPoint] = {}
        self.branches: dict[str, Branch] = {}
        self.best: BestSteadyState | None = None
        self.failures: dict[str, str] = {}  # why each part that failed did so
        self.backend = self.fallback = ""  # what built the FMU, and why not OpenModelica

    def __repr__(self) -> str:
        return f"<Analysis of '{self.request.title}': {', '.join([*self.points, *self.branches])}>"

    def _repr_html_(self) -> str:
        return notebook.heading(self.request.title) + notebook.table(("Of", "Found"), self.lines())

    @property
    def ok(self) -> bool:
        return not self.failures

    def lines(self) -> list[tuple[str, str]]:
        """Each part in a few words."""
        lines = []
        for name, point in self.points.items():
            found = [steady.kind for steady in point.steady_states] or ["no steady state"]
            if point.outside:
                found = [point.outside_remark]
            found += [f"a cycle of {cycle.period:.5g} s" for cycle in point.cycles]
            lines.append((name, ", ".join(found)))
        for name, branch in self.branches.items():
            found = [f"{b.kind} at {branch.along} = {b.value:.6g}" for b in branch.bifurcations]
            lines += [(name, ", ".join(found) or "no bifurcation")] * bool(branch.curves)
        if self.best:
            controls = ", ".join(f"{n} = {value:.6g}" for n, value in self.best.controls.items())
            lines.append(("best steady state", f"{controls}; {self.best.steady.kind}"))
        return lines

    def summary(self) -> dict[str, Any]:
        """The content of `analysis.json`."""
        request = self.request
        units = {name: variable.unit for name, variable in request.model.variables.items()}
        return {
            "format_version": FORMAT_VERSION,
            "title": request.title,
            "model": request.model.name,
            "units": units | {output.text: output.unit for output in request.outputs},
            "failures": self.failures,
            "points": {n: _point(p, request.points[n].outputs) for n, p in self.points.items()},
            "branches": {name: _branch(branch) for name, branch in self.branches.items()},
            "best": self.best and _best(self.best, request.outputs),
        }


def _point(point: OperatingPoint, outputs: Sequence[Formula]) -> dict[str, Any]:
    return {
        "set": dict(point.model.changes),
        "notes": point.notes,
        "outside_limits": point.outside or None,
        "steady_states": [_steady(steady, outputs) for steady in point.steady_states],
        "linear": point.linear and _linear(point.linear),
        "steps": [
            {
                "input": step.input,
                "size": step.size,
                "before": step.before,
                "gap": {name: step.gap(name) for name in step.before},
                "message": step.nonlinear.message,
                "nonlinear": _motion(step.nonlinear),
                "linear": _motion(step.linear),
            }
            for step in point.steps
        ],
        "cycles": [_cycle(cycle) for cycle in point.cycles],
    }


def _steady(steady: SteadyState, outputs: Sequence[Formula]) -> dict[str, Any]:
    variables = steady.model.variables
    return {
        "kind": steady.kind,
        "stable": steady.stable,
        "eigenvalues": _pairs(steady.eigenvalues),
        "outputs": {output.text: steady.evaluate(output) for output in outputs},
        "variables": {name: v for name, v in steady.values.items() if variables[name].varies},
    }


def _linear(linear: Linearization) -> dict[str, Any]:
    names = {key: getattr(linear, key) for key in ("states", "inputs", "outputs")}
    matrices = {key: getattr(linear, key) for key in (*"ABCD", "gain")}
    listed = {key: None if value is None else value.tolist() for key, value in matrices.items()}
    return names | listed | {"eigenvalues": _pairs(linear.eigenvalues)}


def _branch(branch: Branch) -> dict[str, Any]:
    return {
        "along": branch.along,
        "range": branch.range,
        "set": dict(branch.model.changes),
        "notes": branch.notes,
        "bifurcations": [asdict(bifurcation) for bifurcation in branch.bifurcations],
        "curves": [
            {key: getattr(curve, key).tolist() for key in ("values", "stable", "growth")}
            | {"outputs": {name: values.tolist() for name, values in curve.outputs.items()}}
            for curve in branch.curves
        ],
        "cycles": [{"value": value} | _cycle(cycle) for value, cycle in branch.cycles.items()],
    }


def _best(best: BestSteadyState, outputs: Sequence[Formula]) -> dict[str, Any]:
    own = {key: getattr(best, key) for key in ("controls", "cost", "prices", "held")}
    return own | _steady(best.steady, outputs)


def _cycle(cycle: Cycle) -> dict[str, Any]:
    return {
        key: getattr(cycle, key) for key in ("period", "multiplier", "minimum", "mean", "maximum")
    }


def _motion(motion: Motion) -> dict[str, list[float]]:
    columns = {"time": motion.time, **motion.columns}
    return {name: values.tolist() for name, values in columns.items()}


def _pairs(eigenvalues: np.ndarray) -> list[list[float]]:
    return [[value.real, value.imag] for value in eigenvalues.tolist()]
