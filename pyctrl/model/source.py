"""Which files make up a model: its own, and those of the libraries that it names."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pyctrl.core.cache import code_digest, digest, remembered
from pyctrl.core.errors import InputError, listing, suggestion
from pyctrl.core.files import bundled, read_text
from pyctrl.model.frontend import tokens
from pyctrl.model.frontend.outline import ClassOutline, outline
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
# What a model may use of the Modelica Standard Library without having it installed.
_SMALL_LIBRARY = re.compile(
    r"Modelica(\.(Units|SIunits|Icons|Constants)\b.*"
    r"|\.Math\.(a?sin|a?cos|a?tan|atan2|a?sinh|a?cosh|tanh|exp|log|log10)"
    r"|\.Blocks\.Interfaces\.(Real|Boolean|Integer)(In|Out)put|)"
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
        """Every file's content."""
        return {path: read_text(path) for file in self.files for path in _members(file)}

    @cached_property
    def classes(self) -> dict[str, ClassOutline]:
        """The classes of the model's own file or package."""
        own = [path for file in self.files[-1:] for path in _members(file)]
        surveys = _surveyed([self.texts[path] for path in own])
        return {n: ClassOutline(**about) for classes, _ in surveys for n, about in classes.items()}

    def table_files(self) -> TableFiles:
        """One is looked for beside the model's files, and then in the working folder."""
        beside = dict.fromkeys(path.parent for path in (*self.files[-1:], *reversed(self.texts)))
        packages = (top.parent for top in (*self.standard_library, *self.files))
        return TableFiles([*beside, Path()], {p.name.split(" ")[0]: p for p in packages})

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
        """The same files, as they were when first read, with another class or other settings."""
        other = replace(self, name=name, assignments=tuple((assignments or {}).items()))
        other.__dict__["texts"] = self.texts
        return other


def find_source(source: str | os.PathLike[str], name: str | None = None) -> Source:
    """The model in a `.mo` file or a package folder, or the class of a known library."""
    return _only_model(_locate(source, name))


def bundled_plants() -> list[str]:
    classes = {**_locate("OilGas", None).classes, **_locate("Textbook", None).classes}
    packages = ("OilGas.Systems", "Textbook")
    return [
        n for n, about in classes.items() if about.runnable and n.rpartition(".")[0] in packages
    ]


def _only_model(source: Source) -> Source:
    """The model that the source's name stands for: itself, or the only one inside it."""
    name = source.name
    models = [found for found, about in source.classes.items() if about.runnable]
    if name in models or not source.files:
        return source
    inside = [model for model in models if not name or model.startswith(f"{name}.")]
    candidates = inside or [model for model in models if model.endswith(f".{name}")]
    outermost = [m for m in candidates if m.rpartition(".")[0] not in candidates]
    if len(outermost) == 1:
        return source.changed(outermost[0])
    where = source.files[-1]
    if outermost:
        raise InputError(
            f"{name or where} holds several models: {listing(outermost, 20)}. "
            "Name one, with --model or as name in [model]."
        )
    if not models:
        raise InputError(f"{where} holds no model. Define one that is not partial.")
    raise InputError(f"{where} has no complete model '{name}'. {suggestion(name, models)}")


def _locate(source: str | os.PathLike[str], name: str | None) -> Source:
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
        return _with_libraries(file, name or scope)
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
    return _with_libraries(libraries[library], name or text)


def _enclosing_package(path: Path) -> tuple[Path, str]:
    """The top file of the package that holds `path`, and the name of what `path` defines."""
    file = path / "package.mo" if path.is_dir() else path
    within = tokens.within(read_text(file))
    own = file.parent if file.name == "package.mo" else file
    if not within:
        return file, _library_name(own) if own != file else ""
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


def _library_name(path: Path) -> str:
    """`Modelica 4.0.0` and `Complex.mo` hold `Modelica` and `Complex`."""
    return path.name.removesuffix(".mo").split(" ")[0]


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
        found |= {_library_name(file): file for file in sorted(folder.glob("*.mo"), key=rank)}
        packages = sorted(folder.glob("*/package.mo"), key=rank)
        found |= {_library_name(file.parent): file for file in packages}
    return found


def _surveyed(texts: list[str]) -> list[tuple[dict[str, dict[str, Any]], dict[str, int]]]:
    """The outline and the names in each file. A package's are kept, to spare its tokenizing."""

    def survey() -> Any:
        return [
            ({name: vars(about) for name, about in outline(t).items()}, tokens.dotted_names(t))
            for t in texts
        ]

    key = [code_digest("model"), *texts]
    return remembered("outlines", key, survey) if len(texts) > 1 else survey()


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
    files, defined, beyond_small = [own], set(), []
    for file in files:
        texts = {path: read_text(path) for path in _members(file)}
        surveys = _surveyed(list(texts.values()))
        defined |= {name.rpartition(".")[2] for classes, _ in surveys for name in classes}
        for path, (_, lines) in zip(texts, surveys, strict=True):
            for used, line in lines.items():
                top = used.partition(".")[0]
                if top in libraries and top not in defined and libraries[top] not in files:
                    files.append(libraries[top])
                elif top == "Modelica" and not _SMALL_LIBRARY.fullmatch(used):
                    beyond_small.append(f"{path}:{line}: '{used}'")
    if beyond_small and standard[0] is None:
        raise InputError(f"{beyond_small[0]} {_HOW_TO_GET_IT}")
    needed = tuple(filter(None, standard)) if beyond_small else ()
    return Source(tuple(reversed(files)), name, standard_library=needed)
