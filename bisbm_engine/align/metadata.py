"""What is known of the samples."""

from dataclasses import dataclass, field, replace

from bisbm_engine.align.id_column import locate_ids, match_either
from bisbm_engine.align.ids import check_unique_samples, note_inexact_matches
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.settings import DERIVED_COLUMNS, DesignSettings, Groups, Levels
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read import headings
from bisbm_engine.read.cells import is_missing, parse_number
from bisbm_engine.read.table import Labels, Table, TextTable

Column = dict[str, str]
"""Sample id to the cell as typed, in the file's order. A sample that the metadata does not describe
is absent."""


@dataclass
class Metadata:
    """Columns of text, keyed by the study's sample ids."""

    columns: dict[str, Column] = field(default_factory=dict)
    repeated_names: set[str] = field(default_factory=set)
    categorical: frozenset[str] = frozenset()
    """Columns that the file declares to be categories, even if they hold numbers."""
    id_heading: str | None = None
    disputed: set[str] = field(default_factory=set)
    """Columns that two of the files have, with different values."""
    derived: dict[str, Column] = field(default_factory=dict)
    """What the tables themselves tell of each sample. A column of the same name comes first."""
    id_columns: dict[str, Column] = field(default_factory=dict)
    """Parts of the ids. They can be named, but are not checked as confounders or shown."""
    orders: dict[str, list[str]] = field(default_factory=dict)
    """The categories of the columns that declare their order."""
    verbatim: frozenset[str] = frozenset()
    """Columns in which the file declares words such as `not provided` to be values."""

    def add_labels(
        self, labels: Labels, ids: list[str], study_ids: dict[str, str], table: Table
    ) -> None:
        """Add what a table says of its own samples. A column already known keeps its place."""
        for name, cells in labels.items():
            by_id = dict(zip(ids, map(headings.without_odd_spaces, cells), strict=True))
            column = {ours: by_id[own] for ours, own in study_ids.items()}
            is_category, order = name in table.categorical, table.orders.get(name)
            name = headings.without_odd_spaces(name)
            first = self.columns.setdefault(name, column)
            if first is column and is_category:
                self.categorical |= {name}
            if first is column and order:
                self.orders = self.orders | {name: list(map(headings.without_odd_spaces, order))}
            if any(_differ(cell, first.get(sample, "")) for sample, cell in column.items()):
                self.disputed.add(name)

    def meant(self, name: str) -> str:
        """The column that a loosely spelled name stands for, or else that name."""
        return headings.meant(name, [*self.columns, *self.derived]) or name

    def respelled(self, settings: DesignSettings, diagnostics: Diagnostics) -> DesignSettings:
        """The settings, with each column and level spelled as it is here."""

        def column(name: str) -> str:
            found = self.meant(name)
            if found != name:
                message = f"{quoted(name)} was taken to mean the column {quoted(found)}."
                diagnostics.note("metadata", "matched", "column_name", message, [found])
            if found in self.disputed:
                diagnostics.warn(
                    "conflicting_metadata",
                    f"Two of the files have a column {quoted(found)}, and they disagree. That of "
                    "the metadata was used, or else that of the "
                    f"{diagnostics.label('microbes')}. Check that it is right.",
                )
            return found

        def levels(names: list[str]) -> list[str]:
            return list(map(headings.without_odd_spaces, names))

        groups, subset = settings.compare, settings.subset
        covariates = {name: column(name) for name in settings.covariates}
        return replace(
            settings,
            compare=groups
            and Groups(column(groups.column), *map(levels, (groups.first, groups.second))),
            subset=subset and Levels(column(subset.column), levels(subset.levels)),
            subject=settings.subject and column(settings.subject),
            covariates=list(dict.fromkeys(covariates.values())),
            categorical_covariates=list(map(self.meant, settings.categorical_covariates)),
            time=settings.time and column(settings.time),
            outcome=settings.outcome and column(settings.outcome),
        )

    def has(self, name: str) -> bool:
        return name in self.columns or name in self.derived or name in self.id_columns

    def column(self, name: str, option: str) -> Column:
        if name in self.repeated_names or not self.has(name):
            raise self.lack_of(name, option)
        return (self.derived | self.id_columns | self.columns)[name]

    def lack_of(self, name: str, option: str) -> InputError:
        """Why this name gives no column."""
        if name.startswith("sample_id_") and name not in self.columns:
            choices = (
                f"Choose from {listed(list(self.id_columns))}, or add" if self.id_columns else "Add"
            )
            message = f"The samples' ids give no {name}. {choices} a column to the metadata."
            return InputError("unknown_column", message, option=option)
        if name in DERIVED_COLUMNS and name not in self.columns:
            return InputError(
                "unknown_column",
                f"The tables do not show {name}: they are already scaled or transformed. Add it "
                f"to the metadata, or take it out of {option}.",
                option=option,
            )
        if not self.columns:
            return InputError(
                "metadata_needed",
                f"The option {option} names the column {quoted(name)}, but there is no metadata. "
                "Send a metadata table with that column.",
                "metadata",
                option=option,
            )
        if name in self.repeated_names:
            code, problem = "duplicate_columns", "appears more than once. Rename all but one"
        else:
            code = "unknown_column"
            problem = f"does not exist. Choose from {listed(list(self.columns), 30)}"
        return InputError(
            code,
            f"In metadata, the column {quoted(name)} that {option} names {problem}.",
            "metadata",
            column=name,
            option=option,
        )


def _differ(first: str, second: str) -> bool:
    if is_missing(first) or is_missing(second) or first == second:
        return False
    return parse_number(first) is None or parse_number(first) != parse_number(second)


def match_metadata(
    table: TextTable, aliases: dict[str, str], id_heading: str | None, diagnostics: Diagnostics
) -> Metadata:
    """Key the table by sample. `aliases` maps the study's ids to the metabolite table's."""
    table, id_column = locate_ids(table, aliases, id_heading, diagnostics)
    ids = [row[id_column] for row in table.rows]
    matches = match_either(aliases, ids)
    if not matches:
        raise InputError(
            "no_shared_samples",
            f"The metadata has no sample id in common with the tables. Its ids are {listed(ids)}; "
            f"theirs are {listed(list(aliases))}. Give each sample the same id in all.",
            "metadata",
        )
    used = set(matches.values())
    check_unique_samples([name for name in ids if name in used], "metadata")
    note_inexact_matches(matches, "metadata", diagnostics)
    if unused := [name for name in ids if name not in used]:
        diagnostics.note(
            "metadata",
            "dropped",
            "unmatched_samples",
            f"Left out {counted(len(unused), 'row')} of metadata with no sample in the analysis: "
            f"{listed(unused)}.",
            unused,
        )
    rows = dict(zip(ids, table.rows, strict=True))
    places = {name: place for place, name in enumerate(ids)}
    matches = dict(sorted(matches.items(), key=lambda match: places[match[1]]))
    metadata = Metadata(
        categorical=table.categorical,
        id_heading=table.header[id_column],
        orders=table.orders,
        verbatim=table.verbatim,
    )
    for position, name in enumerate(table.header):
        if name in metadata.columns:
            metadata.repeated_names.add(name)
        if name:
            metadata.columns[name] = {ours: rows[own][position] for ours, own in matches.items()}
    return metadata
