"""Setting aside what lies among the measurements but is no feature. Its name gives it away."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np

from bisbm_engine.core.arrays import Flags, Floats
from bisbm_engine.core.settings import RANKS
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read import clades, headings
from bisbm_engine.read.cells import as_text, parse_number
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts.ranges import CellRange
from bisbm_engine.read.naming import without_suffix
from bisbm_engine.read.ranks import LEAST_SAMPLES_FOR_SUMS, TOLERANCE, keep_one_rank
from bisbm_engine.read.table import AXES, Axis, Table, other_axis, unused_name

_MOST_BETWEEN_METADATA = 3
_MOST_CODES = 6
_NO_FUNCTION = re.compile(r"(UNMAPPED|UNINTEGRATED|UNGROUPED|READS_UNMAPPED)\b")
_NO_TAXON = {"unclassified", "unknown", "unassigned", "unmapped", "-1"}
_STRATUM = re.compile(r"[^|]+\|(g__|s__|unclassified$)[^|]*")
_READS_SUFFIX = r"(_S\d+(_L\d{3})?_R[12]_001|_[FR]_filt)(\.f(ast)?q(\.gz)?)?"
_DOTTED = re.compile(r"(.+?)\.(g__.*|s__.*|unclassified)")
_SPREAD = re.compile(r"(.+?)[ _.(]+(?:sd|stdev|se|sem|cv|rsd)[ %)]*", re.IGNORECASE)
_HUMANN_CORNER = re.compile(r"#\s*(Pathway|Gene ?Family)\b", re.IGNORECASE)
_HUMANN_SUFFIX = r"_(Abundance|Coverage)([-.](RPKs?|CPM|RELAB))*"


def only_features(table: Table, samples_in: Axis | None, reading: Reading) -> Table:
    """With the samples' axis not known, the names along both are looked at."""
    if table.format == "mothur":
        table = _at_first_label(table, reading)
    for axis in AXES if samples_in is None else [other_axis(samples_in)]:
        if table.given_ids(axis):
            table = _without_read_files(table, other_axis(axis), reading)
            table = _without_strata(table, axis, reading)
            if not CellRange.parse(reading.block):
                table = _without_metadata(table, axis, reading)
            table = _without_leftovers(table, axis, reading)
            if samples_in is not None:  # P1 and P1_SD may well be two samples.
                table = _without_spreads(table, axis, reading)
            table = keep_one_rank(table, axis, reading)
            if not CellRange.parse(reading.block):
                table = _without_total(table, axis, reading)
    return table


def _without_read_files(table: Table, axis: Axis, reading: Reading) -> Table:
    """DADA2 names each sample by its file."""
    if all(re.search(f"{_READS_SUFFIX}$", id) for id in table.given_ids(axis) or [""]):
        return without_suffix(table, axis, _READS_SUFFIX, reading)
    return table


def _at_first_label(table: Table, reading: Reading) -> Table:
    """mothur gives every sample a row at each clustering distance."""
    labels = table.row_labels.get("label") or [""] * len(table.values)
    first, *others = dict.fromkeys(labels or [""])
    if others:
        message = f"The file holds several labels. Only the first, {quoted(first)}, was read."
        reading.note("dropped", "other_labels", message, others)
    return table.only("rows", np.array([label == first for label in labels], bool))


def _without_strata(table: Table, axis: Axis, reading: Reading) -> Table:
    """HUMAnN follows each function's total with its share in each taxon."""
    ids, samples = table.ids(axis), other_axis(axis)
    known = set(ids)
    # R writes the bar as a dot.
    dotted = {id for id in ids if "__" in id and (m := _DOTTED.fullmatch(id)) and m[1] in known}
    dotted = {id for id in dotted if not clades.lineages_among([id, id]).any()}
    barred = [id for id in ids if "|" in id]
    is_humann = (
        (axis == "rows" and _HUMANN_CORNER.match(table.corner))
        or all(id.endswith("RPKs") for id in table.ids(samples) or [""])
        or dotted
        or (
            all(_STRATUM.fullmatch(id) and not clades.PREFIX.match(id) for id in barred)
            and any("__" in id or _NO_FUNCTION.match(id) for id in barred)
        )
    )
    if not is_humann:
        return table
    if barred and len(barred) == len(ids):
        raise reading.error(
            "no_totals", "it holds only HUMAnN's rows by taxon. Send the unstratified table."
        )
    message = "Each function's total was read, and its rows by taxon left out."
    is_stratum = np.array(["|" in id or bool(dotted and _DOTTED.fullmatch(id)) for id in ids])
    table = _without(table, axis, is_stratum, "stratified_rows", message, reading)
    table = without_suffix(table, samples, _HUMANN_SUFFIX, reading)
    return replace(table, format="humann", samples_in=samples)


