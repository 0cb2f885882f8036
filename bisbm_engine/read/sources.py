"""Any source in, a checked table and its record out."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from bisbm_engine.core.inputs import InputFile, Source
from bisbm_engine.core.reading_plan import InputRecord, ReadingPlan
from bisbm_engine.core.sparse import dense
from bisbm_engine.core.wording import counted, quoted
from bisbm_engine.read import frames
from bisbm_engine.read.archives import uncompressed
from bisbm_engine.read.context import Reading
from bisbm_engine.read.formats import detect_format, r_data
from bisbm_engine.read.formats.r_study import StudyFile
from bisbm_engine.read.headerless import reclaim_scores
from bisbm_engine.read.headings import without_odd_spaces
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.plan.orientation import orient
from bisbm_engine.read.plan.planner import Planner
from bisbm_engine.read.table import Table, TextTable

# Squares, and sums of squares, of anything smaller stay finite.
LARGEST_VALUE = 1e100


@dataclass(frozen=True)
class Opened:
    """An input that has been decoded. Its plan is made beside the job's other inputs."""

    content: Table | Layout
    reading: Reading
    sha256: str | None

    def planner(self) -> Planner:
        if isinstance(self.content, Table):
            _check_not_empty(len(own := self.content.values), own.shape[1], self.reading)
        return Planner(self.content, self.reading)

    def checked(self, table: Table, plan: ReadingPlan) -> tuple[Table, InputRecord]:
        """Numbers that are finite where not missing: at least one, and none with a blank id."""
        _check(table, self.reading)
        name, sha256 = self.reading.file_name, self.sha256 or frames.fingerprint(table)
        return table, InputRecord(name=name, sha256=sha256, format=table.format, plan=plan)


def open_table(source: Source, reading: Reading) -> Opened:
    reading.follow("rank")  # It is applied after reading.
    if isinstance(source, pd.DataFrame):
        return Opened(frames.numbers_from_frame(source, reading), reading, None)
    if isinstance(source, np.ndarray):
        return Opened(frames.numbers_from_array(source, reading), reading, None)
    if isinstance(source, StudyFile):
        reading = replace(reading, file_name=source.name)
        return Opened(source.contents.numbers(reading), reading, source.sha256)
    with _opened(source, reading) as (file, reading, sha256):
        return Opened(detect_format(file, reading).read_numbers(file, reading), reading, sha256)


def open_study(source: Source, reading: Reading) -> StudyFile:
    if isinstance(source, str | Path):
        source = InputFile(Path(source), Path(source).name)
    if isinstance(source, InputFile):
        with _opened(source, reading) as (file, reading, sha256):
            if detect_format(file, reading) is r_data:
                return StudyFile(
                    source.path, source.name, sha256, r_data.Contents.of(file, reading)
                )
    raise reading.error(
        "not_a_study",
        "only an R file (.rds, .RData or .rda) can hold a whole study. Send other tables as "
        "microbes and metabolites.",
    )


def read_table(source: Source, reading: Reading) -> tuple[Table, InputRecord]:
    """Scores, or a table with no other to go by."""
    opened = open_table(source, reading)
    if reading.holds_scores and isinstance(table := opened.content, Table):
        opened.reading.check_followed(table.format)
        table = reclaim_scores(table, opened.reading) if table.names_are_guessed else table
        return opened.checked(table, ReadingPlan())
    planner = opened.planner()
    orient([question := planner.question()], {})
    plan = planner.plan(question, {})
    return opened.checked(planner.table(plan), plan)


def read_metadata(source: Source, reading: Reading) -> tuple[TextTable, InputRecord]:
    """Metadata or annotations: every cell as text."""
    reading.follow("id_column")  # It is applied in aligning.
    if isinstance(source, pd.DataFrame):
        table = frames.text_from_frame(source, reading)
        sha256 = frames.fingerprint(table)
    elif isinstance(source, StudyFile):
        reading, sha256 = replace(reading, file_name=source.name), source.sha256
        table = source.contents.text(reading)
    else:
        with _opened(source, reading) as (file, reading, sha256):
            table = detect_format(file, reading).read_text(file, reading)
    _check_not_empty(len(table.rows), len(table.header), reading)
    reading.check_followed(table.format)
    if reading.input == "metadata":
        header, *rows = ([*map(without_odd_spaces, row)] for row in (table.header, *table.rows))
        categorical = frozenset(map(without_odd_spaces, table.categorical))
        orders = {
            without_odd_spaces(name): [*map(without_odd_spaces, own)]
            for name, own in table.orders.items()
        }
        table = replace(table, header=header, rows=rows, categorical=categorical, orders=orders)
    return table, InputRecord(name=reading.file_name, sha256=sha256, format=table.format)


@contextmanager
def _opened(source: object, reading: Reading) -> Iterator[tuple[BinaryIO, Reading, str]]:
    """The open file, a reading that knows its name, and its SHA-256."""
    if isinstance(source, str | Path):
        source = InputFile(Path(source), Path(source).name)
    if not isinstance(source, InputFile):
        raise reading.error(
            "not_a_table",
            f"a {type(source).__name__} cannot be read. Send a data frame or a file's path.",
        )
    reading = replace(reading, file_name=source.name)
    try:
        reading.check_size(source.path.stat().st_size, reading.limits.max_bytes, "bytes")
        with source.path.open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
            file.seek(0)
            with uncompressed(file, reading) as plain:
                yield plain, reading, sha256
    except OSError as error:
        raise reading.error(
            "unreadable_file",
            f"the file cannot be read ({error.strerror or error}). Check its path.",
        ) from error


def _check(table: Table, reading: Reading) -> None:
    _check_not_empty(table.values.shape[0], table.values.shape[1], reading)
    for axis, ids in (("row", table.row_ids), ("column", table.column_ids)):
        if ids is not None and "" in ids:
            raise reading.error(
                "missing_ids", f"{axis} {ids.index('') + 1} of the values has no id. Give it one."
            )
    least, greatest = table.extremes
    if np.isnan(least):
        raise reading.error("all_missing", "every value is missing. Check how it was exported.")
    if max(-least, greatest) > LARGEST_VALUE:
        values, names = dense(table.values), (table.ids("rows"), table.ids("columns"))
        rows, columns = np.nonzero(np.abs(values) > LARGEST_VALUE)
        (row, column), *others = (
            (names[0][r], names[1][c]) for r, c in zip(rows[:5], columns, strict=False)
        )
        code, problem = "infinite_value", "the value is infinite"
        if np.isfinite(value := values[rows[0], columns[0]]):
            code, problem = "value_too_large", f"{value:g} is beyond {LARGEST_VALUE:g} in size"
        if others:
            places = "; ".join(f"row {quoted(r)}, column {quoted(c)}" for r, c in others)
            problem += f", and {len(rows):,} cells in all are too large, such as {places}"
        cure = "Replace each with a finite value of ordinary size, or mark it as missing"
        raise reading.error(code, f"{problem}. {cure}.", row, column)


def _check_not_empty(n_rows: int, n_columns: int, reading: Reading) -> None:
    if n_rows == 0 or n_columns == 0:
        raise reading.error(
            "empty_table",
            f"it is empty, with {counted(n_rows, 'row')} and {counted(n_columns, 'column')} of "
            "values. Send a table with values; in a text file, part them with commas or tabs.",
        )
