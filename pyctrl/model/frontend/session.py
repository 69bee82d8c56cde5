"""Run rumoca on the text that `rewrite` makes of a source."""

import bisect
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyctrl.core.errors import InputError
from pyctrl.model.frontend.complaints import explained, require_modest_sizes
from pyctrl.model.frontend.library import ROOT, root_class
from pyctrl.model.frontend.rewrite.definitions import MARK
from pyctrl.model.frontend.rewrite.instances import Instance, World
from pyctrl.model.frontend.rewrite.program import Program
from pyctrl.model.frontend.rewrite.typed import OURS
from pyctrl.model.source import Source


class _LateRefusal(InputError):
    """rumoca has flattened the model, but cannot build its own DAE."""


class Session:
    def __init__(self, source: Source) -> None:
        require_modest_sizes(source)
        self.source = source
        root = World(source.library(), root_class(source.name, source.modifiers)).member(ROOT)
        assert root
        self.root: Instance = root
        self._marks: list[tuple[int, int]] = []
        self._places: dict[int, str] = {}
        try:
            self.flat = self._flattened(hiding=False)
        except _LateRefusal as first:
            try:
                self.flat = self._flattened(hiding=True)
            except _LateRefusal as second:
                raise InputError(second) from None
            except InputError:
                raise InputError(first) from None

    def place(self, number: int) -> str:
        """`file:line` of a place that the text has marked."""
        if number not in self._places:
            file, offset = self.program.origins[number]
            is_ours = file is self.root.element.file
            self._places[number] = (
                self.source.name if is_ours else f"{file.name}:{file.line(offset)}"
            )
        return self._places[number]

    def locate(self, span: dict[str, int] | None) -> str:
        """The same for a place that rumoca names."""
        number = self._marked(span["start"]) if span else None
        return self.source.name if number is None else self.place(number)

    def _marked(self, byte: int) -> int | None:
        at = bisect.bisect_left(self._marks, (byte, 0))
        return self._marks[at - 1][1] if at else None

    def _flattened(self, *, hiding: bool) -> dict[str, Any]:
        import rumoca

        self.program = Program(self.root, self.source.name, self.source.texts, hiding=hiding)
        text = self.program.text().encode(errors="replace")
        self._marks = [(found.start(), int(found[1])) for found in re.finditer(MARK.encode(), text)]
        try:
            with _without_modelica_path():
                model = rumoca.Session().loads(text.decode(), model=ROOT)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            raise self._refusal(str(error), text) from None
        # By way of text, the tree takes two thirds of the time and memory of `to_dict`.
        flat: dict[str, Any] = json.loads(model.to_json("flat", pretty=False))
        return flat

    def _refusal(self, said: str, text: bytes) -> InputError:
        message, number = said.partition("\n")[0], None
        if place := re.search(r" \[input\.mo:(\d+):(\d+)\]", message):
            lines = text.split(b"\n")[: int(place[1])]
            number = self._marked(sum(len(line) + 1 for line in lines[:-1]) + int(place[2]))
            message = message[: place.start()] + message[place.end() :].partition(";")[0]
        elif named := re.search(rf"{OURS}c\d+", message):
            at = re.search(rf"(function|record|model) {named[0]}\n".encode(), text)
            number = self._marked(at.end() + 20) if at else None
        names = self.program.originals | {ROOT: self.source.name}
        message = re.sub(
            rf"({OURS}constants\.)?({OURS}c\d+|{ROOT})", lambda m: names[m[2]], message
        )
        where = str(self.source.files[-1]) if self.source.files else self.source.name
        if number is not None:
            file, offset = self.program.origins[number]
            where = f"{file.path}:{file.line(offset)}"
        kind = _LateRefusal if "failed in ToDae" in said else InputError
        return kind(f"{where}: {explained(message)}")


@contextmanager
def _without_modelica_path() -> Iterator[None]:
    """rumoca would read the libraries there whole."""
    before = os.environ.pop("MODELICAPATH", None)
    try:
        yield
    finally:
        if before is not None:
            os.environ["MODELICAPATH"] = before
