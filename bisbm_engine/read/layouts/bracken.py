"""Bracken's combined output: a count and a fraction for every sample."""

from dataclasses import replace

from bisbm_engine.read.body import read_columns
from bisbm_engine.read.context import Reading
from bisbm_engine.read.grid import Grid
from bisbm_engine.read.layouts.headings import without_suffix
from bisbm_engine.read.table import Table

SUFFIX = r"([._]bracken(\.\w+)?)?(\.tsv|\.txt)?_(num|frac)"


def recognises(header: list[str]) -> bool:
    return "taxonomy_id" in header and any(name.endswith(("_num", "_frac")) for name in header)


def read(grid: Grid, reading: Reading) -> Table:
    header = grid.header
    counts = [at for at, name in enumerate(header) if name.endswith("_num")]
    fractions = [at for at, name in enumerate(header) if name.endswith("_frac")]
    labels = sorted(set(range(1, len(header))).difference(counts, fractions))
    if counts and fractions:
        message = "Bracken's counts were read, and its fractions left out."
        reading.note("dropped", "other_measures", message, [header[at] for at in fractions])
    table = read_columns(grid, reading, 0, counts or fractions, labels)
    samples = without_suffix(table.ids("columns"), SUFFIX, reading)
    return replace(table, column_ids=samples, format="bracken", samples_in="columns")
