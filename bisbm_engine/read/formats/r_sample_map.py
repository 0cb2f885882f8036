"""A MultiAssayExperiment's sample map, which says whose sample each experiment's column is."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bisbm_engine.core import sparse
from bisbm_engine.core.ids import repeated
from bisbm_engine.core.wording import counted, listed
from bisbm_engine.read.context import Choice, Reading
from bisbm_engine.read.formats.r_containers import filled
from bisbm_engine.read.formats.r_frames import Described, frame_of, row_names
from bisbm_engine.read.formats.r_values import Value
from bisbm_engine.read.table import Table

PRIMARY, COLNAME = "primary", "colname"


@dataclass(frozen=True)
class SampleMap:
    primaries: dict[str, dict[str, str]]
    """For each experiment, the primary id of each of its columns."""
    ids: list[str]
    described: Described
    """The container's colData, with a row for each of those primary ids."""

    @classmethod
    def of(cls, container: Value, reading: Reading) -> Self:
        most = reading.limits.max_text_cells
        rows = Described.of(frame_of(container["sampleMap"], reading, most)).labels
        primaries: dict[str, dict[str, str]] = {}
        for name, primary, column in zip(rows["assay"], rows[PRIMARY], rows[COLNAME], strict=True):
            primaries.setdefault(name, {})[column] = primary
        data = container["colData"]
        return cls(primaries, row_names(data) or [], Described.of(frame_of(data, reading, most)))

    @cached_property
    def visits(self) -> dict[str, str]:
        """Where a primary id is a subject, the samples that experiments share by their own names.

        That shows in two columns of one primary id that both recur in another experiment. If any
        name is of different primary ids in two experiments, names cannot be trusted.
        """
        counts = Counter(pair for own in self.primaries.values() for pair in own.items())
        shared = dict(pair for pair, count in counts.items() if count > 1)
        is_trusted = not repeated([name for name, _ in counts])
        return shared if is_trusted and repeated(list(shared.values())) else {}

    def sample_data(self) -> tuple[list[str], Described]:
        if not self.visits:
            return self.ids, self.described
        every = {name: id for own in self.primaries.values() for name, id in own.items()}
        subjects = list(every.values())
        return list(every), Described({PRIMARY: subjects}).before(self._of(subjects))

    def linked(
        self, experiment: str, columns: list[str], own: Described, reading: Reading, by: str = ""
    ) -> tuple[list[str], Described]:
        """The ids of an experiment's samples, and all that is known of them.

        `by` is the map's column that the user chose for the ids, if any.
        """
        mapped = self.primaries.get(experiment) or self.primaries.get(experiment.split("$")[0], {})
        primaries = [mapped.get(column, column) for column in columns]
        outer = self._of(primaries)
        _warn_of_conflicts(own, outer, reading)
        described = own.before(outer)
        if by == COLNAME or (by != PRIMARY and not self.visits.keys().isdisjoint(columns)):
            return columns, described.before(Described({PRIMARY: primaries}))
        return primaries, described

    def applied(self, experiment: str, table: Table, reading: Reading) -> Table:
        axis = table.samples_in or "columns"
        columns = table.ids(axis)
        own = Described(table.labels(axis), table.categorical, table.orders)
        choice: Choice = "id_row" if axis == "columns" else "id_column"
        by = getattr(reading, choice) or ""
        ids, described = self.linked(experiment, columns, own, reading, by)
        table = replace(table, categorical=described.categorical, orders=described.orders)
        table = table.with_ids(axis, ids).with_labels(axis, filled(described.labels))
        cure = f"Set {reading.option(choice)} to {COLNAME} to keep the columns' own names."
        if by in (COLNAME, PRIMARY):
            reading.follow(choice)
        elif ids != columns:
            changes = [
                f"{old} -> {new}" for old, new in zip(columns, ids, strict=True) if old != new
            ]
            message = f"The samples were given their primary ids, by the sample map. {cure}"
            reading.note("renamed", "sample_map", message, changes)
        elif not self.visits.keys().isdisjoint(columns):
            reading.note(
                "matched",
                "sample_map",
                "The sample map gives several samples one primary id, so samples are matched by "
                f"their own names. If those ids are subjects, set subject to {PRIMARY}. If the "
                f"columns are replicates, set {reading.option(choice)} to {PRIMARY} for a mean.",
            )
        if ids != columns and (twice := repeated(ids)):
            reading.warn(
                "averaged_replicates",
                f"the sample map gives {counted(len(twice), 'sample')} several columns, whose mean "
                f"was taken: {listed(twice)}. {cure}",
            )
            return _averaged(table)
        return table

    def _of(self, primaries: list[str]) -> Described:
        places = {id: at for at, id in enumerate(self.ids)}
        return self.described.at([places.get(id) for id in primaries])


def _warn_of_conflicts(own: Described, outer: Described, reading: Reading) -> None:
    """In R, `x$group <- ...` changes the container's column and leaves the experiments' copies."""
    names = [
        name
        for name, cells in filled(own.labels).items()
        if any(b and a != b for a, b in zip(cells, outer.labels.get(name, ()), strict=False))
    ]
    if names:
        reading.warn(
            "conflicting_metadata",
            f"the experiment's colData and the container's disagree on {listed(names)}. The "
            "experiment's was read. To use the container's, send the same file as metadata, with "
            "no metadata_experiment.",
        )


def _averaged(table: Table) -> Table:
    """Over the replicates that have a value. A label on which they differ is left empty."""
    axis = table.samples_in or "columns"
    groups: dict[str, list[int]] = {}
    for at, id in enumerate(table.ids(axis)):
        groups.setdefault(id, []).append(at)
    lines = table.lines(axis)
    means = np.empty((len(groups), lines.shape[1]))
    for row, own in enumerate(groups.values()):
        block = sparse.dense(lines.take(own, axis=0))
        with np.errstate(invalid="ignore", over="ignore"):
            means[row] = np.nansum(block, axis=0) / (~np.isnan(block)).sum(axis=0)
    labels = {
        name: [cells[own[0]] * (len({cells[at] for at in own}) == 1) for own in groups.values()]
        for name, cells in table.labels(axis).items()
    }
    table = replace(table, values=means if axis == "rows" else np.ascontiguousarray(means.T))
    return table.with_ids(axis, list(groups)).with_labels(axis, filled(labels))
