"""The general table: ids, values, and perhaps text columns at either end or label rows on top.

This covers biom convert's TSV and MetaboAnalyst's two forms, as well as tables made by hand.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

from bisbm_engine.read.body import Body, chosen_id_column
from bisbm_engine.read.cells import is_missing, is_number, is_word
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Grid, peek
from bisbm_engine.read.layouts import headings
from bisbm_engine.read.table import Labels, Table
from bisbm_engine.wording import counted, listed, quoted

MOST_ANNOTATIONS_AT_AN_END = 48
LEAST_SHARE_OF_WORDS = 0.9
COLUMNS_THAT_SUGGEST_A_LABEL_ROW = 200


def read(
    grid: Grid, reading: Reading, id_column: int | None = None, known: Collection[int] = ()
) -> Table:
    """A tool's layout may say which column holds the ids, and which are `known` annotations."""
    header = grid.header
    chosen = chosen_id_column(header, reading)
    chosen = id_column if chosen is None else chosen
    grid, label_rows = _split_label_rows(grid)
    everything = range(len(header))
    start, end = everything[:MOST_ANNOTATIONS_AT_AN_END], everything[-MOST_ANNOTATIONS_AT_AN_END:]
    given = chosen or 0
    body = Body(grid, [*start, *end, *known, given])
    fixed = {given, *known} | ({0} if not header[0] else set())
    leading = _annotations(body, start, fixed)
    labels = {*leading, *_annotations(body, reversed(end), fixed), *fixed}
    id_column = _guess_id_column(body, leading, reading) if chosen is None else chosen
    columns = [column for column in everything if column not in labels]
    described = sorted(labels - {id_column})
    table = body.table(body.text(id_column), header[id_column], columns, described, reading)
    column_labels: Labels = {}
    for cells in label_rows:
        name = cells[0].lstrip("#") or cells[id_column] or "label"
        while name in column_labels:
            name += "_"
        column_labels[name] = [cells[column] for column in columns]
    for axis, names in (("column", list(table.row_labels)), ("row", list(column_labels))):
        if names:
            message = f"Read {counted(len(names), axis)} as labels, not values: {listed(names)}."
            reading.note("guessed", f"label_{axis}s", message, names)
    return replace(table, column_labels=column_labels, names_are_guessed=True)


def _annotations(body: Body, inwards: Iterable[int], fixed: set[int]) -> list[int]:
    """The annotation columns between one end of the table and the first values."""
    found = []
    for column in inwards:
        if (
            column in fixed
            or headings.names_annotation(body.header[column])
            or _is_text(body, column)
        ):
            found.append(column)
        elif not body.is_empty(column):
            break
    return found


def _is_text(body: Body, column: int) -> bool:
    """Judged on the whole column. A few words among numbers are mistakes, to be reported."""
    if column not in body.unread:
        return False
    cells = [cell for cell in body.text(column) if not is_missing(cell)]
    return sum(map(is_word, cells)) >= max(2, LEAST_SHARE_OF_WORDS * len(cells))


def _guess_id_column(body: Body, leading: list[int], reading: Reading) -> int:
    header, first = body.header, body.text(0)
    row_numbers = not header[0] and any(
        first == [str(number + origin) for number in range(len(first))] for origin in (0, 1)
    )
    if not row_numbers and (_identifies(first) or headings.names_ids(header[0])):
        return 0
    complete = [column for column in leading[1:] if all(body.text(column))]
    candidates = [column for column in complete if headings.names_features(header[column])]
    candidates += [column for column in complete if headings.names_ids(header[column])]
    candidates += [c for c in complete if c in body.unread and _identifies(body.text(c))]
    if not candidates:
        return 0
    reading.note(
        "guessed",
        "id_column",
        f"The first column {'only numbers the rows' if row_numbers else 'has repeats or gaps'}, "
        f"so the ids were taken from {quoted(header[candidates[0]])}. "
        f"Set {reading.option('id_column')} to choose another.",
        [header[candidates[0]]],
    )
    return candidates[0]


def _identifies(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _split_label_rows(grid: Grid) -> tuple[Grid, list[list[str]]]:
    """Take off the rows under the header that have words where the later rows have numbers."""
    opening, rows = peek(grid.rows)
    shown = min(len(grid.header), COLUMNS_THAT_SUGGEST_A_LABEL_ROW)
    later = [row.cells()[:shown] for row in opening[1:][-3:]]
    numeric = [c for c in range(1, shown) if any(is_number(cells[c]) for cells in later)]
    label_rows = []
    for row in opening[:-1]:
        cells = row.cells()
        words = sum(is_word(cells[column]) for column in numeric)
        all_words = words >= 2 and not any(map(is_number, cells[1:]))
        if not (headings.names_groups(row.first) or (all_words and 2 * words > len(numeric))):
            break
        label_rows.append(cells)
        next(rows)
    return replace(grid, rows=rows), label_rows
