"""Which files make up a model: its own, and those of the libraries that it names."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from pyctrl.core.cache import code_digest, digest, remembered
from pyctrl.core.errors import InputError, listing, suggestion
from pyctrl.core.files import bundled, read_text
from pyctrl.model.frontend import small_library, tokens
from pyctrl.model.frontend.library import Library, library_name, root_class
from pyctrl.model.frontend.parser import parse
from pyctrl.model.frontend.reach import Reach
from pyctrl.model.frontend.substitutes import (
    SUPPORT,
    named_classes,
    substituted,
    support_package,
)
from pyctrl.model.frontend.syntax import Class
from pyctrl.model.language.table_files import TableFiles
from pyctrl.model.settings import modifier_text

_CLASS_NAME = re.compile(tokens.DOTTED_NAME, re.ASCII)
_STANDARD = ("Modelica", "ModelicaServices", "Complex")
_USES_STANDARD = re.compile(r'\bModelica\s*\(\s*version\s*=\s*"(\d+)')
_HOW_TO_GET_IT = (
    "needs the Modelica Standard Library, which was not found. Install it with OpenModelica, or "
    "unpack a release from github.com/modelica/ModelicaStandardLibrary and set MODELICAPATH to the "
    "folder that holds 'Modelica'."
)


@dataclass(frozen=True)
class Source:
    """A class, the files that a Modelica tool must load for it, and its structural settings."""

    files: tuple[Path, ...]  # .mo and package.mo files; the model's own comes last
    name: str
    assignments: tuple[tuple[str, str], ...] = ()  # Modelica text, by dotted name
    standard_library: tuple[Path, ...] = ()  # empty where the small built-in part is enough

    @property
    def modifiers(self) -> str:
        return modifier_text(dict(self.assignments))

    @cached_property
    def texts(self) -> dict[Path, str]:
        """The content of the files that the class reaches, other than the standard library's."""
        if not self.files:
            return {}
        try:
            library = Library(self.files[-1], {library_name(top): top for top in self.files})
            Reach(library, root_class(self.name, ""))
        except InputError:  # which is for the flattener to report
            return {path: read_text(path) for top in self.files for path in _members(top)}
        return {path: library.files[path].text for path in sorted(library.files, key=self._order)}

    def _order(self, path: Path) -> tuple[int, Path]:
        tops = [top.parent if top.name == "package.mo" else top for top in self.files]
        return max(k for k, top in enumerate(tops) if path.is_relative_to(top)), path

    def reach(self, *, substitutes: bool = True) -> Reach:
        return Reach(self.library(substitutes=substitutes), root_class(self.name, self.modifiers))

    def library(self, *, substitutes: bool = True) -> Library:
        """All that it can see. Some standard blocks have pyctrl's equations, unless told not."""

        def read(path: Path) -> str:
            if path in self.texts:
                return self.texts[path]
            if path == SUPPORT:
                return support_package()
            return substituted(path, read_text(path)) if substitutes else read_text(path)

        tops = {library_name(top): top for top in (*self.standard_library, *self.files, SUPPORT)}
        own = self.files[-1] if self.files else None
        return Library(own, {"Modelica": small_library.TOP} | tops, read)

    def models(self) -> list[str]:
        """The complete models in its own file or package."""
        return _models_in(self.files[-1]) if self.files else []

    def table_files(self) -> TableFiles:
        """One is looked for beside the model's files, and then in the working folder."""
        beside = dict.fromkeys(path.parent for path in (*self.files[-1:], *reversed(self.texts)))
        tops = (*self.standard_library, *self.files)
        return TableFiles([*beside, Path()], {library_name(top): top.parent for top in tops})

    @cached_property
    def key(self) -> str:
        return digest(
            self.name,
            self.modifiers,
            # A release of the standard library states its version in its first file.
            *(read_text(path) for path in self.standard_library),
            *(f"{path.parent.name}/{path.name}\n{text}" for path, text in self.texts.items()),
        )

    def changed(self, name: str, assignments: Mapping[str, str] | None = None) -> "Source":
        """The same files, as they were when first read, with other settings."""
        other = replace(self, name=name, assignments=tuple((assignments or {}).items()))
        other.__dict__["texts"] = self.texts
        return other


