"""The generated C of an FMU: CasADi's routines, the model's functions, and tables."""

import functools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import casadi as ca

from pyctrl.core.errors import RunError
from pyctrl.fmu.builtin.factors import plan_factors
from pyctrl.fmu.builtin.program import Program, System
from pyctrl.model.equations import Equations

# A compiler's time grows faster than the length of a function, and its memory with that of a file.
_WHOLE_LINES = 4000
_PIECE_LINES = 400
_FILE_LINES = 20_000
_MOST_OPTIMISED_LINES = 20_000

_RARELY_CALLED = ("constants", "initial", "tangent")
_ROLES = {"state": "STATE", "input": "INPUT", "parameter": "PARAMETER", "algebraic": "VARYING"}
_LAYOUT = "x u p x_start constants values seeds size rates slopes default_x default_u"
_PARAMETERS = "(const double *data, double *result, double *w)"


@dataclass(frozen=True)
class SourceFile:
    name: str
    text: str
    optimise: bool


@functools.cache
def casadi_headers() -> dict[str, str]:
    """CasADi's QR routines and Rosenbrock method, as it generates them for a trivial problem."""
    matrix, vector = ca.MX.sym("matrix", 2, 2), ca.MX.sym("vector", 2)
    qr = _dump(ca.Function("f", [matrix, vector], [ca.solve(matrix, vector, "qr")]), "qr")
    x, z = ca.SX.sym("x"), ca.SX.sym("z")
    dae = {"x": x, "z": z, "ode": z, "alg": x + z}
    text = _dump(ca.integrator("f", "rosenbrock", dae, 0, 1), "rosenbrock")
    method = _routines(text)
    for call, hook in (("casadi_qr(rp->sp_iter,", "FACTORIZE"), ("casadi_qr_solve(v,", "SOLVE")):
        _require(call in method)
        method = method.replace(call, hook + call[call.index("(") :], 1)
    tableau = re.findall(r"^static const casadi_real casadi_c\d+\[.*?};", text, re.M | re.S)
    settings = re.findall(r"^  (pe?)\.(\w+ = (?:casadi_c\d+|[-+.e\d]+);)$", text, re.M)
    _require(bool(tableau and settings))
    lines = [
        method,
        *tableau,
        "\nstatic void choose_method(struct casadi_ivp_prob *p, "
        "struct casadi_rosenbrock_prob *pe) {",
        *(f"  {struct}->{setting}" for struct, setting in settings),
        "}\n",
    ]
    return {"casadi_qr.h": _routines(qr), "casadi_rosenbrock.h": "\n".join(lines)}


def model_sources(
    equations: Equations,
    program: Program,
    guid: str,
    p: Iterable[float],
    presets: Mapping[str, float],
) -> list[SourceFile]:
    """`p` and `presets`, the latter for states and inputs, are the FMU's start values."""
    files, work = [], 1
    for name, result in program.functions.items():
        function = ca.Function("f", [program.data], [ca.densify(result)])
        work = max(work, function.sz_w())
        files += _function_files(name, function)
    return [
        *files,
        SourceFile("model.c", _tables(equations, program, guid, p, presets, work), False),
    ]


def _dump(function: ca.Function, prefix: str, avoid_stack: bool = False) -> str:
    generator = ca.CodeGenerator(prefix, {"avoid_stack": avoid_stack})
    generator.add(function)
    return generator.dump()


def _routines(text: str) -> str:
    """The general part of a generated file, which comes before anything about its function."""
    routines, found, _ = text.partition("/* Configuration this file was compiled with */")
    _require(bool(found))
    return routines.replace('#ifdef __cplusplus\nextern "C" {\n#endif\n', "")


def _require(recognised: bool) -> None:
    if not recognised:
        raise RunError(
            f"The C code of CasADi {ca.__version__} is not laid out as expected. "
            "Install the version that pyctrl asks for."
        )


def _function_files(name: str, function: ca.Function) -> Iterator[SourceFile]:
    length = function.n_instructions()
    optimise = length <= _MOST_OPTIMISED_LINES and not name.startswith(_RARELY_CALLED)
    text = _dump(function, name, avoid_stack=length > _WHOLE_LINES)
    found = re.search(r"^static int casadi_f0\(.*?{\n(.*?)^  return 0;", text, re.M | re.S)
    _require(found is not None)
    assert found
    body = re.sub(r"arg\[0\]\? arg\[0\](\[\d+\]) : 0", r"data\1", found[1])
    body = body.replace("if (res[0]!=0) res[0]", "result")
    routines = _routines(text)
    if length <= _WHOLE_LINES:
        yield SourceFile(
            f"{name}.c", f"{routines}void model_{name}{_PARAMETERS} {{\n{body}}}\n", optimise
        )
        return
    lines = body.splitlines(keepends=True)
    pieces = {
        f"model_{name}_{number}": "".join(lines[start : start + _PIECE_LINES])
        for number, start in enumerate(range(0, len(lines), _PIECE_LINES))
    }
    definitions = [f"void {piece}{_PARAMETERS} {{\n{code}}}\n" for piece, code in pieces.items()]
    per_file = _FILE_LINES // _PIECE_LINES
    for number, start in enumerate(range(0, len(definitions), per_file)):
        prefix = f"#define CASADI_CODEGEN_PREFIX\n#define CODEGEN_PREFIX {name}_{number}_\n"
        code = "".join(definitions[start : start + per_file])
        yield SourceFile(f"{name}_{number}.c", prefix + routines + code, optimise)
    declarations = "".join(f"INTERNAL Function {piece};\n" for piece in pieces)
    calls = "".join(f"  {piece}(data, result, w);\n" for piece in pieces)
    caller = f"void model_{name}{_PARAMETERS} {{\n{calls}}}\n"
    yield SourceFile(f"{name}.c", f'#include "model.h"\n{declarations}{caller}', False)


