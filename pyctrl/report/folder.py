"""A folder of results, in which a file that cannot be written costs nothing else."""

from collections.abc import Callable
from pathlib import Path

from pyctrl.core.errors import InputError, RunError
from pyctrl.core.files import write_text

_MOST_COPIES = 9


class ResultFolder:
    """A file that is locked, as by Excel, is written beside it, as `name (2).csv`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.problems: dict[str, str] = {}  # by the file's usual name
        self.names: dict[str, str | None] = {}  # what each file is called, or None if it is lost

    def write(self, name: str, writer: Callable[[Path], None]) -> None:
        usual, cause = self.path / name, ""
        copies = (usual.with_stem(f"{usual.stem} ({n})") for n in range(2, _MOST_COPIES + 1))
        self.names[name] = None
        self.problems.pop(name, None)
        for path in (usual, *copies):
            try:
                writer(path)
            except InputError as error:
                cause = cause or str(error).removesuffix(" Choose another place.")
                continue
            self.names[name] = path.name
            break
        if cause:
            kept = self.names[name]
            remedy = f"Its new content is in {kept}." if kept else "Choose another place."
            self.problems[name] = f"{cause} {remedy}"

    def write_text(self, name: str, text: str) -> None:
        self.write(name, lambda path: write_text(path, text))

    def require_all(self) -> None:
        if self.problems:
            raise RunError(" ".join([*self.problems.values(), f"The rest is in {self.path}."]))
