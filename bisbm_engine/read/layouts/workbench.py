"""Metabolomics Workbench's mwTab, as text or JSON: a table of values amid a study's record."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from bisbm_engine.core.errors import InputError
from bisbm_engine.read.cells import as_text
from bisbm_engine.read.context import Reading
from bisbm_engine.read.damage import decoding
from bisbm_engine.read.grid import SEPARATOR, Grid, Row
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.layouts.tools import Tool
from bisbm_engine.read.sheet import Sheet
from bisbm_engine.read.table import TextTable

TITLE = "METABOLOMICS WORKBENCH"
TOOL = Tool("mwtab", "metabolites", samples_in="columns", measures=("abundance",))
_DATA = re.compile(r"((MS|NMR)_METABOLITE|NMR_BINNED)_DATA")
_DATA_START = re.compile(f"{_DATA.pattern}_START")
_SAMPLES = "SUBJECT_SAMPLE_FACTORS"

Records = dict[str, dict[str, str]]
"""What is said of each sample, or of each metabolite."""


def recognises(opening: Sequence[Row]) -> bool:
    return any(
        row.first.startswith(f"#{TITLE}") or _DATA_START.fullmatch(row.first) for row in opening
    )


def read(rows: Iterator[Row], reading: Reading) -> Layout:
    samples: Records = {}
    for row in rows:
        if _DATA_START.fullmatch(row.first):
            break
        if row.first == _SAMPLES:
            _, subject, sample, factors, more, *_ = row.padded(max(row.width, 5)).cells()
            samples[sample] = _described(subject, factors, more)
    else:
        raise _no_data(reading)
    block = _block(rows, row.first, reading)
    header = next(block, Row(row.line, ""))
    ids = header.cells()[1 : header.extent]

    def values() -> Iterator[Row]:
        for line in block:
            if line.first.lower() != "factors":
                yield line
                continue
            for sample, cell in zip(ids, line.cells()[1:], strict=False):
                samples[sample] = samples.get(sample, {}) | _factors(cell)

    sheet = _sheet(header.line, ids, values(), reading)
    companions = [_table(samples, reading), _table(_metabolites(rows, reading), reading)]
    _note_others(any(_DATA_START.fullmatch(row.first) for row in rows), reading)
    return Layout(sheet, TOOL, companions)


def is_document(document: object) -> bool:
    return isinstance(document, dict) and TITLE in document


def with_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object in which a key that comes again is numbered. `_cell` takes the number off."""
    record, seen = dict[str, Any](), Counter[str]()
    for key, value in pairs:
        if key in record:
            seen[key] += 1
            key = f"{key}{SEPARATOR}{seen[key]}"
        record[key] = value
    return record


def read_document(document: dict[str, Any], reading: Reading) -> Layout:
    """The Workbench's JSON, or that of the mwtab package before its version 1."""
    if not (names := [name for name in document if _DATA.fullmatch(_cell(name))]):
        raise _no_data(reading)
    name = names[0]
    _note_others(len(names) > 1, reading)
    with decoding(reading, "mwTab"):
        block = document[name]
        lines = block.get("Data") or block.get(f"{name}_START", {}).get("DATA")
        if not lines:
            raise _no_data(reading)
        keys = list(dict.fromkeys(chain.from_iterable(lines)))
        ids = [key for key in keys[1:] if _cell(key) not in ("Metabolite", "Bin range(ppm)")]
        reading.check_cells(len(lines) * len(ids))
        rows = [
            Row.of(number, (_cell(line.get(key)) for key in (keys[0], *ids)))
            for number, line in enumerate(lines, 2)
        ]
        entries = document.get(_SAMPLES, [])
        samples = {
            _cell(entry.get("Sample ID") or entry.get("local_sample_id")): _described(
                entry.get("Subject ID") or entry.get("subject_type"),
                entry.get("Factors") or entry.get("factors"),
                entry.get("Additional sample data") or entry.get("additional_sample_data"),
            )
            for entry in (entries[_SAMPLES] if isinstance(entries, dict) else entries)
        }
        older = document.get("METABOLITES", {}).get("METABOLITES_START", {}).get("DATA", [])
        metabolites = {
            _cell(first): {_cell(key): _cell(cell) for key, cell in rest}
            for (_, first), *rest in (entry.items() for entry in block.get("Metabolites", older))
        }
    companions = [_table(samples, reading), _table(metabolites, reading)]
    return Layout(_sheet(1, ids, iter(rows), reading), TOOL, companions)


def _sheet(line: int, samples: list[str], rows: Iterator[Row], reading: Reading) -> Sheet:
    header = Row.of(line, ["", *(f"abundance: {_cell(sample)}" for sample in samples)])
    return Sheet(Grid(header, rows, "mwtab"), reading)


def _note_others(has_others: bool, reading: Reading) -> None:
    if has_others:
        message = "The file holds several analyses. Only the first was read."
        reading.note("dropped", "other_analyses", message)


def _no_data(reading: Reading) -> InputError:
    return reading.error(
        "no_data_block",
        "this mwTab file has no MS_METABOLITE_DATA or NMR block of values. Send the study's "
        "results file instead.",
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


def _cell(value: object) -> str:
    return as_text(value).partition(SEPARATOR)[0]


def _described(subject: object, factors: object, more: object) -> dict[str, str]:
    metadata = {"Subject ID": _cell(subject)} if subject not in (None, "", "-") else {}
    for given, parse in ((more, lambda text: _pairs(text.split(";"), "=")), (factors, _factors)):
        pairs = given if isinstance(given, dict) else parse(_cell(given))
        metadata |= {_cell(name): _cell(level) for name, level in pairs.items()}
    return metadata


def _factors(cell: str) -> dict[str, str]:
    """`Diet:Fat | Sex:F` gives a sample two labels."""
    return _pairs(cell.split("|"), ":")


def _pairs(parts: Iterable[str], mark: str) -> dict[str, str]:
    split = (part.partition(mark) for part in parts if part.strip())
    return {
        (name.strip() if found else "Factors"): level.strip() if found else name.strip()
        for name, found, level in split
    }


def _metabolites(rows: Iterator[Row], reading: Reading) -> Records:
    """The METABOLITES block, which follows the values and describes them by name."""
    start = next((row.first for row in rows if row.first in ("METABOLITES_START", "#END")), "#END")
    if start == "#END":
        return {}
    block = _block(rows, start, reading)
    header, records = next(block, Row(0, "")).cells()[1:], Records()
    for row in block:
        records[row.first] = dict(zip(header, row.cells()[1:], strict=False))
        reading.check_size(
            len(records) * len(header), reading.limits.max_text_cells, "cells of text"
        )
    return records


def _table(records: Records, reading: Reading) -> TextTable:
    names = [name for name in dict.fromkeys(chain.from_iterable(records.values())) if name]
    reading.check_size(len(records) * len(names), reading.limits.max_text_cells, "cells of text")
    rows = [[id, *(metadata.get(name, "") for name in names)] for id, metadata in records.items()]
    return TextTable(["", *names], rows, "mwtab")
