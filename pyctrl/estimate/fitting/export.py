"""The fitted model, as a study file to extend and as a Modelica class."""

from pathlib import Path
from typing import Any

import tomli_w

from pyctrl.core.files import seen_from
from pyctrl.estimate.fitting.results import Fit
from pyctrl.model.loading import array_modifier
from pyctrl.model.settings import modifier_text, without_subscripts


def class_name(fit: Fit) -> str:
    own = fit.model.name.rpartition(".")[2]
    return f"{own if own.isidentifier() else 'Model'}Fitted"


def study_text(fit: Fit, table: dict[str, Any], folder: Path) -> str:
    """`table` is `[model]` with an absolute source, and `folder` is where the text will be."""
    table = table | {k: seen_from(folder, Path(table[k])) for k in ("source", "fmu") if k in table}
    table = table | {"set": table.get("set", {}) | fit.parameters}
    hint = '# To use it, begin a study with: extends = "path/to/fitted.toml"\n'
    return hint + tomli_w.dumps({"model": table})


def modelica_text(fit: Fit) -> str:
    model = fit.model
    arrays: dict[str, dict[str, Any]] = {}
    for name, value in model.changes.items():
        if name in model.parameters:
            arrays.setdefault(without_subscripts(name), {})[name] = value
    texts = {k: v for a in arrays.values() for k, v in array_modifier(model.variables, a).items()}
    modifiers = ",\n    ".join(filter(None, [model.source.modifiers, modifier_text(texts)]))
    name = class_name(fit)
    return (
        f'model {name} "With parameters fitted to logs"\n'
        f"  extends {model.name}(\n    {modifiers});\nend {name};\n"
    )
