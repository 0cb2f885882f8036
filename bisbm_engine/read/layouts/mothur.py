"""mothur's .shared file: a row for each sample at each clustering distance."""

from collections.abc import Iterator
from dataclasses import replace

from bisbm_engine.core.wording import quoted
from bisbm_engine.read.body import read_columns
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Grid, Row
from bisbm_engine.read.table import Table


def recognises(header: list[str]) -> bool:
    names = [name.lower() for name in header[:3]]
    return len(names) == 3 and names[:2] == ["label", "group"] and names[2].startswith("num")


def read(grid: Grid, reading: Reading) -> Table:
    labels: dict[str, None] = {}

    def at_first_label() -> Iterator[Row]:
        for row in grid.rows:
            labels.setdefault(row.first)
            if row.first == next(iter(labels)):
                yield row

    table = read_columns(
        replace(grid, rows=at_first_label()), reading, 1, range(3, len(grid.header))
    )
    message = "mothur's label and its count of OTUs are no features."
    reading.note("dropped", "not_a_feature", message, [grid.header[0], grid.header[2]])
    if len(labels) > 1:
        first, *others = labels
        message = f"The file holds several labels. Only the first, {quoted(first)}, was read."
        reading.note("dropped", "other_labels", message, others)
    return replace(table, format="mothur", samples_in="rows")
