"""A study with every file that it reads, so that a worker needs no shared disk."""

import io
import itertools
import json
import zipfile
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock

from pyctrl.core.cache import cache_folder, code_digest, digest
from pyctrl.core.errors import InputError
from pyctrl.core.files import read_text, replacing
from pyctrl.core.options import checked
from pyctrl.fmu.build import BUILT_IN
from pyctrl.model.frontend.excerpt import excerpt
from pyctrl.model.source import Source
from pyctrl.study import Study
from pyctrl.study.methods import Method, own_table
from pyctrl.study.schema import StudyFile
from pyctrl.study.subject import source_of

_LAYERS = ("core", "model", "fmu", "analysis", "optimize", "control", "estimate", "study", "sweeps")
_SOLVERS = ("casadi", "rumoca", "fmpy", "daqp", "piqp")


@dataclass(frozen=True)
class Parcel:
    tables: dict[str, Any]  # whose paths are keys of `files`
    files: dict[str, bytes]
    code: str

    @classmethod
    def of(cls, study: Study) -> "Parcel":
        tables = study.file.model_dump(
            exclude_unset=True, exclude={"title", "description", "sweep"}
        )
        files: dict[str, bytes] = {}
        # With "auto", each worker would choose its own tools.
        tables["model"]["flattener"] = _tool(study.model.equations.flattener, "rumoca")
        if fmu := study.file.model.fmu:
            tables["model"]["fmu"] = _pack_fmu(study.folder / fmu, "model", files)
        else:
            source = source_of(study.file.model, study.folder)
            tables["model"] |= _pack_source(source, _resources(study), "model", files)
        plant = tables.setdefault("plant", {})
        if plant.get("fmu"):
            plant["fmu"] = _pack_fmu(study.plant.fmu, "plant", files)
        elif (origin := study.plant.origin) and (built := study.plant.built):
            if plant.get("source") or plant.get("name"):
                plant |= _pack_source(origin.source, _resources(study), "plant", files)
            plant["backend"] = _tool(built.backend, "builtin")
        readers = [*tables.get("signals", {}).values(), *tables.get("estimators", {}).values()]
        for (k, reader), key in itertools.product(enumerate(readers), ("table", "file")):
            if reader.get(key):
                path = study.folder / reader[key]
                reader[key] = f"tables/{k}/{path.name}"
                files[reader[key]] = path.read_bytes()
        return cls(tables, files, _code())

    def key(self, method: Method) -> str:
        """Changes with whatever a run of the method depends on, apart from the plant's values."""
        shared = {key: self.tables[key] for key in sorted(self.tables) if key != "methods"}
        shared["plant"] = {k: v for k, v in shared["plant"].items() if k != "time_limit"}
        own = own_table(self.tables["methods"], method)
        return digest(self.code, self._files_key, json.dumps([shared, own], default=_listed))

    def unpacked(self) -> Study:
        if self.code != _code():
            raise InputError(
                "A worker has other versions of pyctrl or its solvers, so its results could "
                "differ. Install the same everywhere, and start the workers again."
            )
        folder = cache_folder() / "studies" / self._files_key
        folder.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder.with_suffix(".lock")):
            for name, content in self.files.items():
                path = folder / name
                if not path.is_file() or path.read_bytes() != content:
                    with replacing(path) as scratch:
                        scratch.write_bytes(content)
        return Study(checked(StudyFile, self.tables), folder)

    @cached_property
    def _files_key(self) -> str:
        return digest(*(part for item in self.files.items() for part in item))


def _code() -> str:
    return digest(*map(code_digest, _LAYERS), *map(version, _SOLVERS))


def _listed(value: Any) -> Any:
    """A study that is given from Python may hold arrays."""
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def _tool(name: str, otherwise: str) -> str:
    return "omc" if name.startswith("OpenModelica") else otherwise if name else "auto"


def _resources(study: Study) -> tuple[Path, ...]:
    models = filter(None, (study.model, study.plant.model))
    tables = (m.source.table_files().path(name) for m in models for name in m.equations.table_files)
    return (*(path.absolute() for path in tables), *_plant_resources(study))


def _plant_resources(study: Study) -> tuple[Path, ...]:
    """The tables and the C code that omc reads for the plant."""
    plant = study.plant
    if plant.model and plant.built and plant.built.backend != BUILT_IN:
        from pyctrl.model.omc.declared import DeclaredClass

        return tuple(DeclaredClass(plant.model.source).resources)
    return plant.compiled.resources if plant.compiled else ()


def _pack_source(
    source: Source, resources: tuple[Path, ...], place: str, files: dict[str, bytes]
) -> dict[str, str]:
    """The libraries go beside the model's own file, which is where they are looked for first."""
    if not source.files:
        return {}
    # The folder's name is part of a model's key in the cache.
    folder = Path(place, _beside(source.files[-1]).resolve().name)
    texts = _used_of_standard_library(source) | source.texts
    for top in (*source.standard_library, *source.files):
        for path in sorted(filter(partial(_is_part, top), texts)):
            files[(folder / path.relative_to(_beside(top))).as_posix()] = texts[path].encode()
        for path in (path for path in resources if path.is_relative_to(top.parent)):
            files[(folder / path.relative_to(_beside(top))).as_posix()] = path.read_bytes()
    own = source.files[-1]
    return {"source": (folder / own.relative_to(_beside(own))).as_posix(), "name": source.name}


def _used_of_standard_library(source: Source) -> dict[Path, str]:
    """The files as they are, since a worker makes its own excerpt. The tops state the release."""
    if not source.standard_library:
        return {}
    used = excerpt(source.standard_library, [*source.texts.values(), source.name, source.modifiers])
    return {path: read_text(path) for path in (*source.standard_library, *used)}


def _is_part(top: Path, path: Path) -> bool:
    return path.is_relative_to(top.parent if top.name == "package.mo" else top)


def _beside(top: Path) -> Path:
    return top.parent.parent if top.name == "package.mo" else top.parent


def _pack_fmu(fmu: Path, place: str, files: dict[str, bytes]) -> str:
    files[name := f"{place}/{fmu.stem}.fmu"] = _archive(fmu)
    return name


def _archive(fmu: Path) -> bytes:
    """An unpacked FMU is zipped with no dates, so that only its content counts."""
    if fmu.is_file():
        return fmu.read_bytes()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for path in sorted(filter(Path.is_file, fmu.rglob("*"))):
            member = zipfile.ZipInfo(path.relative_to(fmu).as_posix())
            member.external_attr = path.stat().st_mode << 16
            archive.writestr(member, path.read_bytes())
    return packed.getvalue()
