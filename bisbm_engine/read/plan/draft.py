"""One table before its plan is settled: the ways in which it may lie, and the plan for each.

Nearly every table is this shape, or its transpose:

                  | sample metadata
    --------------+---------------------
    feature       |
    metadata      |   the measurements
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bisbm_engine.core.arrays import Flags
from bisbm_engine.core.reading_plan import Ids, Pivot, Place
from bisbm_engine.read import headings
from bisbm_engine.read.cells import Kind, are_numbers
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts import tools
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.plan.apply import ids_at
from bisbm_engine.read.plan.ids import CHOICES, Naming, without_suffix
from bisbm_engine.read.plan.measures import NO_MEASURE, Measure, find_measure, has_blocks
from bisbm_engine.read.plan.survey import EDGE, Lines, Survey
from bisbm_engine.read.sheet import Sheet, spread
from bisbm_engine.read.table import AXES, Axis, other_axis

_MOST_HEADER_ROWS = 12
_READS_SUFFIX = r"(_S\d+(_L\d{3})?_R[12]_001|_[FR]_filt)(\.f(ast)?q(\.gz)?)?"


@dataclass(frozen=True, eq=False)
class Way:
    """One way in which a table may lie: which lines are its samples, and what names them."""

    axis: Axis
    ids: Ids
    names: list[str]
    """Of every line along the axis."""
    likely: list[str]
    """Of those that seem to be no margin."""
    fault: str = ""
    """Why the first ids are not the ones."""
    labels: list[str] = field(default_factory=list)
    """The headings of the lines across."""
    measure: Measure = NO_MEASURE
    pivot: Pivot | None = None
    needs_match: bool = False
    """Only another input's ids could show it to be the way."""


def _upright(sheet: Sheet, reading: Reading) -> tuple[Sheet, tools.Tool]:
    """A tool's table may have been transposed. It is then turned, to have its headings on top."""
    turned, rows = sheet.T, range(min(sheet.height, 4 * EDGE))
    opening = sheet.kinds[: len(rows), sheet.first : sheet.first + _MOST_HEADER_ROWS]
    for turned.top in (
        np.flatnonzero((opening == Kind.WORD).sum(axis=0) > 2) + sheet.first
    ).tolist():
        if tool := tools.written_by(turned.row(turned.top, rows), turned.top > sheet.first):
            return turned, tool
    by_rows, by_columns = (
        has_blocks(own.row(own.top), reading.holds_taxa) for own in (sheet.T, sheet)
    )
    return sheet.T if by_rows and not by_columns else sheet, tools.PLAIN


