"""Long tables, which have a line for each value."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from bisbm_engine.core import sparse
from bisbm_engine.core.arrays import Flags, Floats, Integers
from bisbm_engine.core.ids import match_ids
from bisbm_engine.core.wording import counted, quoted
from bisbm_engine.read import headings
from bisbm_engine.read.context import Reading
from bisbm_engine.read.headings import Headings
from bisbm_engine.read.known import Naming
from bisbm_engine.read.layouts.measures import MEASURES
from bisbm_engine.read.layouts.tools import Tool
from bisbm_engine.read.sheet import Kind, Sheet
from bisbm_engine.read.table import Labels, Table, unused_name
from bisbm_engine.read.values import Values

MOST_COLUMNS = 256
# In a long table, each sample has several features and each feature several samples.
LEAST_REPEATS = 1.5
_VALUES = (
    "values?|results?",
    "(rel(ative)?)?abund(ance)?",
    "(calculated|final)?conc(entration)?(.?[mµμ]|.?g.?l|.?mol.?l?)?",
    *map(headings.key, MEASURES),
    # Beside a measure, these are more likely a sample's size or an identification's level.
    "(read)?counts?|reads|freq(uency)?",
    "response|amount|level",
)
_SAMPLES = (
    "sample(id|name)?|replicate(name)?",
    headings.SAMPLE_IDS.pattern,
    "(raw)?file(name)?|run|id",
)
_FEATURES = (
    "(otu|asv|feature)(id)?",
    "(metabolite|compound|component|chemical|molecule|analyte|lipid)(name|id)?|biochemical|peptide",
    "tax(on|onomy)?id|taxon|taxa|clade(name)?|microbe",
    *("name|variable|key", "species", "genus", "function|pathway|taxonomy", "family", "phylum"),
)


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


@dataclass(frozen=True)
class LongTable:
    sheet: Sheet
    pairs: Pairs
    used: tuple[int, int, int]
    """The columns of the sample, the feature and the value."""
    measures: list[str]
    """The headings of the columns that could be the value."""

    @classmethod
    def find(cls, sheet: Sheet, tool: Tool, reading: Reading) -> Self | None:
        """Known by its headings, and by samples and features that both come again and again."""
        lines = np.arange(sheet.top + 1, sheet.height)
        if not 3 <= sheet.width <= MOST_COLUMNS or len(lines) < 3:
            return None
        names = sheet.row(sheet.top)
        is_numeric = sheet.is_number(lines).sum(axis=0) > (sheet.kinds[lines] == Kind.WORD).sum(0)

        def named(chosen: str | None, patterns: tuple[str, ...]) -> list[int]:
            if chosen is not None:
                return [names.index(found)] if (found := headings.meant(chosen, names)) else []
            return [int(at) for p in patterns for at in np.flatnonzero(Headings(p).among(names))]

        measures = (*map(headings.key, tool.measures), *_VALUES)
        values = [at for at in named(reading.block, measures) if is_numeric[at]]
        # With nothing else in the table, a column needs no known heading.
        filled = [at for at, name in enumerate(names) if name]
        if len(filled) == 3 and not reading.block:
            values = values or [at for at in filled[2:] if is_numeric[at]]
        rest = [at for at in filled if at not in values] if len(filled) == 3 else []
        if not values or len(rest) == 1:
            return None
        samples = named(reading.id_column, _SAMPLES)
        features = named(reading.id_row, (*map(headings.key, tool.ids), *_FEATURES)) or rest[::-1]
        samples = samples or [at for at in rest if at != features[0]]
        if reading.id_column is None:
            samples = _known_first(sheet, lines, samples, np.flatnonzero(~is_numeric), reading)
        for sample in samples[:4]:
            for feature in [at for at in (*features, *rest) if at != sample][:3]:
                pairs = Pairs.of(sheet, lines, sample, feature)
                if len(np.unique(pairs.places)) < LEAST_REPEATS * max(pairs.shape):
                    continue
                # A person's height is the same on all their lines.
                codes = ((at, sheet.coded(at, lines)[0]) for at in values)
                varying = (at for at, own in codes if _of_each(pairs.rows, own) is None)
                if (value := next(varying, None)) is not None:
                    offered = [names[at] for at in named(None, measures) if is_numeric[at]]
                    return cls(sheet, pairs, (sample, feature, value), offered)
        return None

    def read(self, tool: Tool, reading: Reading, *, ids_only: bool) -> Table:
        sheet, names, value = self.sheet, self.sheet.row(self.sheet.top), self.used[2]
        pairs = self._with_labels_apart(names)
        for choice in ("id_column", "id_row", "block"):
            reading.follow(choice)
        listed = Values(sheet, sheet.top, pairs.lines, np.array([value]), reading)
        is_sparse = reading.holds_taxa
        values: sparse.Matrix = np.broadcast_to(np.nan, pairs.shape)
        repeats = np.zeros(pairs.shape[0], bool)
        if not ids_only:
            # A precursor's total stands again on the line of each of its transitions.
            adds = tool.adds_parts and not names[value].lower().startswith(("total", "normal"))
            found = listed.read(pairs.ids)[:, 0]
            kept = slice(None) if adds or not tool.adds_parts else _distinct(pairs.places, found)
            if not tool.adds_parts and (repeats := _unshared_repeats(pairs, reading)).any():
                kept = np.flatnonzero(~repeats[pairs.rows])
            values = pairs.only(kept).pivot(found[kept], 0 if is_sparse else np.nan, reading, adds)
            rows, columns = (side[listed.above_range[0]] for side in (pairs.rows, pairs.columns))
            if len(rows):
                values = sparse.dense(values)
                values[rows, columns] = np.fmax.reduce(values[:, columns], axis=0)
        n_pairs = len(np.unique(pairs.places))
        n_merged = len(pairs.lines) - n_pairs if tool.adds_parts else 0
        reading.offer("block", [names[value]], self.measures)
        sample, feature, _ = (quoted(names[at]) for at in self.used)
        reading.note(
            "guessed",
            "long_table",
            f"Read as one value a line: {quoted(names[value])}, for each {sample} and {feature}. "
            f"{counted(values.size - n_pairs, 'pair')} not listed, and so "
            f"{'zero' if is_sparse else 'missing'}; "
            f"{counted(n_merged, 'line')} merged with others of their pair.",
            [names[at] for at in self.used],
        )
        row_labels, column_labels = self._labels(pairs, names, reading)
        return Table(
            values,
            pairs.row_ids,
            pairs.column_ids,
            sheet.format,
            corner=names[self.used[0]],
            top_corner=names[self.used[1]],
            samples_in="rows",
            row_labels=row_labels,
            column_labels=column_labels,
            header_row=sheet.lines[sheet.top],
            cells=listed.cells,
        ).only("rows", ~repeats)

    def _with_labels_apart(self, names: list[str]) -> Pairs:
        """A molecule's heavy standard is no part of it."""
        pairs = self.pairs
        for at in np.flatnonzero(Headings("isotopelabel(type)?").among(names))[:1]:
            codes, labels = self.sheet.coded(at, pairs.lines)
            found, columns = np.unique(pairs.columns * len(labels) + codes, return_inverse=True)
            ids = [
                pairs.column_ids[column]
                + f" ({labels[code]})" * (labels[code].lower() not in ("light", ""))
                for column, code in zip(*np.divmod(found, len(labels)), strict=True)
            ]
            pairs = Pairs(pairs.lines, pairs.rows, columns, pairs.row_ids, ids)
        return pairs

    def _labels(self, pairs: Pairs, names: list[str], reading: Reading) -> tuple[Labels, Labels]:
        """A column that is the same on all of a sample's lines is metadata; so too for features."""
        of_samples: Labels = {}
        of_features: Labels = {}
        others = []
        sides = [(of_samples, pairs.rows), (of_features, pairs.columns)]
        for at, name in enumerate(names):
            if at in self.used or not name:
                continue
            codes, texts = self.sheet.coded(at, pairs.lines)
            of_features_first = len(texts) == 1 or name in headings.ANNOTATIONS
            for labels, owners in sides[::-1] if of_features_first else sides:
                if (own := _of_each(owners, codes)) is not None:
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
        return of_samples, of_features


