"""MetaPhlAn and Kraken's MPA reports: every rank is stacked in one table, so one must be kept."""

import re
from dataclasses import replace

from bisbm_engine.core.wording import counted, listed
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts.headings import without_suffix
from bisbm_engine.read.table import Axis, Table, other_axis

RANK_BY_PREFIX = {
    "d": "kingdom",
    "k": "kingdom",
    "p": "phylum",
    "c": "class",
    "o": "order",
    "f": "family",
    "g": "genus",
    "s": "species",
    "t": "strain",
}
NO_TAXON = {"unclassified", "unknown"}
_CLADE = re.compile(r"[a-z]__")


def keep_one_rank(table: Table, reading: Reading) -> Table:
    """Any other table passes through unchanged."""
    axis: Axis
    for axis in ("rows", "columns"):
        ids = table.ids(axis)
        clades = [id for id in ids if _CLADE.match(id)]
        # QIIME parts lineages with semicolons too, but its parents hold no child's reads.
        is_profile = table.corner.lstrip("#") == "clade_name" or any("|" in id for id in clades)
        if 2 * len(clades) > len(ids) and is_profile:
            return _read(table, axis, reading)
    return table


def _read(table: Table, axis: Axis, reading: Reading) -> Table:
    ids = table.ids(axis)
    if unplaced := [id for id in ids if id.lower() in NO_TAXON]:
        reading.note("dropped", "not_a_feature", "Unclassified reads are no taxon.", unplaced)
    taxa = [id for id in ids if id.lower() not in NO_TAXON]
    if {_split(id)[0] for id in taxa}.intersection(taxa):
        taxa = _at_rank(taxa, reading)
    wanted = set(taxa)
    kept = [position for position, id in enumerate(ids) if id in wanted]
    samples = without_suffix(table.ids(other_axis(axis)), r"[_.]profiled?", reading)
    labels = {name: [cells[at] for at in kept] for name, cells in table.labels(axis).items()}
    table = replace(table, format="metaphlan", samples_in=other_axis(axis))
    if axis == "rows":
        values = table.values[kept]
        return replace(table, values=values, row_ids=taxa, column_ids=samples, row_labels=labels)
    values = table.values[:, kept]
    return replace(table, values=values, row_ids=samples, column_ids=taxa, column_labels=labels)


def _at_rank(taxa: list[str], reading: Reading) -> list[str]:
    reading.follow("rank")
    rank, option = reading.rank or "species", reading.option("rank")
    at_rank = [id for id in taxa if _rank(id) == rank]
    if not at_rank:
        present = [name for name in dict.fromkeys(map(_rank, taxa)) if name]
        raise reading.error(
            "rank_not_found",
            f"no taxon is at the rank {rank}. Set {option} to one of {listed(present, 8)}.",
            option=option,
        )
    # Kraken lists kingdoms under a domain, which would count their reads twice.
    parents = {_split(id)[0] for id in at_rank}
    kept = [id for id in at_rank if id not in parents]
    others = set(taxa).difference(kept)
    reading.note(
        "dropped",
        "other_ranks",
        f"The table stacks several ranks. Kept the rank {rank} and left out "
        f"{counted(len(others), 'clade')} at others; set {option} to choose.",
        [id for id in taxa if id in others],
    )
    return kept


def _rank(clade: str) -> str | None:
    last = _split(clade)[2]
    return RANK_BY_PREFIX.get(last[0]) if _CLADE.match(last) else None


def _split(clade: str) -> tuple[str, str, str]:
    return clade.rpartition("|" if "|" in clade else ";")
