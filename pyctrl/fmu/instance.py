"""One loaded FMU, with the differences between FMI 2 and FMI 3 hidden."""

from __future__ import annotations

import contextlib
import ctypes
import itertools
import logging
import re
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
from fmpy import fmi2, fmi3

from pyctrl.core.errors import InputError, listing
from pyctrl.fmu.archive import Unpacked
from pyctrl.fmu.console import Console
from pyctrl.fmu.termination import Termination
from pyctrl.fmu.variables import Address

WARNING, DISCARD, ERROR, FATAL = 1, 2, 3, 4

_PRINTED_LEVELS = {"warning": WARNING, "error": ERROR, "assert": ERROR}
_MOST_WARNINGS = 20
# OpenModelica warns so before each error, at trial points too.
_PRELUDE = re.compile(r"The following assertion has been violated [\w ]*at time \S+")

_log = logging.getLogger("pyctrl")
_loading = threading.Lock()  # FMPy changes the working folder while it loads a library
_numbers = itertools.count()
_by_name: weakref.WeakValueDictionary[bytes, Instance] = weakref.WeakValueDictionary()


class FmuError(Exception):
    """The FMU, or the solver that drives it, gave up."""


class FmuEnded(FmuError):
    """The FMU asked for the simulation to end, which is no error of its own."""


