"""Read a table of values over time."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyctrl.core.errors import InputError
from pyctrl.core.files import read_text


@dataclass(frozen=True)
class Table:
    time: np.ndarray
    columns: dict[str, np.ndarray]  # NaN marks a gap

    def valid(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The times and values of one column, without its gaps."""
        kept = ~np.isnan(self.columns[name])
        return self.time[kept], self.columns[name][kept]


def read_table(path: Path, units: Mapping[str, str]) -> Table:
    """Those of the columns named in `units` that the file has, each in that unit."""
    header, *rows = filter(None, csv.reader(read_text(path).splitlines()))
    try:
        columns = dict(zip(map(str.strip, header), np.array(rows, dtype=float).T, strict=True))
        return Table(columns["time"], {name: columns[name] for name in units if name in columns})
    except (ValueError, KeyError):
        raise InputError(
            "It must have a column 'time', and only numbers below the header."
        ) from None
