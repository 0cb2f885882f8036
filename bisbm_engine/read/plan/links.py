"""Tables that each have ids of their own, and a column of the metadata for each table's ids."""

import re
from collections import Counter
from dataclasses import dataclass

from bisbm_engine.core.errors import InputError
from bisbm_engine.core.ids import match_ids
from bisbm_engine.core.wording import input_title, listed, name_words
from bisbm_engine.read import headings
from bisbm_engine.read.cells import is_missing
from bisbm_engine.read.context import Reading
from bisbm_engine.read.plan.draft import Way
from bisbm_engine.read.plan.ids import may_number_rows
from bisbm_engine.read.table import Labels

LEAST_SHARED = 4
_NEAR_TIE = 0.9
_ROW_NUMBERS = headings.Headings(headings.ROW_NUMBERS, r"x?\d*|index|line")
_NO_IDS = headings.Headings(r"(host)?age.*|days?|weeks?|visit|weight|height|bmi|rank|score")
_SERIAL = headings.Headings(".*(extraction|injection|batch).*(?<!id)")
_ASSAYS = {
    "microbes": r"\b(dna|seq|microb|metagenom|mg[sx]\b)",
    "metabolites": r"\b((lc|gc)?ms\b|nmr|metabol|mtb|mbx)",
}
_MAY_NAME_IDS = re.compile(r"sample|code|accession|(^|[\W_])(ids?|no|name)$", re.IGNORECASE)


@dataclass(frozen=True)
class Link:
    """A column of the metadata that holds a table's sample ids."""

    way: Way
    column: str
    cells: list[str]
    matches: dict[str, str]

    @property
    def is_of_numbers(self) -> bool:
        """But for a few, such as a pool. The table's may be decorated, as 7.mzML is."""
        n_numbers = sum(a.isdecimal() or b.isdecimal() for a, b in self.matches.items())
        return n_numbers > 0.75 * len(self.matches)

    @property
    def may_be_chance(self) -> bool:
        numbers = [own for pair in self.matches.items() for own in filter(str.isdecimal, pair)]
        return self.is_of_numbers and may_number_rows(sorted(set(numbers)))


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
    ways: list[Way], metadata: Labels, reading: Reading, column: str | None, may_go_by_heading: bool
) -> Link | None:
    """The column that has the most of a table's ids, unless `column` is known to be the one."""
    option = reading.option("link_column")
    if column is not None and (column := headings.meant(column, list(metadata))) is None:
        cure = f"Set it to one of {listed(list(metadata), 30)}" if metadata else "Send the metadata"
        raise InputError(
            "unknown_column" if metadata else "metadata_needed",
            f"There is no metadata column {reading.link_column!r} for {option}. {cure}.",
            "metadata",
            option=option,
            choices=list(metadata),
        )
    offered = metadata if column is None else {column: metadata[column]}
    links = [link for way in ways for link in _links(way, offered, is_named=column is not None)]
    sound = links if column is not None else list(filter(_is_sound, links))
    if not sound:
        return None
    best = max(
        sound, key=lambda own: (not own.is_of_numbers, len(own.matches), -len(own.way.likely))
    )
    alike = [best, *(own for own in links if own.way is best.way and _rivals(own, best))]
    equals = (own for own in sound if own.way is best.way and len(own.matches) >= len(best.matches))
    fitting = [own for own in equals if names_assay(own.column, reading)]
    if len(fitting) == 1 and may_go_by_heading:
        return fitting[0]
    if len(columns := [own.column for own in alike]) > 1:
        raise InputError(
            "ambiguous_link",
            f"In metadata, the columns {listed(columns)} each hold the sample ids "
            f"of {input_title(reading.input)}, but in different rows. Choose with {option}.",
            "metadata",
            option=option,
            choices=columns,
        )
    return best


def names_assay(heading: str, reading: Reading) -> bool:
    """Whether it says that it is this table's, as `dna_id` and `lcms` do."""
    words = " ".join(name_words(heading.replace("16S", "dna").replace("16s", "dna")))
    return reading.input in _ASSAYS and bool(re.search(_ASSAYS[reading.input], words))


def no_link(reading: Reading, metadata: Labels) -> InputError:
    column = (
        "no column" if reading.link_column is None else f"{reading.link_column!r} is no column that"
    )
    return InputError(
        "no_shared_samples",
        f"In metadata, {column} holds the sample ids of {input_title(reading.input)}. Set "
        f"{reading.option('link_column')} to one that does, or leave the link columns out.",
        "metadata",
        option=reading.option("link_column"),
        choices=list(metadata),
    )


def _links(way: Way, metadata: Labels, is_named: bool) -> list[Link]:
    """Loose matching is slow, so it is spared where some column has the ids exactly."""
    ids, n_rows = set(way.likely), len(next(iter(metadata.values()), ()))
    columns = {name: [way.ids.renamed.get(c, c) for c in own] for name, own in metadata.items()}
    n_exact = {name: len(ids.intersection(cells)) for name, cells in columns.items()}
    if not is_named and (
        max(n_exact.values(), default=0) >= _NEAR_TIE * len(ids) or len(ids) > 4 * n_rows
    ):
        columns = {name: cells for name, cells in columns.items() if n_exact[name]}
    links = (
        Link(way, name, cells, match_ids(way.likely, cells)) for name, cells in columns.items()
    )
    return [own for own in links if own.matches and (is_named or not _is_by_chance(own))]


def _is_by_chance(link: Link) -> bool:
    """Numbers match row numbers, ages and orders."""
    if len(link.matches) < LEAST_SHARED or not link.is_of_numbers:
        return len(link.matches) < LEAST_SHARED
    is_named = link.column in _NO_IDS or headings.PLACES.search(link.column)
    may_count = link.column in _ROW_NUMBERS or link.column in _SERIAL
    return bool(is_named) or (may_count and may_number_rows(link.cells))


def _is_sound(link: Link) -> bool:
    """Numbers need a heading that names ids, or to be too large to match by chance."""
    share, heading = len(link.matches) / len(link.way.likely), link.column
    if not link.is_of_numbers:
        return True
    if headings.names_ids(heading) or _MAY_NAME_IDS.search(heading):
        return share >= 0.25
    return share >= 0.9 and not link.may_be_chance


def _rivals(one: Link, best: Link) -> bool:
    ours, theirs = ({cell: at for at, cell in enumerate(own.cells)} for own in (one, best))
    least = len(best.matches) * (_NEAR_TIE if len(best.matches) < len(set(best.way.likely)) else 1)
    shared = one.matches.keys() & best.matches.keys() if len(one.matches) >= least else ()
    return any(ours[one.matches[id]] != theirs[best.matches[id]] for id in shared)
