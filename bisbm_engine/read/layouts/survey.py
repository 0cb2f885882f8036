"""A first look at a sheet: which rows and columns are text, and which rows make its header."""

from collections import Counter
from dataclasses import replace
from itertools import compress

import numpy as np

from bisbm_engine.core.arrays import Flags, Integers
from bisbm_engine.read import headings
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts.runs import Lines, longest_run
from bisbm_engine.read.layouts.tools import Tool
from bisbm_engine.read.sheet import Kind, Sheet, as_slice

LEAST_SHARE_OF_WORDS = 0.9
# A heading marks a margin only this near an edge.
EDGE = 64


class Survey:
    def __init__(self, sheet: Sheet, tool: Tool, reading: Reading) -> None:
        self.sheet, self._reading = sheet, reading
        self._is_word = sheet.kinds == Kind.WORD.value
        self._is_unread = sheet.kinds >= Kind.SPOILT.value
        self._is_number = sheet.is_number()
        below = range(sheet.top, sheet.height)
        self.first = next((at for at in range(sheet.width) if any(sheet.column(at, below))), 0)
        """The first column that holds anything."""
        self.numeric = self._numeric_columns()
        self.rows = self._rows()
        self.tools_rows = (
            tool.other_rows(sheet) if tool.other_rows else np.zeros(sheet.height, bool)
        )
        """Those that the tool knows to be no measurements."""

        above = np.arange(sheet.height) <= sheet.top
        is_head = above | self.rows.is_text | self.rows.is_named | self.tools_rows
        start = int(longest_run(self.rows, above, self.tools_rows).measured.argmax())
        self.head: list[int] = np.flatnonzero(is_head[: start or EDGE]).tolist()
        """The rows over the measurements that could name the columns."""
        self.header = sheet.top if reading.header_row or tool.marks else self._best_header()
        """The one of them that heads the columns of the margin."""
        self.columns = self._columns(np.flatnonzero(~is_head))

    def is_numbers(self, row: int, columns: Integers) -> bool:
        return bool(self._is_number[row, columns].all())

    def _numeric_columns(self) -> Flags:
        """Judged on the lower half, which a header of many rows does not reach."""
        sheet = self.sheet
        numeric = _any(self._is_number[sheet.top + 1 :], axis=0)
        lower = slice((sheet.top + sheet.height + 1) // 2, None)
        wordy = np.flatnonzero(self._is_word[lower].any(axis=0))
        n_words, n_numbers = (f[lower, wordy].sum(axis=0) for f in (self._is_word, self._is_number))
        numeric[[self.first, *wordy[n_words > n_numbers]]] = False
        return numeric

    def _rows(self) -> Lines:
        """Each row as it looks over the columns that hold numbers."""
        sheet, numeric = self.sheet, np.flatnonzero(self.numeric)
        names = sheet.column(self.first, range(sheet.height))
        has_no_id = np.array([not name for name in names])
        for row in _edges(sheet.height):
            left = [] if names[row] else sheet.row(row, range(min(sheet.width, EDGE)))
            names[row] = next(filter(None, left), names[row])
        wordy = np.flatnonzero(self._is_unread[:, as_slice(numeric)].any(axis=1))
        cells = np.ix_(wordy, numeric)
        is_text = np.zeros(sheet.height, bool)
        is_filled = 2 * self._is_word[cells].sum(axis=1) > len(numeric)
        is_text[wordy] = self._is_text(cells, axis=1) & is_filled
        is_varied, top = is_text.copy(), sheet.row(sheet.top, numeric)
        for row in np.flatnonzero(is_text).tolist():
            words = sheet.row(row, numeric)
            # A header that comes again starts another table, which must not be lost.
            is_text[row] = words != top or row == sheet.top
            n_distinct = len(set(compress(words, self._is_word[row, numeric])))
            is_varied[row] = is_text[row] and n_distinct > 1
        has_values = _any(self._is_number[:, self.first + 1 :], axis=1)
        is_clean = np.ones(sheet.height, bool)
        has_values[wordy], is_clean[wordy] = True, False
        rows = self._lines(names, has_values, is_clean, is_text, is_varied)
        # RT and MW are also people's initials, and short names of metabolites.
        is_short = np.array([len(name) <= 3 and name.isupper() and name != "LOD" for name in names])
        is_short &= ~is_text
        rows = replace(rows, is_named=rows.is_named & ~is_short, is_label=rows.is_label & ~is_short)
        # One word throughout a row is more likely a lab's own way to say missing.
        is_label = rows.is_label & (is_varied | rows.is_named | rows.is_metadata)
        return replace(rows, is_label=is_label | (has_no_id & rows.is_metadata))

    def _columns(self, body: Integers) -> Lines:
        sheet = self.sheet
        is_clean = ~_any(self._is_unread[as_slice(body)], axis=0)
        wordy = np.flatnonzero(~is_clean)
        is_text = np.zeros(sheet.width, bool)
        is_text[wordy] = self._is_text(np.ix_(body, wordy), axis=0)
        is_varied = is_text.copy()
        for column in np.flatnonzero(is_text).tolist():
            is_varied[column] = len(sheet.coded(column, body[self._is_word[body, column]])[1]) > 1
        has_values = _any(self._is_number[as_slice(body)], axis=0) | ~is_clean
        return self._lines(sheet.row(self.header), has_values, is_clean, is_text, is_varied)

    def _is_text(self, cells: tuple[Integers, ...], axis: int) -> Flags:
        """A few words among numbers are mistakes, to be reported."""
        n_filled = (self._is_unread[cells] | self._is_number[cells]).sum(axis=axis)
        n_words = self._is_word[cells].sum(axis=axis)
        return np.asarray(n_words >= np.maximum(2, LEAST_SHARE_OF_WORDS * n_filled))

    def _lines(
        self, names: list[str], has_values: Flags, is_clean: Flags, is_text: Flags, is_varied: Flags
    ) -> Lines:
        is_named, is_metadata = np.zeros((2, len(names)), bool)
        counts, reading = Counter(names), self._reading
        # Where most names end in ID, that is how the samples or the features are named.
        ends_in_id = {at for at in _edges(len(names)) if headings.ends_in_id(names[at])}
        if len(ends_in_id) > max(4, 0.75 * len(_edges(len(names)))):
            ends_in_id = set()
        for at in _edges(len(names)):
            name = names[at]
            if counts[name] <= 2 and name not in reading.keep_features:
                # MicrobiomeAnalyst heads each of its factors #CLASS:name.
                is_named[at] = name in headings.MARGINS or name.upper().startswith("#CLASS")
                is_named[at] |= at in ends_in_id
                is_metadata[at] = name in headings.SAMPLE_METADATA or name in reading.known.metadata
        is_label = is_text | is_named | (is_metadata & ~is_clean)
        return Lines(
            names, has_values, is_clean, is_text, is_varied, is_named, is_metadata, is_label
        )

    def _best_header(self) -> int:
        """The first row that spans the table, unless another has more to say of the margin."""
        sheet, edges = self.sheet, _edges(self.sheet.width)
        ids = sheet.row(sheet.top, np.flatnonzero(self.numeric))
        top_identifies = all(ids) and len(set(ids)) == len(ids)

        def merit(row: int) -> int:
            cells = sheet.row(row, edges)
            margin = list(compress(cells, ~self.numeric[edges]))
            n_known = int(headings.MARGINS.among(list(set(cells))).sum())
            names_ids = not top_identifies and bool(headings.IDS.among(margin).any())
            return sum(map(bool, margin[1:])) + n_known * (n_known > 1) + 2 * names_ids

        return max([sheet.top, *(row for row in self.head if row > sheet.top)], key=merit)


def _any(flags: Flags, axis: int) -> Flags:
    return np.asarray(flags.any(axis=axis))


def _edges(count: int) -> list[int]:
    return [*range(min(count, EDGE)), *range(max(count - EDGE, EDGE), count)]
