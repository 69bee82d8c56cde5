"""Read a table of values over time, as historians and spreadsheets save it."""

from pyctrl.core.tables.format import TableFormat
from pyctrl.core.tables.table import Table, read_table

__all__ = ["Table", "TableFormat", "read_table"]
