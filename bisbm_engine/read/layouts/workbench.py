"""Metabolomics Workbench's mwTab: a table of values between two markers, amid a study's record."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from bisbm_engine.read.body import read_columns
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Row, peek, split_header
from bisbm_engine.read.table import Labels, Table

SIGNATURE = "#METABOLOMICS WORKBENCH"
_DATA_START = re.compile(r"((MS|NMR)_METABOLITE|NMR_BINNED)_DATA_START")


def recognises(opening: Sequence[Row]) -> bool:
    return any(
        row.first.startswith(SIGNATURE) or _DATA_START.fullmatch(row.first) for row in opening
    )


def read(rows: Iterator[Row], reading: Reading) -> Table:
    start = next((row.first for row in rows if _DATA_START.fullmatch(row.first)), None)
    if start is None:
        raise reading.error(
            "no_data_block",
            "this mwTab file has no MS_METABOLITE_DATA_START or NMR block of values. Send the "
            "study's results file instead.",
        )
    grid = split_header(_block(rows, start, reading), "mwtab", reading)
    opening, body = peek(grid.rows)
    has_factors = bool(opening) and opening[0].first.lower() == "factors"
    factors = _factors(next(body).cells()[1:]) if has_factors else {}
    table = read_columns(replace(grid, rows=body), reading, 0, range(1, len(grid.header)))
    annotations = _annotations(rows, table.ids("rows"), reading)
    if any(_DATA_START.fullmatch(row.first) for row in rows):
        message = "The file holds several analyses. Only the first was read."
        reading.note("dropped", "other_analyses", message)
    return replace(
        table, corner="", samples_in="columns", row_labels=annotations, column_labels=factors
    )


def _block(rows: Iterator[Row], start: str, reading: Reading) -> Iterator[Row]:
    """The rows up to the end marker. The Workbench leaves off a row's trailing empty cells."""
    end, width = start.replace("_START", "_END"), 0
    for row in rows:
        if row.first == end:
            return
        width = width or row.width
        yield row.padded(width)
    raise reading.error("truncated_file", f"the file ends before {end}. Download it again.")


def _factors(cells: list[str]) -> Labels:
    """`Diet:Fat | Sex:F` gives a sample two labels."""
    samples = [
        {
            (name.strip() if colon else "Factors"): level.strip() if colon else name.strip()
            for name, colon, level in (
                part.partition(":") for part in cell.split("|") if part.strip()
            )
        }
        for cell in cells
    ]
    names = dict.fromkeys(chain.from_iterable(samples))
    return {name: [levels.get(name, "") for levels in samples] for name in names}


def _annotations(rows: Iterator[Row], ids: list[str], reading: Reading) -> Labels:
    """The METABOLITES block, which follows the values and describes them by name."""
    start = next((row.first for row in rows if row.first in ("METABOLITES_START", "#END")), "#END")
    if start == "#END":
        return {}
    header: list[str] = []
    described: dict[str, list[str]] = {}
    for row in _block(rows, start, reading):
        if header:
            described[row.first] = row.cells()
        else:
            header = row.cells()
        reading.check_size(
            max(len(described), len(ids)) * len(header),
            reading.limits.max_text_cells,
            "cells of text",
        )
    labels = {
        name: [described[id][at] if id in described else "" for id in ids]
        for at, name in enumerate(header[1:], start=1)
    }
    return {name: cells for name, cells in labels.items() if name and any(cells)}
