"""Finding the measurements in a sheet. Nearly every table is this shape, or its transpose:

                  | sample metadata
    --------------+---------------------
    feature       |
    metadata      |   the measurements

The other table's ids say which row or column names the samples, and which lines are samples.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from bisbm_engine.core.arrays import Flags, Integers
from bisbm_engine.core.wording import counted, listed
from bisbm_engine.read import clades, headings
from bisbm_engine.read.context import Reading
from bisbm_engine.read.known import Match, Naming
from bisbm_engine.read.layouts.measures import Measure, choose_measure, spread
from bisbm_engine.read.layouts.ranges import CellRange
from bisbm_engine.read.layouts.runs import Lines, Run, longest_run, run_around
from bisbm_engine.read.layouts.survey import EDGE, Survey
from bisbm_engine.read.layouts.tools import Tool
from bisbm_engine.read.sheet import Sheet
from bisbm_engine.read.table import Axis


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


class _Search:
    def __init__(self, sheet: Sheet, tool: Tool, reading: Reading) -> None:
        self.sheet, self.tool, self.reading = sheet, tool, reading
        self.survey = survey = Survey(sheet, tool, reading)
        self.names = survey.columns.names
        self.range = CellRange.parse(reading.block)
        reading.follow("block")
        self.measure = (
            Measure({}, {})
            if self.range
            else choose_measure(sheet, survey.header, survey.head, tool, reading)
        )
        chosen = reading.id_column and headings.meant(reading.id_column, self.names)
        self.chosen_column = self.names.index(chosen) if chosen else None
        self.id_row = self._id_row()
        self.match = self._match() if reading.known.ids else None
        self.samples_in = self.match.naming.axis if self.match else self._fixed_axis

    def block(self) -> Block:
        survey, measure, names = self.survey, self.measure, list(self.names)
        above = np.arange(self.sheet.height) <= max(survey.header, self.id_row)
        passed_rows, (margins, passed) = survey.tools_rows.copy(), self._margin_columns()
        if self.match and self.samples_in == "rows":
            place = self.match.naming.place
            margins[place], names[place] = self.chosen_column is None, self.match.naming.heading
        elif self.match:
            above[: self.match.naming.place + 1] = True
        rows = self._measured("rows", survey.rows, above, passed_rows)
        if measure.columns:
            columns = np.isin(np.arange(len(names)), list(measure.columns)) & ~passed
        else:
            columns = self._measured("columns", survey.columns, margins, passed)
        id_column = self.chosen_column
        if id_column is None and not columns[survey.first]:
            id_column = survey.first
        no_labels = {id_column, *measure.left_out}
        return Block(
            np.flatnonzero(rows),
            np.flatnonzero(columns),
            survey.header,
            self.id_row,
            id_column,
            [at for at in np.flatnonzero(~rows).tolist() if at not in (self.id_row, measure.band)],
            [at for at in np.flatnonzero(~columns).tolist() if at not in no_labels],
            names,
            measure,
            self.samples_in,
        )

    @property
    def _fixed_axis(self) -> Axis | None:
        return self.reading.samples_in or self.tool.samples_in

    def _cells(self, row: int) -> list[str]:
        """A row of the header, as it would name the columns."""
        measure, cells = self.measure, self.sheet.row(row)
        if measure.band is not None:
            return spread(cells)
        stems = measure.columns if row == self.survey.header else {}
        return [stems.get(column, cell) for column, cell in enumerate(cells)]

    def _id_row(self) -> int:
        """The header names the columns, unless it labels them and another row names them."""
        survey, name = self.survey, self.reading.id_row
        lines, names = self.sheet.lines[:EDGE], survey.rows.names[:EDGE]
        if name and name.isdecimal() and int(name) in lines:
            self.reading.follow("id_row")
            return lines.index(int(name))
        if found := name and headings.meant(name, names):
            self.reading.follow("id_row")
            return names.index(found)
        if self.tool.marks or len(survey.head) < 2:
            return survey.header
        plain = survey.numeric & ~survey.columns.is_named & ~survey.columns.is_metadata
        columns = np.array([*self.measure.columns] or np.flatnonzero(plain), np.intp)

        def merit(row: int) -> tuple[bool, bool, bool]:
            cells = self._cells(row)
            ids = [cells[at] for at in columns if cells[at]]
            names_ids = bool(headings.IDS.among(cells[:EDGE]).any())
            is_usual = row == survey.header == self.sheet.top
            are_distinct = 3 * len(set(ids)) > max(2 * len(ids), len(columns))
            is_sound = are_distinct and (
                names_ids or is_usual or not survey.is_numbers(row, columns)
            )
            return is_sound, is_usual or (is_sound and names_ids), row == survey.header

        return max(survey.head, key=merit)

    def _match(self) -> Match | None:
        """Where the other table's samples are named."""
        sheet, survey, chosen = self.sheet, self.survey, self.chosen_column

        def row(at: int) -> Naming:
            return Naming("columns", survey.rows.names[at], self._cells(at), at)

        def column(at: int) -> Naming:
            head = [self.names[at], *sheet.column(at, survey.head)]
            heading = next((name for name in head if name in headings.IDS), head[0])
            return Naming("rows", heading, sheet.column(at, range(sheet.height)), at)

        usual = [row(self.id_row), column(survey.first if chosen is None else chosen)]
        others = [row(at) for at in survey.head if self.reading.id_row is None]
        if chosen is None:
            could_name = survey.columns.is_text | headings.IDS.among(self.names)
            could_name |= survey.columns.is_named
            could_name |= headings.IDS.among(sheet.row(self.id_row))
            others += map(column, np.flatnonzero(could_name)[:EDGE].tolist())
        usual, others = (
            [naming for naming in some if self._fixed_axis in (None, naming.axis)]
            for some in (usual, others)
        )
        return self.reading.known.samples_in(usual, others)

    def _sure(self, axis: Axis, lines: Lines) -> Flags:
        """The other table's samples, or else lineages."""
        if self.match and axis == self.samples_in:
            return np.array([name in self.match.shared for name in self.match.naming.names])
        if self.reading.holds_taxa:
            return clades.lineages_among(lines.names) & ~lines.is_varied
        return np.zeros(len(lines.names), bool)

    def _margin_columns(self) -> tuple[Flags, Flags]:
        """Those sure to be no measurements: the ones that part a run, and the ones that do not."""
        sheet, survey, tool = self.sheet, self.survey, self.tool
        sure, first = self._sure("columns", survey.columns), survey.first
        ends = [*np.flatnonzero(tool.last_annotation.among(self.names)), *self._corners()]
        # In a table that was rearranged, the tool's last annotation may lie after the samples.
        ends = [end for end in ends if not sure[:end].any()]
        starts_with_values = survey.columns.is_clean[first] and (sure[first] or self._has_no_ids())
        margins = np.arange(sheet.width) <= max([first - int(starts_with_values), *ends])
        passed = tool.annotations.among(self.names)
        passed |= ~survey.columns.has_values & np.array([not name for name in self.names])
        if tool.other_columns:
            passed |= tool.other_columns(sheet)
        if self.measure.band is None:
            passed |= self._beside_ids() & ~sure & ~margins
        passed[self.measure.left_out] = True
        if self.chosen_column is not None:
            passed[self.chosen_column] = True
        return margins, passed

    def _has_no_ids(self) -> bool:
        """Whether a first column of numbers is a measurement, with the ids elsewhere or lacking."""
        survey = self.survey
        name, *later = self.names[survey.first :]
        if not name or survey.columns.is_named[survey.first] or not later:
            return False
        is_alike = headings.shape(name) == headings.shape(later[0]) != name
        if is_alike and self.match and self.samples_in == "columns":
            # Like the samples, but not one of the other table's: numbered features are in order.
            first = self.sheet.numbers(
                np.arange(survey.header + 1, self.sheet.height), np.array([survey.first])
            )
            is_alike = not (np.diff(first, axis=0) > 0).all()
        last = np.flatnonzero(survey.numeric & ~survey.columns.is_named).max(initial=survey.first)
        ids_come_last = bool(headings.IDS.among(self.names)[last + 1 :].any())
        return is_alike or ids_come_last or self.chosen_column not in (None, survey.first)

    def _corners(self) -> list[int]:
        """A top row that starts further in has its heading in the margin's last column."""
        survey, corners = self.survey, []
        for row in survey.head:
            cells, name = self.sheet.row(row), survey.rows.names[row]
            if survey.rows.is_named[row] and cells.count(name) == 1 and row != survey.header:
                corners.append(cells.index(name))
        return [column for column in corners if column > survey.first]

    def _beside_ids(self) -> Flags:
        """The columns on either side of the ids that another row of the header names."""
        ids = self.sheet.row(self.id_row)
        has_id = np.array(list(map(bool, ids))) & self.survey.numeric & ~headings.IDS.among(ids)
        beside = (np.cumsum(has_id) == 0) | (np.cumsum(has_id[::-1])[::-1] == 0)
        for column in np.flatnonzero(beside).tolist():
            beside[column] = not ids[column] and any(self.sheet.column(column, self.survey.head))
        return np.asarray(beside)

    def _measured(self, axis: Axis, lines: Lines, margins: Flags, passed: Flags) -> Flags:
        survey, reading = self.survey, self.reading
        asked = self.range.along(axis, self.sheet, survey.header, reading) if self.range else None
        if asked is not None:
            return asked
        sure, are_samples = self._sure(axis, lines) & ~passed, axis == self.samples_in
        # A sample may be called like an annotation, but neither the header nor the ids are one.
        sure &= ~margins if axis == "rows" else ~margins | survey.numeric
        if self.match and are_samples:
            lines = replace(lines, names=self.match.naming.names)
        if sure.any():
            run = run_around(lines, margins, passed, sure, are_samples)
        else:
            run = longest_run(lines, margins, passed)
        if keep := reading.keep_features:
            kept = np.array([name in keep for name in lines.names]) & ~margins
            run = Run(run.measured | kept, run.cut_off & ~kept, run.is_doubtful)
        if run.cut_off.any() and axis != self.tool.samples_in:
            self._report(run, lines, axis)
        return run.measured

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
