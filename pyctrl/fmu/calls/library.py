"""Describe an FMU to `derivatives.c`, and compile the two."""

import math
import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import filelock
import fmpy
import numpy as np

from pyctrl.core.cache import cache_folder, digest
from pyctrl.core.errors import InputError
from pyctrl.core.native import callable_library
from pyctrl.fmu.archive import Unpacked
from pyctrl.fmu.variables import Address

STARTING, TIME, STATES = range(3)  # the first entries of a point
_TYPES = {"Real": 0, "Float64": 0, "Integer": 1, "Int32": 1, "Boolean": 2}
_MOST_INSTANCES = 64


@dataclass(frozen=True)
class Layout:
    """A point is whether the FMU is only starting, the time, and the `entries`."""

    variables: Sequence[str]  # those that can be read, by their numbers
    inputs: Sequence[str]
    parameters: Sequence[str]
    fixed: Mapping[str, float]  # the values of other parameters
    first_point: np.ndarray
    free: Sequence[int]  # the entries that have derivatives
    sizes: np.ndarray  # of each entry, as are the bounds
    lowest: np.ndarray
    highest: np.ndarray
    coupled: np.ndarray  # for two free entries: whether a variable depends on both
    noise: float = 1e-16  # of the values, relative to their size


def is_reachable(address: Address) -> bool:
    return address.type in _TYPES and (address.size == 1 or address.type == "Float64")


def has_memory(unpacked: Unpacked) -> bool:
    """Whether its events can leave a trace, as far as its description tells."""
    return any(
        v.variability == "discrete" and v.causality in ("local", "output")
        for v in unpacked.description.modelVariables
    )


def compile_calls(unpacked: Unpacked, layout: Layout) -> tuple[str, Path]:
    """The prefix of the functions `value`, `gradient` and `hessian`, and their library."""
    here = Path(__file__).parent
    files = {n: (here / n).read_text(encoding="utf-8") for n in ("derivatives.c", "instances.c")}
    return callable_library(files | {"plant.h": _header(unpacked, layout)})


def _header(unpacked: Unpacked, layout: Layout) -> str:
    description, catalogue = unpacked.description, unpacked.catalogue
    interface, fmi3 = description.modelExchange, description.fmiVersion.startswith("3")
    addresses, states = catalogue.addresses, catalogue.states
    discrete = {v.valueReference for v in description.modelVariables if v.variability == "discrete"}
    knowns = [addresses[name] for name in (*states, *layout.inputs)]
    sloped = set()
    if interface.providesDirectionalDerivative and all(a.size == 1 for a in knowns):
        unknowns = (*description.derivatives, *description.outputs)
        sloped = {u.variable.valueReference for u in unknowns} - discrete
    read = [
        (a, a.element, a.reference in sloped and a.size == 1 and not _TYPES[a.type])
        for a in (addresses[name] for name in layout.variables)
    ]

    def written(names: Sequence[str], first: int) -> list[tuple[Address, int, bool]]:
        for name in (name for name in names if not is_reachable(addresses[name])):
            raise InputError(f"'{name}' is a {addresses[name].type}. Export it as a Float64.")
        found = ((addresses[name], k) for k, name in enumerate(names, first))
        return [(a, k, a.reference in discrete) for a, k in found if not a.element]

    lists = {
        "variables": read,
        "inputs": written(layout.inputs, STATES + len(states)),
        "parameters": written(layout.parameters, STATES + len(states) + len(layout.inputs)),
        "fixed": written([*layout.fixed], 0),
    }
    once = interface.canBeInstantiatedOnlyOncePerProcess
    macros = {
        **{"FMI3": int(fmi3), "NX": len(states), "NU": len(layout.inputs)},
        **{"NP": len(layout.parameters), "N_FREE": len(layout.free)},
        **{f"N_{name.upper()}": len(members) for name, members in lists.items()},
        "INDICATORS": _indicator_count(unpacked, fmi3),
        "REMEMBERS": int(has_memory(unpacked)),
        "MOST_INSTANCES": _MOST_INSTANCES if layout.parameters and not once else 1,
        **{"TOLERANCE": 1e-8, "NOISE": layout.noise},
    }
    free = list(layout.free)
    numbers = {
        "first_point": layout.first_point,
        "fixed_values": layout.fixed.values(),
        **{name: getattr(layout, name)[free] for name in ("sizes", "lowest", "highest")},
    }
    resources = unpacked.folder / "resources"
    lines = [
        *(f"#define {name} {value}" for name, value in macros.items()),
        *(f"static const double {n}[] = {_braces(map(_number, v))};" for n, v in numbers.items()),
        f"static const int free_entries[] = {_braces(free)};",
        f"static const unsigned known_references[] = {_braces(a.reference for a in knowns)};",
        "static const bool coupled[][N_FREE + 1] = "
        f"{_braces(map(_braces, layout.coupled.astype(int)), '{0}')};",
    ]
    for name, members in lists.items():
        rows = (
            f"{{{_TYPES[a.type]}, {a.reference}u, {a.size}, {place}, {int(flag)}}}"
            for a, place, flag in members
        )
        lines.append(f"static const Address {name}[] = {_braces(rows, '{0}')};")
    texts = {
        "token": description.guid,
        "resources": f"{resources}{os.sep}" if fmi3 else resources.as_uri(),
        "binary": str(_own_binary(unpacked, fmi3, "".join(lines) if once else "")),
    }
    for name, text in texts.items():  # as numbers, so that no text can become code
        lines.append(f"static const char {name}[] = {_braces(f'(char){b}' for b in _bytes(text))};")
    return "\n".join(lines) + "\n"


def _indicator_count(unpacked: Unpacked, fmi3: bool) -> int:
    description = unpacked.description
    if not fmi3:
        return int(description.numberOfEventIndicators or 0)
    return sum(math.prod(u.variable.shape or ()) for u in description.eventIndicators)


def _own_binary(unpacked: Unpacked, fmi3: bool, user: str) -> Path:
    """A copy has global variables of its own, so the model cannot disturb the plant."""
    folder = unpacked.folder / "binaries" / (fmpy.platform_tuple if fmi3 else fmpy.platform)
    name = unpacked.description.modelExchange.modelIdentifier + fmpy.sharedLibraryExtension
    copy = cache_folder() / "called" / digest((folder / name).read_bytes(), user)
    copy.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(copy.with_suffix(".lock")):
        if not (copy / name).is_file():
            shutil.rmtree(copy, ignore_errors=True)
            shutil.copytree(folder, scratch := copy.with_suffix(".part"), dirs_exist_ok=True)
            scratch.rename(copy)
    return copy / name


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _number(value: float) -> str:
    return repr(float(value)).replace("inf", "INFINITY").replace("nan", "NAN")


def _braces(items: Iterable[object], last: str = "0") -> str:
    """With one more entry, since C has no empty arrays."""
    return "{" + ", ".join([*map(str, items), last]) + "}"
