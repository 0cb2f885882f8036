"""The general table: ids, values, and perhaps text columns at either end or label rows on top.

This covers biom convert's TSV and MetaboAnalyst's two forms, as well as tables made by hand.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read.body import Body, chosen_id_column
from bisbm_engine.read.cells import is_missing, is_number, is_word
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Grid, Row, peek
from bisbm_engine.read.layouts import headings
from bisbm_engine.read.table import Labels, Table

MOST_ANNOTATIONS_AT_AN_END = 48
LEAST_SHARE_OF_WORDS = 0.9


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
    grid = replace(grid, rows=_without_total(grid.rows, reading))
    body = Body(grid, [*start, *end, *known, given])
    fixed = {given, *known} | ({0} if not header[0] else set())
    leading = _annotations(body, start, fixed)
    trailing = _annotations(body, reversed(end), fixed)
    labels = {*leading, *trailing, *fixed}
    id_column = _guess_id_column(body, leading, trailing, reading) if chosen is None else chosen
    if chosen is None and id_column not in leading and _holds_values(body, 0):
        labels.discard(0)
    columns = [column for column in everything if column not in labels]
    if columns and header[id_column] == "Representative_Sequence" and header[columns[0]] == "total":
        _note_total(header[columns.pop(0)], reading)  # mothur's count table
    if columns and headings.names_total(header[columns[-1]]):
        _note_total(header[columns.pop()], reading)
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
    if label_rows and headings.names_samples(header[0]):
        # MetaboAnalyst's corner then heads the top row, not the first column.
        table = replace(table, samples_in="columns")
    return replace(table, column_labels=column_labels)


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


def _holds_values(body: Body, column: int) -> bool:
    heading = body.header[column]
    named = headings.names_ids(heading) or headings.names_annotation(heading)
    return bool(heading) and not named and column not in body.unread


def _guess_id_column(body: Body, leading: list[int], trailing: list[int], reading: Reading) -> int:
    """The first column, unless it cannot identify the rows and another can."""
    header, first = body.header, body.text(0)
    complete = [c for c in dict.fromkeys(leading + trailing) if c and all(body.text(c))]
    candidates = [c for c in complete if headings.names_features(header[c])]
    candidates += [c for c in complete if headings.names_ids(header[c])]
    if _holds_values(body, 0) and candidates and candidates[0] not in leading:
        fault = "holds values"
    elif not header[0] and (
        first in _row_numbers(len(first))
        # Filtering or sorting leaves row numbers with gaps. An id column must then overrule them.
        or (all(map(str.isdecimal, first)) and any(_identifies(body.text(c)) for c in candidates))
    ):
        fault = "only numbers the rows"
    elif _identifies(first) or headings.names_ids(header[0]):
        return 0
    else:
        fault = "has repeats or gaps"
    candidates += [c for c in leading[1:] if c in body.unread and _identifies(body.text(c))]
    if not candidates:
        return 0
    reading.note(
        "guessed",
        "id_column",
        f"The first column {fault}, so the ids were taken from {quoted(header[candidates[0]])}. "
        f"Set {reading.option('id_column')} to choose another.",
        [header[candidates[0]]],
    )
    return candidates[0]


def _row_numbers(count: int) -> list[list[str]]:
    """As pandas and R write them."""
    return [[str(number + origin) for number in range(count)] for origin in (0, 1)]


def _without_total(rows: Iterator[Row], reading: Reading) -> Iterator[Row]:
    if (last := next(rows, None)) is None:
        return
    for row in rows:
        yield last
        last = row
    if headings.names_total(last.first):
        _note_total(last.first, reading)
    else:
        yield last


def _note_total(name: str, reading: Reading) -> None:
    reading.note("dropped", "totals", f"{quoted(name)} holds totals, and was left out.", [name])


def _identifies(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _split_label_rows(grid: Grid) -> tuple[Grid, list[list[str]]]:
    """Take off the rows under the header that have words where the later rows have numbers."""
    opening, rows = peek(grid.rows)
    later = [row.cells() for row in opening[1:][-3:]]
    numeric = [c for c in range(1, len(grid.header)) if any(is_number(cells[c]) for cells in later)]
    label_rows = []
    for row in opening[:-1]:
        cells = row.cells()
        words = [cells[column] for column in numeric if is_word(cells[column])]
        # One word throughout is more likely a lab's own way to say missing.
        all_words = len(set(words)) >= 2 and not any(map(is_number, cells[1:]))
        if not (headings.names_groups(row.first) or (all_words and 2 * len(words) > len(numeric))):
            break
        label_rows.append(cells)
        next(rows)
    return replace(grid, rows=rows), label_rows
