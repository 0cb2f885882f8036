"""What decoding gives: a sheet of cells, with what is known of the tool that wrote it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from bisbm_engine.read.layouts.tools import PLAIN, Tool
from bisbm_engine.read.sheet import Sheet, TypedSheet
from bisbm_engine.read.table import Table, TextTable


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    tool: Tool = PLAIN
    companions: Sequence[TextTable] = ()
    """Tables elsewhere in the file, whose first columns are the ids of the samples or features."""

    @classmethod
    def of(cls, table: Table) -> Self:
        """For a format that itself tells the ids and labels from the values."""
        height, width = table.values.shape
        columns = [table.row_ids or [""] * height, *table.row_labels.values()]
        head = [[table.corner, *table.row_labels, *(table.column_ids or [""] * width)]]
        gap = [""] * len(table.row_labels)
        head += [[name, *gap, *cells] for name, cells in table.column_labels.items()]
        sheet = TypedSheet(table.values, head, dict(enumerate(columns)), table.format)
        sheet.declared = len(head), len(columns)
        return cls(sheet, Tool(samples_in=table.samples_in))
