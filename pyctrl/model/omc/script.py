"""Scripts that load a source into omc, and what omc says of it."""

import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from pyctrl.core.errors import warn_once
from pyctrl.model.frontend.small_library import write_small_library
from pyctrl.model.omc.program import Omc
from pyctrl.model.source import Source

WRAPPER = "PyctrlRoot"

_PLAIN_NAME = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", re.ASCII)
_MESSAGE = re.compile(
    r"^(?:\[(?P<file>[^\n]+?):(?P<line>\d+):\d+-\d+:\d+:\w+\] )?"
    r"(?P<level>Error|Warning|Notification): ",
    re.MULTILINE,
)
_MOST_MESSAGES, _LONGEST_MESSAGE = 5, 1500


@dataclass(frozen=True)
class Message:
    level: str
    place: str  # `file:line`, where omc gives one
    text: str
    own: bool  # whether that is in a file of the user's

    def __str__(self) -> str:
        return f"{self.place}: {self.text}" if self.place else self.text


@dataclass(frozen=True)
class Outcome:
    status: int
    output: str
    messages: tuple[Message, ...]

    @property
    def errors(self) -> list[Message]:
        return [message for message in self.messages if message.level == "Error"]

    @property
    def warnings(self) -> list[str]:
        """Those about the user's own files."""
        found = (str(m) for m in self.messages if m.level == "Warning" and m.own)
        return list(dict.fromkeys(found))

    def explanation(self) -> str:
        """The errors, and the notes that lead from a library back to the user's line."""
        if not self.errors:
            return self.output[-_LONGEST_MESSAGE:].strip()
        told = [m for m in self.messages if m.level == "Error" or m.text.startswith("From here")]
        return "\n".join(list(dict.fromkeys(map(str, told)))[:_MOST_MESSAGES])


def warn(warnings: Sequence[str]) -> None:
    more = len(warnings) - _MOST_MESSAGES
    for text in [*warnings[:_MOST_MESSAGES], *[f"It has {more} more warnings."] * (more > 0)]:
        warn_once(f"OpenModelica: {text}")


def string(text: str) -> str:
    escapes = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"}
    return '"' + "".join(escapes.get(character, character) for character in text) + '"'


class Script:
    """Begins by loading the source. omc goes on after a failure, so each result is tested."""

    def __init__(self, source: Source, folder: Path) -> None:
        self.source, self.folder = source, folder
        self._lines = ["echo(false);"]
        self._originals: dict[str, str] = {}
        # The libraries are those that pyctrl found. omc would look elsewhere, and then download.
        self.set_options("--loadMissingLibraries=false")
        for top in source.standard_library or write_small_library(source, folder):
            self._load_file(top)
        for top in source.files:
            self._load_file(self._as_utf_8(top))

    def require(self, call: str, failure: str = "not result") -> str:
        """Stop unless the call succeeds. Gives the variable that holds its result."""
        result = f"result{len(self._lines)}"
        self._lines += [
            f"{result} := {call};",
            f"if {failure.replace('result', result)} then",
            "  print(getErrorString());",
            "  exit(1);",
            "end if;",
        ]
        return result

    def attempt(self, call: str) -> None:
        self._lines.append(f"{call};")

    def set_options(self, options: str) -> None:
        self.require(f"setCommandLineOptions({string(options)})")

    def load_text(self, text: str, name: str) -> None:
        """Classes, which take the place of any with their names. Messages call the file `name`."""
        file = f"text{len(self._lines)}.mo"
        (self.folder / file).write_text(text, encoding="utf-8")
        self.require(f"loadString(readFile({string(file)}), {string(name)}, uses=false)")

    def root(
        self, modifiers: str = "", elements: str = "", experiment: Mapping[str, float] | None = None
    ) -> str:
        """The class to work on. A script takes its name as code, so that must be plain."""
        name = self.source.name
        modifiers = ", ".join(filter(None, [self.source.modifiers, modifiers]))
        if not modifiers and not elements and _PLAIN_NAME.fullmatch(name):
            return name
        settings = ", ".join(f"{key}={value!r}" for key, value in (experiment or {}).items())
        annotation = f"  annotation(experiment({settings}));\n" if settings else ""
        text = f"model {WRAPPER}\n  extends {name}({modifiers});\n{elements}{annotation}"
        self.load_text(f"{text}end {WRAPPER};\n", WRAPPER)
        return WRAPPER

    def run(self, omc: Omc, seconds: float) -> Outcome:
        text = "\n".join([*self._lines, "print(getErrorString());\n"])
        status, output = omc.run(text, self.folder, seconds)
        for staged, original in self._originals.items():
            output = output.replace(staged, original)
        return Outcome(status, output, tuple(self._messages(output)))

    def original(self, file: str) -> Path:
        """The user's own file, for one that omc names."""
        for staged, original in self._originals.items():
            file = file.replace(staged, original)
        return Path(file)

    def _load_file(self, file: Path) -> None:
        self.require(f"loadFile({string(file.absolute().as_posix())}, uses=false)")

    def _as_utf_8(self, top: Path) -> Path:
        """omc reads nothing else, so such a file or package is copied, with its resources."""
        whole = top.parent if top.name == "package.mo" else top
        texts = {p: text for p, text in self.source.texts.items() if p.is_relative_to(whole)}
        if all(_holds(path, text) for path, text in texts.items()):
            return top
        copy = self.folder / f"source{len(self._originals)}" / whole.name
        if whole != top:
            shutil.copytree(whole, copy, copy_function=shutil.copyfile)
        for path, text in texts.items():
            (staged := copy / path.relative_to(whole)).parent.mkdir(parents=True, exist_ok=True)
            staged.write_text(text, encoding="utf-8", newline="\n")
        self._originals[copy.as_posix()] = whole.as_posix()
        return copy / top.relative_to(whole)

    def _messages(self, output: str) -> Iterator[Message]:
        own = {path.resolve() for path in self.source.texts}
        heads = list(_MESSAGE.finditer(output))
        for head, end in zip(heads, [*(h.start() for h in heads[1:]), None], strict=False):
            text = output[head.end() : end].strip().replace(WRAPPER, self.source.name)
            file = Path(head["file"] or "")
            if file.name == "script.mos":  # after some failures, omc cannot even run the rest
                continue
            # The wrapper and omc's own sources are no place that the user can go to.
            place = f"{file}:{head['line']}" if file.is_absolute() and file.is_file() else ""
            yield Message(head["level"], place, text[:_LONGEST_MESSAGE], file.resolve() in own)


def _holds(path: Path, text: str) -> bool:
    try:
        return path.read_bytes().replace(b"\r\n", b"\n") == text.encode()
    except OSError:
        return False


@contextmanager
def scripted(source: Source) -> Iterator[Script]:
    # omc writes its scratch files to the working folder, under names that two runs would share.
    with tempfile.TemporaryDirectory(prefix="omc", ignore_cleanup_errors=True) as folder:
        yield Script(source, Path(folder).resolve())
