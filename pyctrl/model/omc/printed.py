"""What omc says of a class."""

from dataclasses import dataclass, field, replace
from typing import Any

from pyctrl.model.omc.instance import Component


@dataclass(frozen=True)
class Printed:
    name: str
    text: str  # in Base Modelica
    components: dict[str, Component]
    structural: list[str]  # the parameters whose values omc has used
    description: str
    experiment: dict[str, float]
    scalar: bool = True  # whether the text has no arrays or records; else only declarations count
    # Asked for only where the text leaves a function in doubt.
    field_bindings: dict[str, dict[str, Any]] = field(default_factory=dict)
    without_elementwise: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "Printed":
        components = {
            name: Component(**facts | {"spans": [tuple(span) for span in facts["spans"]]})
            for name, facts in stored["components"].items()
        }
        return replace(cls(**stored), components=components)
