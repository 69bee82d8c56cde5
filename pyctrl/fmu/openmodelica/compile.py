"""Have omc build an FMU, and build again where the first cannot be set as the source allows."""

import json
import zipfile
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from pyctrl.core.cache import cached_file, code_digest, digest
from pyctrl.fmu.archive import DESCRIPTION, open_fmu
from pyctrl.fmu.openmodelica.description import corrected
from pyctrl.fmu.openmodelica.wrapper import Wrapper
from pyctrl.model import Variable
from pyctrl.model.language.tree import deep_recursion
from pyctrl.model.omc.declared import DeclaredClass
from pyctrl.model.omc.program import Omc, OmcUnusable, working_omc
from pyctrl.model.omc.script import scripted, warn

BUILD_SECONDS = 3600

# Before this version the CVODE inside an FMU evaluated the model at the wrong states.
_FIRST_WITH_CVODE = (1, 25)
_PREFIX = "plant"  # short, because CMake fails on long paths under Windows


def compile_fmu(
    declared: DeclaredClass,
    variables: Mapping[str, Variable],
    starts: Mapping[str, float],
    states: Collection[str],
    parameters: Collection[str],
) -> Path:
    """The cached FMU whose start values are the source's, apart from `starts`.

    It has the `states` and lets the `parameters` be set, as far as omc allows.
    """
    # omc drops the binding of an input, and takes zero for a start that is no plain number.
    scalars = [name for name in declared.bound_inputs if not name.endswith("]")]
    for name in (name for name in scalars if variables[name].role != "input"):
        raise OmcUnusable(
            f"OpenModelica's FMU would drop the binding of the input '{name}'. Remove 'input'."
        )
    inputs = {name: variables[name].start for name in (*declared.input_starts, *scalars)}
    wrapper = Wrapper(declared, variables, inputs | dict(starts))
    fmu = _cached(wrapper)
    found = open_fmu(fmu).catalogue.variables
    wanted = {name: variables[name] for name in parameters if name in variables}
    lacking = [n for n in unsettable(fmu, wanted, states) if n in found and n not in starts]
    wrapper.values |= {n: variables[n].start for n in lacking if variables[n].role == "parameter"}
    if any(name in declared.differentiated for name in lacking):
        wrapper.states = [name for name in states if name in declared.differentiated]
    with suppress(OmcUnusable):  # what is still lacking is refused when it is set
        return _cached(wrapper) if lacking else fmu
    return fmu


def unsettable(fmu: Path, variables: Mapping[str, Variable], states: Collection[str]) -> list[str]:
    """The parameters, the inputs and those of the states that the FMU has as no such thing."""
    found = open_fmu(fmu).catalogue.variables
    roles: dict[str, str] = {
        n: v.role for n, v in variables.items() if v.role in ("parameter", "input")
    }
    roles |= dict.fromkeys(states, "state")
    return [name for name, role in roles.items() if name not in found or found[name].role != role]


def _cached(wrapper: Wrapper) -> Path:
    omc, declared = working_omc(), wrapper.declared
    with deep_recursion():
        texts = wrapper.modifiers(), wrapper.elements()
    key = digest(
        *(declared.source.key, omc.banner, code_digest("fmu/openmodelica"), *texts),
        *(file.read_bytes() for file in declared.resources),
    )
    fmu = cached_file("fmus", f"{key}.fmu", lambda path: _build(omc, wrapper, texts, path))
    with zipfile.ZipFile(fmu) as archive:
        warn(json.loads(archive.comment))
    return fmu


def _build(omc: Omc, wrapper: Wrapper, texts: tuple[str, str], target: Path) -> None:
    with_cvode, declared = omc.version >= _FIRST_WITH_CVODE, wrapper.declared
    with scripted(declared.source) as script:
        root = script.root(*texts, declared.experiment)
        options = "--fmiFilter=internal --fmuRuntimeDepends=modelica"
        # The source was checked without it. The wrapper's own lines may name what is protected.
        options += " --allowNonStandardModelica=protectedAccess"
        script.set_options(options + " --fmiFlags=s:cvode" * with_cvode)
        script.require(
            f'buildModelFMU({root}, version="2.0", fmuType="{"me_cs" if with_cvode else "me"}", '
            f'fileNamePrefix="{_PREFIX}", platforms={{"static"}})',
            'result == ""',
        )
        outcome = script.run(omc, BUILD_SECONDS)
        built = script.folder / f"{_PREFIX}.fmu"
        problem = f"failed with status {outcome.status}" if outcome.status else "wrote no FMU"
        if outcome.status == 0 and built.is_file():
            try:
                return _repack(built, target, wrapper, outcome.warnings)
            except (zipfile.BadZipFile, KeyError, ElementTree.ParseError):
                problem = "wrote a damaged FMU"
    said = outcome.explanation()
    raise OmcUnusable(f"{omc.name} {problem}" + (f": {said}" if said else "."))


def _repack(built: Path, target: Path, wrapper: Wrapper, warnings: list[str]) -> None:
    """omc's warnings go into the archive's comment, to be given again when it is taken."""
    with zipfile.ZipFile(built) as old, zipfile.ZipFile(target, "w") as new:
        description = corrected(old.read(DESCRIPTION), wrapper)
        for member in old.infolist():
            content = description if member.filename == DESCRIPTION else old.read(member)
            new.writestr(member, content, compresslevel=1)
        new.comment = json.dumps([text[:1000] for text in warnings[:10]]).encode()
