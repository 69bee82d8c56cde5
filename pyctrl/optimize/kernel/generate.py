"""Write the C that is particular to one problem: `stage.h`, and the model's derivatives."""

from typing import Any, TypedDict

import casadi as ca

from pyctrl.core.cache import code_digest, remembered
from pyctrl.core.native import generated_code
from pyctrl.optimize.grid import Grid
from pyctrl.optimize.kernel.groups import Groups

_VECTOR = 4  # rows are padded to a multiple of this many numbers


class Generated(TypedDict):
    sizes: dict[str, int]  # the header's macros
    header: str
    linked: list[str]


def generate(point: ca.Function, nx: int, grid: Grid, start_evaluated: bool) -> Generated:
    """`point` takes `[x, z]`, `v`, `d` and `c` to the path's outputs, the terminal's and floors."""
    tables = {"coupling": grid.coupling, "quadrature": grid.weights, "drives": grid.drives}
    listed = {name: table.tolist() for name, table in tables.items()}
    settings = repr((nx, listed, start_evaluated, ca.__version__))
    key = [point.serialize(), settings, code_digest("optimize")]
    found: Generated = remembered(
        "kernels", key, lambda: _generated(point, nx, grid, start_evaluated)
    )
    return found


def _generated(point: ca.Function, nx: int, grid: Grid, start_evaluated: bool) -> Generated:
    arguments = point.sx_in()
    outputs = point.call(arguments, True, False)
    path = _point_model("path", arguments, outputs[0])
    terminal = _point_model("terminal", arguments, outputs[1])
    floors = ca.Function("floors", arguments, outputs[2:], {"cse": True})
    nw, nv, nd, nc = (argument.numel() for argument in arguments)
    pattern = ca.DM(path[0].sparsity_out(1))[:nw, :].sparsity()
    groups = Groups(pattern, nx, len(grid.tau), nx if start_evaluated else nw)
    path_rows = outputs[0].numel() - nw - 2
    sizes = {
        **{"NX": nx, "NZ": nw - nx, "NV": nv, "ND": nd, "NC": nc, "NP": len(grid.tau)},
        **{"NG": path_rows + outputs[1].numel() - 1, "NG_PATH": path_rows},
        **{"NFLOORS": outputs[2].numel(), "GROUPS": groups.count, "NFACTORS": groups.factor_size},
        **{"NS": _padded(nx + nv + 1), "NB": _padded(groups.width)},
        "NJ": max(path[0].nnz_out(1), terminal[0].nnz_out(1), 1),
        "NH": max(path[1].nnz_out(0), terminal[1].nnz_out(0), 1),
        "START_EVALUATED": int(start_evaluated),
        "EXPLICIT": int(grid.is_explicit and nw == nx),
    }
    # The Hessian is about half of the code, so two compilers finish at about the same time.
    pieces = [path[1:], [path[0], *terminal, floors]]
    signature = "(const double **, double **, long long *, double *, int);"
    header = [
        *(f"#define {name} {size}" for name, size in sizes.items()),
        *(f"int {function.name()}{signature}" for piece in pieces for function in piece),
        *(f"static const int {n}[] = {_braces(t.tolist())};" for n, t in groups.tables.items()),
        f"static const double coupling[NP][NP] = {_braces(grid.coupling.tolist())};",
        f"static const double quadrature[NP] = {_braces(grid.weights.tolist())};",
        f"static const int drives[NP] = {_braces(grid.drives.tolist())};",
        _description("path", path),
        _description("terminal", terminal),
    ]
    linked = [_with_own_memory(piece) for piece in pieces]
    return Generated(sizes=sizes, header="\n".join(header) + "\n", linked=linked)


def _with_own_memory(functions: list[ca.Function]) -> str:
    """The kernel passes no work arrays, which only calls of an FMU need."""
    code = generated_code(functions)
    for f in (f for f in functions if f.find_functions()):
        entry = f"CASADI_SYMBOL_EXPORT int {f.name()}("
        code = code.replace(entry, f"static int {f.name()}_inner(")
        code += f"""
int {f.name()}(const double **given, double **results, long long *unused, double *none, int mem) {{
    const double *arg[{f.sz_arg()}];
    double *res[{f.sz_res()}], w[{f.sz_w() + 1}];
    long long iw[{f.sz_iw() + 1}];
    for (int k = 0; k < {f.n_in()}; k++) arg[k] = given[k];
    for (int k = 0; k < {f.n_out()}; k++) res[k] = results[k];
    return {f.name()}_inner(arg, res, iw, w, mem);
}}
"""
    return code


def _padded(width: int) -> int:
    return -(-width // _VECTOR) * _VECTOR


def _point_model(name: str, arguments: list[ca.SX], values: ca.SX) -> list[ca.Function]:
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
