"""The classes that have been written so far, and where in the source each line comes from."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

from pyctrl.model.frontend.rewrite.instances import Instance, Scope
from pyctrl.model.frontend.rewrite.typed import OURS, Typed
from pyctrl.model.frontend.syntax import Class, File

MARK = r"/\*@(\d+)\*/"
SELF = f"{OURS}self"  # stands for the name of the class that it is in


class Hiding(IntEnum):
    """Which computed values rumoca is kept from seeing: those of variables, and also..."""

    VARIABLES = 0
    ARRAYS = 1  # attributes, and Real parameters in arrays and records
    PARAMETERS = 2  # all Real parameters


@dataclass(frozen=True)
class Passed:
    """A function as an argument, with the inputs that `function f(a = 1)` has bound."""

    function: Instance
    bound: dict[str, Typed]


class Definitions(ABC):
    def __init__(self, root: Instance, name: str, own: Collection[Path], hiding: Hiding) -> None:
        self.root, self.name, self.own_files, self.hiding = root, name, own, hiding
        self.texts: list[str] = []
        self.originals: dict[str, str] = {}  # what the user calls each class that is written
        self.origins: list[tuple[File, int]] = []
        self.hidden: set[Instance] = set()  # the parameters whose values rumoca does not see
        self.structural: set[Instance] = set()  # those that a component's condition names
        self.checked: set[Class] = set()
        self.passed: dict[Instance, Passed] = {}  # by the input of a function that takes one
        self.variants: dict[object, Instance] = {}  # of such a function, by what it is given
        self._marks: dict[tuple[File, int], int] = {}
        self._by_text: dict[str, str] = {}

    def place(self, file: File, offset: int) -> int:
        """Its number among the `origins`."""
        if (file, offset) not in self._marks:
            self._marks[file, offset] = len(self.origins)
            self.origins.append((file, offset))
        return self._marks[file, offset]

    def marked(self, text: str, where: Scope | Instance, offset: int | None = None) -> str:
        """The text, after a comment that says where it comes from."""
        own = where.text if isinstance(where, Scope) else where.element
        return f"/*@{self.place(own.file, own.start if offset is None else offset)}*/ {text}"

    def new_name(self, original: str) -> str:
        self.originals[name := f"{OURS}c{len(self.originals)}"] = original
        return name

    def defined(self, kind: str, body: str, original: str) -> str:
        """The name of a class with this body. A short one begins with `=`."""
        key = f"{kind}\n{re.sub(MARK, '', body) if kind == 'record' else body}"
        if key not in self._by_text:
            name = self._by_text[key] = self.new_name(original)
            end = ";" if body.startswith("=") else f"\nend {name};"
            self.texts.append(f"{kind} {name}\n{body.replace(SELF, name)}{end}")
        return self._by_text[key]

    def type_of(self, component: Instance) -> str:
        return self.class_of(self.effective(component))

    @abstractmethod
    def class_of(self, instance: Instance) -> str:
        """The name of a class that is written for it."""

    @abstractmethod
    def effective(self, component: Instance) -> Instance:
        """The instance whose class it is declared with."""

    @abstractmethod
    def converted(self, value: Typed, target: Instance) -> str:
        """The value, as a record of the target's very class if it is one."""

    @abstractmethod
    def function(self, called: Instance) -> str:
        """The name of a function, or of a record as its constructor."""

    @abstractmethod
    def constant(self, path: list[Instance], subscripts: list[str]) -> str:
        """A constant of a package, or of a class around the one that names it."""