def _tables(
    equations: Equations,
    program: Program,
    guid: str,
    p: Iterable[float],
    presets: Mapping[str, float],
    work: int,
) -> str:
    e = equations
    assertions = [
        f"{{{_log_text(a.message, a.location)}, {a.fatal:d}, {a.initial_only:d}}}"
        for a in e.assertions
    ]
    arrays = {
        "variables": ("Variable", _variables(e, program)),
        "defaults": ("double", map(_number, p)),
        "preset_references": ("int", e.rows(list(presets))),
        "preset_values": ("double", map(_number, presets.values())),
        "assertions": ("Assertion", assertions),
    }
    fields: dict[str, object] = {
        "guid": f'"{guid}"',
        "nx": program.nx,
        "nz": len(e.algebraics),
        "nu": len(e.inputs),
        "np": len(e.parameters),
        "n_states": len(e.states),
        "n_variables": len(program.slots),
        "n_outputs": len(program.outputs),
        "n_switches": e.switch_times.numel(),
        "n_crossings": e.crossings.numel(),
        "n_assertions": len(e.assertions),
        "n_presets": len(presets),
        "n_work": work,
        "at": _struct({block: program.at[block] for block in _LAYOUT.split()}),
        **{name: name for name in arrays},
    }
    lines = ['#include <math.h>\n\n#include "model.h"\n']
    lines += [f"INTERNAL Function model_{name};" for name in program.functions]
    lines += [_array(kind, name, items) for name, (kind, items) in arrays.items()]
    for name, system in program.systems.items():
        definitions, fields[name] = _system(name, system)
        lines += definitions
    for name in program.functions:
        if not name.endswith(("_residual", "_jacobian")):
            fields[name] = f"model_{name}"
    lines += ["const Model model = {", *(f"    .{k} = {v}," for k, v in fields.items()), "};\n"]
    return "\n".join(lines)


def _variables(equations: Equations, program: Program) -> list[str]:
    declared, nz = len(equations.declarations), len(equations.algebraics)
    roles = [_ROLES.get(d.role, "COMPUTED") for d in equations.declarations]
    roles += ["VARYING"] * (len(program.slots) - declared)
    tangents = {declared + i: nz + i for i in range(len(equations.states))}
    tangents |= {row: nz + program.nx + i for i, row in enumerate(program.outputs)}
    return [
        f"{{{slot}, {role}, {tangents.get(row, -1)}}}"
        for row, (slot, role) in enumerate(zip(program.slots, roles, strict=True))
    ]


def _system(name: str, system: System) -> tuple[list[str], str]:
    factors = plan_factors(system.pattern)
    arrays = {
        "pattern": system.pattern.compress(),
        "left": factors.left.compress(),
        "right": factors.right.compress(),
        "row_place": factors.row_place,
        "column_order": factors.column_order,
    }
    fields = {
        "size": system.pattern.size1(),
        "unknowns": system.unknowns,
        "nominals": system.nominals,
        "residual": f"model_{name}_residual",
        "jacobian": f"model_{name}_jacobian",
        "orthogonal": int(factors.orthogonal),
        **{array: f"{name}_{array}" for array in arrays},
    }
    return [_array("Index", f"{name}_{k}", items) for k, items in arrays.items()], _struct(fields)


def _struct(fields: Mapping[str, object]) -> str:
    return "{" + ", ".join(f".{name} = {value}" for name, value in fields.items()) + "}"


def _array(kind: str, name: str, items: Iterable[object]) -> str:
    texts = list(map(str, items))
    if not texts:
        return f"static const {kind} {name}[1];"  # C has no empty arrays
    rows = (", ".join(texts[start : start + 8]) for start in range(0, len(texts), 8))
    return f"static const {kind} {name}[] = {{\n    " + ",\n    ".join(rows) + "};"


def _number(value: float) -> str:
    if math.isfinite(value):
        return repr(float(value))
    return "NAN" if math.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"


def _log_text(message: str, location: str) -> str:
    """A C string that the FMI logger shows as it is. All but plain characters are escaped."""
    text = f"{message[:700]} (assert at {location[-200:]})" if location else message[:700]
    data = text.replace("\0", "").replace("%", "%%").replace("#", "##").encode(errors="replace")
    plain = re.sub(rb"[^\w .,:;()=<>+-]", lambda found: b"\\%03o" % found[0][0], data)
    return f'"{plain.decode()}"'
