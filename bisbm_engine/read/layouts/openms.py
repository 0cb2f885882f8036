"""OpenMS's TextExporter: a MAP line for each file, then a CONSENSUS line for each feature."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain

from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Grid, Row
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.layouts.mztab import file_name, without_kind
from bisbm_engine.read.layouts.tools import RAW_FILE, Tool
from bisbm_engine.read.sheet import Sheet

TOOL = Tool(
    "openms",
    "metabolites",
    samples_in="columns",
    measures=("intensity",),
    suffix=rf"{RAW_FILE}|\.featureXML",
    ids=("row ID", "ID"),
    stand_ins=("consensus mz", "consensus rt"),
)
_OF_MAP = re.compile(r"(\w+)_(\d+|cf)")


def recognises(opening: Sequence[Row]) -> bool:
    return any(row.first == "#CONSENSUS" for row in opening)


def read(rows: Iterator[Row], reading: Reading) -> Layout:
    header, files = Row(0, ""), {}
    for row in rows:
        if row.first == "#CONSENSUS":
            header = without_kind(row)
        elif row.first == "MAP" and len(cells := row.cells()) > 2:
            files[cells[1]] = file_name(cells[2])
        elif row.first == "CONSENSUS":
            break

    def renamed(name: str) -> str:
        if (found := _OF_MAP.fullmatch(name)) is None:
            return name
        measure, map = found.groups()
        if map == "cf":
            return "consensus signal" if measure == "intensity" else f"consensus {measure}"
        return f"{measure}: {files.get(map) or f'map {map}'}"

    # A first column with no ids leaves the features to be named by their mass and time.
    names = ["", *map(renamed, header.cells())]
    features = (
        Row(line.line, line.text.removeprefix("CONSENSUS"))
        for line in chain([row], rows)
        if line.first == "CONSENSUS"
    )
    return Layout(Sheet(Grid(Row.of(header.line, names), features, "openms"), reading), TOOL)
