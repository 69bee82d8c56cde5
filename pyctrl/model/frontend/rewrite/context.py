"""Where an expression stands."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Self

from pyctrl.core.errors import InputError
from pyctrl.model.frontend.rewrite.definitions import Definitions
from pyctrl.model.frontend.rewrite.instances import Instance, Scope
from pyctrl.model.frontend.rewrite.typed import BaseType, Typed, fits
from pyctrl.model.frontend.syntax import Node


class Context(ABC):
    """Names are looked up in `scope`, and the text is to stand in the class of `home`."""

    def __init__(
        self,
        program: Definitions,
        scope: Scope,
        home: Instance | None,
        iterators: Mapping[str, Typed] | None = None,
        *,
        packed: bool = False,
    ) -> None:
        self.program, self.scope, self.home, self.packed = program, scope, home, packed
        self.iterators = dict(iterators or {})

    @property
    def in_function(self) -> bool:
        return self.home is not None and self.home.kind == "function"

    def error(self, node: Node, message: str) -> InputError:
        return self.scope.error(node.start, message)

    def quoted(self, node: Node) -> str:
        text = " ".join(self.scope.text.file.text[node.start : node.end].split())
        return f"'{text if len(text) < 50 else text[:47] + '...'}'"

    def in_scope(self, scope: Scope) -> Self:
        return type(self)(self.program, scope, self.home)

    def with_iterator(self, name: str, value: Typed) -> Self:
        iterators = self.iterators | {name: value}
        return type(self)(self.program, self.scope, self.home, iterators, packed=self.packed)

    def of_type(self, node: Node, base: BaseType, rank: int | None = 0) -> Typed:
        found = self.typed(node)
        if not fits(found.base, base) or (None not in (rank, found.rank) and rank != found.rank):
            wanted = Typed("", base, rank).description
            raise self.error(node, f"{self.quoted(node)} is {found.description}. Give {wanted}.")
        return found

    def refuse_varying_string(self, node: Node) -> None:
        if not self.in_function:
            message = f"A String that varies, as in {self.quoted(node)}, needs OpenModelica."
            raise self.error(node, f"{message} Install that, or use an enumeration.")

    @abstractmethod
    def typed(self, node: Node) -> Typed: ...

    @abstractmethod
    def comprehension(self, node: Node) -> Typed:
        """Without its braces."""

    @abstractmethod
    def size(self, node: Node) -> str:
        """A dimension in a declaration."""
