"""Run rumoca on a clean copy of the source."""

import json
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pyctrl.core.errors import InputError
from pyctrl.model.frontend.complaints import explained, require_modest_sizes
from pyctrl.model.frontend.excerpt import excerpt, support_package
from pyctrl.model.frontend.modifiers import with_modifiers_respelled
from pyctrl.model.frontend.small_library import write_small_library
from pyctrl.model.frontend.workarounds import respelled, with_algorithms_wrapped
from pyctrl.model.language.lookup import PACKAGE
from pyctrl.model.source import Source

_ROOT = "PyctrlRoot"
_DEBUG_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|\bnone\b')
_DEBUG_ESCAPE = re.compile(r"\\(?:u\{(\w+)\}|(')|(0)|.)")


class Session:
    """One source, staged in a scratch folder. rumoca itself takes only plain UTF-8."""

    def __init__(self, source: Source, folder: Path) -> None:
        self.source = source
        self._folder = folder
        self._staged: dict[Path, Path] = {}
        self._texts: dict[Path, str] = {}
        require_modest_sizes(source)
        self._roots = [self._stage(file, source.texts) for file in source.files]
        self._roots += self._standard_library() or [
            top.parent for top in write_small_library(source, folder)
        ]
        self._by_id = {_source_id(staged): staged for staged in self._staged}
        self._bytes = {staged: staged.read_bytes() for staged in self._staged}

    def flatten(self) -> Any:
        """rumoca's model. As a partial class it is not refused for being unbalanced."""
        name, modifiers = self.source.name, self.source.modifiers
        root_class = f"partial model {_ROOT} extends {name}({modifiers}); end {_ROOT};"
        try:
            return self._load(root_class)
        except InputError as error:
            if "model algorithm" not in str(error):
                raise
        for staged, content in self._bytes.items():
            self._bytes[staged] = with_algorithms_wrapped(content.decode()).encode()
            staged.write_bytes(self._bytes[staged])
        return self._load(root_class)

    def query(self, template: str, model: Any) -> Any:
        """What a template prints of `ast`, the syntax tree of the classes that a model uses."""
        target = Path(tempfile.mkdtemp(dir=self._folder))
        (target / "query.jinja").write_text(template, encoding="utf-8")
        (target / "target.toml").write_text(
            'version = 1\nir = "ast"\nname = "query"\n'
            '[[files]]\npath = "query"\ntemplate = "query.jinja"\n'
        )
        printed = model.codegen(str(target)).files[0].content
        return json.loads(_DEBUG_TOKEN.sub(_as_json, printed), strict=False)

    def locate(self, span: dict[str, int] | None) -> str:
        """`file:line` of a place in the source."""
        staged = self._by_id.get(span["source"]) if span else None
        if span is None or staged is None:
            return self.source.name
        line = self._bytes[staged].count(b"\n", 0, span["start"]) + 1
        return f"{os.fsencode(self._staged[staged].name).decode(errors='replace')}:{line}"

    def _stage(self, file: Path, texts: Mapping[Path, str]) -> Path:
        top = _top_of(file)
        is_own_file = (top,) == self.source.files[-1:]  # which may be called anything
        copy = self._folder / "source" / (f"{_ROOT}.mo" if is_own_file else top.name.split(" ")[0])
        for path, text in texts.items():
            if path.is_relative_to(top):
                staged = copy / path.relative_to(top)
                staged.parent.mkdir(parents=True, exist_ok=True)
                staged.write_text(
                    respelled(with_modifiers_respelled(text)), encoding="utf-8", newline="\n"
                )
                self._staged[staged], self._texts[path] = path, text
        return copy

    def _standard_library(self) -> list[Path]:
        source = self.source
        if not source.standard_library:
            return []
        users = [*source.texts.values(), source.name, source.modifiers]
        texts = excerpt(source.standard_library, users)
        roots = [self._stage(top, texts) for top in source.standard_library if top in texts]
        if any(PACKAGE in text for text in texts.values()):
            support = Path(f"{PACKAGE}.mo")
            roots.append(self._stage(support, {support: support_package()}))
        return roots

    def _load(self, root_class: str) -> Any:
        import rumoca

        roots, path, text = list(self._roots), self._folder / f"{_ROOT}.mo", ""
        # A file of its own need not be named after its class, as one in a library must.
        if self.source.files and (own := roots[len(self.source.files) - 1]).is_file():
            roots.remove(own)
            path, text = own, self._bytes[own].decode()
        # rumoca reads a library only if this one file mentions its name.
        mentions = " ".join(root.name.removesuffix(".mo") for root in roots)
        path.write_text(f"{text}\n{root_class}\n// {mentions}\n", encoding="utf-8", newline="\n")
        try:
            with _without_modelica_path():
                return rumoca.Session(roots=list(map(str, roots))).load(str(path), model=_ROOT)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            message = str(error).split("\n")[0].replace(_ROOT, self.source.name)
            for staged, original in self._staged.items():
                message = message.replace(str(staged), str(original))
            raise InputError(explained(message, self.source, self._texts)) from None


@contextmanager
def open_session(source: Source) -> Iterator[Session]:
    with tempfile.TemporaryDirectory(prefix="pyctrl-") as folder:
        yield Session(source, Path(folder).resolve())


@contextmanager
def _without_modelica_path() -> Iterator[None]:
    """rumoca would read the libraries there whole, on top of the copies that it is given."""
    before = os.environ.pop("MODELICAPATH", None)
    try:
        yield
    finally:
        if before is not None:
            os.environ["MODELICAPATH"] = before


def _top_of(file: Path) -> Path:
    return file.parent if file.name == "package.mo" else file


def _source_id(path: Path) -> int:
    """rumoca names a file by the FNV-1a hash of its path."""
    value = 0xCBF29CE484222325
    for byte in path.as_posix().encode():
        value = (value ^ byte) * 0x100000001B3 % 2**64
    return value


def _as_json(found: re.Match[str]) -> str:
    """Rust's debug format differs from JSON in `none` and in three escapes."""

    def escape(match: re.Match[str]) -> str:
        return chr(int(match[1], 16)) if match[1] else match[2] or ("\0" if match[3] else match[0])

    return "null" if found[0] == "none" else _DEBUG_ESCAPE.sub(escape, found[0])
