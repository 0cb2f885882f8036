"""Long tables, which have a line for each value."""

from dataclasses import dataclass, replace
from typing import Self
from unicodedata import normalize

import numpy as np

from bisbm_engine.core import sparse
from bisbm_engine.core.arrays import Floats, Integers
from bisbm_engine.core.ids import repeated
from bisbm_engine.core.reading_plan import Pivot
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read import headings
from bisbm_engine.read.cells import Kind
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.sheet import Sheet
from bisbm_engine.read.table import Labels, Table, unused_name
from bisbm_engine.read.values import Values


@dataclass(frozen=True)
class Pairs:
    """The row and the column that each line of a long table is for."""

    lines: Integers
    rows: Integers
    columns: Integers
    row_ids: list[str]
    column_ids: list[str]

    @classmethod
    def of(cls, sheet: Sheet, lines: Integers, row_column: int, column_column: int) -> Self:
        (rows, row_ids), (columns, column_ids) = (
            sheet.coded(at, lines) for at in (row_column, column_column)
        )
        return cls(lines, rows, columns, row_ids, column_ids)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_ids), len(self.column_ids)

    @property
    def places(self) -> Integers:
        return self.rows * len(self.column_ids) + self.columns

    def only(self, kept: "slice | Integers") -> Self:
        return replace(
            self, lines=self.lines[kept], rows=self.rows[kept], columns=self.columns[kept]
        )

    def ids(self, line: int, _: int = 0) -> tuple[str, str]:
        return self.row_ids[self.rows[line]], self.column_ids[self.columns[line]]

    def pivot(
        self, listed: Floats, absent: float, reading: Reading, adds: bool = False
    ) -> sparse.Matrix:
        """`adds` says that the lines of one pair are parts of its value."""
        reading.check_shape(self.shape)
        places = self.places
        order = np.argsort(places, kind="stable")
        again = order[1:][places[order[1:]] == places[order[:-1]]]
        if again.size and not adds:
            raise reading.error(
                "duplicate_pairs",
                "this pair is listed more than once. Keep one line for each pair.",
                *self.ids(int(again[0])),
            )
        if absent == 0 and not again.size:
            return sparse.from_entries(self.shape, places, listed)
        values = np.full(self.shape, absent, float)
        values.flat[places] = listed
        if again.size:
            known = ~np.isnan(listed)
            values.flat[places[known]] = 0
            np.add.at(values.reshape(-1), places[known], listed[known])
        return values


def pairs_of(sheet: Sheet, pivot: Pivot) -> Pairs:
    """A molecule's heavy standard is no part of it."""
    header, first = sheet.lines.searchsorted([pivot.header_row, pivot.first_row]).tolist()
    sample, feature = sheet.across.searchsorted([pivot.samples, pivot.features]).tolist()
    pairs = Pairs.of(sheet, np.arange(first, sheet.height), sample, feature)
    for at in np.flatnonzero(headings.Headings("isotopelabel(type)?").among(sheet.row(header)))[:1]:
        codes, labels = sheet.coded(at, pairs.lines)
        found, columns = np.unique(pairs.columns * len(labels) + codes, return_inverse=True)
        ids = [
            pairs.column_ids[k] + f" ({labels[code]})" * (labels[code].lower() not in ("light", ""))
            for k, code in zip(*np.divmod(found, len(labels)), strict=True)
        ]
        pairs = replace(pairs, columns=columns, column_ids=ids)
    return pairs


