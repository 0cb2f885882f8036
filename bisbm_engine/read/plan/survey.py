"""A first look at a sheet, whichever way its samples lie: which lines are text, and its header."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from bisbm_engine.core.arrays import Flags
from bisbm_engine.read import headings
from bisbm_engine.read.cells import Kind, are_numbers
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts.tools import Tool
from bisbm_engine.read.sheet import Places, Sheet, as_slice

LEAST_SHARE_OF_WORDS = 0.9
# A heading marks a margin only this near an edge.
EDGE = 64
_SAYS_MISSING = re.compile(r"low|trace|absent|undetect\w+|below.*", re.IGNORECASE)


@dataclass(frozen=True)
class Lines:
    """The rows of a sheet, or of its transpose. Each array has a flag for each."""

    sheet: Sheet
    names: list[str]
    has_values: Flags
    is_clean: Flags
    """It holds nothing but numbers and gaps."""
    is_text: Flags
    is_varied: Flags
    """It is text, and not one word throughout, which may be a lab's way to say missing."""

    @classmethod
    def of(cls, sheet: Sheet, names: list[str], across: Flags) -> "Lines":
        """As they look over some columns. A few words among numbers are mistakes, not text."""
        columns = np.flatnonzero(across)
        kinds = sheet.kinds[:, as_slice(columns)]
        highest = kinds.max(axis=1, initial=0)
        wordy = np.flatnonzero(highest == Kind.WORD)
        own = kinds[wordy]
        n_filled = (are_numbers(own) | (own >= Kind.SPOILT)).sum(axis=1)
        is_text, is_varied = np.zeros((2, sheet.height), bool)
        least = np.maximum(2, LEAST_SHARE_OF_WORDS * n_filled)
        for row in wordy[(own == Kind.WORD).sum(axis=1) >= least].tolist():
            _, words = sheet.T.coded(row, columns[kinds[row] == Kind.WORD])
            is_text[row] = len(words) > 1 or not _SAYS_MISSING.fullmatch(words[0])
            # A header that comes again starts another table, which must not be lost.
            if sheet.axis == "rows" and row > sheet.top:
                is_text[row] &= sheet.row(row, columns) != sheet.row(sheet.top, columns)
            is_varied[row] = is_text[row] and len(words) > 1
        return cls(sheet, names, highest > 0, highest < Kind.SPOILT, is_text, is_varied)

    @cached_property
    def is_named(self) -> Flags:
        return named_as_margins(self.names, self.sheet)

    def at(self, places: Places) -> Flags:
        flags = np.zeros(len(self.names), bool)
        flags[np.asarray(places, np.intp)] = True
        return flags


def named_as_margins(names: list[str], sheet: Sheet) -> Flags:
    """Those near an edge whose heading is that of a margin."""
    found, counts, edges = np.zeros(len(names), bool), Counter(names), _edges(len(names))
    # Where most names end in ID, that is how the samples or the features are named.
    few_ids = sum(headings.ends_in_id(names[at]) for at in edges) <= max(4, 0.75 * len(edges))
    for at in edges:
        name = names[at]
        found[at] = name in headings.MARGINS or (few_ids and headings.ends_in_id(name))
        found[at] |= headings.names_a_factor(name)
        # RT and MW are also people's initials.
        is_short = sheet.axis == "rows" and len(name) < 3 and name.isupper()
        found[at] &= counts[name] <= 2 and not is_short
    return found


class Survey:
    def __init__(self, sheet: Sheet, tool: Tool, reading: Reading) -> None:
        self.sheet, self.numeric = sheet, _numeric_columns(sheet)
        names = sheet.column(sheet.first)
        for row in _edges(sheet.height) if not any(sheet.declared) else ():
            left = [] if names[row] else sheet.row(row, range(min(sheet.width, EDGE)))
            names[row] = next(filter(None, left), names[row])
        self.rows = rows = Lines.of(sheet, names, self.numeric)
        self.tools_rows = tool.other_rows(sheet) if tool.other_rows else rows.at([])
        is_head = np.arange(sheet.height) < max(sheet.top + 1, sheet.declared[0])
        is_head |= rows.is_text | rows.is_named | self.tools_rows
        end = np.flatnonzero(~is_head & rows.has_values).max(initial=sheet.top + 1)
        self.head: list[int] = np.flatnonzero(is_head[: min(end, sheet.top + EDGE)]).tolist()
        """The rows over the measurements that could name the columns."""
        self.is_settled = bool(tool.marks or any(sheet.declared))
        """Its first row is sure to head the columns."""
        self.header = sheet.top if reading.header_row or self.is_settled else self._best_header()
        """The row that heads the columns of the margin."""
        names[self.header] = sheet.cell(self.header, sheet.first)
        self.columns = Lines.of(sheet.T, sheet.row(self.header), ~is_head)
        named = (row for row in self.head if rows.is_named[row] and row != self.header)
        heads = ((sheet.row(row), names[row]) for row in named)
        places = (cells.index(name) for cells, name in heads if cells.count(name) == 1)
        self.corners = [at for at in places if at > sheet.first]
        """A top row that starts further in has its heading in the margin's last column."""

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


def _numeric_columns(sheet: Sheet) -> Flags:
    """Judged on the lower half, which a header of many rows does not reach."""
    kinds = sheet.kinds[max(sheet.top + 1, sheet.declared[0]) :]
    highest = kinds.max(axis=0, initial=0)
    numeric, wordy = highest > Kind.MISSING, np.flatnonzero(highest >= Kind.NOT_MEASURED)
    numeric[wordy] = are_numbers(kinds[:, wordy]).any(axis=0)
    numeric[: max(sheet.first + 1, sheet.declared[1])] = False
    lower, plain = kinds[len(kinds) // 2 :, wordy], numeric.copy()
    plain[wordy[(lower == Kind.WORD).sum(axis=0) > are_numbers(lower).sum(axis=0)]] = False
    return np.asarray(plain if plain.any() else numeric)


def _edges(count: int) -> list[int]:
    return [*range(min(count, EDGE)), *range(max(count - EDGE, EDGE), count)]