def _unshared_repeats(pairs: Pairs, reading: Reading) -> Flags:
    """Blanks and quality controls share an id. That matters only if the other table has it."""
    repeats = np.zeros(pairs.shape[0], bool)
    places, counts = np.unique(pairs.places, return_counts=True)
    shared = {id for theirs in reading.known.ids for id in match_ids(pairs.row_ids, theirs)}
    if shared:
        repeats[places[counts > 1] // pairs.shape[1]] = True
        repeats &= np.array([id not in shared for id in pairs.row_ids])
    if names := list(compress(pairs.row_ids, repeats)):
        label = reading.diagnostics.label(reading.input)
        message = f"Dropped samples whose ids repeat, and are found only in {label}."
        reading.note("dropped", "unmatched_samples", message, names)
    return repeats


def _of_each(owners: Integers, codes: Integers) -> Integers | None:
    """Each owner's code, if it is the same on all its lines."""
    own = codes[np.unique(owners, return_index=True)[1]]
    return own if np.array_equal(own[owners], codes) else None


def _known_first(
    sheet: Sheet, lines: Integers, named: list[int], texts: Integers, reading: Reading
) -> list[int]:
    """The columns that could name the samples, first the one with the other table's ids."""
    namings = [
        Naming("rows", sheet.cell(sheet.top, at), sheet.coded(at, lines)[1], at)
        for at in dict.fromkeys([*named, *texts.tolist()] if reading.known.ids else [])
    ]
    match = reading.known.samples_in(namings[: min(len(named), 1)], namings)
    return [match.naming.place, *named] if match else named


def _distinct(places: Integers, values: Floats) -> Integers:
    pairs = np.column_stack([places, np.nan_to_num(values, nan=-np.inf)])
    return np.sort(np.unique(pairs, axis=0, return_index=True)[1])
