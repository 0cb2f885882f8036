"""HUMAnN: each function's total, followed by its share in each taxon."""

import re
from collections.abc import Iterator
from dataclasses import replace

from bisbm_engine.read.body import read_columns
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Grid, Row
from bisbm_engine.read.layouts.headings import without_suffix
from bisbm_engine.read.table import Table

NO_FUNCTION = {"UNMAPPED", "UNINTEGRATED", "UNGROUPED", "READS_UNMAPPED"}
SUFFIX = r"_(Abundance|Coverage)([-.](RPKs?|CPM|RELAB))*"
_CORNER = re.compile(r"#\s*(Pathway|Gene ?Family)\b", re.IGNORECASE)


def recognises(header: list[str]) -> bool:
    suffixed = len(header) > 1 and all(re.search(f"{SUFFIX}$", name) for name in header[1:])
    return bool(_CORNER.match(header[0])) or (suffixed and header[-1].endswith("RPKs"))


def read(grid: Grid, reading: Reading) -> Table:
    strata: list[str] = []
    unplaced: list[str] = []

    def totals() -> Iterator[Row]:
        for row in grid.rows:
            if "|" in row.first:
                strata.append(row.first)
            elif row.first.partition(":")[0] in NO_FUNCTION:
                unplaced.append(row.first)
            else:
                yield row

    table = read_columns(replace(grid, rows=totals()), reading, 0, range(1, len(grid.header)))
    if strata and not table.row_ids:
        raise reading.error(
            "no_totals", "it holds only HUMAnN's rows by taxon. Send the unstratified table."
        )
    if strata:
        message = "Each function's total was read, and its rows by taxon left out."
        reading.note("dropped", "stratified_rows", message, strata)
    if unplaced:
        reading.note("dropped", "not_a_feature", "Unassigned reads are no function.", unplaced)
    samples = without_suffix(table.ids("columns"), SUFFIX, reading)
    return replace(table, column_ids=samples, format="humann", samples_in="columns")
