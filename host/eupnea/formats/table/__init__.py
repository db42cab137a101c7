"""CSV and its relatives."""

from eupnea.formats.table.reader import open_table

__all__ = ["open_table"]
