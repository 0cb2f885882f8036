"""Tables that stack several ranks, and so count each read several times. One rank is kept."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.settings import RANKS, Rank
from bisbm_engine.core.wording import counted, listed
from bisbm_engine.read import clades, headings
from bisbm_engine.read.context import Reading
from bisbm_engine.read.plan.margins import Verdict
from bisbm_engine.read.table import Table

_RANK_OF = (
    dict(zip("kpcofgst", RANKS, strict=True))
    | {rank: rank for rank in RANKS}
    | dict.fromkeys(("d", "sk", "domain", "superkingdom"), RANKS[0])
)
# Abundances are rounded when they are written.
TOLERANCE = 2e-3
LEAST_SAMPLES_FOR_SUMS = 5


def other_ranks(table: Table, reading: Reading) -> Iterator[Verdict]:
    """A parent is known by its path, its rank or its sum."""
    ids, labels, is_profile = table.ids("rows"), table.row_labels, table.format == "metaphlan"
    if not (is_profile or reading.holds_taxa):
        return
    lines, ranks = table.glimpse("rows"), _ranks(table)
    parents = np.zeros(len(ids), bool)
    for names in (ids, *(cells for name, cells in labels.items() if name in headings.LINEAGES)):
        if not parents.any():
            parents = _parents_by_path(names, lines, is_sure=is_profile and names is ids)
    if not (parents.any() or _ranks_nest(ranks, lines)):
        parents, ranks = _parents_by_sum(lines), [None] * len(ids)
        if not parents.any():
            return
    kept, which, rank = ~parents, "the clades that have none under them", None
    if any(ranks):
        rank = _rank_to_keep(ranks, reading)
        kept, which = np.array([own == rank for own in ranks]), f"the rank {rank}"
        # Kraken lists kingdoms under a domain, which would count their reads twice.
        kept[kept] = ~np.isin(np.arange(kept.sum()), _nearest_ancestors([*compress(ids, kept)]))
    reason = (
        f"The table stacks several ranks. Kept {which} and left out "
        f"{counted(int((~kept).sum()), 'other clade')}; set {reading.option('rank')} to choose."
    )
    yield Verdict(~kept, "other_ranks", reason, leaves_out=True, rank=rank)


def _ranks(table: Table) -> list[Rank | None]:
    """From a column of ranks, or else from the prefix of each name's last part."""
    for heading, cells in table.row_labels.items():
        if heading in headings.RANKS and any(found := [_RANK_OF.get(c.lower()) for c in cells]):
            return found
    lasts = (clades.path_of(id)[-1] if "__" in id else "" for id in table.ids("rows"))
    return [_RANK_OF.get(last.partition("__")[0]) if "__" in last else None for last in lasts]


def _rank_to_keep(ranks: list[Rank | None], reading: Reading) -> Rank:
    present = [rank for rank in RANKS if rank in ranks]
    rank = reading.rank or [present[0], *(rank for rank in present if rank != "strain")][-1]
    if rank not in present:
        option = reading.option("rank")
        raise reading.error(
            "rank_not_found",
            f"no taxon is at the rank {rank}. Set {option} to one of {listed(present, 8)}.",
            option=option,
            choices=present,
        )
    return rank


def _nearest_ancestors(names: Sequence[str]) -> Integers:
    """Where each name's closest listed ancestor is, or -1."""
    paths = list(map(clades.path_of, names))
    places = {path: at for at, path in enumerate(paths)}
    ancestors = np.full(len(names), -1)
    for at, path in enumerate(paths if len(places) == len(paths) else ()):
        above = (places.get(path[:depth]) for depth in range(len(path) - 1, 0, -1))
        ancestors[at] = next((place for place in above if place is not None), -1)
    return ancestors


def _parents_by_path(names: list[str], lines: Floats, is_sure: bool) -> Flags:
    """QIIME's lineages have parents too, but those hold only what went no further."""
    none = np.zeros(len(names), bool)
    if not is_sure and not clades.lineages_among(names).any():
        return none
    ancestors = _nearest_ancestors(names)
    parents = np.isin(np.arange(len(names)), ancestors)
    if is_sure or not parents.any():
        return parents
    if np.fmin.reduce(lines, axis=None) < 0:  # Logs have no sums.
        return parents if any("|" in name for name in names) else none
    values, sums = np.nan_to_num(lines), np.zeros((len(names) + 1, lines.shape[1]))
    np.add.at(sums, ancestors, values)
    own, under = values[parents], sums[:-1][parents]
    covers = np.ravel((own >= under * (1 - 10 * TOLERANCE) - 1e-4).all(axis=1))[under.any(axis=1)]
    equals = np.isclose(own, under, 10 * TOLERANCE).all(axis=1) & under.any(axis=1)
    is_stacked = covers.size and covers.mean() >= 0.9 and (equals.any() or covers.size >= 5)
    return parents if is_stacked else none