def find_source(source: str | os.PathLike[str], name: str | None = None) -> Source:
    """The model in a `.mo` file or a package folder, or the class of a known library."""
    own, name = _locate(source, name)
    return _with_libraries(own, name if library_name(own) in _STANDARD else _only_model(own, name))


def bundled_plants() -> list[str]:
    models = [name for top in ("OilGas", "Textbook") for name in _models_in(_locate(top, None)[0])]
    return [name for name in models if name.rpartition(".")[0] in ("OilGas.Systems", "Textbook")]


def _models_in(top: Path) -> list[str]:
    """A package's are remembered, to spare its parsing. A file that has a fault holds none."""
    texts = {path: read_text(path) for path in _members(top)}

    def survey() -> list[str]:
        found = []
        for path, text in texts.items():
            with suppress(*[InputError] * (path != top)):
                found += [name for name, c in named_classes(parse(path, text)) if c.is_runnable]
        return found

    key = [code_digest("model"), *texts.values()]
    models: list[str] = remembered("models in", key, survey) if len(texts) > 1 else survey()
    return models


def _only_model(where: Path, name: str) -> str:
    """The model that a name stands for: itself, or the only one inside it."""
    if name:
        parts = re.findall(tokens.IDENTIFIER, name)
        try:
            path = Library(where, {}).global_path(parts)
        except InputError:  # which is for the flattener to report
            return name
        if len(path) == len(parts) and isinstance(path[-1], Class) and path[-1].is_runnable:
            return name
    models = _models_in(where)
    inside = [model for model in models if not name or model.startswith(f"{name}.")]
    candidates = inside or [model for model in models if model.endswith(f".{name}")]
    outermost = [m for m in candidates if m.rpartition(".")[0] not in candidates]
    if len(outermost) == 1:
        return outermost[0]
    if outermost:
        raise InputError(
            f"{name or where} holds several models: {listing(outermost, 20)}. "
            "Name one, with --model or as name in [model]."
        )
    if not models:
        raise InputError(f"{where} holds no model. Define one that is not partial.")
    raise InputError(f"{where} has no complete model '{name}'. {suggestion(name, models)}")


def _locate(source: str | os.PathLike[str], name: str | None) -> tuple[Path, str]:
    if name and not _CLASS_NAME.fullmatch(name):
        raise InputError(f"'{name}' is not a Modelica class name. Write it as in 'Plant.Tank'.")
    path = Path(source)
    if path.suffix.lower() == ".fmu":
        raise InputError(
            f"{path.name} is an FMU, and holds no equations. Name the Modelica source. "
            "In a study, give an FMU as 'fmu' in [model] or [plant]."
        )
    if path.is_file() or (path / "package.mo").is_file():
        file, scope = _enclosing_package(path.absolute())
        return file, name or scope
    text = os.fspath(source)
    if path.is_dir():
        raise InputError(f"{path} has no package.mo. Name one .mo file, or a package folder.")
    if text.lower().endswith(".mo") or not _CLASS_NAME.fullmatch(text):
        neighbours = [str(file) for file in path.parent.glob("*.mo")]
        hint = suggestion(text, neighbours) if neighbours else "Check the path."
        raise InputError(f"There is no file {path}. {hint}")
    libraries = _libraries_in(_library_folders())
    library = text.partition(".")[0]
    if library == "Modelica" and library not in libraries:
        raise InputError(f"'{text}' {_HOW_TO_GET_IT}")
    if library not in libraries:
        raise InputError(
            f"'{text}' is neither a file nor a class in a known library. "
            + suggestion(library, libraries)
        )
    return libraries[library], name or text