def _without_leftovers(table: Table, axis: Axis, reading: Reading) -> Table:
    ids = table.ids(axis)
    is_profile = table.corner.lstrip("#") == "clade_name" or any("|p__" in id for id in ids)
    found = {id for id in ids if _NO_FUNCTION.match(id)}
    if reading.holds_taxa or is_profile:
        found |= {id for id in ids if id.lower() in _NO_TAXON}
    if not is_profile and 2 * sum(";" in id for id in ids) > len(ids):
        # A table summed by lineage has a bin for each depth at which naming stopped, the root too.
        found -= {id for id in found if id.istitle()}
    if table.corner == "taxonomy_id":
        found.add("0")
    if found.issuperset(ids):
        return table
    message = (
        "Reads that were not assigned are no feature. List them in keep_features to keep them."
    )
    flags = np.array([id in found for id in ids], bool)
    return _without(table, axis, flags, "not_a_feature", message, reading)


def _without_spreads(table: Table, axis: Axis, reading: Reading) -> Table:
    """Means of replicates come with their deviations, as in alanine and alanine_SD."""
    ids = table.ids(axis)
    known = set(ids)
    flags = np.array([m is not None and m[1] in known for m in map(_SPREAD.fullmatch, ids)], bool)
    message = "Features' deviations are no features. List them in keep_features to keep them."
    return _without(table, axis, flags, "not_a_feature", message, reading)


def _without_total(table: Table, axis: Axis, reading: Reading) -> Table:
    """Whatever its name, the sum of all the others is no feature."""
    lines = table.glimpse(axis)
    if min(lines.shape) < LEAST_SAMPLES_FOR_SUMS:
        return table
    at = int(np.nansum(lines[:, :LEAST_SAMPLES_FOR_SUMS], axis=1).argmax())
    own, name = lines[at], table.ids(axis)[at]
    if not (own >= 0).all() or (own > 0).sum() < LEAST_SAMPLES_FOR_SUMS:
        return table
    times = np.round(np.nansum(lines[:, own.argmax()]) / own.max())
    if not 2 <= times <= len(RANKS):
        return table
    # The first samples spare nearly every table a pass over all its values.
    for some in (slice(LEAST_SAMPLES_FOR_SUMS), slice(None)):
        if not np.allclose(np.nansum(lines[:, some], axis=0), times * own[some], TOLERANCE, 0):
            return table
    if times == 2:
        message = f"{quoted(name)} is the sum of the others, and was left out."
        return _without(table, axis, np.arange(len(lines)) == at, "totals", message, reading)
    if reading.holds_taxa and times <= len(lines) / 2:
        reading.warn(
            "stacked_ranks",
            f"each sample's total is {times:.0f} times its {quoted(name)}, so the table seems to "
            "stack ranks, and to count each read that often. Send one rank, name the taxa by "
            "their lineages, or add a column of ranks.",
        )
    return table


def _without(
    table: Table, axis: Axis, flags: Flags, code: str, message: str, reading: Reading
) -> Table:
    ids = table.ids(axis)
    if flags.any():
        flags = flags & np.array([id not in reading.keep_features for id in ids])
    if flags.any():
        reading.note("dropped", code, message, compress(ids, flags))
    return table.only(axis, ~flags)


def _without_metadata(table: Table, axis: Axis, reading: Reading) -> Table:
    """What is known of the samples, and is written in numbers, becomes their labels."""
    ids = table.ids(axis)
    sure, likely = _in_metadata(table, axis, reading)
    by_name = headings.SAMPLE_METADATA.among(ids)
    # A table of nothing but such metadata was meant to be analysed.
    if 2 * (sure | likely | by_name).sum() <= len(ids) + 1 and len(ids) > 2:
        likely |= by_name | _alone_negative(table.glimpse(axis))
        likely |= _from_each_end(lambda way: _between_metadata(by_name[way]))
        likely |= _from_each_end(lambda way: _codes(table.glimpse(axis)[way], (sure | likely)[way]))
    else:
        sure[:] = likely[:] = False
    if reading.holds_taxa:
        outside, inside = _among_lineages(table, axis)
        sure, likely = sure | outside, likely | inside
    moved = sure | likely
    if moved.any():
        moved &= np.array([id not in reading.keep_features for id in ids])
    if not moved.any():
        return table
    labels = dict(table.labels(other_axis(axis)))
    for at in np.flatnonzero(moved).tolist():
        name = unused_name(ids[at], labels, f"{axis[:-1]} {at + 1}")
        labels[name] = list(map(as_text, table.line(axis, at).tolist()))
    names = list(compress(ids, moved))
    message = f"Read {counted(len(names), axis[:-1])} as metadata, not features: {listed(names)}."
    reading.note("guessed", "metadata_in_table", message, names)
    if guessed := list(compress(ids, moved & ~sure)):
        reading.warn(
            "metadata_in_table",
            f"{listed(guessed, 10)} seem to be sample metadata, and "
            "were taken for metadata. If they are features, list them in keep_features.",
        )
    return table.only(axis, ~moved).with_labels(other_axis(axis), labels)


