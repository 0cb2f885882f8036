"""A table turned so that samples are rows, with each feature named once."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from bisbm_engine.align.ids import check_unique_samples, repeated
from bisbm_engine.align.lineages import lineage_of, short_names
from bisbm_engine.arrays import Flags, Floats
from bisbm_engine.errors import InputError
from bisbm_engine.notes import InputName, Notebook
from bisbm_engine.options import Rank
from bisbm_engine.read.table import Axis, Labels, Table, other_axis
from bisbm_engine.study import Features
from bisbm_engine.wording import counted, listed


@dataclass(frozen=True)
class Measurements:
    """One table on its way to a `Study`."""

    input: InputName
    values: Floats
    """(samples, features), NaN where missing. May be the caller's own array: never write to it."""
    samples: list[str]
    features: Features

    def of_samples(self, samples: list[str]) -> Self:
        position = {sample: index for index, sample in enumerate(self.samples)}
        values = self.values[[position[sample] for sample in samples]]
        return replace(self, values=np.ascontiguousarray(values), samples=samples)

    def of_features(self, kept: Flags) -> Self:
        names = list(compress(self.features.names, kept))
        short, annotations = self.features.display_names, self.features.annotations
        features = Features(
            names,
            {name: short[name] for name in names if name in short},
            {name: annotations[name] for name in names if name in annotations},
        )
        return replace(self, values=self.values.compress(kept, axis=1), features=features)


def measurements_of(
    table: Table, axis: Axis, input: InputName, notebook: Notebook, rank: Rank | None = None
) -> Measurements:
    """Turn the table. Taxa that share a name are summed; metabolites are kept apart."""
    samples, feature_axis = table.ids(axis), other_axis(axis)
    check_unique_samples(samples, input)
    values = table.values if axis == "rows" else table.values.T
    names = table.ids(feature_axis)
    if rank and (lineages := _cut_lineages(table, feature_axis, rank)) != names:
        if table.extremes[0] < 0:
            raise _cannot_sum(rank, "it has negative values, and a sum of logs means nothing")
        summed = Measurements(
            input,
            _sum_by_name(values, lineages),
            samples,
            _describe(lineages, lineages, {}, table, has_taxa=True),
        )
        message = (
            f"Summed {counted(len(names), 'feature')} into {len(set(lineages)):,} by {rank}. "
            "Those not classified so far were summed by the lineage that they have."
        )
        notebook.note(input, "merged", "summed_to_rank", message, names)
        return summed
    # A sum of logs means nothing, so transformed taxa are kept apart too.
    if input == "microbes" and table.extremes[0] >= 0 and (twice := repeated(names)):
        notebook.note(
            input,
            "merged",
            "duplicate_features",
            f"Summed the taxa that share a name: {listed(twice)}.",
            twice,
        )
        features = _describe(names, names, table.labels(feature_axis), table, has_taxa=True)
        return Measurements(input, _sum_by_name(values, names), samples, features)
    return Measurements(input, values, samples, features_of(table, feature_axis, input, notebook))


def features_of(table: Table, axis: Axis, input: InputName, notebook: Notebook) -> Features:
    """The features along an axis, with a suffix on each repeat of a name."""
    ids = table.ids(axis)
    names = _with_suffixes(ids)
    if renamed := [name for name, given in zip(names, ids, strict=True) if name != given]:
        notebook.note(
            input,
            "renamed",
            "duplicate_features",
            f"Kept {counted(len(renamed), 'repeated name')} in {input} apart with a suffix: "
            f"{listed(renamed)}.",
            renamed,
        )
    return _describe(
        names,
        ids,
        table.labels(axis),
        table,
        has_taxa=input == "microbes" or (input, axis) == ("z", "rows"),
    )


def _describe(
    names: list[str], ids: list[str], labels: Labels, table: Table, *, has_taxa: bool
) -> Features:
    annotations: dict[str, dict[str, str]] = {}
    for field, texts in labels.items():
        for name, text in zip(names, texts, strict=True):
            if text:
                annotations.setdefault(name, {}).setdefault(field, text)
    display_names = {
        name: table.display_names[given] + name.removeprefix(given)
        for name, given in zip(names, ids, strict=True)
        if given in table.display_names
    }
    unique = list(dict.fromkeys(names))
    if has_taxa:
        display_names = short_names(unique, annotations) | display_names
    return Features(unique, display_names, annotations)


def _cut_lineages(table: Table, axis: Axis, rank: Rank) -> list[str]:
    labels = table.labels(axis)
    lineages = [
        lineage_of(name, {field: texts[position] for field, texts in labels.items()})
        for position, name in enumerate(table.ids(axis))
    ]
    if not any(lineages):
        raise _cannot_sum(rank, "its features have no lineages, in their ids or a taxonomy column")
    return [lineage.down_to(rank) if lineage else "Unassigned" for lineage in lineages]


def _cannot_sum(rank: Rank, reason: str) -> InputError:
    message = f"The microbes cannot be summed by {rank}: {reason}. Leave taxonomic_rank out."
    return InputError("inapplicable_option", message, "microbes", option="taxonomic_rank")


def _with_suffixes(ids: list[str]) -> list[str]:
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


def _sum_by_name(values: Floats, names: list[str]) -> Floats:
    """Sums in order of first appearance; missing only where every part is."""
    positions: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        positions.setdefault(name, []).append(position)
    sums = values[:, [parts[0] for parts in positions.values()]]
    for column, parts in enumerate(positions.values()):
        if len(parts) > 1:
            block = values[:, parts]
            sums[:, column] = np.where(np.isnan(block).all(1), np.nan, np.nansum(block, axis=1))
    return sums