def _enclosing_package(path: Path) -> tuple[Path, str]:
    """The top file of the package that holds `path`, and the name of what `path` defines."""
    file = path / "package.mo" if path.is_dir() else path
    within = tokens.within(read_text(file))
    own = file.parent if file.name == "package.mo" else file
    if not within:
        return file, library_name(file) if own != file else ""
    top = own.parents[min(within.count("."), len(own.parents) - 1)] / "package.mo"
    if not top.is_file():
        raise InputError(
            f"{file}:1: It is 'within {within}', but that package is not around it. "
            "Put the file in its package folder, or remove the within line."
        )
    return top, f"{within}.{own.stem}"


def _members(file: Path) -> list[Path]:
    if file.name != "package.mo":
        return [file]
    folder = file.parent
    inner = [path for sub in sorted(folder.glob("*/package.mo")) for path in _members(sub)]
    return [*sorted(folder.glob("*.mo")), *inner]


def _library_folders() -> list[Path]:
    listed = (os.environ.get(name, "") for name in ("MODELICAPATH", "OPENMODELICALIBRARY"))
    on_path = [
        Path(part).expanduser() for text in listed for part in text.split(os.pathsep) if part
    ]
    # People often name the library itself, and not the folder that holds it.
    on_path = [f.parent if (f / "package.mo").is_file() else f for f in on_path]
    homes = [Path.home(), *([Path(os.environ["APPDATA"])] if "APPDATA" in os.environ else [])]
    return [
        bundled("modelica"),
        *on_path,
        *(home / ".openmodelica" / "libraries" for home in homes),
        Path(os.environ.get("OPENMODELICAHOME", "/usr"), "lib", "omlibrary"),
    ]


def _libraries_in(folders: list[Path], wanted: str = "") -> dict[str, Path]:
    """The first folder wins, and within one the highest version, unless another is `wanted`."""

    def rank(file: Path) -> tuple[bool, list[int]]:
        own = file.parent if file.name == "package.mo" else file
        version = re.findall(r"\d+", own.name.partition(" ")[2])
        return version[:1] == [wanted], list(map(int, version))

    found: dict[str, Path] = {}
    for folder in reversed(folders):
        found |= {library_name(file): file for file in sorted(folder.glob("*.mo"), key=rank)}
        packages = sorted(folder.glob("*/package.mo"), key=rank)
        found |= {library_name(file): file for file in packages}
    return found


def _with_libraries(own: Path, name: str) -> Source:
    beside = own.parent.parent if own.name == "package.mo" else own.parent
    folders = [beside, *_library_folders()]
    libraries = _libraries_in(folders)
    uses = _USES_STANDARD.search(read_text(own))
    releases = _libraries_in(folders, uses[1]) if uses else dict(libraries)
    standard = [releases.get(name) for name in _STANDARD]
    libraries = {name: file for name, file in libraries.items() if name not in _STANDARD}
    if own in standard:
        return Source((), name, standard_library=tuple(filter(None, standard)))
    found = tuple(filter(None, standard))
    try:
        reach = Reach(Library(own, libraries), root_class(name, ""))
    except InputError:  # which is for the flattener to report
        return _with_all_named(own, name, libraries, found)
    files = [top for top in libraries.values() if top in reach.library.files and top != own]
    for used, (file, offset) in reach.outside.items():
        if used.partition(".")[0] in _STANDARD and not small_library.HOLDS.fullmatch(used):
            if standard[0] is None:
                raise InputError(f"{file.path}:{file.line(offset)}: '{used}' {_HOW_TO_GET_IT}")
            return Source((*files, own), name, standard_library=found)
    return Source((*files, own), name)


def _with_all_named(
    own: Path, name: str, libraries: Mapping[str, Path], standard: tuple[Path, ...]
) -> Source:
    """For a source that cannot be parsed here: each library whose name stands in it."""
    files, words = [own], set[str]()
    for file in files:
        words.update(*(re.findall(r"\b(\w+)\.", read_text(path)) for path in _members(file)))
        files += [top for word, top in libraries.items() if word in words and top not in files]
    return Source(tuple(reversed(files)), name, (), standard if "Modelica" in words else ())
