"""What is known of the samples."""

import re
from dataclasses import dataclass, field

from bisbm_engine.align.ids import (
    are_row_numbers,
    check_unique_samples,
    match_ids,
    note_inexact_matches,
)
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.notes import Notebook
from bisbm_engine.core.settings import DERIVED_COLUMNS
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read.table import Labels, TextTable

_ID_HEADING = re.compile(r"#?(sample[ ._-]?)?(id|name)|sample", re.IGNORECASE)

Column = dict[str, str]
"""Sample id to the cell as typed. A sample that the metadata does not describe is absent."""


@dataclass
class Metadata:
    """Columns of text, keyed by the study's sample ids."""

    columns: dict[str, Column] = field(default_factory=dict)
    repeated_names: set[str] = field(default_factory=set)
    categorical: frozenset[str] = frozenset()
    """Columns that the file declares to be categories, even if they hold numbers."""
    id_heading: str | None = None
    derived: dict[str, Column] = field(default_factory=dict)
    """What the tables themselves tell of each sample. A column of the same name comes first."""

    def add_labels(self, labels: Labels, ids: list[str], study_ids: dict[str, str]) -> None:
        """Add what a table says of its own samples. A column already known keeps its place."""
        for name, cells in labels.items():
            by_id = dict(zip(ids, cells, strict=True))
            self.columns.setdefault(name, {ours: by_id[own] for ours, own in study_ids.items()})

    def column(self, name: str, option: str) -> Column:
        if name in self.derived and name not in self.columns:
            return self.derived[name]
        if name in DERIVED_COLUMNS and name not in self.columns:
            raise InputError(
                "unknown_column",
                f"The tables do not show {name}: they are already scaled or transformed. Add it "
                f"to the metadata, or take it out of {option}.",
                option=option,
            )
        if not self.columns:
            raise InputError(
                "metadata_needed",
                f"The option {option} names the column {quoted(name)}, but there is no metadata. "
                "Send a metadata table with that column.",
                "metadata",
                option=option,
            )
        if name in self.repeated_names:
            code, problem = "duplicate_columns", "appears more than once. Rename all but one"
        elif name not in self.columns:
            code = "unknown_column"
            problem = f"does not exist. Choose from {listed(list(self.columns), 30)}"
        else:
            return self.columns[name]
        raise InputError(
            code,
            f"In metadata, the column {quoted(name)} that {option} names {problem}.",
            "metadata",
            column=name,
            option=option,
        )


def name_words(name: str) -> list[str]:
    """The words of a heading, in lower case: PatientID and patient_id give the same."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)]


def match_metadata(
    table: TextTable, aliases: dict[str, str], id_heading: str | None, notebook: Notebook
) -> Metadata:
    """Key the table by sample. `aliases` maps the study's ids to the metabolite table's."""
    id_column = id_position(table, id_heading)
    if id_column is None:
        table, id_column = _locate_ids(table, aliases, notebook)
    ids = [row[id_column] for row in table.rows]
    matches = _match(aliases, ids)
    if not matches:
        raise InputError(
            "no_shared_samples",
            f"The metadata has no sample id in common with the tables. Its ids are {listed(ids)}; "
            f"theirs are {listed(list(aliases))}. Give each sample the same id in all.",
            "metadata",
        )
    used = set(matches.values())
    check_unique_samples([name for name in ids if name in used], "metadata")
    note_inexact_matches(matches, "metadata", notebook)
    if unused := [name for name in ids if name not in used]:
        notebook.note(
            "metadata",
            "dropped",
            "unmatched_samples",
            f"Left out {counted(len(unused), 'row')} of metadata with no sample in the analysis: "
            f"{listed(unused)}.",
            unused,
        )
    rows = dict(zip(ids, table.rows, strict=True))
    metadata = Metadata(categorical=table.categorical, id_heading=table.header[id_column])
    for position, name in enumerate(table.header):
        if name in metadata.columns:
            metadata.repeated_names.add(name)
        if name:
            metadata.columns[name] = {ours: rows[own][position] for ours, own in matches.items()}
    return metadata


def id_position(table: TextTable, heading: str | None) -> int | None:
    """Where the column that the user named as the ids lies."""
    if heading is not None and heading not in table.header:
        raise InputError(
            "unknown_column",
            f"In metadata, there is no column {quoted(heading)}. Set metadata_id_column to one of "
            f"{listed(table.header, 30)}.",
            "metadata",
            column=heading,
            option="metadata_id_column",
        )
    return None if heading is None else table.header.index(heading)


def _match(aliases: dict[str, str], ids: list[str]) -> dict[str, str]:
    """Metadata may spell its ids as either table does."""
    direct = match_ids(list(aliases), ids)
    if len(direct) == len(aliases):
        return direct
    by_alias = match_ids(list(aliases.values()), ids)
    indirect = {ours: by_alias[alias] for ours, alias in aliases.items() if alias in by_alias}
    return max(direct, indirect, key=len)


def _locate_ids(
    table: TextTable, aliases: dict[str, str], notebook: Notebook
) -> tuple[TextTable, int]:
    """The table with samples in rows, and the column that holds their ids: the first, if it can.

    Ages can look like ids, so later columns compete only if the first fails or is row numbers.
    """
    columns = [list(cells) for cells in zip(*table.rows, strict=True)]
    made_up = not table.header[0] and are_row_numbers(columns[0])
    if not made_up and _match(aliases, columns[0]):
        return table, 0
    counts = [len(_match(aliases, cells)) for cells in columns]
    if len(_match(aliases, table.header[1:])) > max(counts):
        notebook.note(
            "metadata",
            "guessed",
            "samples_in_columns",
            "The samples of metadata were taken to be its columns.",
        )
        header, *rows = ([name, *cells] for name, cells in zip(table.header, columns, strict=True))
        return TextTable(header, rows, table.format), 0
    best = max(
        range(len(columns)),
        key=lambda column: (counts[column], bool(_ID_HEADING.fullmatch(table.header[column]))),
    )
    if best:
        name = table.header[best]
        message = f"The sample ids of metadata were taken from its column {quoted(name)}."
        notebook.note("metadata", "guessed", "id_column", message, [name])
    return table, best
