"""What is a feature. Each rule finds lines of numbers that are none, by their names and values.

A line's place counts only where its values bear that out. So no name makes the order matter.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.settings import RANKS
from bisbm_engine.core.sparse import dense
from bisbm_engine.core.wording import listed, quoted
from bisbm_engine.read import clades, headings
from bisbm_engine.read.cells import parse_number
from bisbm_engine.read.context import Reading
from bisbm_engine.read.plan.margins import Verdict
from bisbm_engine.read.plan.ranks import LEAST_SAMPLES_FOR_SUMS, TOLERANCE, other_ranks
from bisbm_engine.read.plan.survey import Lines
from bisbm_engine.read.table import Labels, Table

_MOST_BETWEEN_METADATA = 3
_MOST_CODES = 6
_TYPICAL_LINES = 200
_NO_TAXON = re.compile(
    r"(unclassified|unknown|unassigned|unmapped)(; ?(\w__)?(unknown|unclassified)\w*)*;?|-1",
    re.IGNORECASE,
)
_SPREAD = re.compile(r"(.+?)[ _.(]+(?:sd|stdev|se|sem|cv|rsd)[ %)]*", re.IGNORECASE)
_SIGNED = re.compile(r"change|delta|diff|score|resid|gain|loss|^(pc|pcoa|n?mds|axis)[ ._]?\d", re.I)
_PH = re.compile(r"(?<![^\W_])pH(?![^\W_])")
_HIGHEST_PH = 14
_KEEP = "List them in keep_features to keep them."


@dataclass(frozen=True)
class Candidates:
    """The lines that no rule has yet set aside, as the rows of a table."""

    table: Table
    reading: Reading
    metadata: Labels
    """The job's."""
    is_beside_text: bool

    @property
    def ids(self) -> list[str]:
        return self.table.ids("rows")

    @cached_property
    def values(self) -> Floats:
        return self.table.glimpse("rows")

    @cached_property
    def typical(self) -> Floats:
        return _typical(self.values)

    def unlike(self, some: Flags) -> Flags:
        found = some.copy()
        found[some] = _are_unlike(self.values[some], self.typical) if some.any() else False
        return found

    def backed(self, by_place: Flags, is_borne_out: bool) -> Flags:
        """Lines that only their place would set aside stay, but not in silence."""
        doubted = [
            id for id in compress(self.ids, by_place) if id not in self.reading.keep_features
        ]
        if doubted and not is_borne_out:
            problem = (
                f"{listed(doubted, 10)} lie where sample metadata often does, but were read as "
                "features. If they are none, list them in exclude_features."
            )
            self.reading.warn("metadata_in_table", problem)
        return by_place & is_borne_out


def margins_among(lines: Lines, names: list[str], samples: Flags) -> tuple[Flags, Flags]:
    """Labels such as a batch, by their headings and their numbers; and all named as metadata."""
    is_metadata, is_id = (
        headings.OF_SAMPLES.among(names),
        np.array([*map(headings.ends_in_id, names)]),
    )
    # Where many names end in ID, that is how the features are named.
    found = is_id & (is_id.sum() <= max(4, len(names) / 4))
    found[is_metadata] |= headings.SAMPLE_LABELS.among([*compress(names, is_metadata)])
    if (found := found & lines.has_values & ~lines.is_text).any():
        rest = _typical(np.flatnonzero(~found & lines.has_values & lines.is_clean))
        some, typical = (
            dense(lines.sheet.numbers(own, np.flatnonzero(samples)))
            for own in (found.nonzero()[0], rest)
        )
        found[found] = ~(some > np.floor(some)).any(axis=1) & _are_unlike(some, typical)
    return found | [*map(headings.names_a_factor, names)], is_metadata