def _alone_negative(lines: Floats) -> Flags:
    """A first column that is often negative, where no abundance is, is a score or a change."""
    found = np.zeros(len(lines), bool)
    if len(lines) > 5 and (lines[0] < 0).mean() > 0.2:
        found[0] = not (lines[1:] < 0).any()
    return found


def _from_each_end(find: Callable[[slice], Flags]) -> Flags:
    return find(slice(None)) | find(slice(None, None, -1))[::-1]


def _between_metadata(is_metadata: Flags) -> Flags:
    """A table that opens with Age, CRP and BMI has not begun its features."""
    found, end = np.zeros_like(is_metadata), 0
    for at in (
        np.flatnonzero(is_metadata[: len(is_metadata) // 3]).tolist() if is_metadata[0] else ()
    ):
        if at - end <= _MOST_BETWEEN_METADATA:
            end = at + 1
    found[:end] = True
    return found


def _codes(lines: Floats, is_metadata: Flags) -> Flags:
    """Groups written 0 and 1, or a running order, before measurements that have decimals."""
    found = np.zeros(len(lines), bool)
    for at, line in enumerate(lines[: len(lines) // 3]):
        if is_metadata[at]:
            continue
        levels, counts = np.unique(line[~np.isnan(line)], return_counts=True)
        counts_up = len(levels) > 1 and levels[0] in (0, 1) and (np.diff(levels) == 1).all()
        is_coded = len(levels) <= _MOST_CODES and (counts > 1).all()
        if not (counts_up and (is_coded or len(levels) == len(line) > _MOST_CODES)):
            break
        found[at] = True
    if found.any():
        rest = lines[~found & ~is_metadata]
        found &= 2 * (rest % 1 > 0).sum() > (np.abs(rest) > 0).sum()
    return found


def _in_metadata(table: Table, axis: Axis, reading: Reading) -> tuple[Flags, Flags]:
    """The metadata's columns. A namesake amid the features, with other values, is none."""
    ids = table.ids(axis)
    columns = {name.casefold(): cells for name, cells in reading.known.metadata.items()}
    named = np.array([id.casefold() in columns for id in ids], bool)
    is_copy = named.copy()
    for at in np.flatnonzero(named).tolist():
        theirs = {parse_number(cell.replace(",", ".")) for cell in columns[ids[at].casefold()]}
        ours = {value for value in table.line(axis, at).tolist() if value == value}
        is_copy[at] = 4 * len(ours & theirs) > 3 * len(ours)
    at_an_end = named | headings.SAMPLE_METADATA.among(ids) if named.any() else named
    at_an_end = np.cumprod(at_an_end) + np.cumprod(at_an_end[::-1])[::-1] > 0
    is_beside_text = bool(table.labels(other_axis(axis)))
    return is_copy & at_an_end & is_beside_text, is_copy | (named & at_an_end)


def _among_lineages(table: Table, axis: Axis) -> tuple[Flags, Flags]:
    """What is no lineage: that which is sure to be metadata, and that which is likely to be."""
    ids = table.ids(axis)
    is_lineage = clades.lineages_among(ids)
    if not is_lineage.any():
        return is_lineage, is_lineage
    paths = [clades.path_of(id) for id in compress(ids, is_lineage)]
    roots = {path[0] for path in paths}
    other = ~is_lineage
    other[other] = [
        clades.path_of(id)[0] not in roots and not clades.may_be_a_taxon(id) and ";" not in id
        for id in compress(ids, other)
    ]
    first, last = np.flatnonzero(is_lineage)[[0, -1]]
    inside = other.copy()
    inside[:first] = inside[last:] = False
    is_outnumbered = other.sum() > is_lineage.sum()
    has_metadata = bool(table.labels(other_axis(axis))) or table.corner == "index"
    # Otherwise some taxa just have a lineage, and the rest a plain name.
    if inside.sum() > max(2, is_lineage.sum() / 20) or (is_outnumbered and not has_metadata):
        return other & False, other & False
    # QIIME 2 gives every taxon a lineage. In another table, one may have been added by hand.
    is_sure = table.corner == "index"
    return other & ((~inside & is_sure) | headings.SAMPLE_METADATA.among(ids)), other