def _ranks_nest(ranks: list[Rank | None], lines: Floats) -> bool:
    """Whether each rank holds the reads of the deepest, and not only those that stopped at it."""
    present = [rank for rank in RANKS[:-1] if rank in ranks]
    if len(present) < 2 or np.fmin.reduce(lines, axis=None) < 0:
        return False
    totals = np.array([np.nansum(lines[[r == rank for r in ranks]], axis=0) for rank in present])
    covers = (totals[:-1] >= 0.9 * totals[-1]).all()
    # Taxa named for the deepest rank that is known of each can pass that test too, but seldom this.
    return bool(covers and totals[-1].sum() >= (0.1 if len(present) > 3 else 0.7) * totals[0].sum())


def _parents_by_sum(lines: Floats) -> Flags:
    """With only plain names, parents still stand before their children, whose sums they are."""
    none = np.zeros(len(lines), bool)
    if lines.shape[1] < LEAST_SAMPLES_FOR_SUMS or len(lines) < 4:
        return none
    if (has_gaps := np.isnan(lines.sum(axis=0))).any():
        # Where most samples have gaps, they stand for zeros.
        is_enough = (~has_gaps).sum() >= LEAST_SAMPLES_FOR_SUMS
        lines = lines[:, ~has_gaps] if is_enough else np.nan_to_num(lines)
    # Two numbers stand for each taxon, so that few sums need to be checked in full.
    totals = np.column_stack([lines.sum(axis=1), lines[:, : lines.shape[1] // 2].sum(axis=1)])
    if not (np.isfinite(totals) & (totals >= 0)).all():
        return none
    parents = _level_by_level(lines, totals[:, 0])
    if not parents.any() and (lines[0] >= lines[1] * (1 - TOLERANCE)).all():
        parents = _branch_by_branch(lines, totals)
    # Rare taxa are one another's sums by chance, but hold few of the reads.
    holds_most = 2 * totals[parents, 0].sum() >= totals[~parents, 0].sum() > 0
    varies = len(np.unique(lines[np.flatnonzero(~parents)[:10]])) > 2 * LEAST_SAMPLES_FOR_SUMS
    return parents if holds_most and varies else none


def _level_by_level(lines: Floats, totals: Floats) -> Flags:
    """All the phyla, then all the classes: each rank has the same total."""
    running = totals.cumsum()
    for n_ranks in range(len(RANKS), 1, -1):
        first, last = (
            np.abs(running - running[-1] * k / n_ranks).argmin() + 1 for k in (1, n_ranks - 1)
        )
        is_near = np.isclose(running[first - 1], running[-1] - running[last - 1], TOLERANCE)
        if (
            is_near
            and first < len(lines) - last
            and _same(lines[:first].sum(0), lines[last:].sum(0))
        ):
            return np.asarray(np.arange(len(lines)) < last)
    return np.zeros(len(lines), bool)


def _branch_by_branch(lines: Floats, totals: Floats) -> Flags:
    """Each clade, then all that is under it. Read from the end, a parent sums what came last."""
    parents, has_forked = np.zeros(len(lines), bool), False
    waiting: list[int] = []
    running, second = [0.0], [0.0]
    for at in reversed(range(len(lines))):
        total, other = totals[at].tolist()
        start = bisect_left(running, running[-1] - total * (1 + TOLERANCE))
        for first in range(start, min(start + 3, len(waiting)) if total else 0):
            is_near = abs(second[-1] - second[first] - other) <= TOLERANCE * other
            if is_near and _same(lines[at], lines[waiting[first:]].sum(axis=0)):
                parents[at], has_forked = True, has_forked or len(waiting) - first > 1
                del waiting[first:], running[first + 1 :], second[first + 1 :]
                break
        waiting.append(at)
        running.append(running[-1] + total)
        second.append(second[-1] + other)
    return parents & has_forked


def _same(first: Floats, second: Floats) -> bool:
    return np.allclose(first, second, TOLERANCE, 1e-6 * first.max())
