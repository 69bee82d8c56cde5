"""Generate and compile `lanes.c` for one process."""

import ctypes
import re
from pathlib import Path

import casadi as ca

from pyctrl.core.native import native_library
from pyctrl.estimate.process import Process
from pyctrl.fmu.builtin.runtime import dump, require_known_layout, routines

_REGISTER = re.compile(r"w\[(\d+)\]")
_ARITHMETIC = re.compile(r"[-+*/().\de]*")
# These forms compile to vector instructions, where CasADi's own call the C library.
_RESPELLED = {"casadi_fmax": "larger", "casadi_fmin": "smaller", "casadi_fabs": "fabs"}


def c_source(name: str) -> str:
    return (Path(__file__).parent / name).read_text(encoding="utf-8")


def lanes_library(process: Process, sloped: bool, advancing: bool) -> ctypes.CDLL:
    """If `sloped`, each state carries a direction, and each output its slope along that."""
    held = len(process.names) - process.nx
    state = ca.vertcat(process.x, process.v[:held, 0])
    rates = ca.vertcat(process.ode, ca.SX(held, 1)) if advancing else ca.SX(state.numel(), 1)
    results = {"rates": rates, "readings": process.readings}
    if sloped:
        direction = ca.SX.sym("direction", state.numel())
        results = {n: ca.vertcat(r, ca.jtimes(r, state, direction)) for n, r in results.items()}
        state = ca.vertcat(state, direction)
    arguments = [state, process.d, process.c]
    everything = ca.Function("f", arguments, list(results.values()))
    sizes = {"ROWS": state.numel(), "STATES": len(process.names), "GIVEN": process.d.numel()}
    sizes["OUTPUTS"] = results["readings"].numel()
    header = [
        routines(dump(everything, "lanes")),
        *(f"#define {name} {size}" for name, size in sizes.items()),
        _vector_function("rates", arguments, results["rates"], quick=True),
        _vector_function("readings", arguments, results["readings"], quick=False),
    ]
    files = {"lanes.c": c_source("lanes.c"), "model.h": "\n".join(header) + "\n"}
    return ctypes.CDLL(str(native_library(files)))


def _vector_function(name: str, arguments: list[ca.SX], result: ca.SX, quick: bool) -> str:
    """CasADi's statements, with whatever follows from the first argument turned into vectors."""
    text = dump(ca.Function("f", arguments, [ca.densify(result)], {"cse": True}), name)
    bodies = re.findall(r"^static int casadi_f0\(.*?{\n(.*?)^  return 0;", text, re.M | re.S)
    require_known_layout(len(bodies) == 1)
    body = re.sub(r"arg\[(\d)\]\? arg\[\d\](\[\d+\]) : 0", r"in\1\2", bodies[0])
    body = re.sub(r"casadi_sq\((w\[\d+\])\)", r"(\1*\1)", body)
    body = re.sub("|".join(_RESPELLED), lambda found: _RESPELLED[found[0]], body)
    held: dict[str, str] = {}  # by register: a name that begins with v for a vector, else with s
    once, lines = [], []
    for number, statement in enumerate(body.replace("if (res[0]!=0) res[0]", "out").splitlines()):
        target, _, expression = statement.strip(" ;").partition("=")
        parts = _REGISTER.split(expression)
        operands = parts[1::2] = [held[register] for register in parts[1::2]]
        is_vector = expression.startswith("in0") or any(o.startswith("v") for o in operands)
        own = f"{'v' if is_vector else 's'}{number}"
        if target.startswith("out"):
            lines.append(f"{target} = {operands[0]}{'' if is_vector else ' + (Lanes){0}'};")
            continue
        if not is_vector:
            once.append(f"double {own} = {''.join(parts)};")
        elif not operands or _ARITHMETIC.fullmatch("".join(parts[::2])):
            # Dividing a vector takes many times as long as multiplying it.
            value = re.sub(r"/(s\d+)", r"*(1/\1)", "".join(parts))
            value = re.sub(r"(\(.+)/(v\d+)", r"QUOTIENT\1, \2", value) if quick else value
            lines.append(f"Lanes {own} = {value};")
        elif quick and parts[0] == "sqrt(":
            lines.append(f"Lanes {own} = quick_root({operands[0]});")
        elif quick and parts[0] == "pow(" and operands[1].startswith("s"):
            lines.append(f"Lanes {own} = quick_power({', '.join(operands)});")
        else:
            parts[1::2] = [o + "[l]" * o.startswith("v") for o in operands]
            lines.append(f"EACH_LANE({own}, {''.join(parts)});")
        held[target[2:-1]] = own
    head = (
        f"static __attribute__((noinline)) void {name}(int vectors, const Lanes *restrict in0, "
        "const double *restrict in1, const double *restrict in2, Lanes *restrict out) {"
    )
    loop = f"for (; vectors--; in0 += ROWS, out += {result.numel()}) {{"
    return "\n    ".join([head, *once, loop, *lines]) + "\n    }\n}"
