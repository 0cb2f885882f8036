"""Files, data frames and arrays in; tables of numbers or text out, as they lie."""

from bisbm_engine.read.context import Reading
from bisbm_engine.read.limits import DEFAULT_LIMITS, ReadLimits
from bisbm_engine.read.sources import open_table, read_metadata, read_table
from bisbm_engine.read.table import Table, TextTable

__all__ = [
    "DEFAULT_LIMITS",
    "ReadLimits",
    "Reading",
    "Table",
    "TextTable",
    "open_table",
    "read_metadata",
    "read_table",
]
