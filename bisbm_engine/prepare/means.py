"""A study of each subject's means, for `subject_effect: between`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from bisbm_engine.align.covariates import joined, side_by_side, with_curves
from bisbm_engine.align.design import Plan
from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.study import Design, Measurements, SampleColumn, SampleVariable, Study
from bisbm_engine.core.wording import counted

# Of a column's range. Means of equal values can differ by rounding.
_ROUNDING = 1e-9
# The ratio of two groups' typical numbers of samples, beyond which their noise differs.
_MOST_RATIO = 1.25
_FEW_SAMPLES = 5


@dataclass(frozen=True)
class Means:
    """One for each subject, or for each subject in each of two compared groups."""

    visits: Study
    rows: Integers
    """Of each sample: the mean that it goes into."""
    firsts: Integers
    """Of each mean: its first sample."""

    @classmethod
    def of(cls, visits: Study) -> Self:
        subjects, first = visits.design.subjects, visits.design.in_first_group
        assert subjects is not None
        cells = subjects if first is None else 2 * subjects + ~first
        _, firsts, rows = np.unique(cells, return_index=True, return_inverse=True)
        return cls(visits, rows, firsts)

    @property
    def sizes(self) -> Integers:
        return np.bincount(self.rows)

    def averaged(self, values: Floats, present: Flags | slice = slice(None)) -> Floats:
        """`values` are of the present samples. A mean is of those that are not NaN, if any."""
        rows = self.rows[present]
        order = rows.argsort(kind="stable")
        filled, starts, sizes = np.unique(rows[order], return_index=True, return_counts=True)
        # About the least of them, so that equal values stay tied however many they are.
        least = np.fmin.reduceat(values[order], starts)
        rest = values[order] - least.repeat(sizes, axis=0)
        counts = np.add.reduceat(~np.isnan(rest), starts, dtype=float)
        means = np.full((len(self.firsts), values.shape[1]), np.nan)
        means[filled] = least + np.add.reduceat(np.nan_to_num(rest), starts) / np.maximum(counts, 1)
        return means

    def covariates(self, columns: Floats | None) -> Floats | None:
        """Less those whose means are all equal, as the times' are if no visit was missed."""
        if columns is None:
            return None
        means = self.averaged(columns)
        return side_by_side(means[:, np.ptp(means, axis=0) > _ROUNDING * np.ptp(columns, axis=0)])

    def variable(self, variable: SampleVariable) -> SampleVariable:
        """A level's indicator becomes its share of the subject's samples."""
        means = self.averaged(variable.values, variable.present)
        present = ~np.isnan(means[:, 0])
        return replace(variable, values=means[present], present=present)

    def study(self, plan: Plan, ranked: bool) -> Study:
        visits, design = self.visits, self._design(plan, ranked)
        subjects = [(visits.subject_names or [])[at] for at in self.firsts]
        names = subjects
        if (first := design.in_first_group) is not None and len(set(subjects)) < len(subjects):
            sides = np.where(first, "first", "second")
            names = [f"{name} ({side} group)" for name, side in zip(subjects, sides, strict=True)]
        tables = [self._table(table, names) for table in visits.tables]
        is_own = visits.community is visits.tables[0]
        return Study(
            tables,
            design,
            variables=list(self._variables()),
            allowed_for=visits.allowed_for,
            metadata=list(self._columns()),
            subject_names=subjects,
            community=tables[0]
            if is_own
            else (own := visits.community) and self._table(own, names),
        )

    def tell(self, diagnostics: Diagnostics) -> None:
        sizes, first = self.sizes, self.visits.design.in_first_group
        span = f"{sizes.min()} to " * bool(np.ptp(sizes)) + counted(int(sizes.max()), "sample")
        is_paired = len(sizes) > len(set(self.visits.subject_names or ()))
        method = (
            f"The transformed values of {counted(len(self.rows), 'sample')} were averaged for each "
            f"subject{' and group' * is_paired}, which gave {len(sizes):,} means of "
            f"{span}." + " Their correlations were adjusted for that number." * bool(np.ptp(sizes))
        )
        diagnostics.note("metadata", "merged", "subject_means", method, method=method)
        if (typical := np.median(sizes)) <= _FEW_SAMPLES:
            diagnostics.warn(
                "short_means",
                f"A typical subject's mean is of {counted(int(typical), 'sample')}. It keeps much "
                "of what changes from sample to sample, so an edge may be a link that holds only "
                "within subjects. To see those, run it with subject_effect within too.",
            )
        if first is None:
            return
        one, other = (1 / np.mean(1 / sizes[side[self.firsts]]) for side in (first, ~first))
        if max(one / other, other / one) > _MOST_RATIO:
            diagnostics.warn(
                "unequal_means",
                f"A typical mean is of {one:.1f} samples in the first group and {other:.1f} in the "
                "second. Means of fewer are noisier, which alone makes their correlations differ. "
                "Use as many samples of a subject in each, or set subject_effect to overall.",
                option="subject_effect",
            )

    def _design(self, plan: Plan, ranked: bool) -> Design:
        """What moves a subject's samples moves its mean by its own mean. So missed visits cannot
        turn a trend in time into a link.

        The ranks of a skewed feature's means follow the number of samples in each, and so does
        their noise. Taking subjects as the units allows for the second.
        """
        design = self.visits.design.of_samples(self.firsts)
        columns = joined([*plan.covariates, *plan.time_parts])
        if ranked and columns is not None:
            fewest = min(int(group.sum()) for group in design.groups(len(self.firsts)))
            columns = with_curves(columns, fewest)
        columns = side_by_side(columns, 1 / np.sqrt(self.sizes[self.rows, None], dtype=float))
        return replace(design, covariates=self.covariates(columns))

    def _table(self, table: Measurements, names: list[str]) -> Measurements:
        """The microbes may lack some samples of a relation of two other tables."""
        present = np.isin(self.visits.samples, table.samples)
        kept = np.isin(np.arange(len(names)), self.rows[present])
        cells = self.averaged(table.values, present)[kept]
        return replace(table, cells=cells, samples=list(compress(names, kept)))

    def _variables(self) -> Iterator[SampleVariable]:
        for whole in self.visits.variables:
            own = self.variable(whole)
            varies = np.ptp(own.values, axis=0) > _ROUNDING * np.ptp(whole.values, axis=0)
            if varies.any() and 2 * len(own.levels or ()) <= len(own.values):
                yield own

    def _columns(self) -> Iterator[SampleColumn]:
        """A subject has a label only if its samples agree on it."""
        for column in self.visits.metadata:
            values: list[float | str | None]
            if column.kind == "numeric":
                means = self.averaged(np.array(column.values, float)[:, None])[:, 0]
                values = [None if np.isnan(mean) else mean for mean in means.tolist()]
            else:
                labels = [{column.values[at] for at in own} - {None} for own in self._samples]
                values = [own.pop() if len(own) == 1 else None for own in labels]
            if 2 * values.count(None) <= len(values) or column.kind == "numeric":
                yield column.model_copy(update={"values": values})

    @cached_property
    def _samples(self) -> list[Integers]:
        return np.split(self.rows.argsort(), self.sizes.cumsum()[:-1])
