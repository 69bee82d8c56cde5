"""The `[signals]` table and input files, as `Signal` objects."""

from collections.abc import Mapping
from pathlib import Path

from pyctrl.core.errors import InputError, listing, located
from pyctrl.core.tables import read_table
from pyctrl.model.formulas import Vocabulary
from pyctrl.model.settings import HasUnit, matching, without_subscripts
from pyctrl.model.signals import Signal, Tabulated, signals_of
from pyctrl.study.schema import SignalTable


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
    found = tabulated(folder / table.table, dict.fromkeys(columns, unit), table.interpolate)
    if missing := [column for column in columns if column not in found]:
        raise InputError(f"{table.table} has no column '{missing[0]}'. Name one with 'column'.")
    return {name: found[column] for name, column in zip(names, columns, strict=True)}


def tabulated(path: Path, units: Mapping[str, str], interpolate: bool) -> dict[str, Signal]:
    """Those of the named columns that the file has."""
    with located(str(path)):
        table = read_table(path, units)
    if not table.columns:
        raise InputError(f"{path} has none of the columns {listing(units)}. Check its header.")
    return {name: Tabulated(*table.valid(name), interpolate) for name in table.columns}
