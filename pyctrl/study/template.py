"""The text of a new study."""

import textwrap
from collections.abc import Mapping
from typing import Any

import tomli_w

from pyctrl.core.inventory import INFINITE
from pyctrl.model import Model, Variable
from pyctrl.model.aliases import own_name
from pyctrl.study.draft import Draft, controls_of, draft
from pyctrl.study.json_schema import FILE_NAME

_INTERVALS = 20  # in the horizon, which is half of the run
_MOST_PARAMETERS = 6


def has_task(model: Model) -> bool:
    """Without an input and a state there is nothing to control, and the study only analyses."""
    return bool(controls_of(model) and model.states)


def study_text(model: Model, table: Mapping[str, Any]) -> str:
    """`table` holds the keys of `[model]`."""
    parts = [
        f"#:schema ./{FILE_NAME}",
        _entry("title", model.equations.description or model.name),
        _model(model, table),
    ]
    if has_task(model):
        task = draft(model)
        parts += [_plant(model), _signals(model, task), _problem(model, task), _METHODS]
    return "\n\n".join([*parts, _analysis(model)]) + "\n"


_METHODS = """\
[methods.constant]    # the baseline: every control stays at its start
kind = "fixed"

[methods.nmpc]
kind = "nmpc"

[methods.linear]
kind = "linear_mpc"

# Other kinds: "pi"; and in open loop "collocation", "multiple_shooting" and "single_shooting"."""


def _model(model: Model, table: Mapping[str, Any]) -> str:
    lines = ["[model]    # what the methods believe"]
    keys = ("fmu", "source", "name", "flattener")
    lines += [_entry(key, table[key]) for key in keys if table.get(key)]
    lines += [f"set.{_entry(name, value)}" for name, value in table["set"].items()]
    for variable in _parameters(model)[:_MOST_PARAMETERS]:
        if variable.name not in model.changes:
            lines.append(f"# set.{_entry(variable.name, variable.start)}{_about(variable)}")
    return "\n".join([*lines, '# start = "steady"    # start at rest'])


def _plant(model: Model) -> str:
    examples = [f"# set.{_entry(v.name, _round(1.1 * v.start))}" for v in _parameters(model)[:1]]
    return "\n".join(["[plant]    # how the true plant differs from the model", *examples])


def _signals(model: Model, task: Draft) -> str:
    name, move = list(task.moves.items())[-1]
    given = {*task.moves, *model.changes}
    unset = [n for n in model.equations.inputs_without_start if n not in given]
    start = model[name].start
    example = f"if time < {task.duration / 2:g} then {start:g} else {start + move:g}"
    return "\n".join(
        [
            "[signals]    # inputs that no method controls: numbers, expressions in time, tables",
            "# To make an input a disturbance, give it here and delete its table of controls.",
            f"# {_entry(name, example)}",
            *(f"{_entry(n, 0)}    # a guess, since the source gives no start" for n in unset),
        ]
    )


def _problem(model: Model, task: Draft) -> str:
    terms = [
        f"(({name} {'-+'[value < 0]} {abs(value):.12g})/{error:g})^2"
        for name, (value, error) in task.targets.items()
    ]
    origin = "the steady state for" if task.steady else "where the plant gets to with"
    horizon, sample = task.duration / 2, task.duration / (2 * _INTERVALS)
    lines = [
        "[problem]",
        f"horizon = {_time(horizon)}    # how far a method looks ahead",
        f"intervals = {_INTERVALS}    # inputs are constant over each, so one is the sample time",
        *_comment(
            f"A stand-in for your own cost, integrated over time. Its targets are {origin} "
            "slightly different inputs."
        ),
        _entry("minimize", " + ".join(terms)),
        'constraints = []    # as in "1 <= y <= 2", on top of min and max in the Modelica source',
    ]
    for name, move in task.moves.items():
        variable, size = model[name], abs(move) or 1.0
        lines += ["", f"[problem.controls.{_key(name)}]{_about(variable)}"]
        # In a diagram, the limits are often on the component that the input is connected to.
        same = [v for v in model.variables.values() if v.varies and own_name(model, v.name) == name]
        low, high = max(v.minimum for v in same), min(v.maximum for v in same)
        for key, limit, sign in (("min", low, -1), ("max", high, 1)):
            if abs(limit) < INFINITE:
                lines.append(f"# {key} = {limit:g} is in the source, and can be tightened here")
            else:
                guess = _round(variable.start + sign * 10 * size)
                lines.append(f"{_entry(key, guess)}    # a guess, since the source gives none")
        weight = _entry("move_weight", _round(0.1 * sample / size**2))
        lines.append(f"{weight}    # a penalty on the square of each change")
    loop = "[loop]    # controllers see all states, unless `measured` lists fewer"
    return "\n".join([*lines, "", loop, f"duration = {_time(task.duration)}"])


def _analysis(model: Model) -> str:
    lines = ["[analysis]    # for `pyctrl analyze`: steady states, the linear model, steps, cycles"]
    for name in [*controls_of(model), *(v.name for v in _parameters(model))][:1]:
        v = model[name]
        size = abs(v.start) / 2 or 1.0
        ends = f"[{max(v.start - size, v.minimum):.12g}, {min(v.start + size, v.maximum):.12g}]"
        lines.append(f"# branches.first = {{ {_entry('along', name)}, range = {ends} }}")
    return "\n".join(lines)


def _parameters(model: Model) -> list[Variable]:
    """Those of the model itself come before those of its components."""
    found = (model[name] for name in model.parameters)
    usable = [v for v in found if v.type == "Real" and not v.protected and abs(v.start) < INFINITE]
    return sorted(usable, key=lambda variable: "." in variable.name)


def _entry(key: str, value: Any) -> str:
    return tomli_w.dumps({key: value}).strip()


def _key(name: str) -> str:
    return _entry(name, 0).removesuffix(" = 0")


def _about(variable: Variable) -> str:
    text = f"{variable.description} {f'[{variable.unit}]' * bool(variable.unit)}"
    words = "".join(c if c.isprintable() else " " for c in text).split()
    return f"    # {' '.join(words)}" if words else ""


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="# ", subsequent_indent="# ")


def _round(value: float) -> float:
    return float(f"{value:.4g}")


def _time(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds % length == 0:
            return f'"{seconds / length:.12g} {unit}"'
    return f'"{seconds:.12g} s"'
