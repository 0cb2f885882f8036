"""Finding the measurements in a sheet. Nearly every table is this shape, or its transpose:

                  | facts of the samples
    --------------+---------------------
    facts of the  |
    features      |   the measurements

The other table's ids say which row or column names the samples, and which lines are samples.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import compress

import numpy as np

from bisbm_engine.core.arrays import Flags, Integers
from bisbm_engine.core.wording import counted, listed, quoted
from bisbm_engine.read import clades, headings
from bisbm_engine.read.context import Reading
from bisbm_engine.read.known import Match, Naming
from bisbm_engine.read.layouts.measures import Measure, choose_measure
from bisbm_engine.read.layouts.runs import Lines, Run, longest_run, run_around
from bisbm_engine.read.layouts.tools import Tool
from bisbm_engine.read.sheet import Kind, Sheet, column_at
from bisbm_engine.read.table import AXES, Axis

LEAST_SHARE_OF_WORDS = 0.9
# A heading marks a margin only this near an edge.
EDGE = 64
_RANGE = re.compile(r"([A-Z]{1,4})([0-9]{0,9})(?::([A-Z]{1,4})([0-9]{0,9}))?")


@dataclass(frozen=True)
class Block:
    rows: Integers
    columns: Integers
    header: int
    id_row: int
    id_column: int | None
    margin_rows: list[int]
    margin_columns: list[int]
    headings: list[str]
    """Of every column."""
    measure: Measure
    samples_in: Axis | None


def find_block(sheet: Sheet, tool: Tool, reading: Reading) -> Block:
    return _Search(sheet, tool, reading).block()


def cell_range(text: str | None) -> re.Match[str] | None:
    """`K4:V911`, `K4` or `K:V`. Letters alone, as in `RT`, are a name."""
    found = _RANGE.fullmatch(text or "")
    return found if found and (found[2] or found[3]) else None


class _Search:
    def __init__(self, sheet: Sheet, tool: Tool, reading: Reading) -> None:
        self.sheet, self.tool, self.reading = sheet, tool, reading
        self.is_word = sheet.kinds == Kind.WORD
        self.is_unread = sheet.kinds >= Kind.SPOILT
        self.first = next((at for at in range(sheet.width) if self._has_text(at)), 0)
        lower = slice((sheet.top + sheet.height + 1) // 2, None)
        self.numeric = sheet.is_number[sheet.top + 1 :].any(axis=0)
        wordy = np.flatnonzero(self.is_word[lower].any(axis=0))
        n_words, n_numbers = (f[lower, wordy].sum(axis=0) for f in (self.is_word, sheet.is_number))
        self.numeric[[self.first, *wordy[n_words > n_numbers]]] = False

        self.rows = self._rows()
        self.above = np.arange(sheet.height) <= sheet.top
        self.other_rows = tool.other_rows(sheet) if tool.other_rows else np.zeros_like(self.above)
        body = longest_run(self.rows, self.above, self.other_rows).measured
        is_head = self.above | self.rows.is_text | self.rows.is_named | self.other_rows
        self.head = [int(row) for row in np.flatnonzero(is_head[: int(body.argmax()) or EDGE])]
        self.header = self._header()
        self.above[: self.header] = True
        self.body = np.flatnonzero(~is_head)
        self.names = sheet.row(self.header)
        self.columns = self._columns()

    def block(self) -> Block:
        sheet, reading = self.sheet, self.reading
        asked = cell_range(reading.block)
        measure = self._measure(asked is not None)
        id_row, id_column = self._chosen_row(), self._chosen_column()
        match = self._match(measure, id_row, id_column)
        axis = match.naming.axis if match else reading.samples_in or self.tool.samples_in
        sure = {side: self._sure(side, match) for side in AXES}

        self.above[: max(self.header, id_row or 0) + 1] = True
        margins, passed = self._margin_columns(measure, id_column, sure["columns"])
        if match and match.naming.axis == "rows":
            margins[match.naming.place] = id_column is None
        elif match:
            self.above[: match.naming.place + 1] |= match.naming.place in self.head
            self.other_rows[match.naming.place] = True
        rows = self._measured("rows", self.above, self.other_rows, sure["rows"], axis, asked)
        if measure.columns:
            columns = np.isin(np.arange(sheet.width), list(measure.columns)) & ~passed
        else:
            columns = self._measured("columns", margins, passed, sure["columns"], axis, asked)
        if id_column is None and not columns[self.first]:
            id_column = self.first

        left_out = {at for places in measure.others.values() for at in places}
        id_row = self.header if id_row is None else id_row
        return Block(
            np.flatnonzero(rows),
            np.flatnonzero(columns),
            self.header,
            id_row,
            id_column,
            [at for at in np.flatnonzero(~rows).tolist() if at not in (id_row, measure.band)],
            [at for at in np.flatnonzero(~columns).tolist() if at not in {id_column, *left_out}],
            self.names,
            measure,
            axis,
        )

    def _has_text(self, column: int) -> bool:
        return any(self.sheet.column(column, range(self.sheet.top, self.sheet.height)))

    def _rows(self) -> Lines:
        """Each row as it looks over the columns that hold numbers."""
        sheet, numeric = self.sheet, np.flatnonzero(self.numeric)
        names = sheet.column(self.first, range(sheet.height))
        for row in _edges(sheet.height):
            names[row] = names[row] or next(filter(None, sheet.row(row, _left(sheet))), "")
        wordy = np.flatnonzero((self.is_unread & self.numeric).any(axis=1))
        cells = np.ix_(wordy, numeric)
        n_words = self.is_word[cells].sum(axis=1)
        is_text = np.zeros(sheet.height, bool)
        is_text[wordy] = self._is_text(cells, axis=1) & (2 * n_words > len(numeric))
        is_varied, top = is_text.copy(), sheet.row(sheet.top, numeric)
        for row in np.flatnonzero(is_text):
            words = sheet.row(row, numeric)
            # A header that comes again starts another table, which must not be lost.
            is_text[row] = words != top or row == sheet.top
            is_varied[row] = is_text[row] and len(set(words) - {""}) > 1
        has_values = sheet.is_number[:, self.first + 1 :].any(axis=1)
        is_clean = np.ones(sheet.height, bool)
        has_values[wordy], is_clean[wordy] = True, False
        return self._lines(names, has_values, is_clean, is_text, is_varied)

    def _columns(self) -> Lines:
        sheet, in_body = self.sheet, np.isin(np.arange(self.sheet.height), self.body)[:, None]
        is_clean = ~(self.is_unread & in_body).any(axis=0)
        wordy = np.flatnonzero(~is_clean)
        is_text = np.zeros(sheet.width, bool)
        is_text[wordy] = self._is_text(np.ix_(self.body, wordy), axis=0)
        is_varied = is_text.copy()
        for column in np.flatnonzero(is_text):
            words = self.body[self.is_word[self.body, column]]
            is_varied[column] = len(sheet.coded(column, words)[1]) > 1
        has_values = (sheet.is_number & in_body).any(axis=0) | ~is_clean
        return self._lines(self.names, has_values, is_clean, is_text, is_varied)

    def _is_text(self, cells: tuple[Integers, ...], axis: int) -> Flags:
        """A few words among numbers are mistakes, to be reported."""
        n_filled = (self.is_unread[cells] | self.sheet.is_number[cells]).sum(axis=axis)
        n_words = self.is_word[cells].sum(axis=axis)
        return np.asarray(n_words >= np.maximum(2, LEAST_SHARE_OF_WORDS * n_filled))

    def _lines(self, names: list[str], *flags: Flags) -> Lines:
        is_named, is_fact = np.zeros((2, len(names)), bool)
        counts, known = Counter(names), self.reading.known.metadata
        for at in _edges(len(names)):
            name = names[at]
            if counts[name] <= 2 and name not in self.reading.keep_features:
                # MetaPhlAn 2 has a row #SampleID, and MicrobiomeAnalyst has #CLASS:diet.
                is_named[at] = name in headings.MARGINS or name.upper().startswith("#CLASS")
                is_fact[at] = name in headings.FACTS or name in known
        has_values, is_clean, is_text, is_varied = flags
        return Lines(names, has_values, is_clean, is_text, is_varied, is_named, is_fact)

    def _header(self) -> int:
        """The row that heads the columns of the margin. The first, unless another does better."""
        sheet = self.sheet
        if self.reading.header_row or self.tool.marks:
            return sheet.top
        ids = sheet.row(sheet.top, np.flatnonzero(self.numeric))
        top_identifies = all(ids) and len(set(ids)) == len(ids)

        def merit(row: int) -> int:
            cells = sheet.row(row, _edges(sheet.width))
            margin = list(compress(cells, ~self.numeric[_edges(sheet.width)]))
            n_known = int(headings.MARGINS.among(list(set(cells))).sum())
            names_ids = not top_identifies and bool(headings.IDS.among(margin).any())
            return sum(map(bool, margin[1:])) + n_known * (n_known > 1) + 2 * names_ids

        return max([sheet.top, *(row for row in self.head if row > sheet.top)], key=merit)

    def _measure(self, has_range: bool) -> Measure:
        reading = self.reading
        reading.follow("block")
        if has_range:
            return Measure({}, {})
        measure = choose_measure(
            self.sheet, self.header, self.head, self.tool, reading, reading.block
        )
        if reading.block and not measure.columns:
            usual = choose_measure(self.sheet, self.header, self.head, self.tool, reading, None)
            option, names = reading.option("block"), [usual.name, *usual.others]
            named = f"one of {listed(names, 20)}, or to " if usual.columns else ""
            raise reading.error(
                "unknown_block",
                f"there is no block {quoted(reading.block)}. Set {option} to {named}a range of "
                "cells such as C2:N40.",
                option=option,
            )
        return measure

    def _chosen_row(self) -> int | None:
        if (name := self.reading.id_row) is None:
            return None
        lines, names = self.sheet.lines, self.rows.names[:EDGE]
        if name.isdecimal() and int(name) in lines[:EDGE]:
            return lines.index(int(name))
        return None if (found := headings.meant(name, names)) is None else names.index(found)

    def _chosen_column(self) -> int | None:
        name = self.reading.id_column
        found = None if name is None else headings.meant(name, self.names)
        return None if found is None else self.names.index(found)

    def _match(self, measure: Measure, id_row: int | None, id_column: int | None) -> Match | None:
        """Where the other table's samples are named."""
        sheet, everything = self.sheet, range(self.sheet.height)
        if not self.reading.known.ids:
            return None

        def row(at: int) -> Naming:
            stems = measure.columns if at == self.header and measure.band is None else {}
            names = [stems.get(column, cell) for column, cell in enumerate(sheet.row(at))]
            return Naming("columns", self.rows.names[at], names, at)

        def column(at: int) -> Naming:
            return Naming("rows", self.names[at], sheet.column(at, everything), at)

        usual = [
            row(self.header if id_row is None else id_row),
            column(self.first if id_column is None else id_column),
        ]
        could_name = self.columns.is_text | headings.IDS.among(self.names)
        others = [row(at) for at in self.head if at != self.header and id_row is None]
        others += [column(at) for at in np.flatnonzero(could_name)[:EDGE] if id_column is None]
        fixed = self.reading.samples_in or self.tool.samples_in
        usual, others = ([n for n in some if fixed in (None, n.axis)] for some in (usual, others))
        return self.reading.known.samples_in(usual, others)

    def _sure(self, axis: Axis, match: Match | None) -> Flags:
        """The other table's samples, or else lineages."""
        lines = self.rows if axis == "rows" else self.columns
        if match and match.naming.axis == axis:
            return np.array([name in match.shared for name in match.naming.names])
        if self.reading.input == "microbes":
            return clades.lineages_among(lines.names) & ~lines.is_varied
        return np.zeros(len(lines.names), bool)

    def _margin_columns(
        self, measure: Measure, id_column: int | None, sure: Flags
    ) -> tuple[Flags, Flags]:
        """Those sure to be no measurements: the ones that part a run, and the ones that do not."""
        sheet, names, tool = self.sheet, self.names, self.tool
        margins = np.arange(sheet.width) < self.first + (not self._starts_with_values(id_column))
        ends = [*np.flatnonzero(tool.last_annotation.among(names)), *self._corners()]
        margins[: max(ends, default=-1) + 1] = True
        margins &= ~sure | (np.arange(sheet.width) != self.first) | ~self.columns.is_clean
        passed = tool.annotations.among(names)
        if tool.other_columns:
            passed |= tool.other_columns(sheet)
        passed |= ~self.columns.has_values & np.array([not name for name in names])
        passed[[at for places in measure.others.values() for at in places]] = True
        if id_column is not None:
            passed[id_column] = True
        return margins, passed

    def _starts_with_values(self, id_column: int | None) -> bool:
        """Whether the first column is a measurement, and the ids are elsewhere or lacking."""
        columns, first = self.columns, self.first
        name, later = self.names[first], self.names[first + 1 :]
        if not name or columns.is_named[first] or not columns.is_clean[first] or not later:
            return False
        is_alike = headings.shape(name) == headings.shape(later[0]) != name
        last_values = np.flatnonzero(self.numeric & ~columns.is_named).max(initial=first)
        ids_come_last = headings.IDS.among(self.names)[last_values + 1 :].any()
        return is_alike or bool(ids_come_last) or id_column not in (None, first)

    def _corners(self) -> list[int]:
        """A top row that starts further in has its heading in the margin's last column."""
        corners = []
        for row in self.head:
            cells = self.sheet.row(row)
            name = self.rows.names[row]
            if self.rows.is_named[row] and cells.count(name) == 1 and row != self.header:
                corners.append(cells.index(name))
        return [column for column in corners if column > self.first]

    def _measured(
        self,
        axis: Axis,
        margins: Flags,
        passed: Flags,
        sure: Flags,
        samples_in: Axis | None,
        asked: re.Match[str] | None,
    ) -> Flags:
        lines = self.rows if axis == "rows" else self.columns
        if asked and (within := self._within(asked, axis)) is not None:
            return within
        sure = sure & ~passed & ~(margins & (axis == "rows"))
        sure[self.first] &= axis == "rows" or not margins[self.first]
        if sure.any():
            run = run_around(lines, margins, passed, sure, of_samples=axis == samples_in)
        else:
            run = longest_run(lines, margins, passed)
        if keep := self.reading.keep_features:
            kept = np.array([name in keep for name in lines.names]) & ~margins
            run = Run(run.measured | kept, run.cut_off & ~kept, run.is_doubtful)
        if run.cut_off.any() and (axis != self.tool.samples_in):
            self._report(run, lines, axis)
        return run.measured

    def _within(self, asked: re.Match[str], axis: Axis) -> Flags | None:
        """The rows or columns of a range that the user gave. None if it leaves them open."""
        sheet = self.sheet
        if axis == "columns":
            places = np.arange(sheet.width) + sheet.first_column
            first, last = column_at(asked[1]), column_at(asked[3] or "ZZZZ")
        elif asked[2] or asked[4]:
            places = np.array(sheet.lines)
            first, last = int(asked[2] or places[self.header] + 1), int(asked[4] or places[-1])
        else:
            return None
        within = (places >= first) & (places <= last)
        if not within.any() or (axis == "rows" and within[self.header]):
            option, end = self.reading.option("block"), sheet.address(-1, sheet.width - 1)
            raise self.reading.error(
                "unknown_block",
                f"{asked[0]} holds no cells, or holds the header, which is row "
                f"{sheet.lines[self.header]}. The sheet ends at {end}. Set {option} to the cells "
                f"of the values alone, or set {self.reading.option('header_row')}.",
                option=option,
            )
        return np.asarray(within)

    def _report(self, run: Run, lines: Lines, axis: Axis) -> None:
        read, rest = (list(compress(lines.names, part)) for part in (run.measured, run.cut_off))
        option = self.reading.option("block")
        if run.is_doubtful:
            raise self.reading.error(
                "ambiguous_block",
                f"text parts the {axis} of numbers, and the measurements could be "
                f"{listed(read, 3)}, or {listed(rest, 3)}. Set {option} to their cells, such as "
                "C2:N40, or move the text to the side.",
                option=option,
            )
        self.reading.warn(
            "metadata_in_table",
            f"{counted(len(rest), axis[:-1])} of numbers will not be analysed, since text parts "
            f"them from the measurements: {listed(rest, 10)}. If they are measurements too, list "
            f"them in keep_features, or set {option}.",
        )


def _edges(count: int) -> list[int]:
    return [*range(min(count, EDGE)), *range(max(count - EDGE, EDGE), count)]


def _left(sheet: Sheet) -> range:
    return range(min(sheet.width, EDGE))
