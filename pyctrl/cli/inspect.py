"""`pyctrl inspect`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from pyctrl.cli.arguments import Assignments, ClassName, Flattener, Source, settings
from pyctrl.core.errors import InputError
from pyctrl.core.files import is_fmu

FORMAT_VERSION = 1
_ONLY_WITH_ALL = ("computed_parameters", "other_variables")


def inspect(
    source: Source,
    model: ClassName = None,
    assignments: Assignments = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Also list what is computed and is no output.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print all of it as JSON.")] = False,
    flattener: Flattener = "auto",
) -> None:
    """List a model's or an FMU's inputs, states, outputs and parameters."""
    from pyctrl.core.inventory import grouped

    if is_fmu(source):
        if model or assignments:
            raise InputError(f"{source} is listed as it was built. Leave out --model and --set.")
        facts, variables = _of_fmu(Path(source))
    else:
        facts, variables = _of_model(source, model, settings(assignments), flattener)
    groups = grouped(variables)
    if as_json:
        print(json.dumps({"format_version": FORMAT_VERSION, **facts, **groups}, indent=2))
        return
    hidden = {} if everything else {key: groups.pop(key) for key in _ONLY_WITH_ALL}
    words = {v.name: _word_for(v) for v in variables}
    for entry in (entry for entries in groups.values() for entry in entries):
        entry["start"] = words[entry["name"]] or entry["start"]
    if not everything:
        groups["structural_parameters"] = _with_tables_folded(groups["structural_parameters"])
    print(_plain(": ".join(filter(None, [facts["name"], facts["description"]]))))
    if fmu := facts.get("fmu"):
        print(_plain(f"FMI {fmu['version']}, {' and '.join(fmu['interfaces'])}. {fmu['tool']}"))
    for group, entries in groups.items():
        _print_group(group, entries)
    if count := sum(map(len, hidden.values())):
        print(f"\nComputed variables and parameters: {count:,} more, which --all lists.")


def _of_model(
    source: str, name: str | None, values: dict[str, Any], flattener: Any
) -> tuple[dict[str, Any], Any]:
    from contextlib import suppress
    from dataclasses import replace

    from pyctrl.core.errors import RunError
    from pyctrl.model import load
    from pyctrl.model.omc.program import find_omc
    from pyctrl.model.refusals import NotImportable

    try:
        model = load(source, name, set=values, flattener=flattener)
    except NotImportable as refusal:
        if flattener == "rumoca" or not find_omc():
            raise
        return _of_plant(source, name, values, refusal)
    variables = dict(model.variables)
    with suppress(RunError):  # initial equations overrule start attributes
        for state, start in zip(model.states, model.initial_point()[0].tolist(), strict=True):
            variables[state] = replace(variables[state], start=start)
    return {"name": model.name, "description": model.equations.description}, variables.values()


def _of_plant(
    source: str, name: str | None, values: dict[str, Any], refusal: Exception
) -> tuple[dict[str, Any], Any]:
    """A class that cannot be imported has its states and starts from OpenModelica's FMU."""
    from dataclasses import replace

    from pyctrl.core.errors import RunError, warn_once
    from pyctrl.study.source_plant import true_plant

    try:
        plant = true_plant(source, name, values, "omc")
    except RunError:
        raise refusal from None
    warn_once(f"It can be a plant, but the methods cannot have its equations. {refusal}")
    assert plant.compiled
    starts = plant.first_values()
    variables = [
        replace(v, start=starts.get(n, v.start)) for n, v in plant.compiled.variables.items()
    ]
    return {"name": plant.name, "description": plant.compiled.description}, variables


def _of_fmu(path: Path) -> tuple[dict[str, Any], Any]:
    """From its description alone: none of its code is run."""
    from pyctrl.fmu.archive import open_fmu

    unpacked = open_fmu(path)
    about = unpacked.description
    sides = {"model exchange": about.modelExchange, "co-simulation": about.coSimulation}
    fmu = {
        "version": about.fmiVersion,
        "tool": about.generationTool or "",
        "interfaces": [name for name, side in sides.items() if side is not None],
    }
    facts = {"name": about.modelName, "description": about.description or "", "fmu": fmu}
    return facts, unpacked.catalogue.variables.values()


def _word_for(variable: Any) -> str:
    """A Boolean's or an enumeration's value as it is typed."""
    if variable.role == "algebraic" or variable.start is None:
        return ""
    if variable.type == "Boolean":
        return "true" if variable.start else "false"
    literals = dict(enumerate(getattr(variable, "choices", ()), 1))
    return str(literals.get(variable.start, "")).rpartition(".")[2]


def _with_tables_folded(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One row for a matrix, named by its last element's subscripts."""
    folded = {}
    for entry in entries:
        array, _, subscripts = entry["name"].rpartition("[")
        is_matrix = "," in subscripts and subscripts.endswith("]")
        folded[array if is_matrix else entry["name"]] = entry | (
            {"start": "(see --all)"} if is_matrix else {}
        )
    return list(folded.values())


def _print_group(group: str, entries: list[dict[str, Any]]) -> None:
    """Plain columns, so that no name is cut and grep finds whole rows."""
    from pyctrl.core.inventory import COLUMNS, title_of

    if not entries:
        if group in ("inputs", "states", "outputs"):
            print(f"\n{title_of(group)}: none")
        return
    header = [title_of(group), "Value" if "parameters" in group else "Start", "Unit", "Min", "Max"]
    columns = [
        [title, *(_cell(key, entry[key]) for entry in entries)]
        for title, key in zip([*header, "Nominal", "Description"], COLUMNS, strict=True)
    ]
    padded = [[c.ljust(max(map(len, cells))) for c in cells] for cells in columns if any(cells[1:])]
    print("", *("  ".join(row).rstrip() for row in zip(*padded, strict=True)), sep="\n")


def _cell(key: str, value: str | float | None) -> str:
    if isinstance(value, str):
        return _plain(value)
    return "" if value is None or (key == "nominal" and value == 1) else f"{value:.6g}"


def _plain(text: str) -> str:
    """One line, with nothing that a terminal would obey."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