class Draft:
    def __init__(self, layout: Layout, reading: Reading) -> None:
        sheet, tool = layout.sheet, layout.tool
        if tool is tools.PLAIN and not (reading.block or reading.header_row or any(sheet.declared)):
            sheet, tool = _upright(sheet, reading)
        self.reading, self.sheet, self.layout = reading, sheet, replace(layout, tool=tool)
        self.survey = survey = Survey(sheet, tool, reading)
        self.measure = find_measure(survey, tool, reading)
        self.id_row = self._id_row()
        self.fixed = tool.samples_in and (sheet if tool.samples_in == "rows" else sheet.T).axis
        """Where the format has its samples."""
        self.tools_columns = tool.annotations.among(survey.columns.names)
        self.tools_columns |= tool.other_columns(sheet) if tool.other_columns else False
        for axis in AXES if not tool.format else ():
            naming = self.naming(axis, self.usual_measure(None), of_samples=False)
            ids = self.best_ids(naming, of_samples=False)[0]
            names = ids_at(layout, naming.sheet, ids, naming.rows)
            samples = self.lines(other_axis(axis)).names[naming.sheet.first + 1 :]
            own = tools.profiler_of(names, ids.heading * (axis == "rows"), samples)
            if own and self.fixed != axis:
                self.fixed, self.layout = other_axis(axis), replace(layout, tool=own)

    def lines(self, axis: Axis) -> Lines:
        return self.survey.rows if axis == self.sheet.axis else self.survey.columns

    def usual_measure(self, samples_in: Axis | None) -> Measure:
        """A few features may just be called `Acetate area`; samples hardly are."""
        measure, has_samples = self.measure, samples_in == self.sheet.T.axis
        is_evident = measure.is_sure or (measure.is_evident and self.sheet.axis == "rows")
        return measure if is_evident or (has_samples and measure.others) else NO_MEASURE

    @cached_property
    def ways(self) -> list[Way]:
        """With the ids that it would have alone."""
        ways, fixed = [], self.reading.samples_in or self.fixed
        for axis in [fixed] if fixed else AXES:
            measures = [self.usual_measure(axis)]
            if axis != self.sheet.axis and self.measure.columns and not self.measure.is_sure:
                measures.append(self.measure if measures[0] is NO_MEASURE else NO_MEASURE)
            for measure in measures:
                naming = self.naming(axis, measure, of_samples=True)
                way = self._way(naming, *self.best_ids(naming, of_samples=True), measure)
                ways.append(replace(way, needs_match=measure is not measures[0]))
        return ways

    def further_ways(self) -> Iterator[Way]:
        """With the samples named by some other line of the margin."""
        for way in self.ways:
            naming = self.naming(way.axis, way.measure, of_samples=True)
            taken = next(iter(way.ids.places), way.ids.key)
            for place in [] if self.chosen(naming) else [*naming.margin][: 2 * EDGE]:
                if place != taken:
                    fault = "are not the other table's" * (place != way.ids.key)
                    yield self._way(naming, naming.by(place), fault, way.measure)

    def likely(self, axis: Axis, measure: Measure) -> Flags:
        """The lines that seem to be measurements, with nothing else to go by."""
        lines = self.lines(axis)
        fixed, passed = self.margins(axis, measure, lines.at([]))
        if measure.columns and axis != self.sheet.axis:
            return lines.at([*measure.columns]) & ~passed
        is_named = lines.is_named & (not any(self.sheet.declared))
        return ~(fixed | passed | lines.is_text | is_named)

    def margins(self, axis: Axis, measure: Measure, sure: Flags) -> tuple[Flags, Flags]:
        """Those sure to be no measurements: the ones that part a run, and the ones that do not."""
        survey, sheet, lines = self.survey, self.sheet, self.lines(axis)
        place = np.arange(len(lines.names))
        if axis == sheet.axis:
            end = max(survey.header, self.id_row, sheet.declared[0] - 1)
            return place <= end, survey.tools_rows
        ends = [*np.flatnonzero(self.layout.tool.last_annotation.among(lines.names))]
        ends += survey.corners
        # In a table that was rearranged, the tool's last annotation may lie after the samples.
        ends = [end for end in ends if not sure[:end].any()]
        has_ids = not (lines.is_clean[sheet.first] and (sure[sheet.first] or self._has_no_ids))
        fixed = place <= max([sheet.first - (not has_ids), sheet.declared[1] - 1, *ends])
        passed = self.tools_columns | lines.at(measure.left_out)
        if not any(sheet.declared):
            passed |= ~lines.has_values & np.array([not name for name in lines.names])
            passed |= self._beside_ids & ~sure & ~fixed & (measure.band is None)
        return fixed, passed

    def naming(
        self,
        axis: Axis,
        measure: Measure,
        of_samples: bool,
        sides: tuple[Flags, Flags] | None = None,
    ) -> Naming:
        """`sides` are the measured lines along this axis and across it, once they are known."""
        sheet, across = self.sheet.along(axis), self.lines(other_axis(axis))
        own, others = sides or (self.likely(a, measure) for a in (axis, other_axis(axis)))
        is_across = axis != self.sheet.axis
        at = self.id_row if is_across else sheet.first
        written = short = sheet.column(at, rows := np.flatnonzero(own))
        if is_across and measure.band is None and at == self.survey.header:
            short = [
                measure.columns.get(k, cell) for k, cell in zip(rows.tolist(), written, strict=True)
            ]
        if of_samples:
            are_reads = all(re.search(f"{_READS_SUFFIX}$", id) for id in short)
            if suffix := _READS_SUFFIX if are_reads else self.layout.tool.suffix:
                short = without_suffix(short, suffix)
        joined = [
            number
            for number, keys in enumerate(set(own.columns[0]) for own in self.layout.companions)
            if len(keys.intersection(short)) > len(keys.intersection(across.names))
        ]
        margin, head = dict[Place, str](), self.survey.head * (of_samples and not is_across)
        for k in np.flatnonzero(~others & ~across.at(measure.left_out * (not is_across))).tolist():
            # A column of ids may be headed in any row of the header.
            names = [across.names[k], *(sheet.column(k, head) if head[1:] else ())]
            margin[int(sheet.across[k])] = next((n for n in names if n in headings.IDS), names[0])
        margin |= {n: n for k in joined for n in self.layout.companions[k].header[1:] if n}
        has_key = int(sheet.across[at]) in margin
        first = Ids(
            heading=across.names[at] * has_key,
            key=int(sheet.across[at]) if has_key else None,
            is_merged=is_across and measure.band is not None,
            renamed={a: b for a, b in zip(written, short, strict=True) if a != b},
            companions=joined,
        )
        return Naming(self.layout, sheet, rows, first, margin)

    def best_ids(self, naming: Naming, of_samples: bool) -> tuple[Ids, str]:
        chosen = self.chosen(naming)
        return (chosen, "") if chosen else naming.best(of_samples, self.reading)

    def chosen(self, naming: Naming) -> Ids | None:
        """The ids that an option names."""
        sheet, choice = naming.sheet, CHOICES[naming.sheet.axis]
        if (name := getattr(self.reading, choice)) is None:
            return None
        self.reading.follow(choice)
        across = zip(sheet.across.tolist(), self.lines(sheet.T.axis).names, strict=True)
        every = dict[Place, str](across) | naming.margin
        found = headings.meant(name, [*every.values()])
        places = [place for place, heading in every.items() if heading == found]
        if choice == "id_row" and name.isdecimal() and int(name) in every:
            places = [int(name)]
        if not places:
            offered = [*naming.margin.values(), *(every.values() if choice == "id_column" else ())]
            raise self.reading.unknown(choice, choice.removeprefix("id_"), offered)
        return replace(naming, margin=every).by(places[0])

    def _way(self, naming: Naming, ids: Ids, fault: str, measure: Measure) -> Way:
        sheet = naming.sheet
        names = ids_at(self.layout, sheet, ids, np.arange(sheet.height))
        likely = [names[at] for at in naming.rows.tolist() if names[at]]
        across = self.lines(sheet.T.axis).names
        labels = [*naming.margin.values(), *across[:EDGE], *across[-EDGE:]]
        return Way(sheet.axis, ids, names, likely, fault, labels, measure)

    def _id_row(self) -> int:
        """The header names the columns, unless it labels them and another row names them."""
        survey, sheet, measure = self.survey, self.sheet, self.usual_measure(None)
        if survey.is_settled or len(survey.head) < 2:
            return survey.header
        plain = survey.numeric & ~survey.columns.is_named
        plain &= ~headings.SAMPLE_METADATA.among(survey.columns.names)
        columns = np.array([*measure.columns] or np.flatnonzero(plain), np.intp)

        def merit(row: int) -> tuple[bool, bool, bool]:
            cells = sheet.row(row) if measure.band is None else spread(sheet.row(row))
            ids = [cells[at] for at in columns if cells[at]]
            names_ids = bool(headings.IDS.among(cells[:EDGE]).any())
            is_usual = row == survey.header == sheet.top
            is_sound = 3 * len(set(ids)) > max(2 * len(ids), len(columns)) and (
                names_ids or is_usual or not are_numbers(sheet.kinds[row, columns]).all()
            )
            return is_sound, is_usual or (is_sound and names_ids), row == survey.header

        return max(survey.head, key=merit)

    @cached_property
    def _has_no_ids(self) -> bool:
        """Whether a first column of numbers is a measurement, with the ids elsewhere or lacking."""
        sheet, survey, first = self.sheet, self.survey, self.sheet.first
        columns, chosen = survey.columns, getattr(self.reading, CHOICES[sheet.axis])
        name, *later = columns.names[first:]
        if not name or columns.is_named[first] or not later:
            return False
        if headings.shape(name) == headings.shape(later[0]) != name:
            # Headed like the samples. Numbered features are in order.
            own = sheet.numbers(np.arange(survey.header + 1, sheet.height), np.array([first]))
            if len(own) < 3 or not (np.diff(np.asarray(own), axis=0) > 0).all():
                return True
        last = np.flatnonzero(survey.numeric & ~columns.is_named).max(initial=first)
        ids_come_last = headings.IDS.among(columns.names)[last + 1 :].any()
        return bool(ids_come_last or (chosen and headings.meant(chosen, later)))

    @cached_property
    def _beside_ids(self) -> Flags:
        """The columns on either side of the ids that another row of the header names."""
        if all(ids := self.sheet.row(self.id_row)):
            return np.zeros(len(ids), bool)
        has_id = np.array(list(map(bool, ids))) & self.survey.numeric & ~headings.IDS.among(ids)
        beside = (np.cumsum(has_id) == 0) | (np.cumsum(has_id[::-1])[::-1] == 0)
        for column in np.flatnonzero(beside).tolist():
            beside[column] = not ids[column] and any(self.sheet.column(column, self.survey.head))
        return np.asarray(beside)
