"""The generated C of an FMU: the model's functions, and the tables of c/model.h."""

import math
import re
from collections.abc import Iterable, Mapping

import casadi as ca

from pyctrl.fmu.builtin.factors import plan_factors
from pyctrl.fmu.builtin.functions import SourceFile, write_function
from pyctrl.fmu.builtin.program import Program, System
from pyctrl.model.equations import Equations

_RARELY_CALLED = ("constants", "initial", "tangent")
_ROLES = {"state": "STATE", "input": "INPUT", "parameter": "PARAMETER", "algebraic": "VARYING"}
_LAYOUT = "x u p x_start constants values seeds size rates slopes default_x default_u"
_LAYOUT += " flags kept pre delayed"


def model_sources(
    equations: Equations,
    program: Program,
    guid: str,
    p: Iterable[float],
    presets: Mapping[str, float],
) -> list[SourceFile]:
    """`p` and `presets`, the latter for states and inputs, are the FMU's start values."""
    functions = [
        write_function(name, program.data, result, hot=not name.startswith(_RARELY_CALLED))
        for name, result in program.functions.items()
        if result.numel()
    ]
    sizes = {
        "n_work": max(1, *(function.work for function in functions)),
        "n_roots": max(function.roots for function in functions),
    }
    tables = SourceFile("model.c", _tables(equations, program, guid, p, presets, sizes), False)
    return [*(file for function in functions for file in function.files), tables]


def _tables(
    equations: Equations,
    program: Program,
    guid: str,
    p: Iterable[float],
    presets: Mapping[str, float],
    sizes: Mapping[str, int],
) -> str:
    e, events = equations, program.events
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
        "conditions": ("char *const", (_log_text(text, "") for text in events.margin_texts)),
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
        "n_relations": events.kept.numel(),
        "n_margins": events.margins.numel(),
        "n_pre": events.pre.numel(),
        "n_discrete": events.discrete_count,
        "n_delays": events.delayed.numel(),
        "has_reinit": int(events.x_after.numel() > 0),
        "has_memory": int(_has_memory(e)),
        "n_presets": len(presets),
        **sizes,
        "at": _struct({block: program.at[block] for block in _LAYOUT.split()}),
        **{name: name for name in arrays},
    }
    lines = ['#include <math.h>\n\n#include "model.h"\n']
    lines += [
        f"INTERNAL Function model_{name};"
        if result.numel()
        else f"static void model_{name}(const double *data, double *result, double *work) {{}}"
        for name, result in program.functions.items()
    ]
    lines += [_array(kind, name, items) for name, (kind, items) in arrays.items()]
    for name, system in program.systems.items():
        definitions, fields[name] = _system(name, system)
        lines += definitions
    for name in program.functions:
        if not name.endswith(("_residual", "_jacobian")):
            fields[name] = f"model_{name}"
    lines += ["const Model model = {", *(f"    .{k} = {v}," for k, v in fields.items()), "};\n"]
    return "\n".join(lines)


def prefixed_names(texts: Iterable[str]) -> str:
    """A header that puts the FMI prefix before every name that a linker sees."""
    declared = re.compile(r"^INTERNAL [^(;]*?(\w+)(?:\(|;)", re.MULTILINE)
    names = sorted({name for text in texts for name in declared.findall(text)})
    lines = [
        "#define PASTED(prefix, name) prefix##name",
        "#define PREFIXED(prefix, name) PASTED(prefix, name)",
        *(f"#define {name} PREFIXED(FMI2_FUNCTION_PREFIX, {name})" for name in names),
    ]
    return "\n".join(lines) + "\n"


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


def _has_memory(equations: Equations) -> bool:
    """Whether it is more than relations, which could as well be evaluated where they stand."""
    e, events = equations, equations.events
    if events is None:
        return False
    whole = ca.vertcat(e.ode, e.alg, e.values, e.holds)
    kept = ca.vertcat(events.pre, events.x_after, events.delayed)
    return bool(kept.numel() or ca.depends_on(whole, events.flags[1:3]))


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
