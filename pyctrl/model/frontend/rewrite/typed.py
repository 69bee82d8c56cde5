"""An expression as text for rumoca, with what is known of its type."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.syntax import Class

OURS = "pyctrl_"  # begins each name that is not the user's
NUMBERS = ("Real", "Integer")

# The name of a built-in type, the class of an enumeration, or an instance of any other class.
BaseType = str | Class | Instance | None


class Variability(IntEnum):
    CONSTANT, PARAMETER, VARYING = range(3)


@dataclass(frozen=True)
class Typed:
    text: str
    base: BaseType = None  # None where it is not known, and so for the rank
    rank: int | None = None
    variability: Variability = Variability.CONSTANT  # the least that it can be

    @property
    def description(self) -> str:
        return ("an array of " if self.rank else "") + type_name(self.base)


def base_of(instance: Instance) -> BaseType:
    return instance.primitive or instance


def type_name(base: BaseType) -> str:
    if isinstance(base, Instance):
        return base.classes[0].name
    return base.name if isinstance(base, Class) else base or "a value"


def variability_of(instance: Instance) -> Variability:
    prefixes = {
        prefix for step in instance.lineage if step.is_component for prefix in step.prefixes
    }
    if "constant" in prefixes:
        return Variability.CONSTANT
    if "parameter" in prefixes:
        return Variability.PARAMETER
    fields = [] if instance.primitive else instance.components
    return max(map(variability_of, fields), default=Variability.VARYING)


def fits(value: BaseType, target: BaseType) -> bool:
    """Whether a value of the one type can be given to the other. What is not known does."""
    if value is None or target is None or (value, target) == ("Integer", "Real"):
        return True
    if isinstance(value, Class) and isinstance(target, Class):
        return value.literals == target.literals or not (value.literals and target.literals)
    if isinstance(value, Instance) and isinstance(target, Instance):
        return all(
            (own := value.member(field.name)) and fits(base_of(own), base_of(field))
            for field in target.components
        )
    return value == target


def agree(first: BaseType, second: BaseType) -> bool:
    return fits(first, second) or fits(second, first)


def staged_type(base: BaseType) -> str:
    """rumoca is given an enumeration as the number of its literal."""
    return "Integer" if isinstance(base, Class) else str(base)
