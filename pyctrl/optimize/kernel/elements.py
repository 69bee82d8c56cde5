"""Generate, compile and drive `elements.c` for one stage and grid."""

import ctypes
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import casadi as ca
import numpy as np

from pyctrl.core.native import native_library
from pyctrl.optimize.grid import Grid
from pyctrl.optimize.kernel.groups import Groups
from pyctrl.optimize.kernel.structs import Struct, integers
from pyctrl.optimize.stage import Stage

_VECTOR = 4  # rows are padded to a multiple of this many numbers
_SOLVER_FILES = ("solver.c", "binding.c", "riccati.c", "condense.c", "chains.c")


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
        path = _point_model(
            "path", stage, [stage.ode, stage.alg, stage.cost, ends[0], g[:path_rows, 0]]
        )
        terminal = _point_model("terminal", stage, [ends[1], g[path_rows:, 0]])
        watch = limits.watch if limits else ca.SX(0, 1)
        floors = ca.Function("floors", _arguments(stage), [ca.densify(watch)], {"cse": True})
        self.rows = g.numel()
        self.padded = _padded(stage.nx + stage.nv + 1)
        self.jacobian_size = max(path[0].nnz_out(1), terminal[0].nnz_out(1), 1)
        nw, points = stage.nx + stage.nz, len(grid.tau)
        given = stage.nx if start_evaluated else nw
        self.unknowns = points * nw - given
        groups = Groups(ca.DM(path[0].sparsity_out(1))[:nw, :].sparsity(), stage.nx, points, given)
        self.factor_size = groups.factor_size
        sizes = {
            **{"NX": stage.nx, "NZ": stage.nz, "NV": stage.nv, "NP": len(grid.tau)},
            **{"ND": stage.d.numel(), "NC": stage.c.numel(), "NG": self.rows, "NG_PATH": path_rows},
            **{
                "NS": self.padded,
                "NJ": self.jacobian_size,
                "START_EVALUATED": int(start_evaluated),
            },
            **{"GROUPS": groups.count, "NB": _padded(groups.width)},
            "EXPLICIT": int(grid.is_explicit and not stage.nz),
            "NFLOORS": watch.numel(),
            "NH": max(path[1].nnz_out(0), terminal[1].nnz_out(0), 1),
        }
        functions = [*path, *terminal, floors]
        header = [
            *(
                f"int {f.name()}(const double **, double **, long long *, double *, int);"
                for f in functions
            ),
            *(
                f"static const int {name}[] = {_braces(table.tolist())};"
                for name, table in groups.tables.items()
            ),
            *(f"#define {name} {size}" for name, size in sizes.items()),
            f"static const double coupling[NP][NP] = {_braces(grid.coupling.tolist())};",
            f"static const double quadrature[NP] = {_braces(grid.weights.tolist())};",
            f"static const int drives[NP] = {_braces(grid.drives.tolist())};",
            _description("path", path),
            _description("terminal", terminal),
        ]
        names = [*(_SOLVER_FILES if limits else ()), "elements.c", "linear.c"]
        files = {name: c_source(name) for name in names} | {"stage.h": "\n".join(header) + "\n"}
        self.library = ctypes.CDLL(
            str(native_library(files, [functions[1:2], [functions[0], *functions[2:]]]))
        )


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
        stage, shape, padded = kernel.stage, points.shape[:-2], kernel.padded
        self._library, self.count = kernel.library, int(np.prod(shape))
        per_point = points.shape[-2]
        self.slopes = np.zeros((*points.shape, padded))
        self.cost = np.zeros((*shape, padded))
        self.rows = np.zeros((*shape, per_point, kernel.rows, padded))
        self.unsolved, self.weight = np.zeros(shape), np.zeros(shape)
        self.costate = np.zeros((*shape, stage.nx))
        self.duals = (
            np.zeros((*shape, per_point, kernel.rows + stage.nx)) if duals is None else duals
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
            factors=np.zeros((self.count, kernel.factor_size)),
            pivots=integers(np.zeros((self.count, kernel.unknowns))),
            jacobians=np.zeros((self.count, per_point + 1, kernel.jacobian_size)),
            **{"slopes": self.slopes, "cost": self.cost, "rows": self.rows, "duals": self.duals},
            **{"unsolved": self.unsolved, "weight": self.weight, "costate": self.costate},
            hessian=self.hessian,
        )

    def linearize(self, first: int, stop: int) -> None:
        self._library.linearize(self.struct.address, first, stop)

    def curve(self, first: int, stop: int) -> None:
        self._library.curve(self.struct.address, first, stop)


def _padded(width: int) -> int:
    return -(-width // _VECTOR) * _VECTOR


def _arguments(stage: Dynamics) -> list[ca.SX]:
    return [ca.vertcat(stage.x, stage.z), stage.v, stage.d, stage.c]


def _point_model(name: str, stage: Dynamics, outputs: Sequence[Any]) -> list[ca.Function]:
    values = ca.densify(ca.vertcat(*map(ca.SX, outputs)))
    arguments = _arguments(stage)
    variables, weights = ca.vertcat(*arguments[:2]), ca.SX.sym("weights", values.numel())
    hessian = ca.hessian(ca.dot(weights, values), variables)[0]
    jacobian = ca.jacobian(values, variables)
    return [
        ca.Function(f"{name}_first", arguments, [values, ca.sparsify(jacobian)], {"cse": True}),
        ca.Function(f"{name}_second", [*arguments, weights], [ca.sparsify(hessian)], {"cse": True}),
    ]


def _description(name: str, functions: list[ca.Function]) -> str:
    patterns = (functions[0].sparsity_out(1), functions[1].sparsity_out(0))
    tables = [places for pattern in patterns for places in pattern.get_triplet()]
    names = [f"{name}_places{k}" for k in range(len(tables))]
    lines = [
        f"static const int {n}[] = {_braces([*t, 0])};" for n, t in zip(names, tables, strict=True)
    ]
    parts = [*(f.name() for f in functions), *(p.nnz() for p in patterns), *names]
    return "\n".join([*lines, f"static const PointModel {name} = {_braces(parts)};"])


def _braces(items: Any) -> str:
    return "{" + ", ".join(map(_braces, items)) + "}" if isinstance(items, list) else str(items)
