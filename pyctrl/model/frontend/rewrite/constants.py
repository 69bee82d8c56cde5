"""Write the constants of packages: a short one in its place, and the others in one package."""

import re

from pyctrl.model.frontend.rewrite import rules
from pyctrl.model.frontend.rewrite.classes import Classes
from pyctrl.model.frontend.rewrite.definitions import Definitions
from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.rewrite.modifiers import modification
from pyctrl.model.frontend.rewrite.typed import OURS
from pyctrl.model.frontend.rewrite.values import sizes_text, value_text

PACKAGE = f"{OURS}constants"
_LONGEST_INLINED = 200


class Constants:
    def __init__(self, program: Definitions, classes: Classes) -> None:
        self._program, self._classes = program, classes
        self._texts: dict[Instance, str] = {}
        self._lines: list[str] = []

    def package(self) -> str:
        return "\n".join([f"package {PACKAGE}", *self._lines, f"end {PACKAGE};"])

    def reference(self, path: list[Instance], subscripts: list[str]) -> str:
        """A field of a record is taken alone where that can be done."""
        at = 0
        while at + 1 < len(path) and not path[at].sizes and not path[at].attribute(""):
            at += 1
        constant, fields = path[at], path[at + 1 :]
        if (given := constant.attribute("")) and given[0].whole and constant.parent:
            return self.reference([constant.parent, *path[at:]], ["", *subscripts[at:]])
        if fields and (other := _named_by(constant)):
            blank = [""] * len(other)
            for field in fields:
                other.append(other[-1].member(field.name) or field)
            return self.reference(other, blank + subscripts[at + 1 :])
        if constant not in self._texts:
            self._texts[constant] = ""
            self._texts[constant] = self._written(constant)
        if not self._texts[constant]:
            raise constant.error(f"'{constant.name}' is defined by itself. Break the circle.")
        rest = zip(fields, subscripts[at + 1 :], strict=True)
        return self._texts[constant] + subscripts[at] + "".join(f".{f.name}{s}" for f, s in rest)

    def _written(self, constant: Instance) -> str:
        program = self._program
        rules.check(constant, program.checked)
        rules.check_classes(constant.parent or constant, program.checked)
        given = constant.attribute("")
        if given and constant.primitive and not constant.sizes:
            text = value_text(program, given[0], constant, None)
            if text.isdigit() and constant.primitive == "Real":
                return f"{text}.0"
            if len(text) < _LONGEST_INLINED:
                return text if re.fullmatch(r'[\w.]+|"[^"]*"', text) else f"({text})"
        is_whole = given or constant.primitive
        kind = program.type_of(constant) if is_whole else self._classes.written(constant, constant)
        items = [i for i in self._classes.carried_by(constant, constant) if not i.attribute]
        values = modification(
            constant, items, lambda i: value_text(program, i.applied, i.target, None)
        )
        name = program.new_name(constant.full_name)
        line = f"constant {kind} {name}{sizes_text(program, constant, None)}{values};"
        self._lines.append(program.marked(line, constant))
        return f"{PACKAGE}.{name}"


def _named_by(record: Instance) -> list[Instance]:
    """The path of the record that it is a copy of, if no array is on the way."""
    for given in record.attribute("")[:1] if not record.sizes else ():
        path = given.scope.path(given.value) if given.value.kind == "reference" else []
        components = [step for step in path if step.is_component]
        if len(path) == len(given.value.children) and not any(step.sizes for step in components):
            return components
    return []
