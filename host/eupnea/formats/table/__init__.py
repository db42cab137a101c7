"""CSV and its relatives."""

from eupnea.formats.table.reader import open_signals, open_table, open_text

__all__ = ["open_signals", "open_table", "open_text"]