def pivoted(layout: Layout, pivot: Pivot, reading: Reading) -> Table:
    """With the samples in rows."""
    sheet, has_parts, is_sparse = layout.sheet, layout.tool.adds_parts, reading.holds_taxa
    names, pairs = (
        sheet.row(int(sheet.lines.searchsorted(pivot.header_row))),
        pairs_of(sheet, pivot),
    )
    used = sheet.across.searchsorted([pivot.samples, pivot.features, pivot.values])
    sample, feature, value = (names[at] for at in used)
    cells = Values(sheet, pivot.header_row, pairs.lines, used[2:], pairs.ids, reading)
    found, is_kept = sparse.dense(cells.read())[:, 0], ~np.isin(pairs.row_ids, pivot.left_out)
    # A precursor's total stands again on the line of each of its transitions.
    adds = has_parts and not value.lower().startswith(("total", "normal"))
    kept = (
        _distinct(pairs.places, found)
        if has_parts and not adds
        else is_kept[pairs.rows].nonzero()[0]
    )
    values = pairs.only(kept).pivot(found[kept], 0 if is_sparse else np.nan, reading, adds)
    high, n_pairs = cells.where(Kind.ABOVE_RANGE)[0], len(np.unique(pairs.places))
    values = cells.fill_above_range(values, (pairs.rows[high], pairs.columns[high]), along=0)
    reading.note(
        "guessed",
        "long_table",
        f"Read as one value a line: {quoted(value)}, for each {quoted(sample)} and "
        f"{quoted(feature)}. {counted(values.size - n_pairs, 'pair')} not listed, and so "
        f"{'zero' if is_sparse else 'missing'}; "
        f"{counted((len(pairs.lines) - n_pairs) * has_parts, 'line')} merged into their pairs.",
        [sample, feature, value],
    )
    _warn_of_spellings(pairs, reading)
    if pivot.left_out:
        label = reading.diagnostics.label(reading.input)
        message = f"Dropped samples whose ids repeat, and are found only in {label}."
        reading.note("dropped", "unmatched_samples", message, pivot.left_out)
    others = {at: name for at, name in enumerate(names) if name and at not in used}
    row_labels, column_labels = _labels(sheet, pairs, others, reading)
    return Table(
        values,
        pairs.row_ids,
        pairs.column_ids,
        layout.tool.format or sheet.format,
        corner=sample,
        samples_in="rows",
        row_labels=row_labels,
        column_labels=column_labels,
        header_row=pivot.header_row,
        cells=cells.cells,
    ).only("rows", is_kept)


def _warn_of_spellings(pairs: Pairs, reading: Reading) -> None:
    """A feature that is typed on each line may be typed in two ways, and so be split in two."""
    keys = [normalize("NFKC", name).casefold().rstrip(". ") for name in pairs.column_ids]
    if len(set(keys)) < len(keys):
        alike = set(repeated(keys))
        names = [name for name, key in zip(pairs.column_ids, keys, strict=True) if key in alike]
        problem = (
            f"{listed(names, 10)} are spelled nearly alike, and were read as different features"
        )
        reading.warn("similar_features", f"{problem}. If they are one, spell it in one way.")


def of_each(owners: Integers, codes: Integers) -> Integers | None:
    """Each owner's code, if it is the same on all its lines."""
    own = np.zeros(owners.max() + 1, codes.dtype)
    own[owners] = codes
    return own if np.array_equal(own[owners], codes) else None


def _labels(
    sheet: Sheet, pairs: Pairs, columns: dict[int, str], reading: Reading
) -> tuple[Labels, Labels]:
    """A column that is the same on all of a sample's lines is metadata; so too for features."""
    sides, others = [(Labels(), pairs.rows), (Labels(), pairs.columns)], []
    for at, name in columns.items():
        codes, texts = sheet.coded(at, pairs.lines)
        for labels, owners in (
            sides[::-1] if len(texts) == 1 or name in headings.ANNOTATIONS else sides
        ):
            if (own := of_each(owners, codes)) is not None:
                labels[unused_name(name, labels, f"column {at + 1}")] = [texts[c] for c in own]
                break
        else:
            others.append(name)
    if others:
        message = (
            f"Left out {counted(len(others), 'column')} that belong to no one sample or "
            f"feature. Set {reading.option('block')} to read one as the values."
        )
        reading.note("dropped", "other_measures", message, others)
    return sides[0][0], sides[1][0]


def _distinct(places: Integers, values: Floats) -> Integers:
    pairs = np.column_stack([places, np.nan_to_num(values, nan=-np.inf)])
    return np.sort(np.unique(pairs, axis=0, return_index=True)[1])