def _typical(values: NDArray[Any]) -> NDArray[Any]:
    return values[:: max(len(values) // _TYPICAL_LINES, 1)]


def _are_unlike(lines: Floats, typical: Floats) -> Flags:
    """Written otherwise than the measurements are: to another precision, or as a few codes."""

    def precision(some: Floats) -> Any:
        with np.errstate(invalid="ignore", over="ignore"):
            return np.sum([(np.abs(some - some.round(k)) > 1e-9).any(axis=1) for k in (0, 2)], 0)

    usual = np.bincount(precision(typical), minlength=1).argmax()
    return np.asarray((precision(lines) != usual) | np.array([*map(_is_coded, lines)], bool))


def strata(own: Candidates) -> Iterator[Verdict]:
    """HUMAnN follows each function's total with its share in each taxon."""
    if own.table.format == "humann":
        dotted = clades.dotted_strata(own.ids)
        found = np.array(["|" in id or id in dotted for id in own.ids])
        if found.all():
            problem = "it holds only HUMAnN's rows by taxon. Send the unstratified table."
            raise own.reading.error("no_totals", problem)
        reason = "Each function's total was read, and its rows by taxon left out."
        yield Verdict(found, "stratified_rows", reason, leaves_out=True)


def sample_metadata(own: Candidates) -> Iterator[Verdict]:
    """What is known of the samples, and is written in numbers."""
    ids, by_name = own.ids, headings.OF_SAMPLES.among(own.ids)
    if "pH" in "".join(ids):
        is_ph = np.array([_PH.search(id) is not None for id in ids])
        by_name[is_ph] |= ~(own.values[is_ph] > _HIGHEST_PH).any(axis=1)
    copies, namesakes = _in_metadata(own)
    if own.reading.holds_taxa and (others := _among_lineages(own, by_name)).any():
        # QIIME 2 gives every taxon a lineage. In another table, one may have been added by hand.
        reason, is_sure = "They have no lineage, among taxa that do.", own.table.corner == "index"
        yield Verdict(others & (by_name | is_sure), "no_lineage", reason)
        yield Verdict(others, "no_lineage", reason, is_guess=True)
    # A table of nothing but such metadata was meant to be analysed.
    if 2 * (copies | namesakes | by_name).sum() > len(ids) + 1 or len(ids) < 3:
        return
    as_named = "The metadata has columns of their names."
    yield Verdict(copies, "in_metadata", as_named, is_guess=not own.is_beside_text)
    by_place = _between(by_name) | _between(by_name[::-1])[::-1]
    by_place = own.backed(by_place & ~by_name, bool(own.unlike(by_place).any()))
    for found, rule, reason in (
        (own.unlike(namesakes), "in_metadata", as_named),
        (by_name, "metadata_name", "Their names are those of sample metadata."),
        (by_place, "between_metadata", "They lie between sample metadata, at an end."),
        (
            _codes(own, by_name | by_place | copies),
            "codes",
            "They are codes or a running order, among values with decimals.",
        ),
        (_alone_negative(own), "alone_negative", "No other abundance is negative."),
    ):
        yield Verdict(found, rule, reason, is_guess=True)


def leftovers(own: Candidates) -> Iterator[Verdict]:
    ids, corner = own.ids, own.table.corner
    is_profile = corner.lstrip("#") == "clade_name" or any("|p__" in id for id in ids)
    found = set(filter(clades.NO_FUNCTION.match, ids))
    if own.reading.holds_taxa or is_profile:
        found |= set(filter(_NO_TAXON.fullmatch, ids))
    if not is_profile and 2 * sum(";" in id for id in ids) > len(ids):
        # A table summed by lineage has a bin for each depth at which naming stopped, the root too.
        found -= {id for id in found if id.istitle() and ";" not in id}
    if corner == "taxonomy_id":
        found.add("0")
    if own.reading.holds_taxa and ids.count("") == 1 and len(ids) > _MOST_CODES:
        found.add("")  # Emu gives them no name.
    if found and not found.issuperset(ids):
        reason = f"Reads that were not assigned are no feature. {_KEEP}"
        yield Verdict(np.array([id in found for id in ids]), "not_a_feature", reason, True)


def spreads(own: Candidates) -> Iterator[Verdict]:
    """Means of replicates come with their deviations, as in alanine and alanine_SD."""
    known = set(own.ids)
    ends = (id if id[-1:].lower() in "dvem%) " else "" for id in own.ids)  # The pattern is slow.
    found = [m is not None and m[1] in known for m in map(_SPREAD.fullmatch, ends)]
    reason = f"Features' deviations are no features. {_KEEP}"
    yield Verdict(np.array(found, bool), "not_a_feature", reason, leaves_out=True)


def total(own: Candidates) -> Iterator[Verdict]:
    """Whatever its name, the sum of all the others is no feature."""
    lines = own.values
    if min(lines.shape) < LEAST_SAMPLES_FOR_SUMS:
        return
    at = int(np.nansum(lines[:, :LEAST_SAMPLES_FOR_SUMS], axis=1).argmax())
    line, name = lines[at], quoted(own.ids[at])
    if not ((line >= 0) & (line < np.inf)).all() or (line > 0).sum() < LEAST_SAMPLES_FOR_SUMS:
        return
    times = np.round(np.nansum(lines[:, line.argmax()]) / line.max())
    # The first samples spare nearly every table a pass over all its values.
    if not 2 <= times <= len(RANKS) or not all(
        np.allclose(np.nansum(lines[:, some], axis=0), times * line[some], TOLERANCE, 0)
        for some in (slice(LEAST_SAMPLES_FOR_SUMS), slice(None))
    ):
        return
    if times == 2:
        reason = f"{name} is the sum of the others, and was left out."
        yield Verdict(np.arange(len(lines)) == at, "totals", reason, leaves_out=True)
    elif own.reading.holds_taxa and times <= len(lines) / 2:
        own.reading.warn(
            "stacked_ranks",
            f"each sample's total is {times:.0f} times its {name}, so the table seems to stack "
            "ranks, and to count each read that often. Send one rank, name the taxa by their "
            "lineages, or add a column of ranks.",
        )


def ranks(own: Candidates) -> Iterator[Verdict]:
    return other_ranks(own.table, own.reading)


RULES = (strata, sample_metadata, leftovers, spreads, ranks, total)
"""In order. Each sees only what those before it have left."""
WITHIN_A_RANGE = (strata, leftovers, spreads, ranks)
"""Cells that the user named are neither metadata nor totals."""


def _between(is_metadata: Flags) -> Flags:
    """A table that opens with Age, CRP and BMI has not begun its features."""
    opening, end = is_metadata[: len(is_metadata) // 3], 0
    for at in np.flatnonzero(opening).tolist() if is_metadata[0] else ():
        if at - end <= _MOST_BETWEEN_METADATA:
            end = at + 1
    return np.arange(len(is_metadata)) < end


def _is_coded(line: Floats) -> bool:
    """Groups written 0 and 1, or a running order. A rare feature's counts are nearly all 0."""
    levels, counts = np.unique(line[~np.isnan(line)], return_counts=True)
    if len(levels) < 2 or levels[0] not in (0, 1) or (np.diff(levels) != 1).any():
        return False
    are_groups = len(levels) <= _MOST_CODES and counts.min() > 1 and (line == 0).mean() <= 0.8
    return bool(are_groups or len(levels) == len(line) > _MOST_CODES)


def _codes(own: Candidates, is_metadata: Flags) -> Flags:
    """Groups or a running order at an end of values with decimals. Amid them, it is a grade."""
    found = np.zeros_like(is_metadata)
    for places in (range(len(found)), range(len(found))[::-1]):
        lines = (at for at in places[: len(found) // 3] if not is_metadata[at])
        found[[*takewhile(lambda at: _is_coded(own.values[at]), lines)]] = True
    typical = own.typical if found.any() else np.zeros(0)
    return found & bool(2 * (typical > np.floor(typical)).sum() > (np.abs(typical) > 0).sum())


def _alone_negative(own: Candidates) -> Flags:
    """The only line that is often negative is a score or a change, if its name says so too."""
    found = np.asarray(np.fmin.reduce(own.values, axis=1) < 0)
    if found.sum() != 1 or len(found) < 6 or (own.values[found] < 0).mean() <= 0.2:
        return np.zeros_like(found)
    is_named = bool(_SIGNED.search(own.ids[int(found.argmax())]))
    return own.backed(found & (is_named or found[0]), is_named)


def _in_metadata(own: Candidates) -> tuple[Flags, Flags]:
    """Copies of the metadata's columns, and all lines that have the name of one."""
    columns = {name.casefold(): cells for name, cells in own.metadata.items()}
    named = np.array([id.casefold() in columns for id in own.ids], bool)
    is_copy = named.copy()
    for at in np.flatnonzero(named).tolist():
        theirs = {parse_number(cell.replace(",", ".")) for cell in columns[own.ids[at].casefold()]}
        ours = {value for value in own.values[at].tolist() if value == value}
        is_copy[at] = 4 * len(ours & theirs) > 3 * len(ours)
    return is_copy, named


def _among_lineages(own: Candidates, by_name: Flags) -> Flags:
    """What is no lineage, unless some taxa just have a lineage and the rest a plain name."""
    is_lineage = clades.lineages_among(own.ids)
    if is_lineage.all() or not is_lineage.any():
        return is_lineage & False
    roots = {clades.path_of(id)[0] for id in compress(own.ids, is_lineage)}
    other = ~is_lineage & [*map(bool, own.ids)]
    other[other] = [
        clades.path_of(id)[0] not in roots and not clades.may_be_a_taxon(id) and ";" not in id
        for id in compress(own.ids, other)
    ]
    first, last = np.flatnonzero(is_lineage)[[0, -1]]
    few, has_margin = (
        max(2, is_lineage.sum() / 20),
        own.is_beside_text or own.table.corner == "index",
    )
    if other[first:last].sum() > few or (other.sum() > is_lineage.sum() and not has_margin):
        return other & False
    if other.sum() <= few or has_margin:
        return other
    lacks_zeros = (own.typical == 0).mean() > 0.1 and not (own.values[other] == 0).any()
    return own.backed(other & ~by_name, bool(lacks_zeros or own.unlike(other).any()))
