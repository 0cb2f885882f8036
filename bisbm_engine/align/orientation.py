"""Which way round the two tables lie, from the ids that they share."""

import re
from dataclasses import dataclass
from itertools import product
from typing import Literal

from bisbm_engine.align.lineages import is_opaque, lineage_of
from bisbm_engine.align.measurements import GivenTable
from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.ids import are_row_numbers, match_ids
from bisbm_engine.core.settings import SAMPLE_AXES
from bisbm_engine.core.wording import counted, input_title, listed, quoted
from bisbm_engine.read.headings import SAMPLE_METADATA
from bisbm_engine.read.known import LEAST_SHARE, LEAST_SHARED
from bisbm_engine.read.table import AXES, Axis, Table, TextTable, other_axis

Basis = Literal["option", "format", "shared_ids", "assumed"]

_SAMPLE_HEADING = re.compile(r"sample|subject|specimen|patient|participant", re.IGNORECASE)
_FEATURE_HEADING = re.compile(
    r"tax|clade|otu|asv|feature|microbe|species|genus|metabolite|compound", re.I
)


@dataclass(frozen=True)
class Pairing:
    """Where each table has its samples, and the first table's ids to the second's."""

    axes: tuple[Axis, ...]
    matches: dict[str, str]
    sizes: tuple[int, ...]

    @property
    def is_plausible(self) -> bool:
        return len(self.matches) >= max(LEAST_SHARED, LEAST_SHARE * min(self.sizes))

    @property
    def agreement(self) -> float:
        return len(self.matches) / (sum(self.sizes) - len(self.matches))


def pair_tables(
    tables: list[GivenTable], metadata: TextTable | None, diagnostics: Diagnostics
) -> Pairing:
    possible = [_possible_axes(given) for given in tables]
    pairings = []
    for axes in product(*possible):
        ids = [given.table.ids(axis) for given, axis in zip(tables, axes, strict=True)]
        pairings.append(Pairing(axes, match_ids(*ids), tuple(map(len, ids))))
    plausible = [pairing for pairing in pairings if pairing.is_plausible]
    if len(plausible) > 1:
        best = _break_tie(plausible, tables, metadata, diagnostics)
    else:
        best = max(plausible or pairings, key=lambda pairing: len(pairing.matches))
    if not best.matches:
        shown = " ".join(map(_show_ids, tables, possible))
        raise InputError(
            "no_shared_samples",
            f"The tables have no sample id in common. {shown} "
            "Give each sample the same id in both.",
        )
    if all(
        not given.table.corner and are_row_numbers(given.table.ids(axis))
        for given, axis in zip(tables, best.axes, strict=True)
    ):
        diagnostics.warn(
            "positional_ids",
            "The sample ids of both tables just count up, as row numbers do. If they are row "
            "numbers, the samples were paired by position: send their real ids instead.",
        )
    for given, axis, choices in zip(tables, best.axes, possible, strict=True):
        _note(given.input, axis, choices, best, diagnostics)
    return best


def orient_alone(
    given: GivenTable, metadata: TextTable | None, diagnostics: Diagnostics
) -> tuple[Axis, Basis]:
    """Where a table has its samples, with no other table to go by."""
    table, axes = given.table, _possible_axes(given)
    if len(axes) == 1:
        return axes[0], basis_of(given)
    if metadata is not None:
        named = [
            max(len(match_ids(table.ids(axis), ids)) for ids in metadata.columns) for axis in axes
        ]
        if max(named) >= LEAST_SHARED > min(named):
            return axes[named.index(max(named))], "shared_ids"
    taxa = [
        axis
        for axis in axes
        if lineage_of(table.ids(axis)[0], dict.fromkeys(table.labels(axis), ""))
    ]
    if len(taxa) == 1:
        axis, reason = other_axis(taxa[0]), f"its {taxa[0]} have lineages"
    elif len(coded := [axis for axis in axes if is_opaque(table.ids(axis)[0])]) == 1:
        axis, reason = other_axis(coded[0]), f"its {coded[0]} are named by sequences"
    elif len(described := [axis for axis in axes if _has_metadata(table, axis)]) == 1:
        axis, reason = described[0], "it has metadata on them"
    elif table.format in ("biom1", "biom2", "qza"):
        axis, reason = "columns", "BIOM tables are meant to have them there"
    elif by_heading := _axis_by_heading(table):
        axis, reason = by_heading, f"its ids are headed {quoted(table.corner)}"
    elif len(numbered := [axis for axis in axes if _are_numbered(table.ids(axis))]) == 1:
        axis, reason = numbered[0], "their ids are numbered and the others are names"
    else:
        axis = min(axes, key=lambda axis: len(table.ids(axis)))
        reason = "there are usually fewer samples than features"
    message = (
        f"The samples were assumed to be its {axis}, since {reason}. In an analysis, the ids that "
        "it shares with the other table settle this."
    )
    diagnostics.note(given.input, "guessed", f"samples_in_{axis}", message)
    return axis, "assumed"