class Instance:
    """`fmu` is FMPy's object. Calls in loops go past it, straight to the library."""

    def __init__(self, unpacked: Unpacked, stepping: bool) -> None:
        description = unpacked.description
        interface = description.coSimulation if stepping else description.modelExchange
        self.unpacked, self._stepping = unpacked, stepping
        self.fmi3 = description.fmiVersion.startswith("3")
        self.complaints: list[str] = []
        self.fatal = False
        self.reason_for_end = ""
        self.deferred: dict[Address, float] = {}  # set by the user, and not yet in the FMU
        self.by_openmodelica = (description.generationTool or "").startswith("OpenModelica")
        self.console: Console | None = None
        self.termination: Termination | None = None
        self._warnings: set[str] = set()
        self._selections: dict[tuple[Address, ...], Selection] = {}
        self._functions: dict[str, Callable[..., int]] = {}
        self._resources = contextlib.ExitStack()

        folder = unpacked.folder
        _require_binary(folder, interface.modelIdentifier, self.fmi3)
        if interface.canBeInstantiatedOnlyOncePerProcess:  # a copy has global variables of its own
            scratch = tempfile.TemporaryDirectory(prefix="pyctrl", ignore_cleanup_errors=True)
            folder = shutil.copytree(folder, Path(self._resources.enter_context(scratch)) / "fmu")
        if self.by_openmodelica:
            _require_one_kind_of_timer(folder / "sources" / f"{interface.modelIdentifier}.c")
            this = weakref.proxy(self)
            self.console = Console(lambda level, text: this._note(_PRINTED_LEVELS.get(level), text))
            self._resources.callback(self.console.close)
        kinds = (fmi3.FMU3Model, fmi3.FMU3Slave) if self.fmi3 else (fmi2.FMU2Model, fmi2.FMU2Slave)
        name = f"plant{next(_numbers)}"
        try:
            with _loading, contextlib.chdir("."):
                self.fmu = kinds[stepping](
                    guid=description.guid,
                    modelIdentifier=interface.modelIdentifier,
                    unzipDirectory=str(folder),
                    instanceName=name,
                )
            with self.quietly():
                self._instantiate(name)
        except Exception as error:  # FMPy raises plain exceptions
            self._resources.close()
            cause = " ".join(self.complaints) or error
            raise InputError(f"The FMU cannot be loaded on this machine: {cause}") from None
        self.component = self.fmu.component

    def _instantiate(self, name: str) -> None:
        if self.fmi3:
            this = weakref.proxy(self)
            self.fmu.instantiate(logMessage=lambda _, status, __, text: this.hear(status, text))
            return
        _by_name[name.encode()] = self
        callbacks = fmi2.fmi2CallbackFunctions()
        callbacks.logger = _LOGGER
        callbacks.allocateMemory = fmi2.defaultCallbacks.allocateMemory
        callbacks.freeMemory = fmi2.defaultCallbacks.freeMemory
        with contextlib.suppress(OSError):  # formats messages; not built for every platform
            from fmpy.logging import addLoggerProxy

            addLoggerProxy(ctypes.byref(callbacks))
        self.fmu.instantiate(callbacks=callbacks)
        if self.by_openmodelica:  # asserts in functions are logged, but only if asked for
            self.termination = Termination.of(self.fmu.dll)
            declared = [category.name for category in self.unpacked.description.logCategories]
            if wanted := [name for name in declared if name.startswith("logStatus")]:
                self.fmu.setDebugLogging(True, wanted)

    def quietly(self) -> contextlib.AbstractContextManager[None]:
        """Within this, what the FMU prints is heard and not shown."""
        return self.console or contextlib.nullcontext()

    def close(self) -> None:
        # After a fatal status the standard allows no call at all.
        if self.component and not self.fatal:
            with self.quietly():
                self.fmu.freeInstance()
        self.component = None
        self._selections.clear()
        self._resources.close()

    def hear(self, status: int, message: bytes | None) -> None:
        text = re.sub(r"##|#([rib])(\d+)#", self._name, (message or b"").decode(errors="replace"))
        self._note(status, text.strip())

    def _note(self, status: int | None, text: str) -> None:
        if status and status > WARNING:
            self.complaints = [*self.complaints[-2:], text]
        elif status and self._is_news(text):
            self._warnings.add(text)
            _log.warning("%s", text)
        else:
            _log.debug("%s", text)

    def _is_news(self, warning: str) -> bool:
        is_known = warning in self._warnings or _PRELUDE.fullmatch(warning)
        return not is_known and len(self._warnings) < _MOST_WARNINGS

    def has_terminated(self) -> bool:
        """Whether an FMU of OpenModelica has called `terminate`, which it tells no importer."""
        if self.termination and (reason := self.termination.take()) is not None:
            self.reason_for_end = reason
            return True
        return False

    def pass_step(self) -> None:
        """Complaints of trial points are void once a step has succeeded."""
        if self.console:
            self.console.read()
        self.complaints.clear()

    def _name(self, found: re.Match[str]) -> str:
        if not found[1]:
            return "#"
        addresses = self.unpacked.catalogue.addresses
        named = [(name, a) for name, a in addresses.items() if a.reference == int(found[2])]
        typed = [name for name, address in named if address.type[0].lower() == found[1]]
        return typed[0] if typed else named[0][0] if named else found[0]

    def check(self, status: int) -> None:
        if status > WARNING:
            self.fatal |= status >= FATAL
            raise FmuError("the FMU reported an error")

    def function(self, name: str, *arguments: Any) -> Callable[..., int]:
        """An FMI function by its name without the prefix. It takes the component first."""
        if name not in self._functions:
            function = self.fmu.dll[("fmi3" if self.fmi3 else "fmi2") + name]
            function.argtypes, function.restype = (ctypes.c_void_p, *arguments), ctypes.c_int
            self._functions[name] = function
        return self._functions[name]

    def initialize(self, values: Mapping[Address, float], time: float, tolerance: float) -> None:
        """Not all FMUs take inputs before initialisation mode, but all may be given them in it."""
        catalogue = self.unpacked.catalogue
        if self.by_openmodelica and not self._stepping:  # it sets only the relations' hysteresis
            tolerance = max(tolerance, min(100 * tolerance, 1e-4))
        inputs = {catalogue.addresses[name] for name in catalogue.inputs}
        self.write({address: v for address, v in values.items() if address not in inputs})
        if self.fmi3:
            self.fmu.enterInitializationMode(tolerance=tolerance, startTime=time)
        else:
            self.fmu.setupExperiment(tolerance=tolerance, startTime=time)
            self.fmu.enterInitializationMode()
        self.write({address: v for address, v in values.items() if address in inputs})
        self.fmu.exitInitializationMode()

    def write(self, values: Mapping[Address, float]) -> None:
        if values:
            addresses = tuple(values)
            if addresses not in self._selections:
                self._selections = {addresses: Selection(self, addresses)}
            self._selections[addresses].write(list(values.values()))

    def write_deferred(self) -> None:
        values, self.deferred = self.deferred, {}
        self.write(values)


def _hear_fmi2(environment: int, name: bytes, status: int, category: bytes, text: bytes) -> None:
    """FMPy's formatter remembers one logger for the whole process, so this one serves all."""
    if instance := _by_name.get(name):
        instance.hear(status, text)
    else:
        fmi2.printLogMessage(environment, name, status, category, text)


_LOGGER = fmi2.fmi2CallbackLoggerTYPE(_hear_fmi2)


def _require_binary(folder: Path, identifier: str, is_fmi3: bool) -> None:
    platform = fmpy.platform_tuple if is_fmi3 else fmpy.platform
    if (folder / "binaries" / platform / (identifier + fmpy.sharedLibraryExtension)).is_file():
        return
    others = sorted({file.parent.name for file in folder.glob("binaries/*/*")} - {platform})
    has = f"only for {listing(others)}" if others else "nor for any other"
    compiling = ", or compile its sources with `fmpy compile`" * any(folder.glob("sources/*.c"))
    raise InputError(
        f"The FMU has no binary for this platform ({platform}), {has}. "
        f"Export it for {platform}{compiling}."
    )


