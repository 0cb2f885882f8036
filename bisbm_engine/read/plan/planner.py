"""One table's way from its decoded cells, through a plan, to its measurements."""

from dataclasses import replace
from typing import Any

from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.reading_plan import Alternative, Pivot, ReadingPlan
from bisbm_engine.core.wording import quoted
from bisbm_engine.read.context import Reading
from bisbm_engine.read.layouts.layout import Layout
from bisbm_engine.read.layouts.long import pivoted
from bisbm_engine.read.plan.apply import apply
from bisbm_engine.read.plan.draft import Draft
from bisbm_engine.read.plan.orientation import Question
from bisbm_engine.read.plan.pivots import LongTable
from bisbm_engine.read.plan.resolve import Resolver
from bisbm_engine.read.table import Labels, Table, other_axis


class Planner:
    def __init__(self, content: Table | Layout, reading: Reading) -> None:
        self._content, self._reading, told = content, reading, reading.diagnostics
        self._layout = Layout.of(content) if isinstance(content, Table) else content
        # A format may have followed these itself.
        done: dict[str, Any] = dict.fromkeys(reading.followed & {"id_row", "id_column"})
        reading = replace(reading, **done)
        # What is said in planning goes into the plan, so that following it says the same.
        self._planning = replace(
            reading, diagnostics=Diagnostics(told.labels, choices=told.choices)
        )

    def question(self) -> Question:
        """The ways in which it may lie, for `orient` to choose from."""
        reading, format = self._planning, self._layout.sheet.format
        self._long = long = LongTable.find(self._layout, reading)
        if long and not long.ways[0].needs_match:
            return Question(reading, format, long.ways, long.further_ways)
        self._draft = draft = Draft(self._layout, reading)
        ways = [*(long.ways if long else ()), *draft.ways]
        return Question(reading, format, ways, draft.further_ways)

    def plan(self, answer: Question, metadata: Labels) -> ReadingPlan:
        reading, way, alternatives = self._planning, answer.way, []
        assert way
        if (pivot := way.pivot) and (long := self._long):
            if answer.shared and not self._layout.tool.adds_parts:
                pivot = long.without_repeats(pivot, answer.shared)
            value = long.names[self._layout.sheet.across.searchsorted(pivot.values)]
            reading.offer("block", [value], long.measures)
            reading.followed.update(("id_column", "id_row", "block"))
            alternatives = [
                Alternative(options={reading.option("block"): own}, about=f"Read {quoted(own)}.")
                for own in long.measures
                if own != value
            ]
            plain = replace(reading, id_column=None, id_row=None, block=None, samples_in="rows")
            self._draft = Draft(self._pivoted(pivot), plain)
            [way] = self._draft.ways
        plan = Resolver(self._draft, way, answer.shared, metadata).plan()
        reading.check_followed(plan.format or "")
        if answer.basis == "assumed" or any(
            own.code == "ambiguous_orientation" for own in reading.diagnostics.warnings
        ):
            other = other_axis(way.axis)
            options = {reading.option("orientation"): f"samples_in_{other}"}
            alternatives += [
                Alternative(options={**options}, about=f"The samples are the {other}.")
            ]
        if pivot:  # The pivoted table's own margins are no choice.
            plan = plan.model_copy(update={"alternatives": []})
        settled = {
            "refusal": answer.fault and answer.fault.code,
            "pivot": pivot,
            "basis": answer.basis,
            "link_column": answer.link_column,
        }
        told = {"notes": reading.diagnostics.notes, "warnings": reading.diagnostics.warnings}
        blocks = reading.diagnostics.choices.get(reading.option("block"), [])
        more = {"alternatives": alternatives + plan.alternatives, "blocks": blocks}
        return plan.model_copy(update=settled | told | more)

    def table(self, plan: ReadingPlan) -> Table:
        layout = self._pivoted(plan.pivot) if plan.pivot else self._layout
        self._reading.diagnostics.notes += plan.notes
        self._reading.diagnostics.warnings += plan.warnings
        if plan.blocks:
            self._reading.offer("block", plan.blocks, ())
        table = apply(layout, plan, self._reading)
        if isinstance(given := self._content, Table):
            kept = ("categorical", "orders", "header_row", "cells")
            return replace(table, **{name: getattr(given, name) for name in kept})
        return table

    def _pivoted(self, pivot: Pivot) -> Layout:
        if not isinstance(self._content, Table):
            self._content = pivoted(self._layout, pivot, self._reading)
            self._layout = Layout.of(self._content)
        return self._layout
