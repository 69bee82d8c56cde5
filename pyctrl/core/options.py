"""The base of every object that can be spelled as a table in a study file."""

import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from pyctrl.core.errors import InputError, suggestion
from pyctrl.core.units import quantity


def _seconds(value: Any) -> Any:
    return quantity(value, "s") if isinstance(value, str) else value


_AS_TYPED = BeforeValidator(_seconds, json_schema_input_type=float | str)
Time = Annotated[float, Field(allow_inf_nan=False), _AS_TYPED]
Duration = Annotated[float, Field(gt=0, allow_inf_nan=False), _AS_TYPED]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Weight = Annotated[float, Field(ge=0, allow_inf_nan=False)]
# One number or text, or a list of them for an array.
Values = float | str | list[Any]


class Options(BaseModel):
    """Checked when made, and never changed afterwards."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, Mapping) else ():
            require_known_keys(cls, [key])
            # Python would take true for 1.
            if isinstance(table[key], bool) and "bool" not in str(cls.model_fields[key].annotation):
                raise InputError(f"'{key}' is not a switch. Give a value, not true or false.")
        return table


def require_known_keys(kind: type[Options], keys: Iterable[str]) -> None:
    for key in keys:
        if key not in kind.model_fields:
            raise InputError(f"There is no key '{key}'. {suggestion(key, kind.model_fields)}")


Chosen = TypeVar("Chosen", bound=Options)


def checked(kind: type[Chosen], table: Any, where: str = "") -> Chosen:
    """Make options from a table, or raise one message that names the key at fault."""
    try:
        return kind.model_validate(table)
    except ValidationError as failure:
        # Of the complaints about a value that fits no alternative, the deepest is the telling one.
        errors = failure.errors()
        first = errors[0]["loc"][:1]
        error = max(
            (e for e in errors if e["loc"][:1] == first),
            key=lambda e: (len(_path(table, e["loc"])), e["type"] in ("value_error", "missing")),
        )
        key = ".".join(filter(None, [where, *_path(table, error["loc"])]))
        if error["type"] == "missing":
            message = f"The key '{error['loc'][-1]}' is missing. Add it."
        elif error["type"] == "value_error":
            message = str(error["ctx"]["error"])
        else:
            message = f"{error['input']!r:.60} does not fit. {_remedy(error['msg'])}."
        raise InputError(f"{key}: {message}" if key else message) from None


def _remedy(complaint: str) -> str:
    """Pydantic's complaint in the words of a study file."""
    for pattern, plain in (
        (r" or instance.*|, (unable|got) .*| after validation.*|valid ", ""),
        (r"^Input should be (?=greater|less)", "Give a number "),
        (r"^Input should be|^\w+ should have", "Give"),
        ("dictionary", "table"),
        ("a integer", "a whole number"),
        ("a string", "a text in quotes"),
        ("a boolean", "true or false"),
    ):
        complaint = re.sub(pattern, plain, complaint)
    return complaint


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables with dotted keys, since TOML reads `a.b = 1` as `a = {b = 1}`."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = dotted(value) if isinstance(value, dict) else None
        flat |= {key: value} if inner is None else {f"{key}.{k}": v for k, v in inner.items()}
    return flat


def merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge, and the rest replaces."""
    both = {key for key in over if isinstance(over[key], dict) and isinstance(base.get(key), dict)}
    return {**base, **over, **{key: merged(base[key], over[key]) for key in both}}


def _path(table: Any, location: tuple[int | str, ...]) -> list[str]:
    """The user's own keys in an error's location, without pydantic's names for alternatives."""
    keys = []
    for step in location:
        if isinstance(table, Mapping) and step in table:
            table = table[step]
            keys.append(str(step))
        elif isinstance(table, list) and isinstance(step, int):
            table = table[step]
            keys.append(str(step + 1))
    return keys
