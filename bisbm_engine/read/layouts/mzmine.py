"""MZmine's feature tables: the export for GNPS, and the full one of versions 3 and later."""

import re
from dataclasses import replace

from bisbm_engine.read.body import read_columns
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Grid
from bisbm_engine.read.layouts.headings import without_suffix
from bisbm_engine.read.table import Table

RAW_FILE = r"(?i:\.(mzML|mzXML|mzData|cdf|raw|wiff|d))"
_PER_SAMPLE = re.compile(r"datafile:(.+?):(.+)|(.+?)(?: filtered)? (?:Peak|Feature) (.+)")
MEASURES = ("area", "height")


def recognises(header: list[str]) -> bool:
    described = {"row ID", "row m/z"}.intersection(header) or {"id", "mz"} <= set(header)
    return bool(described) and any(
        measure in MEASURES for _, measure in _per_sample(header).values()
    )


def read(grid: Grid, reading: Reading) -> Table:
    header, per_sample = grid.header, _per_sample(grid.header)
    present = {measure for _, measure in per_sample.values()}
    wanted = next(measure for measure in MEASURES if measure in present)
    columns = [at for at, (_, measure) in per_sample.items() if measure == wanted]
    if others := [header[at] for at, (_, measure) in per_sample.items() if measure != wanted]:
        message = f"Each sample's peak {wanted} was read, and its other columns left out."
        reading.note("dropped", "other_measures", message, others)
    id_column = next(header.index(name) for name in ("row ID", "id", "row m/z") if name in header)
    labels = [at for at in range(len(header)) if at not in per_sample and at != id_column]
    table = read_columns(grid, reading, id_column, columns, labels)
    files = [sample for sample, _ in _per_sample(table.ids("columns")).values()]
    samples = without_suffix(files, RAW_FILE, reading)
    return replace(table, column_ids=samples, format="mzmine", samples_in="columns")


def _per_sample(header: list[str]) -> dict[int, tuple[str, str]]:
    """The raw file and the measure that each per-sample column names."""
    matches = ((at, _PER_SAMPLE.fullmatch(name)) for at, name in enumerate(header))
    return {at: (match[1] or match[3], match[2] or match[4]) for at, match in matches if match}