def basis_of(given: GivenTable) -> Basis:
    """What settles where a table has its samples, in an analysis."""
    if len(_possible_axes(given)) > 1:
        return "shared_ids"
    return "format" if given.settings.orientation == "auto" else "option"


def _has_metadata(table: Table, axis: Axis) -> bool:
    # Compounds and taxa have classes too.
    return any(
        heading in SAMPLE_METADATA and heading.lower() != "class" for heading in table.labels(axis)
    )


def _are_numbered(ids: list[str]) -> bool:
    return sum(name[-1].isdigit() for name in ids) > 0.8 * len(ids)


def _possible_axes(given: GivenTable) -> list[Axis]:
    table, input = given.table, given.input
    fixed = SAMPLE_AXES.get(given.settings.orientation, table.samples_in)
    axes = [axis for axis in AXES if table.given_ids(axis) is not None and fixed in (None, axis)]
    if not axes:
        raise InputError(
            "missing_ids",
            f"In {input_title(input)}, the samples have no ids. Samples are matched by id, never "
            "by position: give the table an index of sample ids.",
            input,
        )
    return axes


def _break_tie(
    rivals: list[Pairing],
    tables: list[GivenTable],
    metadata: TextTable | None,
    diagnostics: Diagnostics,
) -> Pairing:
    """The tables share feature names as well as sample ids, so look for other evidence."""
    if metadata is not None:
        known = [*metadata.header, *(row[0] for row in metadata.rows)]
        described = [len(match_ids(list(rival.matches), known)) for rival in rivals]
        rivals = [r for r, count in zip(rivals, described, strict=True) if count == max(described)]
        if len(rivals) == 1:
            return rivals[0]

    def merit(rival: Pairing) -> tuple[int, float, bool]:
        headings, axes = [_axis_by_heading(given.table) for given in tables], rival.axes
        votes = sum(heading == axis for heading, axis in zip(headings, axes, strict=True))
        return votes, rival.agreement, axes == ("rows", "rows")

    best, second = sorted(rivals, key=merit, reverse=True)[:2]
    problem = "The tables share ids along both their rows and their columns"
    options = [given.settings.role.option("orientation") for given in tables]
    cure = f"Set {' and '.join(options)}"
    if merit(best) == merit(second):
        raise InputError(
            "ambiguous_orientation",
            f"{problem}, so either could be the samples: {listed(list(best.matches), 3)}, or "
            f"{listed(list(second.matches), 3)}. {cure}.",
            option=options[0],
        )
    diagnostics.warn(
        "ambiguous_orientation",
        f"{problem}. The samples were taken to be {listed(list(best.matches), 3)}. "
        f"{cure} if that is wrong.",
        option=options[0],
    )
    return best


def _axis_by_heading(table: Table) -> Axis | None:
    if _SAMPLE_HEADING.search(table.corner):
        return "rows"
    return "columns" if _FEATURE_HEADING.search(table.corner) else None


def _show_ids(given: GivenTable, axes: list[Axis]) -> str:
    table = given.table
    shown = [f"the {axis} are {listed(table.ids(axis), 3)}" for axis in axes]
    if table.row_ids is None:
        shown.append("the rows have no ids")
    if others := [name for axis in axes for name in table.labels(axis)]:
        options = " or ".join(map(given.settings.role.option, ("id_column", "id_row")))
        shown.append(f"{options} can take the ids from {listed(others)} instead")
    return f"In {input_title(given.input)}, {'; '.join(shown)}."


def _note(
    input: InputName, axis: Axis, possible: list[Axis], pairing: Pairing, diagnostics: Diagnostics
) -> None:
    if len(possible) > 1:
        diagnostics.note(
            input,
            "guessed",
            f"samples_in_{axis}",
            f"The samples of {diagnostics.label(input)} were taken to be its {axis}, which share "
            f"{counted(len(pairing.matches), 'id')} with the other table.",
        )
