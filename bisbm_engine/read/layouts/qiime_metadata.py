"""QIIME metadata: comments anywhere, short rows, and directives that describe the columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bisbm_engine.core.wording import counted, listed
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Row, note_comments, peek, split_header
from bisbm_engine.read.table import TextTable

TYPES, _MISSING = "#q2:types", "#q2:missing"
_HASHED_ID_HEADINGS = {"#SampleID", "#Sample ID", "#OTUID", "#OTU ID"}
# Plain tables have these too.
_ID_HEADING = re.compile(r"(?i:((sample|feature)[ -]?)?id)|sample_name")
# With the reasons that INSDC and Qiita add, as in `missing: control sample`.
INSDC_MISSING = re.compile(
    r"(missing|not[ _](applicable|collected|provided)|restricted[ _]access)(:.*)?", re.IGNORECASE
)


def recognises(opening: Sequence[Row]) -> bool:
    return any(_is_mark(row) or _ID_HEADING.fullmatch(row.first) for row in opening)


def _is_mark(row: Row) -> bool:
    first = row.first
    return first.lower() in (TYPES, _MISSING) or first in _HASHED_ID_HEADINGS | {"sample-id"}


def read(rows: Iterator[Row], format: str, reading: Reading) -> TextTable:
    """With no mark of QIIME's, `#3,1,2` is data, and only a file with tabs may have short rows."""
    opening, rows = peek(rows)
    is_marked = any(map(_is_mark, opening))
    comments, short, directives = list[str](), list[str](), dict[str, list[str]]()

    def records() -> Iterator[Row]:
        width = 0
        for row in rows:
            if row.first.lower() in (TYPES, _MISSING):
                directives[row.first.lower()] = [cell.lower() for cell in row.cells()]
            elif is_marked and row.first.startswith("#") and not _is_mark(row):
                comments.append(" ".join(row.cells()).strip())
                reading.check_cells(len(comments))
            else:
                if row.width < width and not row.first.startswith("#"):
                    short.append(row.first)
                width = max(width, row.extent)
                yield row.padded(width)

    lines = records() if is_marked or format == "tsv" else rows
    table = split_header(lines, format, reading).as_text(reading)
    note_comments(comments, reading)
    if short and not is_marked:
        message = f"Took the last cells of {counted(len(short), 'short row')} to be empty"
        reading.note("guessed", "short_rows", f"{message}: {listed(short)}.", short)

    def declaring(directive: str, *kinds: str) -> frozenset[str]:
        declared = zip(table.header, directives.get(directive, []), strict=False)
        return frozenset(name for name, kind in declared if kind in kinds)

    for at in map(table.header.index, declaring(_MISSING, "insdc:missing")):
        for cells in table.rows:
            if INSDC_MISSING.fullmatch(cells[at]):
                cells[at] = ""
    return replace(
        table,
        format="qiime2_metadata" if directives else format,
        categorical=declaring(TYPES, "categorical"),
        verbatim=declaring(_MISSING, "blank", "no-missing"),
    )
