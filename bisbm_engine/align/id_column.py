"""Which column of the metadata holds the samples' ids.

Where ids are numbers, several columns can match them, each with another row for the same sample.
"""

import re
from dataclasses import dataclass
from enum import IntEnum

from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.ids import are_row_numbers, match_ids, repeated
from bisbm_engine.core.wording import name_words, quoted
from bisbm_engine.read import Reading, headings
from bisbm_engine.read.plan.ids import identifies
from bisbm_engine.read.table import TextTable

# A column is as good as the best with this share of its matches, or with the second share if its
# heading has the better claim.
_NEAR_TIE, _WITH_BETTER_HEADING = 0.9, 0.25
_NO_ID_WORD = re.compile(r"(order|rank|row|age|day|week|month|year|time|visit|score|weight)s?")


class _Claim(IntEnum):
    """What a column's heading and place say of it."""

    NOT_IDS = 0
    NONE = 1
    SOME_IDS = 2
    SAMPLE_IDS = 3


@dataclass(frozen=True)
class _Candidate:
    position: int
    heading: str
    claim: _Claim
    rows: dict[str, int]
    """Of each sample that it matches."""

    @property
    def may_be_ids(self) -> bool:
        """Unless its heading says otherwise, or it is a table's unnamed row numbers."""
        return self.claim > (_Claim.NOT_IDS if self.heading else _Claim.NONE)

    def conflicts_with(self, other: "_Candidate") -> bool:
        return any(other.rows.get(sample, row) != row for sample, row in self.rows.items())

    def __str__(self) -> str:
        return f"the column {quoted(self.heading)}" if self.heading else "the first column"


def id_position(table: TextTable, reading: Reading) -> int | None:
    """Where the column that the user named as the ids lies."""
    if reading.id_column is None:
        return None
    if (found := headings.meant(reading.id_column, table.header)) is None:
        raise reading.unknown("id_column", "column", table.header)
    return table.header.index(found)


def match_either(aliases: dict[str, str], ids: list[str]) -> dict[str, str]:
    """Metadata may spell its ids as either table does."""
    direct = match_ids(list(aliases), ids)
    if len(direct) == len(aliases):
        return direct
    by_alias = match_ids(list(aliases.values()), ids)
    indirect = {ours: by_alias[alias] for ours, alias in aliases.items() if alias in by_alias}
    return max(direct, indirect, key=len)


def locate_ids(
    table: TextTable, aliases: dict[str, str], heading: str | None, diagnostics: Diagnostics
) -> tuple[TextTable, int]:
    """The table with samples in rows, and the column that holds their ids."""
    if table.id_column is not None:
        return table, table.id_column
    reading = Reading("metadata", id_column=heading, option_prefix="metadata_")
    if (chosen := id_position(table, reading)) is not None:
        return table, chosen
    if not aliases:
        # With no samples to go by, any column that names each row once may be the ids.
        naming = [at for at, cells in enumerate(table.columns) if identifies(cells)]
        is_first = 0 in naming and _claim(table, 0) > _Claim.NONE
        return table, 0 if is_first else max(naming, key=lambda at: _claim(table, at), default=0)
    candidates = _candidates(table, aliases)
    n_matched = max((len(own.rows) for own in candidates), default=0)
    is_turned = len(match_either(aliases, table.header[1:])) > n_matched
    if is_turned or table.is_transposed:
        message = "The samples of metadata were taken to be its columns."
        diagnostics.note("metadata", "guessed", "samples_in_columns", message)
        return table.transposed() if is_turned else table, 0
    return table, _choose(candidates, len(aliases), diagnostics).position if candidates else 0


def _candidates(table: TextTable, aliases: dict[str, str]) -> list[_Candidate]:
    columns, candidates, repeating = table.columns, list[_Candidate](), list[_Candidate]()
    # Loose matching is slow, and once the first column has every id a rival must look like it.
    has_all = len(match_either(aliases, columns[0])) == len(aliases)
    spellings = {*aliases, *aliases.values(), *columns[0]}
    for at, cells in enumerate(columns):
        if has_all and len(spellings.intersection(cells)) < _WITH_BETTER_HEADING * len(aliases):
            continue
        if matches := match_either(aliases, cells):
            places = {cell: row for row, cell in enumerate(cells)}
            rows = {sample: places[cell] for sample, cell in matches.items()}
            own = _Candidate(at, table.header[at], _claim(table, at), rows)
            repeats = own.claim < _Claim.SOME_IDS and set(repeated(cells)) & set(matches.values())
            (repeating if repeats else candidates).append(own)
    # 007 is the sample 007, though another column has a 7.
    exact = [
        own
        for own in candidates
        if all(columns[own.position][at] in (id, aliases[id]) for id, at in own.rows.items())
    ]
    most = max((len(own.rows) for own in exact), default=0)
    return [own for own in candidates if own in exact or len(own.rows) > most] or repeating[:1]


def _claim(table: TextTable, position: int) -> _Claim:
    heading = table.header[position]
    if not heading and not position:
        return _Claim.NONE if are_row_numbers(table.columns[0]) else _Claim.SAMPLE_IDS
    if headings.names_ids(heading):
        names_samples = re.match(r"#|id$", heading.lower()) or "sample" in heading.lower()
        return _Claim.SAMPLE_IDS if names_samples else _Claim.SOME_IDS
    if any(map(_NO_ID_WORD.fullmatch, name_words(heading))):
        return _Claim.NOT_IDS
    return _Claim.NONE if position else _Claim.SOME_IDS


def _choose(candidates: list[_Candidate], n_samples: int, diagnostics: Diagnostics) -> _Candidate:
    fullest = max(candidates, key=lambda own: (len(own.rows), own.claim))
    contenders = [fullest] + [
        own
        for own in candidates
        if own.conflicts_with(fullest)
        and len(own.rows) / len(fullest.rows)
        >= (_WITH_BETTER_HEADING if own.claim > fullest.claim else _NEAR_TIE)
    ]
    best, *rivals = sorted(contenders, key=lambda own: -own.claim)
    # Headings settle a tie. They overrule the matches only of a column that holds no ids.
    if rivals and (best.claim == rivals[0].claim or (best is not fullest and fullest.may_be_ids)):
        raise InputError(
            "ambiguous_id_column",
            f"In metadata, {best} matches {len(best.rows):,} of the {n_samples:,} sample ids and "
            f"{rivals[0]} matches {len(rivals[0].rows):,}, but they give the samples different "
            "rows. Set metadata_id_column to the one that holds the ids of these tables. If "
            "each holds one table's, name them in microbe_link_column and metabolite_link_column.",
            "metadata",
            option="metadata_id_column",
            choices=[own.heading for own in (best, *rivals) if own.heading],
        )
    if not (conflicting := [own for own in candidates if own.conflicts_with(best)]):
        best = next(own for own in candidates if own.rows == best.rows)
    second = max(conflicting, key=lambda own: len(own.rows), default=None)
    message = f"The sample ids of metadata were taken from {best}"
    if second and 2 * len(second.rows) >= len(best.rows):
        message += (
            f", which matches {len(best.rows):,} of the {n_samples:,} samples; {second} matches "
            f"{len(second.rows):,}, with other rows. Set metadata_id_column if that is the one"
        )
        if rivals and rivals[0].may_be_ids:
            links = "microbe_link_column and metabolite_link_column"
            advice = f"{message}. If each holds one table's ids, name them in {links}."
            diagnostics.warn("unclear_id_column", advice, "metadata", "metadata_id_column")
    elif not best.position:
        return best
    diagnostics.note("metadata", "guessed", "id_column", f"{message}.", [best.heading])
    return best
