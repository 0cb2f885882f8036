"""Tables that each have ids of their own, and a column of the metadata for each table's ids."""

import re
from collections import Counter
from dataclasses import dataclass

from bisbm_engine.core.errors import InputError
from bisbm_engine.core.ids import match_ids
from bisbm_engine.core.wording import input_title, listed, quoted
from bisbm_engine.read import headings
from bisbm_engine.read.cells import is_missing
from bisbm_engine.read.context import Reading
from bisbm_engine.read.plan.draft import Way
from bisbm_engine.read.plan.ids import counts_up
from bisbm_engine.read.table import Labels

LEAST_SHARED = 4
_NEAR_TIE = 0.9
_MAY_NAME_IDS = re.compile(r"sample|code|accession|(^|[\W_])(ids?|no|name)$", re.IGNORECASE)


@dataclass(frozen=True)
class Link:
    """A column of the metadata that holds a table's sample ids."""

    way: Way
    column: str
    cells: list[str]
    matches: dict[str, str]


def linked(
    ours: list[str], our_cells: list[str], theirs: list[str], their_cells: list[str]
) -> dict[str, str]:
    """Our ids to theirs, through the rows of two columns."""
    first, second = (
        {cell: id for id, cell in match_ids(ids, cells).items() if not is_missing(cell)}
        for ids, cells in ((ours, our_cells), (theirs, their_cells))
    )
    pairs = {
        (a, b) for a, b in zip(our_cells, their_cells, strict=True) if a in first and b in second
    }
    for side in zip(*pairs, strict=True):
        if twice := sorted(cell for cell, count in Counter(side).items() if count > 1):
            raise InputError(
                "duplicate_samples",
                f"In metadata, each of these ids goes with several of the other table's: "
                f"{listed(twice, 10)}. Keep one row for each, or merge the replicates.",
                "metadata",
            )
    found = {first[a]: second[b] for a, b in pairs}
    return {id: found[id] for id in ours if id in found}


def best_link(
    ways: list[Way], metadata: Labels, reading: Reading, column: str | None
) -> Link | None:
    """The column that has the most of a table's ids, unless `column` is known to be the one."""
    option = f"{reading.option_prefix or ''}link_column"
    if column is not None and (column := headings.meant(column, list(metadata))) is None:
        cure = f"Set it to one of {listed(list(metadata), 30)}" if metadata else "Send the metadata"
        raise InputError(
            "unknown_column" if metadata else "metadata_needed",
            f"There is no metadata column {reading.link_column!r} for {option}. {cure}.",
            "metadata",
            option=option,
            choices=list(metadata),
        )
    links = []
    for heading, own in metadata.items():
        filled = [cell for cell in own if not is_missing(cell)]
        if heading != column if column is not None else 2 * len(set(filled)) <= len(filled):
            continue
        for way in ways:
            cells = [way.ids.renamed.get(cell, cell) for cell in own]
            link = Link(way, heading, cells, match_ids(way.likely, cells))
            if link.matches and (
                column is not None or _is_sound(link, heading == next(iter(metadata)))
            ):
                links.append(link)
    if not links and reading.link_column:
        raise InputError(
            "no_shared_samples",
            f"In metadata, the column {quoted(column or '')} has no sample id of "
            f"{input_title(reading.input)}. Set {option} to the one that has them.",
            "metadata",
            option=option,
            choices=list(metadata),
        )
    if not links:
        return None
    best = max(links, key=lambda link: (len(link.matches), -len(link.way.likely)))
    rivals = [own for own in links if own.way is best.way and _rivals(own, best)]
    if rivals and len(claims := [own for own in (best, *rivals) if _names_ids(own.column)]) != 1:
        choices = [own.column for own in (best, *rivals)]
        raise InputError(
            "ambiguous_link",
            f"In metadata, the columns {listed(choices)} each hold the sample ids of "
            f"{input_title(reading.input)}, but in different rows. Set {option} to the right one.",
            "metadata",
            option=option,
            choices=choices,
        )
    return claims[0] if rivals else best


def _names_ids(heading: str) -> bool:
    return headings.names_ids(heading) or bool(_MAY_NAME_IDS.search(heading))


def _is_sound(link: Link, is_first: bool) -> bool:
    """Numbers match ages, orders and numbered features by chance."""
    share = len(link.matches) / len(link.way.likely)
    if len(link.matches) < LEAST_SHARED or not all(map(str.isdecimal, link.matches.values())):
        return len(link.matches) >= LEAST_SHARED
    is_run = counts_up(sorted(link.way.likely, key=lambda id: (len(id), id)))
    numbers_rows = not link.column and max(map(int, link.matches.values())) <= 2 * len(link.cells)
    if headings.PLACES.search(link.column) or numbers_rows:
        return False
    return share >= 0.25 if is_first or _names_ids(link.column) else share >= 0.9 and not is_run


def _rivals(one: Link, best: Link) -> bool:
    ours, theirs = ({cell: at for at, cell in enumerate(own.cells)} for own in (one, best))
    least = len(best.matches) * (_NEAR_TIE if len(best.matches) < len(set(best.way.likely)) else 1)
    return len(one.matches) >= least and any(
        ours[cell] != theirs[best.matches[id]]
        for id, cell in one.matches.items()
        if id in best.matches
    )
