"""A sheet with what is known of the tool that wrote it, and the table that is in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bisbm_engine.core.wording import counted
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts import wide
from bisbm_engine.read.layouts.long import LongTable
from bisbm_engine.read.layouts.tools import PLAIN, Tool
from bisbm_engine.read.naming import with_best_ids, without_suffix
from bisbm_engine.read.sheet import Sheet
from bisbm_engine.read.table import AXES, Axis, Table, TextTable
from bisbm_engine.read.values import Values


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    tool: Tool = PLAIN
    companions: Sequence[TextTable] = ()
    """Tables elsewhere in the file, whose first columns are the ids of the samples or features."""

    def table(self, reading: Reading, *, ids_only: bool = False) -> tuple[Table, Axis | None]:
        """The table, and where it has its samples if that is known."""
        tool = self.tool
        if long := LongTable.find(self.sheet, tool, reading):
            table = replace(long.read(tool, reading, ids_only=ids_only), format=self._format)
            return with_best_ids(table, reading)
        table, values = wide.read(self.sheet, tool, reading)
        if tool.suffix:
            table = without_suffix(table, "columns", tool.suffix, reading)
        table = replace(self._with_companions(table), format=self._format)
        table, axis = with_best_ids(table, reading, tool.ids, tool.stand_ins)
        return (table if ids_only else _with_values(table, values, axis, reading)), axis

    @property
    def _format(self) -> str:
        return self.tool.format or self.sheet.format

    def _with_companions(self, table: Table) -> Table:
        for companion in self.companions:
            keys = {row[0] for row in companion.rows}
            shared = [len(keys.intersection(table.ids(axis))) for axis in AXES]
            axis = AXES[shared[1] > shared[0]]
            if axis == "columns" and table.top_corner == table.corner:
                table = replace(table, top_corner=companion.header[0])
            labels = table.labels(axis)
            more = companion.labels_for(table.ids(axis))
            table = table.with_labels(axis, labels | {n: more[n] for n in more if n not in labels})
        return table


def _with_values(table: Table, cells: Values, samples_in: Axis | None, reading: Reading) -> Table:
    row_ids, column_ids = table.ids("rows"), table.ids("columns")
    values = cells.read(lambda row, column: (row_ids[row], column_ids[column]))
    table, high = replace(table, values=values), cells.above_range
    if len(high[0]):
        # A missing value would be taken to be low.
        if samples_in is None:
            values[high] = table.extremes[1]
        else:
            along = AXES.index(samples_in)
            values[high] = np.fmax.reduce(values, axis=along)[high[1 - along]]
        message = (
            f"Replaced {counted(len(high[0]), 'value')} above the upper limit of quantification "
            "with the greatest that was measured."
        )
        reading.note("imputed", "above_range", message)
    return table
