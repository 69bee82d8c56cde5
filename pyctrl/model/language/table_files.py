"""The files that the standard table blocks read: Modelica's text format, MAT and CSV."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import numpy as np

from pyctrl.core.errors import InputError, located, suggestion
from pyctrl.core.files import read_text

_HEADER = re.compile(
    r"^[ \t]*(?:double|float)\s+(\S+?)\s*\(\s*(\d+)\s*,\s*(\d+)\s*\)", re.MULTILINE
)


class TableFiles:
    """Finds the files of one model, and notes which were asked for."""

    def __init__(self, folders: Sequence[Path], libraries: Mapping[str, Path]) -> None:
        """A relative name is looked for in `folders`. `libraries` gives the folder of each."""
        self._folders, self._libraries = folders, libraries
        self.names: list[str] = []
        self._tables: dict[str, np.ndarray] = {}

    def path(self, name: str) -> Path:
        candidates = [folder / name for folder in self._folders]
        if name.lower().startswith("modelica://"):
            package, _, rest = unquote(name[len("modelica://") :]).partition("/")
            top, *inner = package.split(".")
            candidates = [self._libraries.get(top, Path(top)).joinpath(*inner, rest)]
        elif name.lower().startswith("file://"):
            candidates = [Path(url2pathname(urlsplit(name).path))]
        for path in filter(Path.is_file, candidates):
            return path
        raise InputError(f"There is no table file {candidates[0]}. Correct 'fileName'.")

    def numbers(self, request: str) -> np.ndarray:
        """`request` has four lines: the number of header lines, delimiter, table and file."""
        if request not in self._tables:
            header_lines, delimiter, table, name = request.split("\n", 3)
            path = self.path(name)
            self.names += [name] * (name not in self.names)
            with located(str(path)):
                if path.suffix.lower() == ".mat":
                    found = _from_mat(path, table)
                elif path.suffix.lower() == ".csv":
                    found = _from_csv(read_text(path), delimiter, int(header_lines))
                else:
                    found = _from_text(read_text(path), table)
                if not np.isfinite(found).all():
                    raise InputError("The table holds NaN or an infinity. Give only numbers.")
            self._tables[request] = found
        return self._tables[request]


_in_use: ContextVar[TableFiles] = ContextVar("table files")


@contextmanager
def reading_from(files: TableFiles) -> Iterator[None]:
    token = _in_use.set(files)
    try:
        yield
    finally:
        _in_use.reset(token)


def table_on_file(request: str) -> np.ndarray:
    return _in_use.get(TableFiles([Path()], {})).numbers(request)


def _missing(table: str, known: Sequence[str]) -> InputError:
    return InputError(f"It has no table '{table}'. Correct 'tableName'. {suggestion(table, known)}")


def _as_numbers(words: Sequence[str]) -> np.ndarray:
    try:
        return np.array([float(word) for word in words])
    except ValueError as error:
        word = str(error).rpartition(": ")[2]
        raise InputError(
            f"{word} is not a number. Correct it, or in a CSV file set 'nHeaderLines' and "
            "'delimiter'."
        ) from None


def _from_text(text: str, table: str) -> np.ndarray:
    text = re.sub(r"#.*", "", text)
    headers = list(_HEADER.finditer(text))
    for header, end in zip(headers, [*(h.start() for h in headers[1:]), None], strict=False):
        if header[1] == table:
            numbers = _as_numbers(re.findall(r"[^\s,;]+", text[header.end() : end]))
            rows, columns = int(header[2]), int(header[3])
            if len(numbers) != rows * columns:
                raise InputError(
                    f"'{table}' is declared {rows} by {columns}, but has {len(numbers)} numbers. "
                    "Make them agree."
                )
            return numbers.reshape(rows, columns)
    raise _missing(table, [header[1] for header in headers])


def _from_csv(text: str, delimiter: str, header_lines: int) -> np.ndarray:
    if len(delimiter) != 1:
        raise InputError(f"The delimiter '{delimiter}' is not one character. Give one.")
    rows = list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
    numbers = [_as_numbers(row) for row in rows[header_lines:] if "".join(row).strip()]
    if len({len(row) for row in numbers}) != 1:
        raise InputError("Its rows are missing or differ in length. Give each the same columns.")
    return np.array(numbers)


def _from_mat(path: Path, table: str) -> np.ndarray:
    from scipy.io import loadmat

    try:
        found = loadmat(path)
    except Exception:  # SciPy raises many kinds for a damaged file
        raise InputError("It cannot be read as a MAT file. Save it as version 4 to 7.") from None
    first, *fields = table.split(".")
    known = [name for name in found if not name.startswith("__")]
    try:
        numbers = found[first]
        for field in fields:
            numbers = numbers[field].item()
        if numbers.ndim == 2 and numbers.dtype.kind in "fiu":
            return np.asarray(numbers, dtype=float)
    except (KeyError, ValueError, IndexError):
        pass
    raise _missing(table, known)
