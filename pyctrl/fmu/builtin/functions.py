"""One function of a model as C that compiles in a time proportional to its length.

CasADi writes one statement for each operation, all in one C function. Here they are folded into
nested expressions, and a long function is cut into pieces and files.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca

from pyctrl.fmu.builtin.runtime import dump, require_known_layout, routines

# All in operations. A compiler's time grows faster than a function, and its memory with a file.
_PIECE = 2000
_FILE = 20 * _PIECE
_MOST_OPTIMISED = 12_000
_MOST_FOLDED = 400  # characters

_PARAMETERS = "(const double *restrict data, double *restrict result, double *restrict work)"
_REGISTER = re.compile(r"w\[(\d+)\]")
_ROOT = re.compile(r"=(sqrt|pow)\(")
_GIVES_INT = re.compile(r"[<>!=&|]")


@dataclass(frozen=True)
class SourceFile:
    name: str
    text: str
    optimise: bool


@dataclass(frozen=True)
class WrittenFunction:
    files: list[SourceFile]
    work: int  # how many doubles carry values between its pieces
    roots: int  # how many square roots and powers it has


def write_function(name: str, data: ca.SX, result: ca.SX, hot: bool) -> WrittenFunction:
    """`model_<name>`, of the type `Function` in c/model.h."""
    text = dump(ca.Function("f", [data], [ca.densify(result)]), name)
    body = re.findall(r"^static int casadi_f0\(.*?{\n(.*?)^  return 0;", text, re.M | re.S)
    require_known_layout(len(body) == 1)
    plain = re.sub(r"arg\[0\]\? arg\[0\](\[\d+\]) : 0", r"data\1", body[0])
    numbers = itertools.count()
    plain, roots = _ROOT.subn(lambda found: f"=noted_{found[1]}(work,{next(numbers)},", plain)
    statements = plain.replace("if (res[0]!=0) res[0]", "result").splitlines()
    pieces, work = _fold(statements)
    optimise = hot and len(statements) <= _MOST_OPTIMISED
    preamble = routines(text) + '#include "model.h"\n'
    return WrittenFunction(list(_files(name, preamble, pieces, optimise)), work, roots)


def _fold(statements: list[str]) -> tuple[list[str], int]:
    """Write a value that is used once into its user. The rest become locals, or go in `work`."""
    parsed: list[tuple[str, list[str], list[int]]] = []
    writers: dict[str, int] = {}
    uses, last_use = [0] * len(statements), list(range(len(statements)))
    for number, statement in enumerate(statements):
        target, _, expression = statement.strip(" ;").partition("=")
        parts = _REGISTER.split(expression)
        operands = [writers[register] for register in parts[1::2]]
        for operand in operands:
            uses[operand] += 1
            last_use[operand] = number
        writers[target[2:-1]] = number
        parsed.append((target, parts, operands))

    pieces: list[list[str]] = [[] for _ in range(len(statements) // _PIECE + 1)]
    texts: list[str] = []
    work = 0
    for number, (target, parts, operands) in enumerate(parsed):
        cast = "(double)" if _GIVES_INT.search("".join(parts)) else ""
        parts[1::2] = [texts[operand] for operand in operands]
        text, piece = cast + "".join(parts), number // _PIECE
        if target.startswith("result"):
            pieces[piece].append(f"  {target} = {text};\n")
        elif not operands:
            text = f"({text})" if text.startswith("-") else text
        elif last_use[number] // _PIECE != piece:
            pieces[piece].append(f"  work[{work}] = {text};\n")
            text, work = f"work[{work}]", work + 1
        elif uses[number] > 1 or len(text) > _MOST_FOLDED:
            pieces[piece].append(f"  const double a{number} = {text};\n")
            text = f"a{number}"
        texts.append(text)
    return ["".join(lines) for lines in pieces], work


def _files(name: str, preamble: str, pieces: list[str], optimise: bool) -> Iterator[SourceFile]:
    if len(pieces) == 1:
        yield SourceFile(f"{name}.c", preamble + _definition(name, pieces[0]), optimise)
        return
    names = [f"{name}_{number}" for number in range(len(pieces))]
    definitions = list(map(_definition, names, pieces))
    per_file = _FILE // _PIECE
    for number, start in enumerate(range(0, len(pieces), per_file)):
        prefix = f"#define CASADI_CODEGEN_PREFIX\n#define CODEGEN_PREFIX {name}_{number}_\n"
        code = "".join(definitions[start : start + per_file])
        yield SourceFile(f"{name}_{number}.c", prefix + preamble + code, optimise)
    declarations = "".join(f"INTERNAL Function model_{piece};\n" for piece in names)
    calls = "".join(f"  model_{piece}(data, result, work);\n" for piece in names)
    text = f'#include "model.h"\n{declarations}{_definition(name, calls)}'
    yield SourceFile(f"{name}.c", text, False)


def _definition(name: str, body: str) -> str:
    return f"void model_{name}{_PARAMETERS} {{\n{body}}}\n"