def _require_one_kind_of_timer(source: Path) -> None:
    """With samples, OpenModelica fires the first tick at the start, and never names the next."""
    code = source.read_bytes() if source.is_file() else b""
    if all(re.search(rb"->%s = [1-9]" % count, code) for count in (b"nSamples", b"nBaseClocks")):
        raise InputError(
            "The model has both a Clock and sample(start, interval), and an FMU of OpenModelica "
            "then loses ticks. Use only one of the two."
        )


class _Group:
    """The value references of one type, and a buffer for their values."""

    def __init__(self, instance: Instance, kind: str, members: Mapping[int, Address]) -> None:
        sizes = {address.reference: address.size for address in members.values()}
        offsets = dict(zip(sizes, itertools.accumulate(sizes.values(), initial=0), strict=False))
        dtypes = {"Real": "f8", "Integer": "i4", "Boolean": "?" if instance.fmi3 else "i4"}
        self.columns = np.array(list(members))
        self.places = np.array([offsets[a.reference] + a.element for a in members.values()])
        self.place_of = dict(zip(members.values(), self.places.tolist(), strict=True))
        self.buffer = np.zeros(sum(sizes.values()), dtypes.get(kind, kind.lower()))
        self.partial = len(set(members.values())) < len(self.buffer)
        self._references = np.array(list(sizes), np.uint32)

        types = [ctypes.c_void_p, ctypes.c_size_t] * 2
        arguments = [
            self._references.ctypes.data,
            len(sizes),
            self.buffer.ctypes.data,
            len(self.buffer),
        ]
        count = 4 if instance.fmi3 else 3
        self.arguments = (instance.component, *arguments[:count])
        self.get = instance.function(f"Get{kind}", *types[:count])
        self.set = instance.function(f"Set{kind}", *types[:count])


class Selection:
    """Scalars that are read or written together, resolved once."""

    def __init__(self, instance: Instance, addresses: Sequence[Address]) -> None:
        by_type: dict[str, dict[int, Address]] = {}
        for column, address in enumerate(addresses):
            by_type.setdefault(address.type, {})[column] = address
        self._groups = [_Group(instance, kind, members) for kind, members in by_type.items()]
        self._instance = weakref.proxy(instance)  # which keeps selections itself
        self._addresses = addresses
        self._width = len(addresses)
        # Most selections are Reals that lie in their buffer just as they are asked for.
        direct = [
            group
            for group in self._groups
            if group.buffer.dtype == float
            and not group.partial
            and np.array_equal(group.places, np.arange(self._width))
        ]
        self._direct = direct[0] if direct else None

    def tables(self, rows: int) -> list[tuple[_Group, np.ndarray]]:
        """Room for `fetch`, in the FMU's own types and order."""
        return [(g, np.empty((rows, len(g.buffer)), g.buffer.dtype)) for g in self._groups]

    def fetch(self, tables: list[tuple[_Group, np.ndarray]], row: int) -> None:
        for group, table in tables:
            table[row] = self._get(group)

    def _get(self, group: _Group) -> np.ndarray:
        if status := group.get(*group.arguments):
            self._instance.check(status)
        if deferred := self._instance.deferred:
            for address in deferred.keys() & group.place_of.keys():
                group.buffer[group.place_of[address]] = deferred[address]
        return group.buffer

    def assemble(self, tables: list[tuple[_Group, np.ndarray]], rows: int) -> np.ndarray:
        """The first rows, with one column for each address."""
        if len(tables) == 1:
            group, table = tables[0]
            return table[:rows].take(group.places, axis=1).astype(float, copy=False)
        values = np.empty((rows, self._width))
        for group, table in tables:
            values[:, group.columns] = table[:rows].take(group.places, axis=1)
        return values

    def read(self) -> np.ndarray:
        if group := self._direct:
            return self._get(group).copy()
        tables = self.tables(1)
        self.fetch(tables, 0)
        return self.assemble(tables, 1)[0]

    def write(self, values: Sequence[float] | np.ndarray) -> None:
        if group := self._direct:
            group.buffer[:] = values
            self._instance.check(group.set(*group.arguments))
            return
        given = np.asarray(values)
        for group in self._groups:
            if group.partial:
                self._get(group)
        for group in self._groups:  # no get may follow a set
            group.buffer[group.places] = given[group.columns]
            self._instance.check(group.set(*group.arguments))

    def defer(self, values: Sequence[float]) -> None:
        """Reads show these values at once. The FMU gets them with `Instance.write_deferred`."""
        self._instance.deferred.update(zip(self._addresses, values, strict=True))
