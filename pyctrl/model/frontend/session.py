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
from pyctrl.model.frontend.rewrite.definitions import MARK, Hiding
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
        self.flat = self._first_flat_model()

    def _first_flat_model(self) -> dict[str, Any]:
        """A value that is hidden from rumoca's checks is lost to it for sizes and conditions."""
        refusal: InputError | None = None
        for hiding in Hiding:
            try:
                return self._flattened(hiding)
            except _LateRefusal as error:
                refusal = error
            except InputError as error:
                refusal = refusal or error
                break
        raise InputError(refusal)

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

    def _flattened(self, hiding: Hiding) -> dict[str, Any]:
        import rumoca

        self.program = Program(self.root, self.source.name, self.source.texts, hiding)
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
        message = said.partition("\n")[0]
        number = self._marked(_offset_of(message, text))
        message = re.sub(r" \[input\.mo:\d+:\d+\](;.*)?", "", message)
        names = self.program.originals | {ROOT: self.source.name}
        ours = rf"({OURS}constants\.)?({OURS}c\d+|{ROOT})"
        message = re.sub(ours, lambda found: names[found[2]], message)
        model = self.model.element
        file, offset = (model.file, model.start) if number is None else self.program.origins[number]
        where = f"{file.path}:{file.line(offset)}"
        if file.path not in self.source.texts and (outer := self._component_in(message)):
            where = f"{outer.error(f'In {outer.name!r}')}: {where}"
        kind = _LateRefusal if "failed in ToDae" in said else InputError
        return kind(f"{where}: {explained(message)}")

    def _component_in(self, message: str) -> Instance | None:
        """The model's own component that a message names a part of."""
        names = re.findall(r"['`](\w+)[.\[]", message)
        return next(filter(None, map(self.root.member, names)), None)

    @property
    def model(self) -> Instance:
        """The class that is flattened."""
        scope = self.root.scope
        assert scope
        return scope.find_class(scope.text.bases[0].type, inherits=False)


def _offset_of(message: str, text: bytes) -> int:
    """Where rumoca says that the fault is, or else the one declaration that it names."""
    if place := re.search(r" \[input\.mo:(\d+):(\d+)\]", message):
        return sum(len(line) + 1 for line in text.split(b"\n")[: int(place[1]) - 1]) + int(place[2])
    classes = re.findall(rf"{OURS}c\d+", message)
    patterns = [rf"(function|record|model) {name}\n[a-z ]*/\*@" for name in classes]
    for name in re.findall(r"['`](?:\S*\.)?(\w+)['`]", message):
        patterns.append(rf"(/\*@\d+\*/)[a-z ]* \w+ {name}\b")
    for pattern in patterns:
        found = list(re.finditer(pattern.encode(), text))
        if len({match[1] for match in found}) == 1:
            return found[0].end()
    return 0


@contextmanager
def _without_modelica_path() -> Iterator[None]:
    """rumoca would read the libraries there whole."""
    before = os.environ.pop("MODELICAPATH", None)
    try:
        yield
    finally:
        if before is not None:
            os.environ["MODELICAPATH"] = before
