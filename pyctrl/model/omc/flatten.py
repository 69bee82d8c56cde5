"""Flatten a source with omc. What it prints is kept in the cache."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyctrl.core.cache import cached_file, code_digest, digest
from pyctrl.core.errors import InputError
from pyctrl.core.files import read_text
from pyctrl.model.frontend.complaints import for_unknown_name, require_modest_sizes
from pyctrl.model.frontend.excerpt import excerpt, substitutes_for, support_package
from pyctrl.model.frontend.tokens import DOTTED_NAME
from pyctrl.model.language import lookup
from pyctrl.model.omc.instance import components_of, field_bindings, spans_of
from pyctrl.model.omc.printed import Printed
from pyctrl.model.omc.program import Omc, OmcUnusable
from pyctrl.model.omc.script import WRAPPER, Outcome, Script, scripted, warn
from pyctrl.model.omc.syntax import unquoted
from pyctrl.model.refusals import Unreadable
from pyctrl.model.source import Source

FLATTEN_SECONDS = 3600

_OPTIONS = "--baseModelica -d=printStructuralParameters"
_SCALAR_OPTIONS = "--baseModelica --baseModelicaOptions=scalarize -d=printStructuralParameters"
# omc fails so on valid records with arrays, such as the state of moist air, if it is to scalarize.
_CANNOT_SCALARIZE = re.compile(r"Type mismatch in binding .* expected array dimensions \[\]")
_STRUCTURAL = re.compile(r"structural parameters?[^:]*: (.*)", re.IGNORECASE | re.DOTALL)
_ELEMENTWISE = re.compile(r"\.[*/]")
_EXPERIMENT = ("StartTime", "StopTime", "Tolerance", "Interval")


def printed_by(omc: Omc, source: Source, *, substituted: bool, detailed: bool = False) -> Printed:
    """With `substituted`, the standard tables and pulses have pyctrl's own equations.

    `detailed` takes a second run of omc, for what the text leaves out of functions.
    """
    substitutes = substitutes_for(source) if substituted else {}
    files = [str(file) for file in source.files]  # which its messages and resources name
    key = digest(source.key, omc.banner, code_digest("model"), *files, *substitutes)

    def write(path: Path) -> None:
        path.write_text(json.dumps(_ask(omc, source, substitutes)), encoding="utf-8")

    stored = json.loads(cached_file("flat", f"{key}.json", write).read_bytes())
    warn(stored.pop("warnings"))
    if detailed:
        stored |= _ask_of_functions(omc, source, stored["text"])
    return Printed.of(stored)


def _ask(
    omc: Omc, source: Source, substitutes: dict[str, str], scalar: bool = True
) -> dict[str, Any]:
    require_modest_sizes(source)
    with scripted(source) as script:
        if substitutes:
            script.load_text(support_package(), f"{lookup.PACKAGE}.mo")
        for name, text in substitutes.items():
            script.load_text(text, f"{name}.mo")
        root = script.root()
        script.set_options(_SCALAR_OPTIONS if scalar else _OPTIONS)
        for call, file in (("instantiateModel", "flat.mo"), ("getModelInstance", "instance.json")):
            result = script.require(f"{call}({root})", 'result == ""')
            script.require(f'writeFile("{file}", {result})')
        outcome = script.run(omc, FLATTEN_SECONDS)
        try:
            text = (script.folder / "flat.mo").read_text(encoding="utf-8", errors="replace")
            listed = (script.folder / "instance.json").read_text(encoding="utf-8", errors="replace")
            instance = json.loads(listed, strict=False)
        except (OSError, ValueError):
            if scalar and _CANNOT_SCALARIZE.search(outcome.output):
                return _ask(omc, source, substitutes, scalar=False)
            raise _failure(omc, script, outcome) from None
        components = components_of(instance, lambda file: str(script.original(file)))
    own = {WRAPPER, *(str(path) for path in source.texts)}
    for name in (name for name, component in components.items() if component.ignored in own):
        raise Unreadable(
            f"OpenModelica ignores the values given to fields of '{name}', since that record is "
            "bound as a whole. Give it a whole new value."
        )
    if instance["name"] == WRAPPER:  # a class inherits neither a description nor an experiment
        instance = instance["elements"][0]["baseClass"]
    experiment = instance.get("annotation", {}).get("experiment", {})
    lists = (_STRUCTURAL.search(line) for line in outcome.output.splitlines())
    return {
        "name": source.name,
        "text": text,
        "scalar": scalar,
        "components": {name: vars(component) for name, component in components.items()},
        "structural": [name for found in lists if found for name in _names_in(found[1])],
        "description": instance.get("comment", ""),
        "experiment": {
            key: float(experiment[key])
            for key in _EXPERIMENT
            if isinstance(experiment.get(key), int | float)
        },
        "warnings": outcome.warnings,
    }


def _ask_of_functions(omc: Omc, source: Source, text: str) -> dict[str, Any]:
    """A function that exists only in an instance cannot be asked for, and stays in doubt."""
    declared = map(unquoted, re.findall(r"^  function ('(?:[^'\\]|\\.)*')", text, re.MULTILINE))
    names = [name for name in declared if re.fullmatch(DOTTED_NAME, name, re.ASCII)]
    bindings, plain = {}, []
    with scripted(source) as script:
        for k, name in enumerate(names):
            script.attempt(f'writeFile("function{k}.json", getModelInstance({name}))')
        script.run(omc, FLATTEN_SECONDS)
        for k, name in enumerate(names):
            with suppress(InputError, ValueError):
                function = json.loads(read_text(script.folder / f"function{k}.json"), strict=False)
                bindings[name] = field_bindings(function)
                lines = (
                    read_text(Path(f)).split("\n")[a - 1 : b] for f, a, b in spans_of(function)
                )
                if not any(_ELEMENTWISE.search(line) for part in lines for line in part):
                    plain.append(name)
    return {"field_bindings": bindings, "without_elementwise": plain}


def _names_in(listing: str) -> list[str]:
    names = re.findall(r"(?:'(?:[^'\\]|\\.)*'|\[[^\]]*\]|[^,\s])+", listing)
    return [re.sub(r"(?<=\d), (?=\d)", ",", name) for name in names]


def _failure(omc: Omc, script: Script, outcome: Outcome) -> Exception:
    flattened = (script.folder / "flat.mo").is_file()
    its_own = re.compile("Internal error|(Unknown|Invalid) (debug )?(option|flag)", re.IGNORECASE)
    if flattened or not any(not its_own.search(error.text) for error in outcome.errors):
        said = outcome.explanation() or f"It ended with status {outcome.status}."
        return OmcUnusable(f"{omc.name} could not flatten {script.source.name}: {said}")
    return InputError(f"{outcome.explanation()} (OpenModelica) {_remedy(outcome, script.source)}")


def _remedy(outcome: Outcome, source: Source) -> str:
    first = outcome.errors[0].text
    if missing := re.match(r"(?:Variable|Class|Function|Base class) (\S+) not found", first):
        if missing[1].startswith("Modelica.SIunits"):
            return "From version 4 of the standard library, write Modelica.Units.SI."
        library = excerpt(source.standard_library, source.texts.values())
        return for_unknown_name(missing[1], library | source.texts)
    if re.search("token|viable alternative|Parse", first):
        return "Syntax error: check this line and the one before."
    if "missing 'each'" in first:
        return "Add 'each', or choose the flattener 'rumoca', which lets that pass."
    return "Correct the Modelica source."
