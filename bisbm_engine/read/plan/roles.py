"""The role of each line along one axis. The first rule that claims a line has it."""

import re
from collections.abc import Iterator

import numpy as np

from bisbm_engine.core.arrays import Flags, Integers
from bisbm_engine.core.reading_plan import Ids, LineRole, SetAside, Side
from bisbm_engine.read import headings
from bisbm_engine.read.plan.apply import spans
from bisbm_engine.read.plan.draft import Draft
from bisbm_engine.read.plan.margins import Verdict
from bisbm_engine.read.plan.measures import Measure
from bisbm_engine.read.plan.survey import EDGE
from bisbm_engine.read.table import Axis, Labels, unused_name

# Metabolon's corner heads its row and its column at once: "Group   HMDB".
_TWO_HEADINGS = re.compile(r"(Group)\s+(HMDB\S*)")
_SHOWN = 10


class Roles:
    def __init__(self, draft: Draft, axis: Axis, measure: Measure, names: list[str]) -> None:
        self.lines, self.sheet, self.names = draft.lines(axis), draft.sheet.along(axis), names
        self.are_columns = axis != draft.sheet.axis
        """Of the sheet with its header on top."""
        self.open, self.kept = ~self.lines.at([]), self.lines.at([])
        self._draft, self._measure, self.verdicts = draft, measure, list[Verdict]()

    def claim(self, *verdicts: Verdict) -> None:
        for verdict in verdicts:
            if (own := verdict.lines & self.open & ~self.kept).any():
                self.verdicts.append(verdict._replace(lines=own))
                self.open = self.open & ~own

    def holding(self, ids: Ids | None) -> Flags:
        """The line that has the other side's ids."""
        place = ids and not ids.prefixes and next(iter(ids.places), ids.key)
        return np.asarray(self.sheet.lines == (place if type(place) is int else -1))

    def side(self, ids: Ids, role: LineRole, other_ids: Ids, across: Flags) -> Side:
        """`across` are the other side's measured lines, which this side's labels describe."""
        groups = [*self._groups(role, other_ids, np.flatnonzero(across))]
        lines = spans(self.sheet.lines[self.open])
        return Side(axis=self.sheet.axis, lines=lines, ids=ids, set_aside=groups)

    def _groups(self, role: LineRole, ids: Ids, across: Integers) -> Iterator[SetAside]:
        sheet, band, has_ids = self.sheet, self._measure.band, self.holding(ids)
        labels = [at for own in self.verdicts if not own.leaves_out for at in own.places]
        names, taken, remarks = self._headings(labels, ids, across), Labels(), {}
        if has_ids.any():
            named = {int(has_ids.argmax()): ids.heading}
            yield self._group(named, "ids", Verdict(has_ids, "ids", "It holds the ids."))
        for verdict in self.verdicts:
            plain, merged = dict[int, str](), dict[int, str]()
            for at in [] if verdict.leaves_out else verdict.places:
                name, cells = (
                    self.names[at] if verdict.is_guess else names[at],
                    sheet.row(at, across),
                )
                if has_ids[at] or not (self.are_columns or at != band):
                    continue
                # A row with no heading may name each group once, over its first column.
                is_merged = not self.are_columns and (
                    band is not None or (not name and any(cells[:1]))
                )
                is_title = not (name or is_merged or self.are_columns) and 2 * cells.count(
                    ""
                ) > len(cells)
                if (any(cells) or is_merged) and not (is_title and at < self._draft.survey.header):
                    name = name or self._draft.layout.tool.top_label * (not self.are_columns)
                    name = unused_name(name, taken, f"{sheet.axis[:-1]} {sheet.lines[at]}")
                    (merged if is_merged else plain)[at], taken[name] = name, []
                elif not self.are_columns:
                    remarks[at] = " ".join(filter(None, sheet.row(at)))
            if verdict.leaves_out:
                yield self._group(
                    {at: self.names[at] for at in verdict.places}, "left_out", verdict
                )
            for own in filter(None, (plain, merged)):
                yield self._group(own, role, verdict, is_merged=own is merged)
        if remarks := {at: text for at, text in sorted(remarks.items()) if text}:
            reason = "Passed over titles or remarks."
            yield self._group(remarks, "left_out", Verdict(has_ids, "title_rows", reason))

    def _group(
        self, named: dict[int, str], role: LineRole, verdict: Verdict, is_merged: bool = False
    ) -> SetAside:
        return SetAside(
            lines=spans(self.sheet.lines[[*named]]),
            role=role,
            rule=verdict.rule,
            reason=verdict.reason,
            names=[*named.values()][: _SHOWN if verdict.leaves_out else None],
            is_guess=verdict.is_guess,
            is_merged=is_merged,
        )

    def _headings(self, labels: list[int], ids: Ids, across: Integers) -> dict[int, str]:
        """A row's is in the column that heads the most of them, which need not be the first."""
        sheet, draft, found = self.sheet, self._draft, {}
        blocks = [*across[:1], *self._measure.left_out * (not self.are_columns)]
        margin = range(min(min(blocks, default=0), 2 * EDGE))

        def merit(column: int) -> tuple[int, int]:
            cells = sheet.column(column, labels)
            return sum(map(bool, cells)), int(headings.MARGINS.among(cells or [""]).sum())

        corner = draft.survey.header
        if not self.are_columns:
            corner = max(margin[sheet.first :], key=merit, default=0)
        for at in labels:
            cells = sheet.row(at, margin)
            others = cells[corner:] if self.are_columns else cells * (at > draft.survey.header)
            name = next(filter(None, cells[corner : corner + 1] + others), "")
            if both := _TWO_HEADINGS.fullmatch(name):
                name = both[1 + self.are_columns]
            elif ids.companions and sheet.lines[at] == ids.key and not self.are_columns:
                name = draft.layout.companions[ids.companions[0]].header[0]
            found[at] = name if self.are_columns else name.lstrip("#")
        return found
