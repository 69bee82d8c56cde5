"""Compile and drive `elements.c` for one stage and grid."""

import ctypes
from pathlib import Path
from typing import Protocol

import casadi as ca
import numpy as np

from pyctrl.core.native import native_library
from pyctrl.optimize.grid import Grid
from pyctrl.optimize.kernel.generate import generate
from pyctrl.optimize.kernel.structs import Struct, integers
from pyctrl.optimize.stage import Stage

_SOLVER_FILES = (
    *("solver.c", "binding.c", "riccati.c", "condense.c"),
    *("optimality.c", "search.c", "chains.c"),
)


def c_source(name: str) -> str:
    return (Path(__file__).parent / name).read_text(encoding="utf-8")


class Dynamics(Protocol):
    """Scaled equations in the symbols `x`, `z`, `v`, `d` and `c`, as a `Stage` has them."""

    nx: int
    nz: int
    nv: int
    x: ca.SX
    z: ca.SX
    v: ca.SX
    d: ca.SX
    c: ca.SX
    ode: ca.SX
    alg: ca.SX
    cost: ca.SX


class Kernel:
    """The compiled code. Only given a stage's `limits` does it know rows, and chains."""

    def __init__(
        self,
        stage: Dynamics,
        grid: Grid,
        limits: Stage | None = None,
        start_evaluated: bool = False,
    ) -> None:
        self.stage, self.grid = stage, grid
        path_rows = sum(not row.terminal for row in limits.rows) if limits else 0
        g, ends = (
            (limits.g, [limits.node_cost, limits.terminal]) if limits else (ca.SX(0, 1), [0, 0])
        )
        outputs = (
            [stage.ode, stage.alg, stage.cost, ends[0], g[:path_rows, 0]],
            [ends[1], g[path_rows:, 0]],
            [limits.watch if limits else ca.SX(0, 1)],
        )
        point = ca.Function(
            "point",
            [ca.vertcat(stage.x, stage.z), stage.v, stage.d, stage.c],
            [ca.densify(ca.vertcat(*map(ca.SX, parts))) for parts in outputs],
        )
        generated = generate(point, stage.nx, grid, start_evaluated)
        self.sizes = generated["sizes"]
        names = [*(_SOLVER_FILES if limits else ()), "elements.c", "linear.c"]
        files = {name: c_source(name) for name in names} | {"stage.h": generated["header"]}
        self.library = ctypes.CDLL(str(native_library(files, generated["linked"])))


class Elements:
    """The arrays of `elements.c`. The leading axes of `points` count the elements."""

    def __init__(
        self,
        kernel: Kernel,
        step: float,
        points: np.ndarray,
        v: np.ndarray,
        variable: np.ndarray,
        data: np.ndarray,
        data_row: np.ndarray,
        coefficients: np.ndarray,
        scenario: np.ndarray,
        last: np.ndarray,
        duals: np.ndarray | None = None,
    ) -> None:
        stage, shape, padded = kernel.stage, points.shape[:-2], kernel.sizes["NS"]
        self._library, self.count = kernel.library, int(np.prod(shape))
        per_point = points.shape[-2]
        self.slopes = np.zeros((*points.shape, padded))
        self.cost = np.zeros((*shape, padded))
        self.rows = np.zeros((*shape, per_point, kernel.sizes["NG"], padded))
        self.unsolved, self.weight = np.zeros(shape), np.zeros(shape)
        self.costate = np.zeros((*shape, stage.nx))
        self.duals = (
            np.zeros((*shape, per_point, kernel.sizes["NG"] + stage.nx)) if duals is None else duals
        )
        self.hessian = np.zeros((*shape, stage.nx + stage.nv, padded))
        self.struct = Struct(
            c_source("elements.c"),
            "Elements",
            **{"step": step, "tolerance": 0.0, "passes": 0, "points": points, "v": v},
            **{"data": data, "coefficients": coefficients, "variable": integers(variable)},
            **{
                "data_row": integers(data_row),
                "scenario": integers(scenario),
                "last": integers(last),
            },
            factors=np.zeros((self.count, kernel.sizes["NFACTORS"])),
            pivots=integers(np.zeros(points.size)),
            jacobians=np.zeros((self.count, per_point + 1, kernel.sizes["NJ"])),
            **{"slopes": self.slopes, "cost": self.cost, "rows": self.rows, "duals": self.duals},
            **{"unsolved": self.unsolved, "weight": self.weight, "costate": self.costate},
            hessian=self.hessian,
        )

    def linearize(self, first: int, stop: int) -> None:
        self._library.linearize(self.struct.address, first, stop)

    def curve(self, first: int, stop: int) -> None:
        self._library.curve(self.struct.address, first, stop)
