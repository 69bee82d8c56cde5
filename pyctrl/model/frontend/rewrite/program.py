"""The whole text that rumoca is given."""

from collections.abc import Collection
from pathlib import Path

from pyctrl.model.frontend.library import ROOT
from pyctrl.model.frontend.rewrite import records
from pyctrl.model.frontend.rewrite.classes import Classes
from pyctrl.model.frontend.rewrite.constants import Constants
from pyctrl.model.frontend.rewrite.definitions import Definitions, Hiding
from pyctrl.model.frontend.rewrite.functions import function_text
from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.rewrite.typed import Typed

# rumoca can evaluate these external functions, but only under their own names.
_STRINGS = "Modelica.Utilities.Strings"


class Program(Definitions):
    def __init__(self, root: Instance, name: str, own: Collection[Path], hiding: Hiding) -> None:
        super().__init__(root, name, own, hiding)
        self._classes = Classes(self)
        self._constants = Constants(self, self._classes)
        self._names: dict[Instance, str] = {}
        self._effective: dict[Instance, Instance] = {}
        self._string_functions: list[str] = []

    def text(self) -> str:
        root = f"partial model {ROOT}\n{self._classes.body(self.root, self.root)}\nend {ROOT};"
        strings = "\n".join(self._string_functions)
        for package in reversed(_STRINGS.split(".")):
            strings = f"package {package}\n{strings}\nend {package};"
        return "\n".join([self._constants.package(), strings, *self.texts, root])

    def class_of(self, instance: Instance) -> str:
        if instance not in self._names:
            self._names[instance] = self._classes.written(instance, instance.outermost)
        return self._names[instance]

    def effective(self, component: Instance) -> Instance:
        if component not in self._effective:
            self._effective[component] = component  # which ends a circle
            self._effective[component] = records.effective(self, component)
        return self._effective[component]

    def converted(self, value: Typed, target: Instance) -> str:
        return records.converted(self, value, target)

    def function(self, called: Instance) -> str:
        if called.kind == "record" or called in self._names:
            return self.class_of(called)
        if called.is_external and called.full_name == f"{_STRINGS}.{called.name}":
            self._names[called] = called.full_name
            self._string_functions.append(function_text(self, called, called.name))
        else:
            name = self._names[called] = self.new_name(called.full_name.removeprefix(f"{ROOT}."))
            self.texts.append(function_text(self, called, name))
        return self._names[called]

    def constant(self, path: list[Instance], subscripts: list[str]) -> str:
        return self._constants.reference(path, subscripts)
