"""Whether a table is long: known by its headings, and by ids that come again and again."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from bisbm_engine.core.reading_plan import Ids, Pivot
from bisbm_engine.read import headings
from bisbm_engine.read.cells import Kind, are_numbers
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.layouts.long import Pairs, of_each, pairs_of
from bisbm_engine.read.plan.draft import Way
from bisbm_engine.read.plan.measures import MEASURES

MOST_COLUMNS, _MOST_HEADER_ROWS = 256, 3
# In a long table, each sample has several features and each feature several samples.
LEAST_REPEATS = 1.5
_VALUES = (
    "values?|results?",
    "(rel(ative)?)?abund(ance)?",
    "(calculated|final)?conc(entration)?(.?[mµμ]|.?g.?l|.?mol.?l?)?",
    *map(headings.key, MEASURES),
    # Beside a measure, these are more likely a sample's size or an identification's level.
    "(read)?counts?|reads|freq(uency)?",
    "response|amount|level|.+abundance",
)
_SAMPLES = (
    "sample(id|name|file)?|replicate(name)?",
    headings.SAMPLE_IDS.pattern,
    "(raw|data)?file(name)?|run|id",
)
_FEATURES = (
    "(otu|asv|feature)(id)?",
    "(metabolite|compound|component|chemical|molecule|analyte|lipid)(name|id)?|biochemical|peptide",
    "tax(on|onomy)?id|taxon|taxa|clade(name)?|microbe|genome(file|name|id)?",
    *("name|variable|key", "species", "genus", "function|pathway|taxonomy", "family", "phylum"),
)


class LongTable:
    """A sheet, as it would be if one of its first rows headed a long table."""

    def __init__(self, layout: Layout, header: int, first: int, reading: Reading) -> None:
        self.sheet = sheet = layout.sheet
        self.names, self.lines = sheet.row(header), np.arange(first, sheet.height)
        self._rows, self._reading = sheet.lines[[header, first]].tolist(), reading
        kinds = sheet.kinds[first:]
        is_numeric = are_numbers(kinds).sum(axis=0) > (kinds == Kind.WORD).sum(axis=0)
        measures = (*map(headings.key, layout.tool.measures), *_VALUES)
        self.measures = [self.names[at] for at in self._named(None, measures) if is_numeric[at]]
        self._values = [at for at in self._named(reading.block, measures) if is_numeric[at]]
        filled = [at for at, name in enumerate(self.names) if name]
        self._texts = [at for at in filled if not is_numeric[at]]
        # With nothing else in the table, a column needs no known heading. Names, then numbers
        # alone, are a wide table.
        has_names = not self.names[0] and (kinds[:, 0] == Kind.WORD).any()
        is_bare = len(filled) == 3 and bool(self._texts or not has_names)
        if is_bare and not reading.block:
            self._values = self._values or [at for at in filled[2:] if is_numeric[at]]
        rest = [at for at in filled if at not in self._values] if is_bare else []
        named = self._named(reading.id_row, (*map(headings.key, layout.tool.ids), *_FEATURES))
        self._features = [*(named or rest[::-1]), *rest] if len(rest) != 1 else []
        self._is_sure = layout.tool.format == "sylph" and len(named) > 1
        """Its genomes may share a file, and are then told apart by their contigs."""
        self._samples = self._named(reading.id_column, _SAMPLES)
        self._samples = self._samples or [at for at in rest if [at] != self._features[:1]]

    @classmethod
    def find(cls, layout: Layout, reading: Reading) -> "LongTable | None":
        sheet = layout.sheet
        if (
            any(sheet.declared)
            or not 3 <= sheet.width <= MOST_COLUMNS
            or sheet.height < sheet.top + 4
        ):
            return None
        # A second row of words, such as units, is part of the header.
        opening = sheet.kinds[sheet.top + 1 : sheet.top + _MOST_HEADER_ROWS]
        usual = np.ravel(are_numbers(sheet.kinds[sheet.top + 1 :][:100]).any(axis=0))
        is_head = ~are_numbers(opening).any(axis=1) & (opening[:, usual] >= Kind.SPOILT).any(axis=1)
        first = sheet.top + 1 + int(np.cumprod(is_head).sum())
        if first > sheet.top + 1:  # A line whose sample or feature comes again is data.
            lines, cells = np.arange(first, sheet.height), sheet.row(sheet.top + 1)
            others = np.flatnonzero(~usual).tolist()
            below = ((cells[at], sheet.coded(at, lines)[1]) for at in others)
            if any(cell and cell in own and len(own) > 1 for cell, own in below):
                first = sheet.top + 1
        headers = [*range(sheet.top, first), *range(sheet.top)[::-1][:1]]
        tables = (cls(layout, header, first, reading) for header in headers)
        return next((table for table in tables if table.ways), None)

    @cached_property
    def ways(self) -> list[Way]:
        """By the first column that is named as the samples' would be, or else by any of text."""
        if usual := next(filter(None, map(self._way, self._samples[:4])), None):
            return [usual]
        return [replace(way, needs_match=True) for way in self.further_ways()]

    def further_ways(self) -> Iterator[Way]:
        others = [] if self._reading.id_column else dict.fromkeys([*self._samples, *self._texts])
        return filter(None, map(self._way, others))

    def without_repeats(self, pivot: Pivot, shared: set[str]) -> Pivot:
        """Blanks and quality controls share an id. That matters only if the other table has it."""
        pairs = pairs_of(self.sheet, pivot)
        places, counts = np.unique(pairs.places, return_counts=True)
        twice = (pairs.row_ids[at] for at in np.unique(places[counts > 1] // pairs.shape[1]))
        return pivot.model_copy(update={"left_out": [id for id in twice if id not in shared]})

    def _named(self, chosen: str | None, patterns: tuple[str, ...]) -> list[int]:
        if chosen is not None:
            return [self.names.index(own)] if (own := headings.meant(chosen, self.names)) else []
        found = (headings.Headings(pattern).among(self.names) for pattern in patterns)
        return list(dict.fromkeys(int(at) for own in found for at in np.flatnonzero(own)))

    def _way(self, sample: int) -> Way | None:
        sheet, lines = self.sheet, self.lines
        for feature in [at for at in self._features if at != sample][: 3 * bool(self._values)]:
            pairs = Pairs.of(sheet, lines, sample, feature)
            n_pairs = len(np.unique(pairs.places))
            if self._is_sure and n_pairs < len(lines) and feature != self._features[1]:
                continue
            if n_pairs < LEAST_REPEATS * max(pairs.shape) and not self._is_sure:
                continue
            for value in self._values:  # A person's height is the same on all their lines.
                if of_each(pairs.rows, sheet.coded(value, lines)[0]) is None:
                    numbers = [*self._rows, *sheet.across[[sample, feature, value]].tolist()]
                    pivot = Pivot(**dict(zip(Pivot.model_fields, numbers, strict=False)))
                    ids = Ids(heading=self.names[sample])
                    return Way("rows", ids, pairs.row_ids, pairs.row_ids, pivot=pivot)
        return None
