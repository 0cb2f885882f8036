"""A table turned so that samples are rows, with each feature named once."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bisbm_engine.align.annotations import Annotations, given_names
from bisbm_engine.align.ids import check_unique_samples, shared_samples
from bisbm_engine.align.lineages import lineage_of, short_names
from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.errors import InputError
from bisbm_engine.core.ids import repeated
from bisbm_engine.core.roles import Role
from bisbm_engine.core.settings import Rank, TableSettings
from bisbm_engine.core.sparse import Matrix, Sparse
from bisbm_engine.core.study import Features, Measurements
from bisbm_engine.core.wording import counted, input_title, listed
from bisbm_engine.read.table import Axis, Labels, Table, TextTable, other_axis


@dataclass(frozen=True)
class GivenTable:
    """A table as it was read, with what is to be done to it."""

    table: Table
    settings: TableSettings
    annotations: Annotations | None = None
    fault: InputError | None = None
    """Why it cannot be paired with an earlier table."""

    @property
    def axis(self) -> Axis:
        """Where it has its samples."""
        return self.table.samples_in or "rows"

    @property
    def input(self) -> InputName:
        return self.settings.role.input

    def noting_in(self, diagnostics: Diagnostics) -> Self:
        if self.annotations is None:
            return self
        reading = replace(self.annotations.reading, diagnostics=diagnostics)
        return replace(self, annotations=replace(self.annotations, reading=reading))

    def annotated(self) -> Self:
        if self.annotations is None:
            return self
        return replace(self, table=self.annotations.added_to(self.table, other_axis(self.axis)))

    def without_repeats(self, shared: set[str], diagnostics: Diagnostics) -> Self:
        """Blanks and quality controls share an id. That matters only if the other table has it."""
        ids = self.table.ids(self.axis)
        if not (twice := [name for name in repeated(ids) if name not in shared]):
            return self
        kept = ~np.isin(np.array(ids, object), twice)
        message = (
            f"Dropped {counted(int((~kept).sum()), 'sample')} whose ids repeat, and are found only "
            f"in {diagnostics.label(self.input)}: {listed(twice)}."
        )
        diagnostics.note(self.input, "dropped", "unmatched_samples", message, twice)
        return replace(self, table=self.table.only(self.axis, kept))


def pair_tables(
    tables: list[GivenTable], metadata: TextTable | None, diagnostics: Diagnostics
) -> dict[str, str]:
    """The first table's ids to the second's."""
    if fault := tables[1].fault:
        raise fault
    return shared_samples({own.settings.role: own.table for own in tables}, metadata, diagnostics)


def measurements_of(given: GivenTable, diagnostics: Diagnostics) -> Measurements:
    """Turn the table. Taxa that share a name are summed; metabolites are kept apart."""
    table, settings, input, axis = given.table, given.settings, given.input, given.axis
    rank, has_taxa = None if table.has_one_rank else settings.rank, settings.role.holds_taxa
    samples, feature_axis = table.ids(axis), other_axis(axis)
    check_unique_samples(samples, input)
    values = table.lines(axis)
    names = table.ids(feature_axis)
    if rank and (lineages := _cut_lineages(given, feature_axis, rank)) != names:
        if table.extremes[0] < 0:
            raise _cannot_sum(
                settings.role, rank, "it has negative values, and a sum of logs means nothing"
            )
        summed = Measurements(
            settings,
            _sum_by_name(values, lineages),
            samples,
            described(lineages, {}, has_taxa=True),
        )
        message = (
            f"Summed {counted(len(names), 'feature')} into {len(set(lineages)):,} by {rank}. "
            "Those not classified so far were summed by the lineage that they have."
        )
        shown = described(names, table.labels(feature_axis), has_taxa=False).display_names
        diagnostics.note(input, "merged", "summed_to_rank", message, names, display_names=shown)
        return summed
    # A sum of logs means nothing, so transformed taxa are kept apart too.
    if has_taxa and table.extremes[0] >= 0 and (twice := repeated(names)):
        diagnostics.note(
            input,
            "merged",
            "duplicate_features",
            f"Summed the {settings.nouns[1]} that share a name: {listed(twice)}.",
            twice,
        )
        features = described(names, table.labels(feature_axis), has_taxa=True)
        return Measurements(settings, _sum_by_name(values, names), samples, features)
    features = features_of(table, feature_axis, input, diagnostics, has_taxa=has_taxa)
    return Measurements(settings, values, samples, features)


def features_of(
    table: Table, axis: Axis, input: InputName, diagnostics: Diagnostics, *, has_taxa: bool
) -> Features:
    """The features along an axis, with a suffix on each repeat of a name."""
    ids = table.ids(axis)
    names = with_suffixes(ids)
    if renamed := [name for name, given in zip(names, ids, strict=True) if name != given]:
        diagnostics.note(
            input,
            "renamed",
            "duplicate_features",
            f"Kept {counted(len(renamed), 'repeated name')} in {diagnostics.label(input)} apart "
            f"with a suffix: {listed(renamed)}.",
            renamed,
        )
    return described(names, table.labels(axis), has_taxa=has_taxa)


def described(names: list[str], labels: Labels, *, has_taxa: bool) -> Features:
    annotations: dict[str, dict[str, str]] = {}
    for field, texts in labels.items():
        for name, text in zip(names, texts, strict=True):
            if text:
                annotations.setdefault(name, {}).setdefault(field, text)
    unique = list(dict.fromkeys(names))
    display_names = given_names(annotations, unique)
    if has_taxa:
        display_names = short_names(unique, annotations) | display_names
    return Features(unique, display_names, annotations)


def _cut_lineages(given: GivenTable, axis: Axis, rank: Rank) -> list[str]:
    table, role = given.table, given.settings.role
    labels = table.labels(axis)
    lineages = [
        lineage_of(name, {field: texts[position] for field, texts in labels.items()})
        for position, name in enumerate(table.ids(axis))
    ]
    if not any(lineages):
        raise _cannot_sum(
            role,
            rank,
            "its features have no lineages, in their ids or their annotations",
            f"Send a taxonomy as {role.annotations}, or leave",
        )
    return [lineage.down_to(rank) if lineage else "Unassigned" for lineage in lineages]


def _cannot_sum(role: Role, rank: Rank, reason: str, cure: str = "Leave") -> InputError:
    option = role.option("taxonomic_rank")
    message = (
        f"The {input_title(role.input)} cannot be summed by {rank}: {reason}. {cure} {option} out."
    )
    return InputError("inapplicable_option", message, role.input, option=option)


def with_suffixes(ids: list[str]) -> list[str]:
    taken = set(ids)
    last_suffix: dict[str, int] = {}
    names = []
    for given in ids:
        name = given
        if given in last_suffix:
            while name in taken:
                last_suffix[given] += 1
                name = f"{given}_{last_suffix[given]}"
            taken.add(name)
        last_suffix.setdefault(given, 1)
        names.append(name)
    return names


def _sum_by_name(values: Matrix, names: list[str]) -> Matrix:
    """Sums in order of first appearance; missing only where every part is."""
    positions: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        positions.setdefault(name, []).append(position)
    if isinstance(values, Sparse):
        numbers = {name: number for number, name in enumerate(positions)}
        return values.summed(np.array([numbers[name] for name in names]))
    sums = values[:, [parts[0] for parts in positions.values()]]
    for column, parts in enumerate(positions.values()):
        if len(parts) > 1:
            block = values[:, parts]
            sums[:, column] = np.where(np.isnan(block).all(1), np.nan, np.nansum(block, axis=1))
    return sums
