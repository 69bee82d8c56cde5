"""The `[signals]` table and input files, as `Signal` objects."""

import difflib
import logging
import re
from collections.abc import Mapping
from pathlib import Path

from pyctrl.core.errors import InputError, RunError, listing, suggestion
from pyctrl.core.tables import Table, TableFormat, read_table
from pyctrl.model.formulas import Vocabulary
from pyctrl.model.settings import HasUnit, matching, without_subscripts
from pyctrl.model.signals import Signal, Tabulated, signals_of
from pyctrl.study.recorder import values_at
from pyctrl.study.schema import SignalTable
from pyctrl.study.truth import TruePlant

_log = logging.getLogger(__name__)


def read_signal(
    key: str, table: SignalTable, variables: Mapping[str, HasUnit], folder: Path
) -> dict[str, Signal]:
    """By scalar name. A key that names none of the variables makes a reference."""
    is_variable = any(without_subscripts(name) == without_subscripts(key) for name in variables)
    names = matching(key, variables) if is_variable else [key]
    unit = variables[names[0]].unit if is_variable else ""
    if table.table is None:
        formula = Vocabulary({}).in_terms_of(table.value, {"time"}, len(names), unit)
        return dict(zip(names, signals_of(formula), strict=True))
    columns = [table.column] * len(names) if table.column else names
    path = folder / table.table
    found = read_table(path, dict.fromkeys(columns, unit), table, others=variables)
    if missing := [column for column in columns if column not in found.columns]:
        raise InputError(
            f"{table.table} has no column '{missing[0]}'. Name one with 'column'. "
            + suggestion(missing[0], found.unused)
        )
    pairs = zip(names, columns, strict=True)
    return {name: _tabulated(path, found, column, table.interpolate) for name, column in pairs}


def first_values(signals: Mapping[str, Signal], step: float) -> dict[str, float]:
    """Before anything runs, a signal that has no value is a fault of the study."""
    try:
        return values_at(signals, 0.0, step)
    except RunError as error:
        raise InputError(str(error)) from None


def read_inputs(
    path: Path,
    plant: TruePlant,
    columns: Mapping[str, str],
    format: TableFormat | None,
    interpolate: bool,
) -> dict[str, Signal]:
    """The plant's inputs that the file has. `columns` names those that it calls otherwise."""
    for name in columns.keys() - {*plant.inputs}:
        raise InputError(f"'{name}' is not an input. {suggestion(name, plant.inputs)}")
    column_of = {name: columns.get(name, name) for name in plant.inputs}
    units = {column: plant.variables[name].unit for name, column in column_of.items()}
    table = read_table(path, units, format, others=plant.variables)
    absent = [name for name, column in column_of.items() if column not in table.columns]
    for column in (columns[name] for name in absent if name in columns):
        raise InputError(f"{path} has no column '{column}'. {suggestion(column, table.unused)}")
    # A result file holds every variable, and needs no remark.
    varying = {*plant.varying}
    strangers = [name for name in table.unused if name not in varying]
    for column in strangers:
        if column not in plant.variables and (meant := _meant(column, absent)):
            raise InputError(
                f"{path}: The column '{column}' is no input, and '{meant}' has no column. Rename "
                f"the column, or use it with --column '{meant}={column}'."
            )
    if not table.columns:
        raise InputError(
            f"{path} has no column for any input ({listing(plant.inputs) or 'there is none'}); it "
            f"has {listing(table.unused) or 'only times'}. Rename one, or use "
            "--column INPUT=COLUMN."
        )
    if strangers:
        _log.warning(
            "%s: These columns are no inputs, and are not used: %s.", path, listing(strangers)
        )
    return {
        name: _tabulated(path, table, column, interpolate)
        for name, column in column_of.items()
        if name not in absent
    }


def _meant(column: str, inputs: list[str]) -> str | None:
    """The input that a column's name is a slip for, or holds as a word, as `FT101.inflow` does."""
    by_lower_case = {name.lower(): name for name in inputs}
    words = {column.lower(), *re.split(r"[\s.:/,\[(]+", column.lower())}
    near = difflib.get_close_matches(column.lower(), by_lower_case, n=1, cutoff=0.65)
    near += [name for name in by_lower_case if without_subscripts(name) in words]
    return by_lower_case[near[0]] if near else None


def _tabulated(path: Path, table: Table, column: str, interpolate: bool) -> Signal:
    times, values = table.valid(column)
    if not len(times):
        raise InputError(f"{path}: The column '{column}' has only gaps. Fill it in or delete it.")
    if gaps := len(table.time) - len(times):
        _log.warning("%s: '%s' has no value in %d of %d rows.", path, column, gaps, len(table.time))
    return Tabulated(times, values, interpolate)
